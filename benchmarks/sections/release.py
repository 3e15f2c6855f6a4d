"""This checkout against a released version: default solves, and whole reports."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import dtoc
from benchmarks import versions
from benchmarks.bench import PATIENCE, Bench, Run
from benchmarks.cases import NO_TABLES, PAPERS, PROBLEMS, RIGHT, Case, age_beds
from benchmarks.findings import Findings, Row, shown, target
from benchmarks.growing import age_structured, uncertain
from benchmarks.isolation import Host, Timing
from benchmarks.scalar import scalar_fields
from benchmarks.solving import Stated, report, solve, warm_up_in

CAP = 120.0  # seconds for the release
_LONG = 30.0  # seconds: a shorter run can fall wholly within a slow spell of the machine
# This has several local optima, so it is held to the best of three independent starts.
_AT_MOST = {"uncertain_incubation": 65.32}

Compared = tuple[Row, Row]  # a row of a table, and its target


def measure(bench: Bench) -> Findings:
    if not (commit := versions.commit_of(bench.release)):
        return Findings({}, notes=[f"Skipped: there is no git history with {bench.release} in it."])
    cap, solves, reports = max(CAP, bench.cap), [], []
    with tempfile.TemporaryDirectory() as scratch:
        now = versions.copy(None, Path(scratch, "now"))
        then = versions.copy(commit, Path(scratch, "then"))
        with (
            closing(Host(partial(warm_up_in, now), now)) as ours,
            closing(Host(partial(warm_up_in, then), then)) as theirs,
        ):
            for case in _cases(bench):
                bench.progress(f"{case.name}: now, and at {commit}")
                new, old = Stated(case.problem.to_dict()), Stated(scalar_fields(case.problem))
                first = partial(ours.time, partial(solve, new, "direct"), PATIENCE)
                second = partial(theirs.time, partial(solve, old, "direct"), cap)
                solves.append(compared_solves(*in_turns(case, first, second, bench.repeats)))
            for model in ["sir"] if bench.quick else PAPERS:
                bench.progress(f"report of {model}: now, and at {commit}")
                case, call = Case(model, dtoc.load(model), math.nan), partial(report, model)
                first, second = partial(ours.time, call, PATIENCE), partial(theirs.time, call, cap)
                reports.append(compared_reports(*in_turns(case, first, second, bench.repeats)))
    return Findings(
        tables={
            "release_solves": [row for row, _ in solves],
            "release_reports": [row for row, _ in reports],
        },
        targets=[each for _, each in solves + reports],
        notes=[
            f"The release is {commit}, and is stopped at {cap:g} s. The best of",
            f"{bench.repeats} runs in turns, or one of each if either takes over {_LONG:g} s.",
            *[NO_TABLES] * (not bench.data),
        ],
    )


def _cases(bench: Bench) -> list[Case]:
    if bench.quick:
        problems = [age_structured(2), uncertain(2)]
    else:
        problems = [
            age_structured(16),
            dtoc.load(versions.ROOT / "tests/uncertainty/problems/uncertain_incubation.toml"),
            *(dtoc.load(PROBLEMS / f"outside/{name}.toml") for name in ("seir_cap", "long_chain")),
        ]
    beds = [age_beds(bench.data)] if bench.data and not bench.quick else []
    return beds + [Case(problem.name, problem, math.nan) for problem in problems]


def in_turns(
    case: Case, ours: Callable[[], Timing], theirs: Callable[[], Timing], repeats: int
) -> tuple[Run, Run]:
    """The quickest run of each side. A turn that either does not finish is the one that counts."""
    turns = []
    for _ in range(repeats):
        turns.append(turn := (ours(), theirs()))
        if any(timing.trouble for timing in turn):
            return Run(case, turn[0]), Run(case, turn[1])
        if any(timing.wall > _LONG for timing in turn):
            break
    first, second = (min(side, key=lambda timing: timing.wall) for side in zip(*turns, strict=True))
    return Run(case, first), Run(case, second)


def compared_solves(ours: Run, theirs: Run) -> Compared:
    """The new answer must be `optimal`, and as good as one that the release certified."""
    name, new, old = ours.case.name, ours.answer, theirs.answer
    worst = old.objective + RIGHT * abs(old.objective) if old.success else math.inf
    sound = new.success and new.objective <= _AT_MOST.get(name, worst)
    ratio, bound = _ratio(ours, theirs, "seconds")
    row: Row = {"problem": name}
    for side, run in {"now": ours, "release": theirs}.items():
        objective = f"{run.answer.objective:.8g}" if run.timing.value else None
        row |= {side: run.answer.status, f"objective, {side}": objective}
        row[f"seconds, {side}"] = run.seconds
    judged = target(f"`{name}`, over the release", ratio, "at most", 0.25, sound, bound)
    return row | {"ratio": shown(ratio, bound)}, judged


def compared_reports(ours: Run, theirs: Run) -> Compared:
    name, (ratio, bound) = ours.case.name, _ratio(ours, theirs, "wall")
    row: Row = {"report": name}
    for side, run in {"now": ours, "release": theirs}.items():
        row |= {side: run.answer.status, f"wall seconds, {side}": run.timing.wall}
    title = f"Report of `{name}`, over the release"
    judged = target(title, ratio, "at most", 0.5, ours.answer.success, bound)
    return row | {"ratio": shown(ratio, bound)}, judged


def _ratio(ours: Run, theirs: Run, clock: str) -> tuple[float, bool]:
    """And whether it is only an upper bound. There is none if a side crashed or ours is stopped."""
    if not ours.timing.value or not (theirs.timing.value or theirs.timing.stopped):
        return math.nan, False
    return getattr(ours.timing, clock) / getattr(theirs.timing, clock), theirs.timing.stopped
