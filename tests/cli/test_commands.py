import json
import subprocess
import sys

import pytest

from tests.reference import PAPERS, REFERENCE


def test_solve_prints_a_summary(run):
    result = run("solve", "screening", "--strategy", "B")
    assert (result.status, result.err) == (0, "")
    assert result.out.startswith("screening, strategy B: optimal")
    assert "274442.5" in result.out
    assert "u1  at max 0 to 1" in result.out


@pytest.mark.slow
def test_json_is_alone_on_standard_output_even_with_ipopts_log():
    arguments = ["solve", "screening", "--constraint", "beds: H <= 700", "--log", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "dtoc", *arguments], capture_output=True, check=True
    )
    document = json.loads(done.stdout, parse_constant=pytest.fail)
    assert document.keys() >= {"status", "outcomes", "shadow_prices", "certificate", "seconds"}
    assert document["objective"] == pytest.approx(
        REFERENCE["constrained"][0]["objective"], rel=2e-4
    )
    assert document["shadow_prices"]["beds"] < 0
    assert b"Number of Iterations" in done.stderr


def test_list_names_the_bundled_problems(run):
    assert {row["name"] for row in run("list", "--json").json["problems"]} == {
        *PAPERS,
        "sir",
        "vaccines",
    }


@pytest.mark.slow
def test_the_starter_file_solves_and_is_never_overwritten(run, tmp_path):
    assert run("new", "flu").status == 0
    result = run("solve", "flu.toml", "--baseline", "--json", "--out", "out")
    assert result.json["objective"] < result.json["baseline"]["objective"]
    assert (tmp_path / "out" / "baseline.png").exists()
    (tmp_path / "flu.toml").write_text("mine")
    assert run("new", "flu.toml").status == 2
    assert (tmp_path / "flu.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solv", "sir"], "did you mean 'solve'"),
        (["solve", "screenin"], "did you mean 'screening'"),
        (["solve", "missing.toml"], "missing.toml: cannot be read"),
        (["solve", "screening", "--strategy", "a"], "did you mean 'A'"),
        (["solve", "sir", "--set", "bta=1"], "did you mean 'beta'"),
        (["solve", "sir", "--set", "beta"], "NAME=VALUE"),
        (["solve", "sir", "--set", "beta=nan"], "finite"),
        (["solve", "sir", "--set", "beta=0,3"], "decimal point"),
        (["solve", "sir", "--constraint", "J <= 1"], "unknown name 'J'"),
        (["solve", "sir", "--elements", "1000000000"], "elements: must be"),
        (["solve", "sir", "--degree", "19"], "degree: must be"),
        (["solve", "sir", "--tol", "0"], "tol: must be"),
        (["solve", "sir", "--option", "tolerance=1"], "options.tolerance"),
        (["solve", "sir", "--baseline"], "no budget"),
        (["solve", "sir", "--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_exit_2(run, arguments, words):
    result = run(*arguments, "--json")
    assert (result.status, result.json["status"]) == (2, "error")
    assert words in result.err
