import re

import pytest

import dtoc
from tests.reference import FULL_EFFORT, PAPERS, REFERENCE, STRATEGIES, with_rates_moved


def optimum(name, strategy):
    return REFERENCE["strategies"][name][strategy]["objective"]


def in_other_units(problem, factor):
    """The same problem, with every state counted in units `factor` times smaller."""
    names = re.compile(rf"\b({'|'.join(problem.states)})\b")

    def converted(item):
        if isinstance(item, dict):
            return {key: converted(value) for key, value in item.items()}
        return names.sub(rf"(\1/{factor})", item) if isinstance(item, str) else item

    fields = problem.to_dict()
    del fields["epidemic"]
    for key in fields.keys() & {"minimize", "definitions", "constraints", "outcomes", "strategies"}:
        fields[key] = converted(fields[key])
    for state in fields["states"].values():
        state["initial"] = f"{factor}*({state['initial']})"
        state["rate"] = f"{factor}*({converted(state['rate'])})"
    return dtoc.Problem(**fields)


@pytest.mark.parametrize(("name", "strategy"), STRATEGIES)
@pytest.mark.slow
def test_every_strategy(name, strategy):
    solution = dtoc.solve(dtoc.load(name).with_strategy(strategy))
    assert solution.objective == pytest.approx(optimum(name, strategy), rel=1e-5)
    assert "started_from_sweep" not in solution.statistics


@pytest.mark.parametrize("name", PAPERS)
def test_the_uncontrolled_run(name):
    problem, expected = dtoc.load(name), optimum(name, "none")
    assert dtoc.simulate(problem).objective == pytest.approx(expected, rel=1e-6)
    assert dtoc.solve(problem.with_strategy("none")).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e-6, 1e3])
@pytest.mark.parametrize(("name", "strategy"), STRATEGIES)
def test_other_units(name, strategy, factor):
    solution = dtoc.solve(in_other_units(dtoc.load(name), factor).with_strategy(strategy))
    assert solution.objective == pytest.approx(optimum(name, strategy), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "case"), list(enumerate(STRATEGIES)))
def test_rates_moved_by_30_percent(seed, case):
    moved = with_rates_moved(*case, seed)
    solution = dtoc.solve(moved)
    assert dtoc.simulate(moved, solution).objective == pytest.approx(solution.objective, rel=2e-6)
    assert solution.objective <= dtoc.simulate(moved).objective * (1 + 1e-6)


def test_the_costates_of_an_independent_sweep():
    costates = dtoc.solve(dtoc.load("screening").with_strategy("A")).costates
    assert costates.iloc[0].tolist() == pytest.approx(
        [0.01699, 215.58, 271.71, 207.00, 0.0335], 2e-3
    )
    assert costates.iloc[0, 1:4].tolist() == pytest.approx([215.58, 271.71, 207.00], abs=0.01)
    assert costates.iloc[-1].tolist() == pytest.approx([0] * 5, abs=1e-9)


@pytest.mark.parametrize(("strategy", "control"), [("B", "u1"), ("D", "u3")])
def test_days_of_full_effort(strategy, control):
    first, second = dtoc.solve(dtoc.load("screening").with_strategy(strategy)).arcs[control][:2]
    assert (first.kind, first.start, second.kind) == ("max", 0, "interior")
    assert first.stop == pytest.approx(FULL_EFFORT["screening", strategy, control], abs=0.05)


@pytest.mark.parametrize("elements", [3, 10, 20])
def test_a_coarse_mesh_is_never_optimal(run, elements):
    result = run("solve", "testing", "--elements", elements, "--json")
    assert (result.status, result.json["certificate"]["passed"]) == (1, False)
    assert result.json["status"] in ("inaccurate", "failed")
