import pickle

import numpy as np
import pandas as pd
import pytest

import dtoc
from dtoc import plot
from dtoc.render.canvas import render
from tests.reference import PAPERS, REFERENCE

# The optimal controls are a = 1, b = 2 and idle = 0 throughout. Then a averts 1 of final(x) at a
# cost of 1/2, and b averts 2 at a cost of 1.
LINEAR = dtoc.Problem(
    horizon=1,
    minimize="final(x) + integral(effort)",
    definitions={"effort": "a^2/2 + b^2/4 + idle^2"},
    states={"x": {"initial": 10, "rate": "-a - b"}, "y": {"initial": 0, "rate": "a + b"}},
    controls={name: {"min": 0, "max": 5} for name in ("a", "b", "idle")},
    outcomes={"burden": "final(x)", "cost": "integral(effort)", "recovered": "2*final(y)"},
)


def approx(expected):
    return pytest.approx(expected, abs=2e-3, nan_ok=True)


@pytest.fixture(scope="module")
def linear():
    return dtoc.compare(LINEAR, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_every_strategy_matches_the_reference(paper):
    comparison = dtoc.compare(dtoc.load(paper), jobs=1)
    table, expected = comparison.table, REFERENCE["strategies"][paper]
    assert comparison.status == "complete"
    assert list(table.index) == list(expected)
    for name, figures in expected.items():
        assert table.objective[name] == pytest.approx(figures["objective"], rel=1e-5)
        assert table.burden[name] == pytest.approx(figures["burden"], rel=1e-3)
        assert table.cost[name] == pytest.approx(figures["cost"], rel=1e-2, abs=1e-3)
    assert comparison.cost_over_time().iloc[-1].tolist() == pytest.approx(table.cost.tolist())
    if paper == "testing":  # supply alone changes nothing
        assert table.dominance["supply"] == "strong"
    if paper == "environment":  # equal burdens, so the cheapest of them stands
        assert table.dominance[["5", "11", "12", "14"]].tolist() == ["none", *["strong"] * 3]


def test_every_combination_is_solved_where_none_is_named(linear):
    table = linear.table
    assert list(table.index) == ["none", "a", "b", "idle", "a+b", "a+idle", "b+idle", "a+b+idle"]
    assert table.averted.tolist() == approx([0, 1, 2, 0, 3, 1, 2, 3])
    assert table.cost.tolist() == approx([0, 0.5, 1, 0, 1.5, 0.5, 1, 1.5])
    assert table.loc["a+b", ["iar", "acer", "icer"]].tolist() == approx([0.5, 0.5, 0.5])


def test_a_control_that_does_nothing_ties_with_going_without(linear):
    table = linear.table
    assert table.dominance["none"] == "none"
    assert set(table.dominance[table.index.str.contains("idle")]) == {"strong"}
    assert np.isnan(table.acer["idle"])


def test_curves(linear):
    cost, efficacy = linear.cost_over_time(), linear.efficacy("a+b")
    assert cost["a+b"].to_numpy() == approx(1.5 * cost.index.to_numpy())
    assert linear.cost_over_time(cumulative=False)["b"].to_numpy() == approx(1)
    assert linear.cost_over_time("objective")["b"].to_numpy() == approx(10 - cost.index.to_numpy())
    assert list(efficacy) == ["x"]  # y starts at zero
    assert efficacy.x.to_numpy() == approx(0.3 * efficacy.index.to_numpy())
    assert pickle.loads(pickle.dumps(linear)).to_dict() == linear.to_dict()


def test_plots_take_and_return_axes(linear):
    assert plot.frontier(linear).get_xlabel() == "burden averted"
    assert len(plot.cost_over_time(linear).lines) == len(plot.efficacy(linear).lines) == 8
    assert render(linear.plot()).startswith(b"\x89PNG")


def test_choosing_the_cost_and_the_effect():
    options = {"strategies": ["a", ["a", "b"]], "jobs": 1, "willingness_to_pay": 2}
    comparison = dtoc.compare(
        LINEAR, cost="integral(a + 3*b)", effect="recovered", gain=True, **options
    )
    assert comparison.table.averted.tolist() == approx([0, 2, 6])
    assert comparison.table.icer.tolist() == approx([np.nan, 0.5, 1.5])
    assert comparison.best == "a+b"


def test_groups_and_files_from_the_command_line(run, tmp_path):
    (tmp_path / "p.toml").write_text(LINEAR.to_toml())
    options = "--strategy a,b,a+b --cost objective --group size --convention stepwise --jobs 1"
    result = run("compare", "p.toml", *options.split(), "--out", "out", "--json")
    rows = {row["name"]: row for row in result.json["strategies"]}
    assert result.status == 0
    assert {"objective", "cost", "averted", "iar", "acer", "icer", "dominance"} <= rows["a"].keys()
    assert [row["group"] for row in rows.values()] == [None, "1 control", "1 control", "2 controls"]
    assert (rows["b"]["cost"], rows["b"]["icer"]) == approx((9, -0.5))
    assert rows["none"]["dominance"] == "strong"
    assert len(result.json["final"]["strategies"]) == 3
    tables = {path.stem for path in (tmp_path / "out").glob("*.csv")}
    assert tables == {"strategies", "winners", "steps", "cost_over_time", "efficacy"}
    assert pd.read_csv("out/efficacy.csv").efficacy.max() == approx(0.3)


def test_a_failed_strategy_loses_no_other():
    seen = []
    limited = LINEAR.with_constraints(goal="final(y) >= 1.5").with_parameters({"a.max": 1})
    comparison = dtoc.compare(limited, strategies=["a", "b"], jobs=1, progress=seen.append)
    table = comparison.table
    assert table.status.tolist() == ["simulated", "infeasible", "optimal"]
    assert table.icer.tolist() == approx([np.nan, np.nan, 0.5])
    assert comparison.status == "partial"
    assert "a: infeasible" in str(comparison)
    assert "breaks 'goal'" in table.message["none"]
    assert seen[-1].startswith("3 of 3")
    with pytest.raises(dtoc.InputError, match="has no solution"):
        comparison.efficacy("a")


def test_no_result_raises_unless_unchecked():
    hopeless = LINEAR.with_constraints(goal="final(y) >= 9")
    with pytest.raises(dtoc.SolveError, match="'a' is infeasible") as caught:
        dtoc.compare(hopeless, strategies=["a"], jobs=1)
    assert caught.value.solution.table.status.tolist() == ["simulated", "infeasible"]


def test_the_table_holds_every_outcome_and_whole_ranks():
    fields = LINEAR.to_dict()
    fields["outcomes"] |= {"three": "integral(3)/tf", "rank": "integral(4)/tf"}
    options = {"strategies": ["a", "b"], "convention": "neighbours", "jobs": 1}
    table = dtoc.compare(dtoc.Problem(**fields), **options).table
    assert (table.index.name, table["rank"].dtype) == ("strategy", "Int64")
    assert list(table)[-3:] == ["three", "rank (outcome)", "message"]
    assert table.loc["a", ["three", "rank (outcome)"]].tolist() == approx([3, 4])
    assert "cost (outcome)" not in table


def test_a_repeated_strategy_adds_up_here_and_is_refused_elsewhere(run, tmp_path):
    (tmp_path / "p.toml").write_text(LINEAR.to_toml())
    twice = "p.toml", "--strategy", "b", "--strategy", "a"
    rows = run("compare", *twice, "--jobs", 1, "--json").json["strategies"]
    assert [row["name"] for row in rows] == ["none", "b", "a"]
    refused = run("solve", *twice)
    assert (refused.status, "--strategy: is given twice" in refused.err) == (2, True)


def test_no_result_exits_1(run, tmp_path):
    (tmp_path / "p.toml").write_text(LINEAR.to_toml())
    options = "--strategy", "a", "--constraint", "final(y) >= 9", "--jobs", 1, "--out", "out"
    result = run("compare", "p.toml", *options, "--json")
    assert (result.status, result.json["status"]) == (1, "failed")


def test_a_problem_with_no_outcomes_still_gets_its_objectives():
    bare = dtoc.Problem(**LINEAR.to_dict() | {"outcomes": {}})
    comparison = dtoc.compare(bare.with_strategy(["b"]), jobs=1)
    assert comparison.table.objective.tolist() == approx([10, 9])
    assert "define the outcome 'burden'" in str(comparison)
    assert render(comparison.plot()).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--effect burdn", "did you mean 'burden'"),
        ("--cost H", "put it inside integral()"),
        ("--strategy A,Z", "unknown strategy 'Z'"),
        ("--strategy none", "nothing to compare"),
        ("--group x=A,B --group y=B", "'B' is already in 'x'"),
        ("--group x=A,Q", "group x: unknown strategy 'Q'"),
        ("--jobs 0", "jobs: must be a whole number"),
        ("--tol 5", "tol: must be"),
    ],
)
def test_bad_input(run, options, message):
    result = run("compare", "screening", *options.split())
    assert result.status == 2
    assert message in result.err


def test_too_many_combinations_are_refused():
    fields = dtoc.load("resources").to_dict() | {"strategies": {}}
    with pytest.raises(dtoc.InputError, match="11 controls have too many combinations"):
        dtoc.compare(dtoc.Problem(**fields))
