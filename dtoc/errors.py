"""The errors that dtoc raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from dtoc.pickling import stored


@stored
class DtocError(Exception):
    """Base of every error that dtoc raises on purpose.

    Examples
    --------
    >>> import dtoc
    >>> issubclass(dtoc.InputError, dtoc.DtocError), issubclass(dtoc.SolveError, dtoc.DtocError)
    (True, True)
    """


@stored
class InputError(DtocError, ValueError):
    """A file, name or setting is wrong. The message gives the place, then the cause.

    It is also a `ValueError`.

    Examples
    --------
    >>> import dtoc
    >>> try:
    ...     dtoc.load("sir").with_parameters(betta=0.2)
    ... except dtoc.InputError as error:
    ...     print(error)
    sir: unknown parameter 'betta' (did you mean 'beta'?)
    """


@stored
class SolveError(DtocError):
    """A computation gave no trustworthy result.

    Parameters
    ----------
    message : str
        What went wrong.
    solution : object, optional
        The result as far as it got.
    status : str, optional
        Put in front of the message, as in ``failed: ...``.

    Attributes
    ----------
    solution : object or None
        The result that ``check=False`` would have returned: from `solve`, a `Solution` with the
        best feasible policy that it replayed, or else its last. None if there is none.
    reason : str
        The message without `status` in front.

    Examples
    --------
    >>> import dtoc
    >>> try:
    ...     dtoc.solve(dtoc.load("sir"), method="fbsm", options={"max_sweeps": 1})
    ... except dtoc.SolveError as error:
    ...     print(error.solution.status)
    failed
    """

    def __init__(self, message: str, solution: Any = None, *, status: str = "") -> None:
        super().__init__(f"{status}: {message}" if status else message)
        self.solution, self.reason = solution, message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution), {"reason": self.reason}


@stored
class InfeasibleError(SolveError):
    """No policy meets the constraints.

    It is a `SolveError`, and is made in the same way. Its ``solution.conflicts`` says which
    constraints are at fault, and by how much.

    Examples
    --------
    >>> import dtoc
    >>> problem = dtoc.Problem(
    ...     horizon=1,
    ...     minimize="integral(u^2)",
    ...     states={"x": {"initial": 0, "rate": "u"}},
    ...     controls={"u": {"min": 0, "max": 1}},
    ...     constraints={"target": "final(x) >= 2"},
    ... )
    >>> try:
    ...     dtoc.solve(problem)
    ... except dtoc.InfeasibleError as error:
    ...     print([conflict.name for conflict in error.solution.conflicts])
    ['target']
    """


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
