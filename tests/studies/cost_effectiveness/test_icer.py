import json
import pickle
from fractions import Fraction
from itertools import permutations

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dtoc
from dtoc.studies.cost_effectiveness.ranking import Option, affordable, standard

# From the tests of the R package dampack.
DAMPACK = [
    ("A", 5000, 1),
    ("B", 12000, 1.5),
    ("C", 10000, 2),
    ("D", 25000, 3),
    ("E", 35000, 4),
    ("F", 55000, 5),
]


def frame(rows, *more):
    return pd.DataFrame(rows, columns=["strategy", "cost", "effect", *more])


def test_the_dominance_example_from_the_command_line(run, tmp_path):
    frame(DAMPACK).to_csv("costs.csv", index=False)
    result = run("icer", "costs.csv", "--json", "--out", "out")
    assert result.status == 0
    assert [(r["name"], r["icer"], r["dominance"]) for r in result.json["strategies"]] == [
        ("A", None, "none"),
        ("B", None, "strong"),
        ("C", 5000, "none"),
        ("D", None, "extended"),
        ("E", 12500, "none"),
        ("F", 20000, "none"),
    ]
    assert json.loads((tmp_path / "out/strategies.json").read_text()) == result.json
    assert (tmp_path / "out/frontier.png").read_bytes().startswith(b"\x89PNG")
    assert "Frontier: A, C, E, F." in run("icer", "costs.csv").out


@pytest.mark.parametrize(("amount", "best"), [(0, "A"), (5000, "C"), (12499, "C"), (1e9, "F")])
def test_willingness_to_pay(amount, best):
    ranked = dtoc.icer(frame(DAMPACK), willingness_to_pay=amount)
    assert ranked.best == best
    assert ranked.table.net_benefit[best] == ranked.table.net_benefit.max()
    assert ranked.table.net_benefit["D"] == 3 * amount - 25000


@given(
    st.lists(
        st.tuples(st.integers(-4, 9), st.integers(-4, 9)), min_size=1, max_size=9, unique=True
    ),
    st.integers(0, 5),
)
def test_dominance_follows_its_definition(points, amount):
    ranking = standard([Option(str(k), *point) for k, point in enumerate(points)])
    for k, (cost, effect) in enumerate(points):
        others = points[:k] + points[k + 1 :]
        strong = any(c <= cost and e >= effect for c, e in others)
        extended = any(
            e0 < effect < e1 and c0 + Fraction(effect - e0, e1 - e0) * (c1 - c0) < cost
            for (c0, e0), (c1, e1) in permutations(others, 2)
        )
        expected = "strong" if strong else "extended" if extended else "none"
        assert ranking.columns[str(k)]["dominance"] == expected
    benefits = [amount * effect - cost for cost, effect in points]
    assert benefits[int(affordable(ranking, amount))] == max(benefits)


@pytest.mark.parametrize("convention", ["standard", "neighbours", "stepwise"])
def test_a_tie_is_settled_by_cost(convention):
    rows = frame([("dear", 11, 100.001), ("cheap", 10, 100), ("nothing", 0, 0)])
    assert dtoc.icer(rows, convention=convention).table.dominance["dear"] == "none"
    tied = dtoc.icer(rows, convention=convention, ties=1e-4)
    assert tied.table.dominance.tolist() == ["strong", "none", "none"]
    assert tied.best == (None if convention == "standard" else "cheap")


def test_identical_rows_and_rows_in_line():
    rows = [("a", 0.1, 0.1), ("same", 0.1, 0.1), ("b", 0.2, 0.4), ("c", 0.3, 0.7), ("d", 0.4, 1)]
    table = dtoc.icer(frame(rows)).table
    assert table.dominance.tolist() == ["none", "strong", "none", "none", "none"]
    assert table.icer[["b", "c", "d"]].tolist() == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("convention", ["neighbours", "stepwise"])
def test_a_strategy_that_achieves_nothing_cannot_win(convention):
    rows = frame([("harm", 5, -1), ("idle", 2, 0), ("good", 10, 4)])
    ranked = dtoc.icer(rows, convention=convention)
    assert (ranked.best, ranked.table.icer["good"]) == ("good", 2)
    assert dtoc.icer(rows[:2], convention=convention).best is None


def test_groups_share_the_row_that_has_none():
    rows = [(*row, group) for row, group in zip(DAMPACK, ["", *"xyxyy"], strict=True)]
    ranked = dtoc.icer(frame(rows, "arm"), group="arm", willingness_to_pay=13000)
    assert ranked.table.icer["D"] == (25000 - 5000) / (3 - 1)
    assert ranked.table.dominance["B"] == "extended"
    assert (ranked.final.table.dominance["D"], ranked.best) == ("extended", "E")
    assert str(pickle.loads(pickle.dumps(ranked))) == str(ranked)


def test_a_spreadsheet_with_its_own_columns_and_hostile_names(run, tmp_path):
    text = "Our study\n\nArm;Spent (€);QALYs\n=1+1;1.000,5;1\n$x^$ \x1b[2J;3.000,5;2,5\n"
    (tmp_path / "t.csv").write_text(text, encoding="utf-16")
    options = "--name", "arm", "--cost", "spent", "--effect", "qalys", "--out", "out"
    assert "\x1b" not in run("icer", "t.csv", *options).out
    saved = pd.read_csv("out/strategies.csv")
    assert (saved.strategy[0], saved.icer[1]) == ("'=1+1", pytest.approx(2000 / 1.5))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("strategy,cost\nA,1", [], "unknown column 'effect'"),
        ("strategy,cost,effect\nA,1,1\nA,2,2", [], "line 3, column 'strategy': 'A' is given twice"),
        ("strategy,cost,effect\nA,1,1\n,2,2", [], "has no name"),
        ("strategy,cost,effect\nA,much,1", [], "line 2, column 'cost'"),
        ("strategy,cost,effect,g\nA,1,1,\nB,2,2,", ["--group", "g"], "only one row"),
        ("strategy,cost,effect\nA,1,1", ["--convention", "neighbors"], "mean 'neighbours'"),
        ("strategy,cost,effect\nA,1,1", ["--wtp", "nan"], "must be 0 or more"),
        ("strategy,cost,effect\nA,1,1", ["--ties", "2"], "must be a fraction"),
        ("strategy,cost,effect\nA,1,1", ["--wtp=1", "--convention=stepwise"], "use the standard"),
    ],
)
def test_bad_input(run, tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    result = run("icer", "t.csv", *options)
    assert result.status == 2
    assert message in result.err
