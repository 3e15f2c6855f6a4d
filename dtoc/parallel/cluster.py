"""Reaching a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dtoc.errors import DtocError, InputError, quoted

CONNECT_SECONDS = 10.0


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
