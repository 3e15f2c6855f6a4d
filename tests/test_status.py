"""Statuses are enumerations in the code, and plain strings in all that users receive."""

import pickle

import pytest

import dtoc
from dtoc.status import Status

PROBLEM = dtoc.Problem(
    horizon=2,
    minimize="integral(u^2/2 - x)",
    states={"x": {"initial": 0, "rate": "u"}},
    controls={"u": {"max": 1, "start": 0.5}, "unused": {}},
).with_strategy(["u"])


def test_a_solution_holds_plain_strings():
    solved, simulated = dtoc.solve(PROBLEM, method="fbsm"), dtoc.simulate(PROBLEM)
    kinds = [arc.kind for arcs in solved.arcs.values() for arc in arcs]
    assert kinds == ["off", "max", "interior", "off"]
    assert {type(text) for text in (solved.status, simulated.status, *kinds)} == {str}


def test_an_error_keeps_its_reason_apart_from_its_status():
    error = dtoc.SolveError("no start", status=Status.FAILED)
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert (str(each), each.reason) == ("failed: no start", "no start")


def test_a_sweep_with_no_start_gives_its_reason():
    exploding = PROBLEM.with_parameters({"x.initial": 1, "x.rate": "x^2 + u^2"})
    with pytest.raises(dtoc.SolveError, match=r"^failed: the sweep has no policy") as caught:
        dtoc.solve(exploding, method="fbsm")
    assert str(caught.value) == f"failed: {caught.value.reason}"
