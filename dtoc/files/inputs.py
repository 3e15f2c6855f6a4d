"""Reading files, and knowing which of them a command or a result was made from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar
from weakref import finalize

from dtoc.errors import InputError, SolveError
from dtoc.files.paths import PathLike, real, same_file

P = ParamSpec("P")
R = TypeVar("R")


class _Recording(NamedTuple):
    inputs: list[Path]
    outputs: Sequence[Path]


_recordings: ContextVar[tuple[_Recording, ...]] = ContextVar("recordings", default=())
# Not a field of the results: a path means nothing on the machine that a pickle goes to.
_made_from: dict[int, list[Path]] = {}  # by id, since not every result can be hashed


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes, which is from then on an input."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    note_input(path)
    return data


def note_input(path: PathLike) -> None:
    """Add a file to every recording under way."""
    for each in _recordings.get():
        refuse_inputs(each.outputs, [real(path)])
        each.inputs.append(real(path))


@contextmanager
def recording(outputs: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """The files that the block reads. Reading one of `outputs` is refused on the spot."""
    new = _Recording([], outputs)
    token = _recordings.set((*_recordings.get(), new))
    try:
        yield new.inputs
    finally:
        _recordings.reset(token)


def remembers_inputs(function: Callable[P, R]) -> Callable[P, R]:
    """Have `inputs_of` know the files that `function` read for its result."""

    @wraps(function)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> R:
        with recording() as inputs:
            try:
                result = function(*args, **kwargs)
            except SolveError as error:
                if error.solution is not None:
                    _remember(error.solution, inputs)
                raise
        _remember(result, inputs)
        return result

    return remembering


def _remember(result: object, inputs: list[Path]) -> None:
    _made_from[id(result)] = inputs
    finalize(result, _made_from.pop, id(result), None)


class Origin(str):
    """A problem file's name as it was typed, with the files that were read for the problem."""

    inputs: Sequence[Path] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def inputs_of(source: Any) -> list[Path]:
    """The inputs of a result or a problem, and those of the command under way."""
    # A problem keeps its Origin through every change.
    origin = getattr(getattr(source, "problem", source), "_origin", "")
    read = [path for each in _recordings.get() for path in each.inputs]
    return [*read, *getattr(origin, "inputs", ()), *_made_from.get(id(source), ())]


def refuse_inputs(outputs: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Raise if any of `outputs` is one of `inputs`."""
    for output in outputs:
        for path in inputs:
            if same_file(output, path):
                alias = f" ({path})" * (path.name != output.name or output.is_symlink())
                raise InputError(
                    f"{output}: is an input{alias}, and the results would replace it; "
                    "write them to another folder, or read a copy of it"
                )
