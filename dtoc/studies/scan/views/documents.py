"""A scan on a page, and as files."""

from pathlib import Path

from dtoc.files import PathLike, save_outputs, to_csv, to_json
from dtoc.render.blocks import frame_blocks
from dtoc.render.canvas import render
from dtoc.render.html import fragment
from dtoc.studies.scan.result import Scan


def to_html(scan: Scan) -> str:
    return fragment(f"{scan.problem.name}: scan {scan.status}", frame_blocks("", scan.table))


def save_scan(scan: Scan, directory: PathLike) -> list[Path]:
    files: dict[str, str | bytes] = {
        "scan.csv": to_csv(scan.table, index=False),
        "scan.json": to_json(scan.to_dict()),
        "scan.png": render(scan.plot()),
    }
    return save_outputs(directory, files, "scan", scan)
