"""Scalar copies, and the comparison with another version."""

import math
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import dtoc
from benchmarks import versions
from benchmarks.answer import Answer
from benchmarks.bench import Bench, Run
from benchmarks.cases import Case, age_beds
from benchmarks.growing import age_structured, uncertain
from benchmarks.isolation import Host, Timing
from benchmarks.scalar import scalar_fields
from benchmarks.sections import release
from benchmarks.solving import Stated, solve, warm_up_in
from dtoc.problem.problem import scenarios_of


def test_a_scalar_copy_of_groups_is_the_same_problem(tmp_path):
    (tmp_path / "italy_ages.csv").write_text(
        "age,population,admitted\n0-59,4e7,0.01\n60+,2e7,0.1\n"
    )
    (tmp_path / "italy_contacts.csv").write_text("9,1\n2,3\n")
    problem = age_beds(tmp_path).problem
    fields = scalar_fields(problem)
    assert "sets" not in fields and fields["controls"]["u_60"]["hold"] == 7
    one = dtoc.simulate(problem, {"u[0-59]": 0.1, "u[60+]": 0.3})
    other = dtoc.simulate(dtoc.Problem(**fields), {"u_0_59": 0.1, "u_60": 0.3})
    assert other.objective == pytest.approx(one.objective)
    assert other.violations["beds"] == pytest.approx(one.violations["beds"])
    assert list(other.outcomes.values()) == pytest.approx(list(one.outcomes.values()))


def test_a_scalar_copy_of_scenarios_has_their_mean_cost_and_all_their_limits():
    copy = dtoc.Problem(**scalar_fields(problem := uncertain(2)))
    costs = [dtoc.simulate(each, {"u": 0.2}).objective for each in scenarios_of(problem)]
    assert dtoc.simulate(copy, {"u": 0.2}).objective == pytest.approx(np.mean(costs))
    assert (len(copy.states), len(copy.constraints)) == (4, 2)


def test_what_a_copy_would_drop_is_refused():
    with pytest.raises(dtoc.InputError, match="beyond a scalar copy"):
        scalar_fields(uncertain(2).with_parameters({"u.start": 7}))


def run(seconds, objective=100.0, status="optimal"):
    answer = Answer(status == "optimal", status, objective)
    return Run(Case("made up", None, math.nan), Timing(seconds, answer))


@pytest.mark.parametrize(
    ("ours", "theirs", "measured", "result"),
    [
        (run(1), run(5), 0.2, "met"),
        (run(1, 99), run(5), 0.2, "met"),
        (run(1, 100.01), run(5), 0.2, "missed: an answer"),
        (run(1, status="inaccurate"), run(5), 0.2, "missed: an answer"),
        (run(12), Run(None, Timing(120, stopped=True)), "below 0.1", "met"),
        (run(60), Run(None, Timing(120, stopped=True)), "below 0.5", "not shown"),
        (
            run(1),
            Run(None, Timing(9, trouble="died")),
            pytest.approx(math.nan, nan_ok=True),
            "not m",
        ),
    ],
)
def test_speed_counts_only_with_as_good_an_answer(ours, theirs, measured, result):
    _, target = release.compared_solves(ours, theirs)
    assert target["measured"] == measured and target["result"].startswith(result)


@pytest.mark.parametrize(
    ("ours", "theirs", "kept"),
    [
        ([3, 1, 2], [8, 9, 7], (1, 7)),
        ([3, 1, 2], [80, 9, 7], (3, 80)),
        ([3, 1, 2], [8, 0, 7], (1, 0)),  # a crash is not hidden by the runs that went well
    ],
)
def test_short_runs_are_repeated_and_each_side_keeps_its_best(ours, theirs, kept):
    def side(times):
        return (Timing(t, trouble="" if t else "died", wall=t) for t in times).__next__

    runs = release.in_turns(None, side(ours), side(theirs), 3)
    assert tuple(each.seconds for each in runs) == kept


def test_with_no_history_the_section_says_that_it_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "ROOT", tmp_path)
    findings = release.measure(Bench(1, True, print))
    assert not findings.targets and "no git history" in findings.notes[0]


@pytest.mark.slow
def test_the_release_solves_a_copy_and_cannot_read_the_original(tmp_path):
    if not (commit := versions.commit_of(versions.RELEASE)):
        pytest.skip("there is no git history")
    folder, problem = versions.copy(commit, tmp_path / "then"), age_structured(1)
    with closing(Host(partial(warm_up_in, folder), folder)) as host:
        copy, original = (
            host.time(partial(solve, Stated(fields), "direct", tol=1e-4), 60)
            for fields in (scalar_fields(problem), problem.to_dict())
        )
    assert copy.value.objective == pytest.approx(dtoc.solve(problem, tol=1e-4).objective, rel=2e-4)
    assert original.value is None and not original.stopped
