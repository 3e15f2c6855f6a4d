"""Planners' problems, against Runge-Kutta multiple shooting in CasADi, refined until it settled."""

from pathlib import Path

import pytest
from pyomo.environ import SolverFactory

import dtoc

EXPECTED = {
    "stages": (3.7142212, 1e-5, {}),
    "overflow": (40.9473, 5e-5, {}),
    "gradual": (8.913083, 2e-5, {}),
    "build_beds": (9.5823, 2e-5, {"beds": 0.08667, "vaccinated": 0.27779}),
    "periodic": (217.58616, 1e-5, {"I0": 0.6586}),
}


def load(name):
    return dtoc.load(Path(__file__).with_name("problems") / f"{name}.toml")


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_optimum_is_found_and_reported_in_full(name, tmp_path):
    objective, rtol, decisions = EXPECTED[name]
    dtoc.write_report(problem := load(name), tmp_path)
    assert "could not be completed" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    solution = dtoc.load_solution(tmp_path)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(objective, rel=rtol)
    assert solution.decisions == pytest.approx(decisions, rel=1e-3)
    assert dtoc.simulate(problem, solution).objective == pytest.approx(objective, rel=rtol)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overflow", "build_beds"])
def test_the_exported_model_is_the_whole_problem(name):
    objective, rtol, _ = EXPECTED[name]
    model = dtoc.to_pyomo(load(name))
    SolverFactory("dtoc.ipopt").solve(model)
    assert model.objective() == pytest.approx(objective, rel=10 * rtol)


@pytest.mark.slow
def test_a_scan_follows_a_decision_or_fixes_it():
    problem = load("build_beds")
    free = dtoc.scan(problem, {"beta": [0.29, 0.3]}).table
    assert free["beds"].iloc[-1] == pytest.approx(0.08667, rel=1e-3)
    # At the optimum a bed is worth what it costs.
    assert free["room.price"].tolist() == pytest.approx([-60, -60], rel=1e-4)
    fixed = dtoc.scan(problem, {"beds": [0.08, 0.08667, 0.09]}).table["objective"]
    assert fixed.argmin() == 1
    assert fixed.min() == pytest.approx(9.5823, rel=2e-5)


@pytest.mark.slow
def test_derived_conditions_cover_decisions_instants_and_rules():
    assert dtoc.derive(load("build_beds")).conditions[-1] == (
        "80*vaccinated - 0.99*lambda_S(0) = 0 unless vaccinated is at a bound"
    )
    problem = dtoc.Problem(
        horizon=2,
        minimize="integral(u^2 + abs(x)) + 3*at(1, x)",
        states={"x": {"initial": 1, "rate": "u + v"}},
        controls={"u": {}, "v": {}},
        strategies={"damped": {"rules": {"v": "-x"}}},
    )
    system = dtoc.derive(problem.with_strategy("damped"))
    assert system.adjoints["x"] == "lambda_x - sign(x)"
    assert system.conditions == ("jump(lambda_x(1)) = -3 (after, less before)",)
    assert list(system.controls) == ["u"]
