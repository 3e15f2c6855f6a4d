"""Deciding whether constraints can be met, by solving for how little they must be relaxed.

Ipopt giving up proves nothing. A problem is infeasible only if that elastic problem has a certified
optimum above zero, no start leads to a lower one, and no policy seen on the way is feasible.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtoc.direct import tuning
from dtoc.direct.conflicts import explained
from dtoc.direct.curves import Nominal
from dtoc.direct.efforts import rough_run
from dtoc.direct.first_mesh import first_mesh
from dtoc.direct.layout import implied_constraints
from dtoc.direct.policy import collocated
from dtoc.direct.refinement import Attempt, Refinement
from dtoc.direct.relaxation import RELAXATION, relaxed, with_share, without_share
from dtoc.direct.runs import Runs
from dtoc.direct.start import guess_from
from dtoc.numerics.certificate import CONSTRAINT_ALLOWANCE
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Constraint, Model
from dtoc.settings import Settings
from dtoc.solution.result import Conflict


@dataclass(frozen=True)
class Infeasibility:
    nearest: Trajectory  # under the policy that breaks the constraints least
    conflicts: tuple[Conflict, ...]
    message: str


@dataclass(frozen=True)
class _Relaxation:
    amount: float  # as a share of each relaxed constraint's size
    trajectory: Trajectory
    at_fault: list[str]
    certified: bool


def examine(
    model: Model, nominal: Nominal, runs: Runs, starts: Sequence[Trajectory]
) -> Infeasibility | Trajectory | None:
    """The evidence of infeasibility; or else the most nearly feasible trajectory, if any."""
    runs.progress("checking whether the constraints can be met")
    implied = [model.path_constraints[i] for i in implied_constraints(model, nominal.positive)]
    names = [c.name for c in model.constraints if c not in implied]
    best = _least_relaxation(model, nominal, runs, starts, names) if names else None
    if best is None or not best.certified:
        return best.trajectory if best else None

    nearest: dict[Constraint, Trajectory | None] = {}
    for constraint in model.constraints:
        if constraint.name in best.at_fault:
            alone: _Relaxation | None = best
            if len(names) > 1:
                nearby = [best.trajectory, starts[0]]
                alone = _least_relaxation(model, nominal, runs, nearby, [constraint.name])
            nearest[constraint] = alone.trajectory if alone and alone.certified else None
    return Infeasibility(best.trajectory, *explained(nearest))


def _least_relaxation(
    model: Model, nominal: Nominal, runs: Runs, starts: Sequence[Trajectory], names: Collection[str]
) -> _Relaxation | None:
    sizes = starts[0].sizes
    elastic = relaxed(model, {name: sizes[name] for name in names}, -tuning.ROOM)
    # One more than the share, so that the tolerance is relative to the limits and not to the share.
    elastic = replace(elastic, objective=1 + RELAXATION, sense=1.0)
    nominal = replace(nominal, controls=np.append(nominal.controls, 1.0), objective=1.0)
    allowance = CONSTRAINT_ALLOWANCE * runs.settings.tol
    # The user's mesh and options are for the user's problem.
    own = Settings(
        log=runs.settings.log, time_limit=runs.settings.time_limit, began=runs.settings.began
    )
    runs = replace(runs, settings=own, spent=0, lost=0, replayed=[])
    best = None
    # The elastic problem has local optima too, so three unlike starts are tried.
    ranked = sorted(starts, key=lambda start: start.violation)
    for start in dict.fromkeys([ranked[0], ranked[len(ranked) // 2], ranked[-1]]):
        amount = min(max(start.violations[name] for name in names), tuning.MOST_RELAXED)
        begin = Trajectory(elastic, start.states, with_share(start.controls, amount + tuning.ROOM))
        mesh, guess = first_mesh(begin, nominal, runs.settings), guess_from(begin)
        for tol in tuning.ELASTIC_TOLS:
            refinement = Refinement(elastic, nominal, runs, tol)
            iterate = refinement.settle(mesh, guess)
            # Any feasible policy settles the question, however far from optimal it is.
            policy = without_share(collocated(elastic, iterate, tol).controls)
            if (run := rough_run(model, policy)) and _meets(run, names, 0.0):
                return _Relaxation(0.0, run, [], False)
            if iterate.failure:
                iterate = refinement.solve(iterate.mesh, iterate.guess)
            attempt = refinement.converge(iterate)
            mesh, guess = attempt.iterate.mesh, attempt.iterate.guess
            if not attempt.passed or abs(attempt.objective - 1) > CONSTRAINT_ALLOWANCE * tol:
                break
        for replay in runs.replayed:
            run = Trajectory(model, replay.states, without_share(replay.controls))
            if _meets(run, names, allowance):
                return _Relaxation(0.0, run, [], False)
        if attempt.iterate.failure:
            continue
        found = _read(
            model, attempt, attempt.passed and attempt.objective - 1 > CONSTRAINT_ALLOWANCE * tol
        )
        if attempt.objective - 1 <= CONSTRAINT_ALLOWANCE * tol:
            return found
        if found.certified and (best is None or found.amount < best.amount):
            best = found
    return best


def _meets(run: Trajectory, names: Collection[str], allowance: float) -> bool:
    return all(run.violations[name] <= allowance for name in names)


def _read(model: Model, attempt: Attempt, certified: bool) -> _Relaxation:
    replay, multipliers = attempt.verdict.trajectory, attempt.iterate.multipliers
    trajectory = Trajectory(model, replay.states, without_share(replay.controls))
    # A constraint is at fault if relaxing it alone would lower the share needed.
    on_path, once = replay.model.path_constraints, replay.model.total_constraints
    prices = [*multipliers.path.integral()[: len(on_path)], *multipliers.totals]
    at_fault = [
        c.name.removesuffix(f" {c.relation}")
        for c, price in zip((*on_path, *once), prices, strict=True)
        if abs(price) * replay.sizes[c.name] > tuning.AT_FAULT
    ]
    return _Relaxation(attempt.objective - 1, trajectory, at_fault, certified)
