"""Copies of this checkout and of a revision in its history, to run side by side."""

from __future__ import annotations

import compileall
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASE = "55882d1"  # 0.1.0
_PARTS = ("dtoc", "models")


def commit_of(revision: str) -> str | None:
    """None if there is no git, no history, or no such revision in it."""
    try:
        found = _git(
            "rev-parse", "--short", "--verify", "--end-of-options", f"{revision}^{{commit}}"
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return found.decode().strip()


def copy(commit: str | None, folder: Path) -> Path:
    """The package at `commit`, or else as it stands. It is compiled, as an installed one is."""
    folder.mkdir()
    if commit:
        subprocess.run(
            ["tar", "-x"], input=_git("archive", commit, *_PARTS), cwd=folder, check=True
        )
    else:
        for part in _PARTS:
            shutil.copytree(ROOT / part, folder / part)
    compileall.compile_dir(folder, quiet=2)
    return folder


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout
