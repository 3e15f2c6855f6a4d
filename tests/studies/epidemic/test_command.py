import json
from pathlib import Path

import pandas as pd
import pytest

import dtoc
from dtoc.render.canvas import new_figure
from tests.studies.epidemic import textbook


def test_json(run):
    result = run("analyze", "screening", "--control", "u2=1", "--control", "u3=1", "--json")
    assert result.status == 0
    assert round(result.json["r0"], 4) == 13.0339
    assert round(result.json["elasticities"]["gamma"], 5) == -0.89185
    assert [row["stable"] for row in result.json["equilibria"]] == [False, True]
    assert round(result.json["equilibria"][1]["state"]["S"]) == 521843


def test_text(run):
    result = run("analyze", "sir", "--branch", "u", "--effective", "constant")
    for expected in ("R0 = 3\n", "= beta/gamma", "u = 0.666667 (R0 = 1)", "falls below 1 at t ="):
        assert expected in result.out


def test_no_disease_free_state_still_gives_equilibria(run):
    result = run("analyze", "testing", "--control", "v1=0.6", "--control", "v2=0.05")
    assert result.status == 0
    assert "no disease-free state" in result.out
    assert "3205.24" in result.out


def test_nothing_to_report_is_a_failure(run):
    Path("p.toml").write_text(textbook.seir("beta*(2 + cos(t))*S*I").to_toml())
    result = run("analyze", "p.toml", "--json")
    assert (result.status, result.json["status"], result.json["r0"]) == (1, "failed", None)
    assert "depends on the time" in result.json["notes"][0]
    assert run("analyze", "p.toml", "--effective", "constant").status == 0


def test_out(run):
    Path("p.toml").write_text(textbook.treatment().to_toml())
    arguments = ["--branch", "beta=0.001:0.02", "--effective", "constant", "--out", "o", "--json"]
    result = run("analyze", "p.toml", *arguments)
    assert result.json["branches"][0]["direction"] == "backward"
    assert json.loads(Path("o/analysis.json").read_text()) == {"format": 1} | result.json
    assert len(pd.read_csv("o/equilibria.csv")) == 3
    assert len(pd.read_csv("o/branches.csv")) == len(result.json["branches"][0]["points"])
    for stem in ("elasticities", "branches", "effective_reproduction"):
        assert Path(f"o/{stem}.png").read_bytes().startswith(b"\x89PNG")


def test_effective_number_along_a_saved_solution(run):
    dtoc.simulate(dtoc.load("sir"), {"u": 0.5}).save("half")
    result = run("analyze", "sir", "--effective", "half", "--json")
    assert result.json["effective_reproduction"]["value"][0] == pytest.approx(1.5 * 0.999)


@pytest.mark.slow
def test_effective_number_is_one_while_the_optimum_holds_the_limit(run):
    numbers = run("analyze", "sir", "--effective", "optimal", "--json").json[
        "effective_reproduction"
    ]
    start, stop = dtoc.solve(dtoc.load("sir")).binding["beds"][0]
    held = pd.Series(numbers["value"], numbers["time"]).loc[start + 1 : stop - 1]
    assert len(held)
    assert list(held) == pytest.approx([1] * len(held), abs=1e-2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--control", "u=2"], "outside its bounds"),
        (["--control", "u=t"], "only numbers and parameters"),
        (["--branch", "bta"], "did you mean 'beta'"),
        (["--branch", "beta=1"], "expected NAME or NAME=LO:HI"),
        (["--branch", "beta=2:1"], "must be finite and rise"),
        (["--branch", "beta=0:inf"], "must be finite and rise"),
        (["--branch", "u=0:2"], "outside its bounds"),
        (["--branch", "beta", "--set", "beta=0"], "no natural range"),
        (["--effective", "best"], "expected optimal, constant or a saved solution"),
    ],
)
def test_bad_input(run, arguments, message):
    result = run("analyze", "sir", *arguments)
    assert result.status == 2
    assert message in result.err


def test_plots_draw_on_given_axes():
    problem = textbook.treatment()
    analysis = dtoc.analyze(problem)
    bars, diagram, curve = new_figure().subplots(3)
    assert dtoc.plot.elasticities(analysis, bars) is bars
    assert max(bar.get_width() for bar in bars.patches) == pytest.approx(1)
    assert dtoc.plot.branches(analysis.branches("beta"), diagram, state="S") is diagram
    assert len(analysis.plot().axes) == len(analysis.branches("beta").plot(state="S").axes) == 1
    styles = {line.get_label(): line.get_linestyle() for line in diagram.lines}
    assert (styles["endemic, stable"], styles["endemic, unstable"]) == ("-", "--")
    assert dtoc.plot.effective_reproduction(dtoc.simulate(problem), curve) is curve
    assert curve.lines[0].get_ydata()[0] == pytest.approx(0.5 / (0.2 + 0.8 / 2))
