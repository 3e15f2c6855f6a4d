"""Reaching a Dask cluster, and running work on it whatever its processes have installed."""

import pickle
import pkgutil
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from dtoc.errors import DtocError, InputError, quoted
from dtoc.version import __version__

CONNECT_SECONDS = 10.0

# A call that gives a process's version of dtoc, and that one with no dtoc can still unpickle.
_ASK_VERSION = (pkgutil.resolve_name, "dtoc:__version__")


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask, an extra: pip install 'dtoc[dask]'") from None
    if not (isinstance(address, str) and address.strip()):
        raise InputError(f"scheduler: expected tcp://HOST:PORT, not {quoted(address)}")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {quoted(address)} ({error}); "
            "expected tcp://HOST:PORT, as `dask scheduler` prints it"
        ) from None
    try:
        yield client
    finally:
        client.close()


@contextmanager
def _answering() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise DtocError(f"scheduler: the cluster does not answer ({error})") from None


@_answering()
def dask_workers(client: Any) -> int:
    """How many workers a cluster has, once it has any."""
    try:
        client.wait_for_workers(1, timeout=3 * CONNECT_SECONDS)
    except TimeoutError:
        raise DtocError(
            "scheduler: the cluster has no workers; start some, or give the number of jobs to "
            "wait for them"
        ) from None
    return max(1, len(client.nthreads()))


@_answering()
def check_workers(client: Any) -> None:
    """Refuse a cluster that has a worker with no dtoc, or with another version of it."""
    answers = client.run(*_ASK_VERSION, on_error="return")
    # A worker that cannot be reached is Dask's to replace.
    wrong = {a: v for a, v in answers.items() if v != __version__ and not isinstance(v, OSError)}
    if wrong:
        address = min(wrong)
        others = f" (one of {len(wrong)} that are unfit)" if len(wrong) > 1 else ""
        raise _unfit(f"the Dask worker at {address}{others}", wrong[address])


def _unfit(worker: str, answer: str | BaseException) -> DtocError:
    fault = f"has dtoc {answer}" if isinstance(answer, str) else f"cannot load dtoc ({answer})"
    return DtocError(f"scheduler: {worker} {fault}; install dtoc {__version__} on every worker")


class _Call:
    """A call that is made by unpickling this."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self.function, self.args = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.args


class Sealed(Executor):
    """Dask's executor, with each call and its result travelling as bytes.

    Dask unpickles a task on the scheduler and again as a worker receives it, and a worker that
    fails to never answers. Bytes are opened only within the task. So the scheduler needs no dtoc,
    and a worker that joins late, with none or another version, gives an error.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        from cloudpickle import dumps  # Dask's own pickler, which takes closures

        call = _Call(dumps, _Call(partial(function, **kwargs), *args))
        parcel = dumps((_Call(*_ASK_VERSION), call))
        submit: Callable[..., Future[Any]] = self._executor.submit
        inner = submit(pickle.loads, parcel, key=f"dtoc-{uuid.uuid4().hex}")
        outer: Future[Any] = Future()

        def finish(_: Future[Any]) -> None:
            if inner.cancelled():
                outer.cancel()
            if outer.set_running_or_notify_cancel():
                try:
                    outer.set_result(_opened(inner))
                except BaseException as error:
                    outer.set_exception(error)

        outer.add_done_callback(lambda _: inner.cancel())
        inner.add_done_callback(finish)
        return outer


def _opened(future: Future[Any]) -> Any:
    try:
        version, result = future.result()
    except (ImportError, AttributeError) as error:  # how unpickling misses a module or a name
        raise _unfit("a Dask worker", error) from error
    if version != __version__:
        raise _unfit("a Dask worker", version)
    return pickle.loads(result)
