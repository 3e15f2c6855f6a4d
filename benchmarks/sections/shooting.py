"""dtoc's default solve against Runge-Kutta multiple shooting, at equal accuracy."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import dtoc
from benchmarks.bench import METHODS, SHOOTING, Bench, Run, best
from benchmarks.cases import NO_TABLES, Case, age_beds, five_models, regraded
from benchmarks.findings import Findings, Row, shown, target
from benchmarks.peers import setups
from benchmarks.sections.head_to_head import described
from dtoc.numerics.resolution import own_rates
from dtoc.problem import model_of
from dtoc.solution.result import trajectory_of

INTERVALS, STEPS = (6, 8, 12, 18, 25, 35, 50, 70, 100, 200), 2  # the rungs, and steps in each
HELD_STEPS = (2, 3, 4, 6, 8, 12)  # the rungs where each period of a held control is an interval
_MAPPED, _EXPANDED = ("MX", "MX, asinh"), ("SX", "SX, asinh")
_BEDS_CAP = 60.0
_UNSTABLE = 100  # decay times in one step, where RK4 bears 2.8: no rung is then tried


def measure(bench: Bench) -> Findings:
    if not bench.shooting:
        return Findings({}, notes=["Skipped: CasADi is not installed."])
    rows, details, ratio, sound, stopped = [], [], math.nan, True, False
    beds = age_beds(bench.data) if bench.data and not bench.quick else None
    patience = max(bench.cap, _BEDS_CAP)
    for case in five_models(bench.quick) + ([beds] if beds else []):
        ours = bench.default(case)
        row: Row = {"problem": case.name, METHODS["direct"]: described(ours)}
        details.append(ours.row(METHODS["direct"]))
        for peer in bench.shooting:
            # Expanded, the large model's Hessian takes longer to build than a mapped one's solve.
            large = case is beds
            runs = climb(bench, case, peer, patience if large else bench.cap, expand=not large)
            details += [run.row(SHOOTING[peer]) for run in runs]
            if not runs:
                row[SHOOTING[peer]] = "unstable on every rung"
                continue
            theirs = runs[-1]
            bound = theirs.timing.stopped and large
            share = ours.seconds / theirs.seconds if theirs.right or bound else math.nan
            row[SHOOTING[peer]] = _outcome(runs)
            row[f"over {SHOOTING[peer].split()[-1]}"] = shown(share, bound)
            if large and peer == "ipopt":
                ratio, sound, stopped = share, ours.right, bound
        rows.append(row)
    name = f"`age_beds`, over {SHOOTING['ipopt']}"
    return Findings(
        tables={"shooting": rows},
        targets=[target(name, ratio, "at most", 1 / 8, sound, bound=stopped)],
        details={"shooting_runs": details},
        notes=[
            "Seconds of dtoc's default solve, and of a peer's first rung (intervals × steps) that",
            f"is right. One run of each, stopped at {bench.cap:g} s"
            + (f", or {patience:g} s on `age_beds`." if beds else "."),
            *[NO_TABLES] * (not bench.data),
        ],
    )


def climb(bench: Bench, case: Case, peer: str, cap: float, expand: bool = True) -> list[Run]:
    """The best form on each rung, up to the first that is right."""
    model, runs = model_of(case.problem), []
    periods = tuple(model.breakpoints(model.horizon.guess).tolist())
    if held := len(periods) > 2:
        rungs = [(periods, steps) for steps in HELD_STEPS]
    else:
        rungs = [(regraded(bench.mesh(case), count), STEPS) for count in INTERVALS]
    if _decays(case, rungs[-1][0]) > _UNSTABLE * rungs[-1][1]:
        return []
    for mesh, steps in rungs:
        setup = replace(setups.tuned(case.problem, mesh), steps=steps)
        run = bench.race(case, peer, setup, cap, _MAPPED)
        if run.right and expand:
            run = best([run, bench.race(case, peer, setup, run.timing.wall, _EXPANDED)])
        runs.append(replace(run, form=f"{len(mesh) - 1} × {steps}, {run.form}"))
        # Too few intervals can make a solver wander, but more steps on the same ones only slow it.
        if run.right or (held and run.timing.stopped):
            break
    return runs


def _decays(case: Case, mesh: tuple[float, ...]) -> float:
    """The most decay times of a state in an interval, with no control."""
    run, edges = trajectory_of(dtoc.simulate(case.problem)), np.array(mesh)
    rates = run.at(own_rates(run.model), edges[:-1] + np.diff(edges) / 2)
    return float((-rates * np.diff(edges)).max())


def _outcome(runs: list[Run]) -> str:
    if runs[-1].right:
        return described(runs[-1])
    if (nearest := best(runs)).answer.success:
        return f"none right (nearest: {nearest.error:.0e})"
    stopped = sum(run.timing.stopped for run in runs)
    return f"none right ({stopped} stopped, {len(runs) - stopped} failed)"
