"""Telling the user something that is neither an error nor part of a result."""

import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def notify(message: str) -> None:
    """A line on standard error during a command, and otherwise a warning to dtoc's caller."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "dtoc":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def printing_notices() -> Iterator[None]:
    """Print the block's notices at its end, when no line of progress is in their way."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        if sys.stderr is not None:  # or print would take standard output
            for message in dict.fromkeys(held):
                print(f"warning: {message}", file=sys.stderr)
