"""The errors that dtoc raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from dtoc.pickling import stored


@stored
class DtocError(Exception):
    """Base of every error that dtoc raises on purpose."""


@stored
class InputError(DtocError, ValueError):
    """A file, name or setting is wrong. The message gives the place, then the cause."""


@stored
class SolveError(DtocError):
    """A computation gave no trustworthy result. `solution` is the last iterate, if any."""

    def __init__(self, message: str, solution: Any = None, *, status: str = "") -> None:
        super().__init__(f"{status}: {message}" if status else message)
        self.solution, self.reason = solution, message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution), {"reason": self.reason}


@stored
class InfeasibleError(SolveError):
    """No policy meets the constraints. `solution.conflicts` says which, and by how much."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as a message shows it: quoted, on one line, and short."""
    text = repr(value)
    return text if len(text) <= limit else f"{text[: limit - 4]}...{text[-1]}"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest one that is."""
    choices = list(known)
    typed = str(name)[:100]
    close = [choice for choice in choices if choice.casefold() == typed.casefold()]
    close = close or difflib.get_close_matches(typed, choices, n=1)
    if close:
        hint = f" (did you mean {close[0]!r}?)"
    elif 0 < len(choices) <= 16:
        hint = f" (choose from {', '.join(choices)})"
    else:
        hint = ""
    return InputError(f"unknown {kind} {quoted(name)}{hint}")
