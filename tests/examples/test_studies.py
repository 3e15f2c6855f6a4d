"""The scripts in examples/, run as a user runs them, and the pages that show their figures."""

import ast
import os
import re
import shutil
import subprocess
import sys
from decimal import Decimal

import pytest

import dtoc
from tests.examples.independent import PARTICULARS, check_figures, check_strategies
from tests.reference import PAPERS, ROOT

EXAMPLES, PAGES = ROOT / "examples", ROOT / "docs" / "models"
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)")


def script(name, *arguments, cwd):
    # One process: starting workers would cost more CPU time than they save.
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")


def same(old, new):
    """Equal, but for one unit in the last digit of each figure."""
    olds, news = NUMBER.split(old), NUMBER.split(new)
    pairs = zip(map(Decimal, olds[1::2]), map(Decimal, news[1::2]), strict=True)
    return olds[::2] == news[::2] and all(abs(a - b) <= slack(a, b) for a, b in pairs)


def slack(*numbers):
    """Zero for a rank or a name such as strategy 12; figures have three digits or more."""
    parts = [number.as_tuple() for number in numbers]
    computed = all(len(part.digits) >= 3 for part in parts)
    return Decimal(10) ** max(part.exponent for part in parts) if computed else 0


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("| A | 2.5676e5 | 5 |", True),
        ("| A | 2.5677e5 | 5 |", False),
        ("| A | 2.5675e6 | 5 |", False),
        ("| A | 2.5675e5 | 6 |", False),
        ("| B | 2.5675e5 | 5 |", False),
    ],
)
def test_only_noise_in_the_last_digit_is_overlooked(new, expected):
    assert same("| A | 2.5675e5 | 5 |", new) == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_the_figures_are_right_and_the_page_is_current(name, tmp_path):
    shutil.copy(PAGES / f"{name}.md", tmp_path)
    done = script("run_all.py", name, "--quick", "--docs", "--pages", ".", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert ("SYNTHETIC" in done.stdout) == (name == "screening")

    folder = tmp_path / "out" / name
    check_figures(name, folder)
    check_strategies(name, folder)
    if name in PARTICULARS:
        PARTICULARS[name](folder)

    old, new = ((f / f"{name}.md").read_text("utf-8").splitlines() for f in (PAGES, tmp_path))
    stale = [pair for pair in zip(old, new, strict=False) if not same(*pair)]
    assert (stale, len(old)) == ([], len(new)), "run: python examples/run_all.py --docs"
    assert (PAGES / f"{name}.png").stat().st_size < 80_000


@pytest.mark.slow
def test_a_bad_data_file_is_named_without_a_traceback(tmp_path):
    (tmp_path / "cases.csv").write_text("date,deaths\n2022-11-01,3\n")
    done = script("screening.py", "--data", "cases.csv", cwd=tmp_path)
    assert done.returncode
    assert "cumulative_cases" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", PAPERS)
def test_the_page_lists_exactly_the_slips_that_derive_finds(name):
    fields = dtoc.load(name).to_dict()
    if name == "resources":  # its paper differentiates with N held constant
        del fields["definitions"]["N"]
        fields["parameters"]["N"] = 6e7
        for state in "RD":
            del fields["states"][state]
        del fields["outcomes"], fields["epidemic"]
    (printed,) = ROOT.glob(f"tests/**/printed/{name}.toml")
    findings = dtoc.derive(dtoc.Problem(**fields)).check(printed).findings
    section = (PAGES / f"{name}.md").read_text("utf-8").split("## Slips")[1].split("\n## ")[0]
    assert re.findall(r"^\| `(\w+)`", section, re.M) == [f.name for f in findings if not f.correct]


@pytest.mark.parametrize("name", [*PAPERS, "common", "run_all"])
def test_the_scripts_use_the_public_interface_only(name):
    for node in ast.walk(ast.parse((EXAMPLES / f"{name}.py").read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("dtoc")
        elif isinstance(node, ast.alias):
            assert not node.name.startswith("dtoc.")
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "dtoc" or node.attr in dtoc.__all__
