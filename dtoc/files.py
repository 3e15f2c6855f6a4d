"""Reading text however it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import csv
import io
import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtoc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    return data


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with its line ends made `\\n`."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        big_endian = data[:200:2].count(0) > data[1:200:2].count(0)
        encodings = ["utf-16-be" if big_endian else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def write_files(directory: PathLike, files: Mapping[str, str | bytes]) -> list[Path]:
    """Write `files` below `directory`, replacing none until all of them are on disk."""
    staged: dict[Path, Path] = {}
    target = Path(directory)
    try:
        for name, content in files.items():
            target = Path(directory, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                raise InputError(f"{target}: cannot be written: it is a directory")
            staged[target] = target.with_name(f".{uuid.uuid4().hex}.part")
            staged[target].write_bytes(content.encode() if isinstance(content, str) else content)
        for target, part in staged.items():
            part.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)
    return list(staged)


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write one file atomically."""
    return write_files(Path(path).parent, {Path(path).name: content})[0]


def plain(value: Any) -> Any:
    """`value` in the types that strict JSON has: NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any, indent: int | None = 2) -> str:
    """One strict JSON document."""
    return json.dumps(plain(value), indent=indent, allow_nan=False) + "\n"


def to_csv(table: pd.DataFrame, index: bool = True) -> str:
    """A table as CSV at full precision, with no text that a spreadsheet would run."""
    table = table.reset_index() if index else table
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (table.columns, *table.itertuples(index=False)):
        writer.writerow([_not_a_formula(plain(cell)) for cell in row])
    text = buffer.getvalue()
    # Excel takes a file without the mark to be in the local code page.
    return text if text.isascii() else "\ufeff" + text


def _not_a_formula(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
