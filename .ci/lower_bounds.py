"""Print the dependencies in pyproject.toml, each pinned to the lowest release that it allows."""

import re
import tomllib
from pathlib import Path


def pinned(requirement: str) -> str:
    """`name==bound`, from `name>=bound` and whatever follows a comma."""
    match = re.fullmatch(r"([\w.-]+)[>=]=([\w.]+)(,[^;]*)?", requirement)
    if match is None:
        raise SystemExit(f"pyproject.toml: {requirement!r} does not start with a lower bound")
    return f"{match[1]}=={match[2]}"


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*map(pinned, tomllib.loads(text)["project"]["dependencies"]), sep="\n")
