"""Changing several files together: all of them, or none."""

import os
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from dtoc.errors import InputError
from dtoc.files.inputs import note_input
from dtoc.files.paths import PathLike

Files = Mapping[str, str | bytes]


def encoded(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def write_files(directory: PathLike, files: Files) -> list[Path]:
    """Write `files` below `directory`, over whatever is there. Results use `save_outputs`."""
    new = {Path(directory, name): encoded(content) for name, content in files.items()}
    commit(new, {}, ())
    return list(new)


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write one file, such as a journal, which the results that follow may not replace."""
    (written,) = write_files(Path(path).parent, {Path(path).name: content})
    note_input(written)
    return written


def commit(new: Mapping[Path, bytes], moves: Mapping[Path, Path], remove: Iterable[Path]) -> None:
    """Rename `moves`, delete `remove` and write `new`; on any failure, put everything back."""
    folders: list[Path] = []
    parts: dict[Path, Path] = {}
    renamed: list[tuple[Path, Path]] = []
    target = Path()
    try:
        for target, data in new.items():
            folders += [each for each in reversed(target.parents) if not os.path.lexists(each)]
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                raise InputError(f"{target}: cannot be written: it is a directory")
            parts[target] = _beside(target, "part")
            parts[target].write_bytes(data)
        # Windows will not rename a file that Excel has open, so moving the old files aside finds
        # that out before a new one is in place. A lone file is replaced in one step.
        replaced = [path for path in new if len(new) > 1 and os.path.lexists(path)]
        old = {path: _beside(path, "old") for path in (*replaced, *remove) if path not in moves}
        for target, aside in (dict(moves) | old).items():
            renamed.append((target, aside))
            target.replace(aside)
        for target, part in parts.items():
            renamed.append((part, target))
            part.replace(target)
    except BaseException as error:
        stranded = _undo(renamed, parts, folders)
        if not isinstance(error, OSError):
            raise
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError) and os.path.lexists(target):
            cause += "; if it is open in a program such as Excel, close it"
        after = "; ".join(stranded) or "no file was changed"
        raise InputError(f"{target}: cannot be written: {cause} ({after})") from None
    _delete(old.values())


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.{ending}")


def _undo(
    renamed: list[tuple[Path, Path]], parts: Mapping[Path, Path], folders: list[Path]
) -> list[str]:
    """Take back what `commit` did, and say what could not be."""
    stranded = []
    for source, moved in reversed(renamed):
        # A rename is listed before it is tried, so that Ctrl-C cannot come between the two.
        tried_only = source in parts.values() and os.path.lexists(source)
        if tried_only or not os.path.lexists(moved):
            continue
        try:
            moved.replace(source)
        except OSError:
            new = source in parts.values()
            stranded.append(f"{moved} is new" if new else f"{source} is left as {moved.name}")
    _delete(parts.values())
    for folder in reversed(folders):
        with suppress(OSError):
            folder.rmdir()
    return stranded


def _delete(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
