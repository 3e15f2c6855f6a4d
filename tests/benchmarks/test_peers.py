"""The peers' models reach known optima, so a peer's loss is not a slip in its model."""

import math
from dataclasses import replace

import pytest

import dtoc
from benchmarks.bench import FORMS, PEERS, SHOOTING, Bench
from benchmarks.cases import Case, five_models, regraded
from benchmarks.peers import setups
from benchmarks.peers.equations import Equations
from benchmarks.sections.shooting import INTERVALS, climb

# Both terms want a larger u, so the limit holds it at 1/2 throughout.
LIMITED = Case(
    "limited",
    dtoc.Problem(
        horizon=1,
        minimize="integral(x + (u - 1)^2)",
        states={"x": {"initial": 1, "rate": "-u*x"}},
        controls={"u": {"min": 0, "max": 1}},
        constraints={"limit": "exp(2*u) <= exp(1)"},
    ),
    2 * (1 - math.exp(-0.5)) + 0.25,
)


@pytest.fixture(scope="module")
def bench():
    with Bench(60, True, print) as bench:
        yield bench


@pytest.mark.parametrize(("peer", "form"), [(peer, form) for peer in PEERS for form in FORMS[peer]])
def test_tuned_forms_reach_known_optima(bench, peer, form):
    if peer not in bench.peers:
        pytest.skip(f"{peer} is not installed")
    (screening,) = five_models(quick=True)
    graded = (0, 0.25, 0.5, 1, 2, 3, *range(4, 58, 2), 58, 59, 59.5, 60)
    for case, mesh in [(screening, graded), (LIMITED, regraded((0, 0.1, 1), 10))]:
        run = bench.peer(case, peer, setups.tuned(case.problem, mesh), form, 60)
        assert run.right, (run.answer, run.error)


@pytest.mark.parametrize("peer", PEERS)
def test_as_first_written(bench, peer):
    if peer not in bench.peers:
        pytest.skip(f"{peer} is not installed")
    run = bench.peer(LIMITED, peer, setups.first_written(LIMITED.problem, 10), "", 60)
    assert run.right, (run.answer, run.error)


def test_unused_controls_are_left_out():
    equations = Equations(dtoc.load("environment").with_strategy("10"))
    assert (equations.controls, equations.limits) == (["u3", "u4"], [])


@pytest.mark.parametrize(
    "change", [{"minimize": "final(x)"}, {"constraints": {"budget": "integral(u) <= 1"}}]
)
def test_what_the_models_would_drop_is_refused(change):
    with pytest.raises(dtoc.InputError, match="beyond the peers' models"):
        Equations(dtoc.Problem(**LIMITED.problem.to_dict() | change))


# Held for half the horizon at a time, x falls by u/2 in each. The limit binds at the end, so the
# two values add up to 1, and the cost is least where they differ by 1/8.
HELD = Case(
    "held",
    dtoc.Problem(
        horizon=1,
        minimize="integral(x + 2*(u - 1)^2)",
        states={"x": {"initial": 1, "rate": "-u"}, "unread": {"initial": 0, "rate": "x"}},
        controls={"u": {"min": 0, "max": 1, "hold": 0.5}},
        constraints={"limit": "x >= 0.5"},
    ),
    1 - 3 / 8 * (9 / 16) - 1 / 8 * (7 / 16) + (7 / 16) ** 2 + (9 / 16) ** 2,
)


@pytest.mark.slow
@pytest.mark.parametrize("peer", SHOOTING)
@pytest.mark.parametrize("case", [LIMITED, HELD], ids=["limited", "held"])
def test_shooting_reaches_known_optima_in_every_form(bench, peer, case):
    if not bench.shooting:
        pytest.skip("casadi is not installed")
    setup = replace(setups.tuned(case.problem, (0, 0.5, 1)), steps=3)
    for form in FORMS[peer]:
        run = bench.peer(case, peer, setup, form, 60)
        assert run.right, (form, run.answer, run.error)


@pytest.mark.slow
@pytest.mark.parametrize("peer", SHOOTING)
def test_shooting_climbs_to_the_first_rung_that_is_right(bench, peer, monkeypatch):
    if not bench.shooting:
        pytest.skip("casadi is not installed")
    # From the second rung: on the lowest, neither peer converges.
    monkeypatch.setattr("benchmarks.sections.shooting.INTERVALS", INTERVALS[1:])
    *coarse, last = climb(bench, five_models(quick=True)[0], peer, 60, expand=False)
    assert last.right and {run.verdict for run in coarse} == {"rough"}


def test_only_shooting_takes_a_hold_and_no_peer_a_window():
    assert Equations(HELD.problem, held=True).hold == 0.5
    for problem, held in [
        (HELD.problem, False),
        (HELD.problem.with_parameters({"u.start": 0.5}), True),
    ]:
        with pytest.raises(dtoc.InputError, match="beyond the peers' models"):
            Equations(problem, held=held)
