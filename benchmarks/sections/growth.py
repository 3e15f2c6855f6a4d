"""How time and memory grow with the number of scenarios, and of linear controls."""

from __future__ import annotations

import math
from dataclasses import replace

from benchmarks.bench import METHODS, Bench, Run
from benchmarks.cases import Case
from benchmarks.findings import Findings, Row, target
from benchmarks.growing import allocation, uncertain
from benchmarks.peers import setups
from benchmarks.sections.age import ratio_to
from benchmarks.sections.head_to_head import described

SCENARIOS, AGES = (5, 10, 20, 50), (4, 8, 16, 32)
JUDGED = 16  # ages
_PATIENCE = 1500.0  # seconds: each doubling of the ages takes about ten times as long
_LONGER = 1.2  # times a default solve: enough to show which is faster
_FORMS = ("MX", "MX, asinh")  # the graph that does best on age groups


def measure(bench: Bench) -> Findings:
    runs = [
        bench.solve(Case(f"{count} scenarios", uncertain(count), math.nan), cap=_PATIENCE)
        for count in SCENARIOS[: 1 if bench.quick else None]
    ]
    judged = None
    for ages in () if bench.quick else AGES:
        case = Case(f"vaccines for {ages} ages", allocation(ages), math.nan)
        runs.append(run := bench.solve(case, cap=_PATIENCE))
        judged = run if ages <= JUDGED else judged
        if run.timing.stopped:  # it stands for the larger ones
            break
    found = _judged(bench, judged) if judged else Findings({})
    notes = [f"One default solve of each, stopped at {_PATIENCE:g} s.", *found.notes]
    return replace(found, tables={"growth": [_row(run) for run in runs]}, notes=notes)


def _row(run: Run) -> Row:
    row: Row = {"problem": run.case.name, "status": run.answer.status, "seconds": run.seconds}
    if run.answer.mesh:
        row |= {"peak MB": run.timing.peak, "elements": len(run.answer.mesh) - 1}
    return row | {"iterations": run.answer.iterations}


def _judged(bench: Bench, default: Run) -> Findings:
    name, optimal = f"Vaccines for {JUDGED} ages", default.answer.success
    peak = target(f"{name}, `optimal`: peak GB", default.timing.peak / 1000, "at most", 2, optimal)
    title = f"{name}: a default solve, over CasADi"
    if not (optimal and "casadi" in bench.peers):
        return Findings({}, [peak, target(title, math.nan, "at most", 1, optimal)])
    case = replace(default.case, optimum=default.answer.objective)
    setup, cap = setups.tuned(case.problem, default.answer.mesh), _LONGER * default.seconds
    theirs = bench.race(case, "casadi", setup, max(bench.cap, cap), _FORMS)
    stopped = theirs.timing.stopped
    casadi = theirs.timing.trouble if stopped else described(theirs)
    return Findings(
        tables={},
        targets=[peak, target(title, ratio_to(default, theirs), "at most", 1, bound=stopped)],
        details={"growth_runs": [default.row(METHODS["direct"]), theirs.row("CasADi")]},
        notes=[f"CasADi, on the final mesh of {JUDGED} ages: {casadi}."],
    )
