"""Timing a call in a fresh process, so that it gains nothing from the caches of earlier calls.

Each tool has a host process, which imports it, warms it up and then forks once for each call. Tools
never share a process: YAPSS refuses to run beside a second copy of Ipopt.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dtoc.errors import DtocError

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss
_GRACE = 5.0  # seconds for a finished process to stop its own workers


@dataclass(frozen=True)
class Timing:
    """What a call returned, or the `trouble` that stopped it. Memory is resident, in MB.

    `seconds` are of CPU time, with that of the subprocesses that the call waited for. A call that
    is stopped or dies has only the time on the clock.
    """

    seconds: float
    value: Any = None
    trouble: str = ""
    stopped: bool = False  # at the cap
    peak: float = float("nan")
    growth: float = float("nan")  # of the peak, above the imports and the warm-up
    wall: float = float("nan")  # seconds on the clock


class Host:
    """Times calls, each after `warm_up`. Both must be picklable.

    The process looks for modules in the folder `first` before any other.
    """

    def __init__(self, warm_up: Callable[[], Any], first: Path | None = None) -> None:
        os.environ.update(dict.fromkeys(_ONE_THREAD, "1"))
        context = multiprocessing.get_context("spawn")
        self._pipe, far = context.Pipe()
        self._process = context.Process(target=_serve, args=(far, warm_up))
        path = sys.path[:]
        sys.path[:0] = [str(first)] if first else []  # a spawned process copies this
        try:
            self._process.start()
        finally:
            sys.path[:] = path
        far.close()

    def time(self, call: Callable[[], Any], cap: float) -> Timing:
        """Time `call`, and stop it after `cap` seconds on the clock."""
        # As bytes, so that the host neither parses a problem nor keeps one.
        try:
            self._pipe.send((pickle.dumps(call), cap))
            timing: Timing = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise DtocError("a tool could not solve its warm-up; its own error is above") from None
        return timing

    def close(self) -> None:
        self._pipe.close()
        self._process.join()


def _serve(pipe: Any, warm_up: Callable[[], Any]) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print from C
    warm_up()
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            pipe.send(_forked(warm_up, *pipe.recv()))


def _forked(warm_up: Callable[[], Any], call: bytes, cap: float) -> Timing:
    context = multiprocessing.get_context("fork")
    pipe, far = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, pipe:
        child = context.Process(target=_measure, args=(far, warm_up, call, scratch))
        child.start()
        far.close()
        began = time.perf_counter()
        try:
            pipe.recv()
            began = time.perf_counter()
            if not pipe.poll(cap):
                return Timing(cap, trouble=f"stopped at {cap:.3g} s", stopped=True, wall=cap)
            timing: Timing = pipe.recv()
            child.join(_GRACE)
            return timing
        except EOFError:
            return Timing(time.perf_counter() - began, trouble="the process died")
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)  # type: ignore[arg-type]
            child.kill()
            child.join()


def _measure(pipe: Any, warm_up: Callable[[], Any], pickled: bytes, scratch: str) -> None:
    os.setpgid(0, 0)  # a group of its own, so that a solver's subprocess is stopped with it
    tempfile.tempdir = scratch
    # A fork copies and maps pages as they are first touched: pay for that before the clock starts.
    warm_up()
    call = pickle.loads(pickled)
    gc.collect()
    before, value, trouble = _peak(), None, ""
    pipe.send("started")
    began, spent = time.perf_counter(), _cpu()
    try:
        value = call()
    except Exception as error:
        trouble = " ".join(f"{type(error).__name__}: {error}".split())[:120]
    wall, seconds = time.perf_counter() - began, _cpu() - spent
    pipe.send(Timing(seconds, value, trouble, peak=_peak(), growth=_peak() - before, wall=wall))


def _cpu() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MB
