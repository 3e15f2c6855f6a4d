"""The two methods agree where they should, and the check fails where it should."""

import math
import pickle

import pytest

import dtoc
from tests.reference import LITERATURE, REFERENCE, STRATEGIES


@pytest.fixture(scope="module")
def screening():
    return dtoc.crosscheck(dtoc.load("screening"))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), STRATEGIES)
def test_every_strategy(name, strategy):
    result = dtoc.crosscheck(dtoc.load(name).with_strategy(strategy))
    assert result.verdict == "agree", result.reason
    expected = REFERENCE["strategies"][name][strategy]["objective"]
    assert result.fbsm.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("entry", REFERENCE["constrained"], ids=lambda e: e["constraints"][0])
def test_the_sweep_under_constraints(entry):
    (text,) = entry["constraints"]
    problem = dtoc.load(entry["problem"]).with_strategy(entry["strategy"]).with_constraints(text)
    solution = dtoc.solve(problem, method="fbsm")
    assert solution.objective == pytest.approx(entry["objective"], rel=entry["rtol"])
    if "shadow_price" in entry:
        assert solution.shadow_prices[text] == pytest.approx(entry["shadow_price"], rel=2e-2)


@pytest.mark.slow
def test_the_command_with_a_state_limit(run, tmp_path):
    result = run("crosscheck", "sir", "--json", "--out", "out")
    document = result.json
    assert (result.status, document["verdict"]) == (0, "agree")
    assert (document["direct"]["method"], document["fbsm"]["method"]) == ("direct", "fbsm")
    assert document["differences"].keys() == document["thresholds"].keys()
    prices = [document[side]["shadow_prices"]["beds"] for side in ("direct", "fbsm")]
    assert prices[0] == pytest.approx(prices[1], rel=1e-2)
    assert (tmp_path / "out/crosscheck.png").read_bytes().startswith(b"\x89PNG")
    assert dtoc.load_solution(tmp_path / "out/fbsm").method == "fbsm"


def test_held_controls_under_a_constraint():
    problem = dtoc.load("screening").with_parameters({"*.hold": 7, "u3.start": 2})
    assert dtoc.crosscheck(problem.with_constraints("u1 + u2 + u3 <= 1")).verdict == "agree"


@pytest.mark.parametrize(("factor", "verdict"), [(1.0, "agree"), (0.97, "disagree")])
def test_a_perturbed_policy(screening, factor, verdict):
    problem, policy = screening.direct.problem, screening.direct.controls.iloc[::2].copy()
    policy["u3"] *= factor
    result = dtoc.crosscheck(problem, direct=dtoc.simulate(problem, policy), fbsm=screening.fbsm)
    assert result.verdict == verdict
    assert "costates" not in result.differences
    assert len(result.plot().axes) == 2


def test_a_control_that_barely_matters_is_shown_but_not_flagged():
    problem = dtoc.Problem(
        horizon=1,
        minimize="integral(1 + (u - 1)^2 + 1e-9*v^2) + final(x)",
        states={"x": {"initial": 1, "rate": "-x"}},
        controls={"u": {}, "v": {"min": 0, "max": 1}},
    )
    result = dtoc.crosscheck(problem, direct=dtoc.simulate(problem, {"u": 1, "v": 0.3}))
    assert result.verdict == "agree"
    assert result.curves["controls"]["v"] > 0.1


def test_a_coarse_mesh_on_a_stiff_problem(run):
    result = run("crosscheck", "testing", "--elements", 20)
    assert result.status == 1
    assert result.out.startswith("testing: disagree: too far apart: objective")


def test_a_sweep_that_fails_is_never_agreement(screening):
    problem = screening.direct.problem
    # Its last policy is all but optimal, so only its status keeps it from agreeing.
    failed = dtoc.solve(problem, method="textbook", options={"max_sweeps": 16}, check=False)
    assert failed.objective == pytest.approx(screening.direct.objective, rel=1e-5)
    result = dtoc.crosscheck(problem, direct=screening.direct, fbsm=failed)
    assert result.verdict == "not_applicable"
    assert "did not converge" in result.reason


@pytest.mark.slow
def test_a_free_final_time_gives_the_residuals(run):
    result = run("crosscheck", LITERATURE / "particle_steering.toml", "--json", "--out", "out")
    assert (result.status, result.json["verdict"], result.json["fbsm"]) == (
        0,
        "not_applicable",
        None,
    )
    assert "final time is free" in result.json["reason"]
    for key in ("stationarity", "adjoint", "transversality"):
        assert result.json["residuals"][key] < 1e-5


def test_residuals_grow_on_a_coarse_mesh(screening):
    coarse = dtoc.crosscheck(screening.direct.problem, elements=4, degree=2, fbsm=screening.fbsm)
    for key in ("stationarity", "adjoint"):
        assert screening.residuals[key] < 1e-4 < coarse.residuals[key] < math.inf


def test_the_result_pickles_and_prints(screening):
    text = str(pickle.loads(pickle.dumps(screening)))
    assert all(word in text for word in ("agree", "threshold", "costates", "iterations"))


def test_solutions_that_do_not_belong_are_refused(screening):
    problem, direct = screening.direct.problem, screening.direct
    with pytest.raises(dtoc.InputError, match="of this very problem"):
        dtoc.crosscheck(problem.with_strategy("B"), direct=direct)
    with pytest.raises(dtoc.InputError, match="the result of a sweep"):
        dtoc.crosscheck(problem, fbsm=direct)
    with pytest.raises(dtoc.InputError, match="have no effect"):
        dtoc.crosscheck(problem, direct=direct, elements=10)
