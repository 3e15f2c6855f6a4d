"""Standard output that is missing, narrow in its encoding, or shared with compiled code."""

import io
import json
import os
import subprocess
import sys

import pytest

import dtoc
from dtoc.cli import listing
from dtoc.cli.console import Result
from dtoc.cli.main import main

# The optimum is u = 1, and the objective is 1.
CART = {
    "horizon": 1,
    "minimize": "integral(u^2)",
    "states": {"x": {"initial": 0, "rate": "u"}},
    "controls": {"u": {"min": 0, "max": 2}},
    "constraints": {"target": "final(x) >= 1"},
}


@pytest.fixture
def cart(tmp_path):
    (tmp_path / "cart.toml").write_text(dtoc.Problem(**CART).to_toml(), encoding="utf-8")
    return str(tmp_path / "cart.toml")


@pytest.mark.parametrize("flags", [[], ["--json"], ["--log"]])
def test_a_command_with_no_streams(cart, monkeypatch, tmp_path, flags):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["solve", cart, *flags]) == 0
    assert main(["solve", str(tmp_path / "missing.toml"), *flags]) == 2
    assert (sys.stdout, sys.stderr) == (None, None)


def test_a_solve_with_no_standard_output(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert dtoc.solve(dtoc.Problem(**CART)).objective == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="closes descriptors with sh")
def test_a_process_that_starts_with_no_streams(cart, tmp_path):
    command = [sys.executable, "-m", "dtoc", "solve", cart, "--json", "--log", "--out", tmp_path]
    subprocess.run(["sh", "-c", '"$@" >&- 2>&-', "sh", *command], check=True)
    assert dtoc.load_solution(tmp_path).objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "price −2.5×10⁻³ for H ≤ 7², é β"),
        ("cp1252", "price -2.5×10^-3 for H <= 7², é \\u03b2"),
        ("ascii", "price -2.5x10^-3 for H <= 7^2, \\xe9 \\u03b2"),
    ],
)
def test_signs_that_the_console_lacks_are_written_plainly(monkeypatch, encoding, expected):
    monkeypatch.setattr(listing, "run", lambda args: Result({}, "price −2.5×10⁻³ for H ≤ 7², é β"))
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["list"]) == 0
    assert stream.buffer.getvalue().decode(encoding).strip() == expected


def test_a_whole_number_for_a_real_option_prints_no_page(cart, capfd):
    assert main(["solve", cart, "--option", "mu_init=1"]) == 0
    out, err = capfd.readouterr()
    assert ("mu_init" in out, err) == (False, "")


# A C stream of its own, like Fortran's, is emptied only after Python has ended.
NOISY = """
import ctypes, os, sys
from dtoc.cli import listing
from dtoc.cli.console import Result
from dtoc.cli.main import main

def run(args):
    os.write(1, b"at once")
    c = ctypes.CDLL(None)
    c.fdopen.restype = ctypes.c_void_p
    c.fputs(b"held back", ctypes.c_void_p(c.fdopen(1, b"w")))
    return Result([1], "[1]")

listing.run = run
sys.exit(main())
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_compiled_code_adds_nothing_to_the_result(flags):
    command = [sys.executable, "-c", NOISY, "list", *flags]
    done = subprocess.run(command, capture_output=True, check=True)
    assert (json.loads(done.stdout), done.stderr) == ([1], b"at once")


@pytest.mark.slow
def test_the_log_is_whole_on_standard_output(cart):
    command = [sys.executable, "-m", "dtoc", "solve", cart, "--log"]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert out.count("EXIT: ") == out.count("This is Ipopt") > 0
