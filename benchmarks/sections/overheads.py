"""What dtoc spends outside Ipopt."""

from __future__ import annotations

import math

from benchmarks.bench import Bench, Run, best
from benchmarks.cases import five_models, strategies
from benchmarks.findings import Findings, Row, geometric_mean, target, worst

ELEMENTS = 100


def measure(bench: Bench) -> Findings:
    rows: list[Row] = []
    sound = True
    for case in five_models(bench.quick):
        fixed = [bench.solve(case, elements=ELEMENTS) for _ in range(bench.repeats)]
        build, ipopt = (min(_spent(run, part) for run in fixed) for part in ("build", "ipopt"))
        default = best([bench.default(case), *(bench.solve(case) for _ in fixed[1:])])
        sound &= default.right
        whole = default.timing.wall  # as dtoc's own figures for its parts are
        rows.append(
            {
                "problem": case.name,
                f"build, {ELEMENTS} elements": build,
                f"Ipopt, {ELEMENTS} elements": ipopt,
                "build over Ipopt": build / ipopt,
                "default solve": whole,
                "of which Ipopt": _spent(default, "ipopt"),
                "solve over Ipopt": whole / _spent(default, "ipopt"),
            }
        )
    builds, wholes = ([row[f"{part} over Ipopt"] for row in rows] for part in ("build", "solve"))
    every = [bench.default(case) for case in strategies(bench.quick)]
    total = sum(run.timing.wall for run in every)
    inside = sum(_spent(run, "ipopt") for run in every)
    name = "A default solve, over its time in Ipopt"
    return Findings(
        tables={"overheads": rows},
        targets=[
            target("Build, over Ipopt: geometric mean", geometric_mean(builds), "at most", 1),
            target(f"{name}: geometric mean", geometric_mean(wholes), "at most", 2, sound),
            target(f"{name}: worst model", worst(wholes), "at most", 2, sound),
        ],
        notes=[
            f"Wall-clock seconds, the best of {bench.repeats}.",
            f"Default solves of {len(every)} strategies take {total:.3g} s in all, "
            f"{inside:.3g} s of it in Ipopt; {sum(run.right for run in every)} are right.",
        ],
    )


def _spent(run: Run, part: str) -> float:
    return run.answer.statistics.get(f"{part}_seconds", math.nan)
