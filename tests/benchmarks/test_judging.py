"""How runs are judged and ratios are formed, from made-up timings."""

import math

import pytest

from benchmarks.answer import Answer
from benchmarks.bench import Bench, Run, best
from benchmarks.cases import Case
from benchmarks.findings import geometric_mean, target, worst
from benchmarks.isolation import Timing
from benchmarks.sections import growth, head_to_head

CASE = Case("made up", None, 100.0)


def run(seconds, objective=100.0, success=True, case=CASE):
    return Run(case, Timing(seconds, Answer(success, "", objective)))


def test_verdicts():
    objectives = (100.0005, 99.99, 101, math.nan)
    assert [run(1, value).verdict for value in objectives] == ["right", "rough", "wrong", "wrong"]
    assert run(1, success=False).verdict == "failed"
    assert Run(CASE, Timing(5, trouble="stopped", stopped=True)).verdict == "stopped"


def test_a_fast_wrong_answer_never_wins():
    failed, wrong, rough, right = run(0.1, success=False), run(1, 50), run(2, 100.01), run(3)
    assert best([failed, wrong, rough, run(4), right]) is right
    assert best([failed, wrong, rough]) is rough


def test_targets():
    assert target("", 0.5, "at most", 0.5)["result"] == "met"
    assert target("", 1.6, "at least", 1.7)["result"] == "missed"
    assert target("", 0.1, "at most", 0.5, sound=False)["result"].startswith("missed")
    for nothing in (geometric_mean([]), worst([]), worst([1, math.nan])):
        assert target("", nothing, "at most", 1)["result"] == "not measured"


class Scripted(Bench):
    """dtoc takes 1 s. CasADi takes 4 s, or 0.5 s on one model. GEKKO is instant, and wrong."""

    def mesh(self, case):
        return (0.0, 1.0)

    def solve(self, case, **settings):
        return run(1, case.optimum, case=case)

    def peer(self, case, peer, setup, form, cap):
        if peer == "gekko":
            return run(0.01, 2 * case.optimum, case=case)
        return run(0.5 if case.name == "testing both" else 4, case.optimum, case=case)


def test_the_ratio_is_to_the_fastest_peer_that_is_right(monkeypatch):
    monkeypatch.setattr(head_to_head.setups, "tuned", lambda problem, mesh: None)
    bench = Scripted(5, False, print)
    bench.peers = ["casadi", "gekko"]
    mean, single = head_to_head.measure(bench).targets
    assert (mean["measured"], mean["result"]) == (pytest.approx((2 / 4**4) ** 0.2), "met")
    assert (single["measured"], single["result"]) == (2, "missed")
    bench.peers = []
    assert head_to_head.measure(bench).targets[0]["result"] == "not measured"


class Growing(Scripted):
    """A default solve takes 30 s, and CasADi never ends."""

    stopped_at = None

    def solve(self, case, **settings):
        if case.problem == self.stopped_at:
            return Run(case, Timing(300, stopped=True))
        answer = Answer(True, "optimal", 1.0, mesh=(0, 1))
        return Run(case, Timing(30, answer, peak=1500))

    def peer(self, case, peer, setup, form, cap):
        return Run(case, Timing(cap, stopped=True))


@pytest.mark.parametrize(
    ("stopped_at", "sizes", "results"),
    [(None, 4, ["met"] * 2), (32, 4, ["met"] * 2), (16, 3, ["missed"] * 2), (8, 2, ["missed"] * 2)],
)
def test_allocations_grow_until_one_is_stopped(monkeypatch, stopped_at, sizes, results):
    monkeypatch.setattr(head_to_head.setups, "tuned", lambda problem, mesh: None)
    monkeypatch.setattr(growth, "allocation", int)
    monkeypatch.setattr(growth, "SCENARIOS", ())
    bench = Growing(5, False, print)
    bench.peers, bench.stopped_at = ["casadi"], stopped_at
    found = growth.measure(bench)
    assert len(found.tables["growth"]) == sizes
    assert [row["result"].partition(":")[0] for row in found.targets] == results
    if stopped_at is None:
        assert [row["measured"] for row in found.targets] == [1.5, "below 0.833"]
