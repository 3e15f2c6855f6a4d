"""What a path leads to."""

import os
from itertools import count
from pathlib import Path

from dtoc.errors import InputError, quoted

PathLike = str | os.PathLike[str]


def as_folder(directory: PathLike) -> Path:
    if not isinstance(directory, str | os.PathLike):
        raise InputError(f"directory: expected a path, not {quoted(directory)}")
    return Path(directory)


def real(path: PathLike) -> Path:
    """With every link followed. Unlike `Path.resolve`, it bears with links that go in a circle."""
    return Path(os.path.realpath(path))


def same_file(one: Path, other: Path) -> bool:
    """Whether both exist and are one file, by whatever links, spellings or letter case."""
    try:
        first, second = one.stat(), other.stat()
    except (OSError, ValueError):
        return False
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    # Some of Windows' network drives give every file the number 0.
    return str(real(one)).casefold() == str(real(other)).casefold()


def contents(path: Path) -> bytes | None:
    """The bytes of an ordinary file. None for a link, which dtoc never makes, or anything else."""
    try:
        return path.read_bytes() if path.is_file() and not path.is_symlink() else None
    except (OSError, ValueError):
        return None


def backup_path(path: Path) -> Path:
    """The first free name of the form `NAME.backup-1.EXT`, which still opens as its kind."""
    names = (path.with_name(f"{path.stem}.backup-{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
