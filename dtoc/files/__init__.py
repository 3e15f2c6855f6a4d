"""Reading and writing users' files, such that none is lost.

Every file is read by `read_bytes`, and every result is written by `save_outputs`.
"""

from dtoc.files.decoding import decode
from dtoc.files.formats import plain, to_csv, to_json
from dtoc.files.inputs import read_bytes
from dtoc.files.outputs import save_outputs
from dtoc.files.paths import PathLike
from dtoc.files.writing import write_file, write_files

__all__ = [
    "PathLike",
    "decode",
    "plain",
    "read_bytes",
    "save_outputs",
    "to_csv",
    "to_json",
    "write_file",
    "write_files",
]
