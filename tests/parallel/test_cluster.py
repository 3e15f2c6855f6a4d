"""A Dask cluster on loopback, whose processes have this dtoc, another, or none."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

import dtoc
from tests.release.surface import environment

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

NO_DTOC = "sys.modules['dtoc'] = None"
OTHER_DTOC = "import dtoc; dtoc.__version__ = '0.0.1'"

# It serves until its input closes. Its time is bounded, so that a scan that hangs fails instead.
NODE = """
import asyncio, os, sys, threading, distributed
{prepare}
threading.Timer(300, os._exit, [1]).start()
async def serve():
    where = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.{node} as node:
        print(node.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)
    os._exit(0)
asyncio.run(serve())
"""


@contextmanager
def started(node, prepare, folder):
    command = [sys.executable, "-c", NODE.format(node=node, prepare=prepare)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment(), **pipes) as process:
        try:
            yield process.stdout.readline().strip()
            process.communicate(timeout=60)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with started("Scheduler(port=0, **where)", NO_DTOC, tmp_path_factory.mktemp("dask")) as address:
        yield address


def worker(scheduler, prepare, folder):
    node = f"Worker({scheduler!r}, nthreads=1, local_directory='.', **where)"
    return started(node, prepare, folder)


def scan(**placement):
    return dtoc.scan(dtoc.load("sir"), {"beta": [0.1, 0.3]}, compute="r0", **placement)


def test_the_scheduler_needs_no_dtoc(scheduler, tmp_path):
    with worker(scheduler, "", tmp_path):
        assert scan(scheduler=scheduler).table.r0.tolist() == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("prepare", "fault"),
    [(NO_DTOC, r"cannot load dtoc \(.*dtoc"), (OTHER_DTOC, r"has dtoc 0\.0\.1")],
    ids=["none", "another"],
)
def test_an_unfit_worker_is_named(scheduler, tmp_path, monkeypatch, prepare, fault):
    with worker(scheduler, prepare, tmp_path) as address:
        mend = f".*; install dtoc {dtoc.__version__} on every worker"
        with pytest.raises(dtoc.DtocError, match=f"worker at {address} {fault}{mend}"):
            scan(scheduler=scheduler)
        with (
            distributed.Client(scheduler, set_as_default=False) as client,
            pytest.raises(dtoc.DtocError, match=f"a Dask worker {fault}"),
        ):
            scan(executor=client.get_executor())
        # As if it had joined after the check.
        monkeypatch.setattr("dtoc.parallel.tasks.check_workers", lambda client: None)
        with pytest.raises(dtoc.DtocError, match=f"a Dask worker {fault}"):
            scan(scheduler=scheduler)


def test_work_that_is_cancelled_on_the_cluster_stops_the_scan(scheduler, monkeypatch):
    with distributed.Client(scheduler, set_as_default=False) as client:
        submit = client.submit

        def submit_and_cancel(*args, **kwargs):
            (future := submit(*args, **kwargs)).cancel()
            return future

        monkeypatch.setattr(client, "submit", submit_and_cancel)
        with pytest.raises(dtoc.DtocError, match="cancelled the work"):
            scan(executor=client, jobs=1)


def test_a_client_that_was_closed(scheduler):
    with distributed.Client(scheduler, set_as_default=False) as client:
        pass
    for jobs in (None, 1):
        with pytest.raises(dtoc.DtocError, match="the cluster does not answer"):
            scan(executor=client, jobs=jobs)
