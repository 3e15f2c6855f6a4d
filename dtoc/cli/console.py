"""What a command hands back, and its use of the terminal while it works."""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple


class Result(NamedTuple):
    document: Any  # printed with --json
    text: str  # printed otherwise
    exit_status: int = 0


@contextmanager
def progress_line(wanted: bool = True) -> Iterator[Callable[[str], None]]:
    """A function that shows one line, rewritten in place, if standard error is a terminal."""
    wanted = wanted and sys.stderr.isatty()
    width = shutil.get_terminal_size().columns - 1
    shown = 0.0

    def show(text: str) -> None:
        nonlocal shown
        if wanted and time.monotonic() - shown > 0.05:
            shown = time.monotonic()
            print(f"\r{text[:width]:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def stdout_to_stderr(wanted: bool) -> Iterator[None]:
    """Keep standard output clear, even of what compiled code such as Ipopt writes to it."""
    if not wanted:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
