"""A control whose `off` is 1 behaves as its twin v = 1 - u, whose `off` is 0."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dtoc

TIMES = [0.5, 2.5, 4.5, 6.5, 9.5]


def twins(most=0.8, least=0.0, **timing):
    """SIS with distancing `v` from `least` to `most`, or with the share `u` of contacts kept."""

    def problem(name, v, control):
        return dtoc.Problem(
            horizon=10,
            minimize="integral(I + effort)",
            parameters={"beta": 0.9, "gamma": 0.3},
            definitions={"new": f"(1 - {v})*beta*(1 - I)*I", "effort": f"{v}^2 + 4*w^2"},
            states={"I": {"initial": 0.1, "rate": "new - (gamma + w)*I"}},
            controls={name: control | timing, "w": {"min": 0, "max": 1}},
            strategies={"distance": [name], "treat": ["w"]},
            outcomes={"burden": "integral(I)", "cost": "integral(effort)"},
            epidemic={"new_infections": {"I": "new"}},
        )

    kept = {"min": 1 - most, "max": 1 - least, "off": 1}
    return problem("u", "(1 - u)", kept), problem("v", "v", {"min": least, "max": most})


def assert_mirrored(ours, twin, tolerance=2e-3):
    assert ours.objective == approx(twin.objective, rel=1e-3 * tolerance)
    one, other = ours.at(TIMES), twin.at(TIMES)
    assert list(one["u"]) == approx(list(1 - other["v"]), abs=tolerance)
    assert list(one["I"]) == approx(list(other["I"]), abs=tolerance)


def test_no_control_is_logistic_growth():
    problem, _ = twins()
    for run in (dtoc.simulate(problem), dtoc.simulate(problem.with_strategy("none"))):
        assert run.states["I"].iloc[-1] == approx(2 / 3 / (1 + 17 / 3 * np.exp(-6)))
        assert run.outcomes["cost"] == approx(0, abs=1e-20)
        assert run.message == "the policy as given"


@pytest.mark.parametrize("timing", [{"start": 2, "stop": 7}, {"start": 1, "hold": 2, "least": 0.1}])
def test_simulations(timing):
    ours, twin = twins(**timing)
    runs = dtoc.simulate(ours, {"u": "0.8 - t/20"}), dtoc.simulate(twin, {"v": "0.2 + t/20"})
    assert_mirrored(*runs, 1e-5)
    assert_mirrored(dtoc.simulate(ours, runs[0]), runs[1], 1e-5)


def test_a_table_may_hold_an_off_that_is_outside_the_bounds():
    ours, twin = twins(least=0.1)
    table = pd.DataFrame({"v": [0, 0.3, 0]}, index=[0, 3, 7])
    mirrored = 1 - table.rename(columns={"v": "u"})
    assert_mirrored(
        dtoc.simulate(ours, mirrored, interpolation="step"),
        dtoc.simulate(twin, table, interpolation="step"),
        1e-5,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "strategy", "timing"),
    [
        *((m, None, {"start": 2, "stop": 7}) for m in ("direct", "fbsm", "textbook")),
        *((m, "treat", {}) for m in ("direct", "fbsm", "textbook")),
        *((m, "distance", {"start": 1, "hold": 2, "least": 0.1}) for m in ("direct", "fbsm")),
        *((m, "none", {}) for m in ("direct", "fbsm")),
    ],
)
def test_solves(method, strategy, timing, tmp_path):
    check = not (method == "textbook" and timing)  # its equal steps blur the ends of a window
    ours, twin = (
        dtoc.solve(problem.with_strategy(strategy), method=method, check=check)
        for problem in twins(**timing)
    )
    assert ours.status == twin.status
    assert_mirrored(ours, twin)
    assert ours.at([0.5])["u"].item() == approx(1)
    mirror = {"min": "max", "max": "min"}
    kinds = [mirror.get(arc.kind, arc.kind) for arc in twin.arcs["v"]]
    assert [arc.kind for arc in ours.arcs["u"]] == kinds
    ours.save(tmp_path)
    replayed = dtoc.simulate(twin.problem, twin)
    for copy in (dtoc.load_solution(tmp_path), pickle.loads(pickle.dumps(ours))):
        assert_mirrored(dtoc.simulate(copy.problem, copy), replayed)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", [None, "treat"])
def test_the_pyomo_model(strategy):
    import pyomo.environ as pyo

    values = []
    for problem in twins(start=2, stop=7):
        model = dtoc.to_pyomo(problem.with_strategy(strategy))
        pyo.assert_optimal_termination(pyo.SolverFactory("dtoc.ipopt").solve(model))
        values.append(pyo.value(next(model.component_data_objects(pyo.Objective))))
    assert values[0] == approx(values[1], rel=1e-5)


@pytest.mark.slow
def test_comparisons_and_the_cross_check():
    ours, twin = (dtoc.compare(problem, jobs=1) for problem in twins(start=2))
    for column in ("objective", "cost", "averted"):
        assert list(ours.table[column]) == approx(list(twin.table[column]), rel=1e-3, abs=1e-12)
    assert ours.notes == ()
    assert dtoc.crosscheck(twins(start=2)[0]).verdict == "agree"


def test_a_spent_budget_turns_the_control_off():
    problem = twins()[0].with_constraints(stock="integral(1 - u) <= 2")
    plan = dtoc.simulate(problem, {"u": 0.5})
    rule = dtoc.until_spent(problem, unlimited=plan)
    assert rule.statistics["spent_at"] == approx(4)
    assert list(rule.at([3, 5])["u"]) == approx([0.5, 1])


def test_the_analysis():
    problem, _ = twins(most=1, start=2)
    idle, closed = dtoc.analyze(problem), dtoc.analyze(problem, {"u": 0})
    assert (idle.r0, idle.r0_formula, idle.notes) == (approx(3), "beta/gamma", ())
    assert "u" not in idle.elasticities.index
    assert "with no control" in str(idle)
    assert "Without control, R₀ = 3" in idle._repr_html_()
    assert "with u = 0\nR0 = 0" in str(closed)
    assert "With u = 0, R₀ = 0" in closed._repr_html_()
    assert "u is taken to be on at all times" in closed.notes[0]
    run = dtoc.simulate(problem, {"u": 0.5})
    expected = 3 * np.array([1, 0.5]) * (1 - run.at([1, 3])["I"])
    assert list(idle.effective_reproduction(run, [1, 3])) == approx(list(expected))


def test_a_forcing_that_an_idle_control_removes_leaves_an_r0():
    fields = twins()[0].to_dict()
    fields["states"]["I"]["rate"] += " - (1 - u)*(1 + cos(t))*I"
    assert dtoc.analyze(dtoc.Problem(**fields)).r0_formula == "beta/gamma"


def test_a_scan_over_strategies():
    vary = {"strategy": ["none", "treat", "distance"]}
    scan = dtoc.scan(twins()[0], vary, compute="r0", controls={"u": 0.5, "w": 0.6}, jobs=1)
    assert list(scan.table["r0"]) == approx([3, 1, 1.5])


def test_the_optimality_system():
    ours, twin = twins(start=2)
    assert "and off (1) otherwise" in str(dtoc.derive(ours))
    own = {"adjoints": {"I": "-1 - lambda_I*(beta*(1 - 2*I) - gamma - w)"}}
    for problem in (ours, twin):
        assert dtoc.derive(problem.with_strategy("treat")).check(own).passed


def test_plots_and_the_table_of_controls():
    ours, twin = twins(most=1, least=0.3)
    run = dtoc.simulate(ours, {"u": 0.5})
    for controls, label in (({}, "without control"), ({"u": 0}, "baseline")):
        ax = dtoc.plot.states(run, baseline=dtoc.simulate(ours, controls))
        assert ax.get_legend().get_texts()[-1].get_text() == label
    assert dtoc.plot.controls(run, names="u").get_ylim()[1] > 1
    assert ">off</th>" in ours._repr_html_()
    assert ">off</th>" not in twin._repr_html_()
