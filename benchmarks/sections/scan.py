"""A scan of nearby points against separate solves, and two workers against one."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np
from loky import ProcessPoolExecutor

import dtoc
from benchmarks.bench import PATIENCE, Bench
from benchmarks.cases import RIGHT
from benchmarks.findings import Findings, target
from benchmarks.solving import warm_up_problem

MODEL, PARAMETER, SPREAD = "screening", "beta_a", 0.1

Result = tuple[float, list[float]]  # seconds, and each point's objective (NaN unless optimal)


def measure(bench: Bench) -> Findings:
    problem, count = dtoc.load(MODEL), 10 if bench.quick else 100
    values = (problem.parameters[PARAMETER] * np.linspace(1 - SPREAD, 1 + SPREAD, count)).tolist()
    ways = {
        "separate solves in one process": (partial(_separate, problem, values), 1),
        "scan, `jobs=1`": (partial(_scan, problem, values, jobs=1), bench.repeats),
        "scan, `jobs=2`": (partial(_scan, problem, values, jobs=2), bench.repeats),
        "scan, two workers already warm": (partial(_warm_scan, problem, values), 1),
    }
    results: dict[str, Result] = {}
    for way, (call, repeats) in ways.items():
        bench.progress(way)
        timings = [bench.time("direct", call, PATIENCE) for _ in range(repeats)]
        if trouble := "".join(timing.trouble for timing in timings):
            raise dtoc.SolveError(f"{way}: {trouble}")
        results[way] = min(timing.value for timing in timings)

    objectives = np.array([found for _, found in results.values()])
    agree = (np.abs(objectives / objectives[0] - 1) <= RIGHT).sum(axis=1).tolist()
    separate, one, two, warm = seconds = [spent for spent, _ in results.values()]
    rows = zip(results, seconds, agree, strict=True)
    sound = min(agree) == count
    return Findings(
        tables={"scan": [{"way": w, "seconds": s, "points that agree": a} for w, s, a in rows]},
        targets=[
            target("A scan, over separate solves", one / separate, "at most", 1 / 3, sound),
            target("Speed of two workers, over one", one / two, "at least", 1.7, sound),
        ],
        notes=[
            f"`{MODEL}` at {count} values of `{PARAMETER}`, within {SPREAD:.0%} of its own.",
            f"Two workers that are already warm give {one / warm:.3g} times the speed of one.",
        ],
    )


def _separate(problem: dtoc.Problem, values: list[float]) -> Result:
    began = time.perf_counter()
    solutions = (dtoc.solve(problem.with_parameters({PARAMETER: v}), check=False) for v in values)
    objectives = [each.objective if each.status == "optimal" else np.nan for each in solutions]
    return time.perf_counter() - began, objectives


def _scan(problem: dtoc.Problem, values: list[float], **placement: Any) -> Result:
    scan = dtoc.scan  # imported on first use
    began = time.perf_counter()
    result = scan(problem, {PARAMETER: values}, **placement)
    seconds, table = time.perf_counter() - began, result.table
    return seconds, table["objective"].where(table["status"] == "optimal").tolist()


def _warm_scan(problem: dtoc.Problem, values: list[float]) -> Result:
    with ProcessPoolExecutor(2) as pool:
        dtoc.scan(warm_up_problem(), {"horizon": "1:2:40"}, executor=pool, jobs=2)
        return _scan(problem, values, executor=pool, jobs=2)
