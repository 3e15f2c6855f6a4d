"""Published models and public questions, each of a kind that is easy to get wrong."""

import math

import pytest

import dtoc
from tests.reference import LITERATURE

slow = pytest.mark.slow


def outside(name):
    return dtoc.load(LITERATURE / "outside" / f"{name}.toml")


@pytest.mark.parametrize(
    ("name", "objective", "rtol"),
    [
        # Closed forms
        ("tumour_budget", 1e12 * math.exp(1 - 25), 1e-5),
        ("steep_terminal", 1348.15451, 1e-5),
        ("entropy", math.expm1(-30) / (30 * math.e), 1e-5),
        ("zero_power", math.tanh(1), 1e-5),
        pytest.param("gompertz", 2.37683428, 1e-5, marks=slow),
        # An independent collocation
        pytest.param("fishery", 106.905998, 1e-5, marks=slow),
        pytest.param("culling", 173.9527615, 1e-5, marks=slow),
        pytest.param("hiv_no_drug_is_one", 492803.4956, 1e-6, marks=slow),
        pytest.param("digester", 10.934784, 2e-5, marks=slow),
    ],
)
def test_known_optima(name, objective, rtol):
    solution = dtoc.solve(outside(name))
    assert solution.objective == pytest.approx(objective, rel=rtol)
    assert "zero" not in solution.message
    if name == "tumour_budget":
        assert solution.shadow_prices["drug"] == pytest.approx(-objective / 1000, rel=1e-3)
    if name == "culling":
        assert [len(arcs) for arcs in solution.arcs.values()] == [2]


@slow
@pytest.mark.parametrize(
    ("name", "feasible_cost"),
    [("moving_bounds", 5.2982e-7), ("seir_cap", 29.46), ("immunotherapy", 9.49993e10)],
)
def test_no_worse_than_a_known_feasible_policy(name, feasible_cost):
    problem = outside(name)
    sense = -1 if "maximize" in problem.to_dict() else 1
    assert sense * dtoc.solve(problem).objective <= feasible_cost


@slow
def test_a_chattering_optimum_beats_the_sweeps_policy_and_is_called_jagged():
    solution = dtoc.solve(outside("three_groups"))
    assert solution.objective <= 0.1733893
    assert "Lm is jagged" in solution.message


@slow
@pytest.mark.parametrize("name", ["long_chain", "blow_up"])
def test_a_long_chain_and_a_start_that_blows_up_are_solved(name):
    solution = dtoc.solve(outside(name))
    replay = dtoc.simulate(solution.problem, solution)
    assert replay.objective == pytest.approx(solution.objective, rel=1e-6)


@slow
def test_unstable_dynamics_are_named_as_the_cause():
    solution = dtoc.solve(outside("hiv_two_drugs"), check=False)
    assert "the dynamics are unstable" in solution.message
    assert "bound" not in solution.message
    replay = dtoc.simulate(solution.problem, solution)
    assert solution.objective == pytest.approx(replay.objective, rel=1e-5)
