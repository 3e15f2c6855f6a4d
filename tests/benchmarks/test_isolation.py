"""A timed call starts afresh, and whatever becomes of it the next one still runs."""

import os
import subprocess
import sys
import time
from contextlib import closing, suppress
from functools import partial

import psutil
import pytest

from benchmarks.isolation import Host
from dtoc.errors import DtocError


@pytest.fixture(scope="module")
def host():
    with closing(Host(int)) as host:
        yield host


def test_a_call_sees_nothing_that_an_earlier_one_did(host):
    host.time(partial(os.putenv, "LEFT_BEHIND", "yes"), 30)
    echo = partial(subprocess.getoutput, "echo $LEFT_BEHIND:$OPENBLAS_NUM_THREADS")
    assert host.time(echo, 30).value == ":1"


def test_the_cap_stops_a_call_and_its_subprocess(host, tmp_path):
    record = tmp_path / "pid"
    script = ["sh", "-c", 'echo $$ > "$0"; exec sleep 100', record]
    timing = host.time(partial(subprocess.run, script), 1)
    assert timing.stopped
    with suppress(psutil.NoSuchProcess):
        sleeper = psutil.Process(int(record.read_text()))
        psutil.wait_procs([sleeper], timeout=0.5)
        assert sleeper.status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("call", "trouble"),
    [(partial(int, "x"), "ValueError"), (partial(os._exit, 3), "the process died")],
)
def test_trouble_is_reported(host, call, trouble):
    timing = host.time(call, 30)
    assert timing.trouble.startswith(trouble) and not timing.stopped
    assert host.time(partial(abs, -2), 30).value == 2


def test_memory_is_that_of_the_call(host):
    random_bytes = host.time(partial(os.urandom, 20_000_000), 30)
    assert random_bytes.growth == pytest.approx(20, abs=4)
    assert host.time(int, 30).growth < 4


def test_seconds_are_of_the_processor_and_include_a_subprocess(host):
    asleep = host.time(partial(time.sleep, 0.2), 30)
    assert asleep.seconds < 0.1 and asleep.wall >= 0.2
    busy = [sys.executable, "-Sc", "import time\nwhile time.process_time() < 0.1: pass"]
    assert host.time(partial(subprocess.check_call, busy), 30).seconds >= 0.09


def test_a_broken_tool_is_an_error_and_not_a_lost_race():
    with closing(Host(partial(int, "x"))) as broken, pytest.raises(DtocError, match="warm-up"):
        broken.time(int, 30)
