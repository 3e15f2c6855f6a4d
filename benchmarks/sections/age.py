"""The age-structured problem at growing sizes: a default solve, and a race with CasADi."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.bench import FORMS, METHODS, Bench, Run
from benchmarks.cases import Case
from benchmarks.findings import Findings, Row, shown, target
from benchmarks.growing import age_structured
from benchmarks.peers import setups
from benchmarks.sections.head_to_head import described

GROUPS = (4, 8, 16, 32)
_RACED_UP_TO = 16  # groups; beyond, there is only dtoc's default solve
_ALL_FORMS_UP_TO = 4  # groups; beyond, CasADi keeps the graph (MX or SX) that last did best
_JUDGED_FROM = 8  # groups
_WAIT = 2.0  # times dtoc's seconds, after which CasADi is stopped


def measure(bench: Bench) -> Findings:
    rows, details, targets, forms = [], [], [], list(FORMS["casadi"])
    for groups in [2] if bench.quick else GROUPS:
        case = Case(f"{groups} groups", age_structured(groups), math.nan)
        default = bench.default(case)
        row: Row = {
            "groups": groups,
            "status": default.answer.status,
            "seconds": default.seconds,
            "peak MB": default.timing.peak,
            "elements": len(default.answer.mesh) - 1 if default.answer.mesh else None,
        }
        rows.append(row)
        if groups > _RACED_UP_TO:
            continue
        largest, ratio, sound, stopped = default, math.nan, default.answer.success, False
        if sound and "casadi" in bench.peers:
            ours, theirs = against_casadi(bench, default, forms)
            ratio, sound, stopped = ratio_to(ours, theirs), ours.right, theirs.timing.stopped
            if theirs.right and groups >= _ALL_FORMS_UP_TO:
                forms = [form for form in forms if form[:2] == theirs.form[:2]]
            row |= {
                "dtoc on that mesh": described(ours),
                "CasADi on it": theirs.timing.trouble if stopped else described(theirs),
                "ratio": shown(ratio, stopped),
            }
            details += [ours.row(METHODS["direct"]), theirs.row("CasADi")]
        if groups >= _JUDGED_FROM or bench.quick:
            name = f"{groups} groups, over CasADi"
            targets.append(target(name, ratio, "at most", 0.5, sound, bound=stopped))
    optimal, gigabytes = largest.answer.success, largest.timing.peak / 1000
    return Findings(
        tables={"age": rows},
        targets=[
            target(f"{largest.case.name}, `optimal`: peak GB", gigabytes, "at most", 2, optimal),
            *targets,
        ],
        details={"age_runs": details},
        notes=["The first four figures are of a default solve. One run of each."],
    )


def against_casadi(bench: Bench, default: Run, forms: Sequence[str]) -> tuple[Run, Run]:
    """dtoc and CasADi, cold on the mesh of a `default` solve."""
    # No optimum is on record, so both must agree with the one that dtoc has certified.
    case, mesh = replace(default.case, optimum=default.answer.objective), default.answer.mesh
    ours, setup = bench.solve(case, mesh=mesh), setups.tuned(case.problem, mesh)
    cap = max(bench.cap, _WAIT * ours.seconds)
    return ours, bench.race(case, "casadi", setup, cap, forms)


def ratio_to(ours: Run, theirs: Run) -> float:
    """An upper bound if the peer was stopped, and NaN if it ended without being right."""
    return ours.seconds / theirs.seconds if theirs.right or theirs.timing.stopped else math.nan
