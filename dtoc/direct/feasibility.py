"""Deciding whether constraints can be met, by solving for how little they must be eased.

Ipopt giving up proves nothing. A problem is infeasible only if that easing problem has a certified
optimum above zero, and no start leads to a lower one.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from dtoc.direct.conflicts import explained
from dtoc.direct.curves import Survey
from dtoc.direct.easing import EASING, eased, with_share, without_share
from dtoc.direct.first_mesh import first_mesh
from dtoc.direct.layout import implied_constraints
from dtoc.direct.refinement import Attempt, Refinement
from dtoc.direct.start import guess_from
from dtoc.direct.work import Work
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Constraint, Model
from dtoc.settings import Settings
from dtoc.solution.result import Conflict

_ROOM = 0.02  # a policy this far inside every limit is feasible enough
_TOLERANCES = (1e-4, 1e-6)  # the second only when the first cannot tell


@dataclass(frozen=True)
class Infeasibility:
    nearest: Trajectory  # under the policy that breaks the constraints least
    conflicts: tuple[Conflict, ...]
    message: str


@dataclass(frozen=True)
class _Easing:
    amount: float  # as a share of each eased constraint's size
    trajectory: Trajectory
    at_fault: list[str]
    beyond_doubt: bool


def examine(
    model: Model, survey: Survey, work: Work, starts: Sequence[Trajectory]
) -> Infeasibility | Trajectory | None:
    """The proof of infeasibility; or else the most nearly feasible trajectory, if any was found."""
    work.progress("checking whether the constraints can be met")
    implied = [model.path_constraints[i] for i in implied_constraints(model, survey.positive)]
    names = [c.name for c in model.constraints if c not in implied]
    best = _least_easing(model, survey, work, starts, names) if names else None
    if best is None or not best.beyond_doubt:
        return best.trajectory if best else None

    nearest: dict[Constraint, Trajectory | None] = {}
    for constraint in model.constraints:
        if constraint.name in best.at_fault:
            alone: _Easing | None = best
            if len(names) > 1:
                nearby = [best.trajectory, starts[0]]
                alone = _least_easing(model, survey, work, nearby, [constraint.name])
            nearest[constraint] = alone.trajectory if alone and alone.beyond_doubt else None
    return Infeasibility(best.trajectory, *explained(nearest))


def _least_easing(
    model: Model, survey: Survey, work: Work, starts: Sequence[Trajectory], names: Collection[str]
) -> _Easing | None:
    sizes = starts[0].sizes
    easier = eased(model, {name: sizes[name] for name in names}, -_ROOM)
    # One more than the share, so that the tolerance is relative to the limits and not to the share.
    easier = replace(easier, objective=1 + EASING, sense=1.0)
    survey = replace(survey, objective_floor=0.0)
    # The user's mesh and options are for the user's problem.
    work = replace(work, settings=Settings(log=work.settings.log), spent=0)
    best = None
    # Easing has local optima too, so it is tried from starts near, middling and far.
    ranked = sorted(starts, key=lambda start: start.violation)
    for start in dict.fromkeys([ranked[0], ranked[len(ranked) // 2], ranked[-1]]):
        amount = min(max(start.violations[name] for name in names), 1e12)
        begin = Trajectory(easier, start.states, with_share(start.controls, amount + _ROOM))
        mesh, guess = first_mesh(begin, survey, work.settings), guess_from(begin)
        for tol in _TOLERANCES:
            refinement = Refinement(easier, survey, work, tol)
            attempt = refinement.converge(refinement.solve(mesh, guess))
            mesh, guess = attempt.iterate.mesh, attempt.iterate.guess
            if not attempt.passed or abs(attempt.objective - 1) > 10 * tol:
                break
        if attempt.iterate.trouble:
            continue
        found = _read(model, attempt, attempt.passed and attempt.objective - 1 > 10 * tol)
        if attempt.objective - 1 <= 10 * tol:
            return found
        if found.beyond_doubt and (best is None or found.amount < best.amount):
            best = found
    return best


def _read(model: Model, attempt: Attempt, beyond_doubt: bool) -> _Easing:
    replay, multipliers = attempt.verdict.trajectory, attempt.iterate.multipliers
    trajectory = Trajectory(model, replay.states, without_share(replay.controls))
    # A constraint is at fault if easing it alone would lower the easing needed.
    on_path, once = replay.model.path_constraints, replay.model.total_constraints
    prices = [*multipliers.path.integral()[: len(on_path)], *multipliers.totals]
    at_fault = [
        c.name.removesuffix(f" {c.relation}")
        for c, price in zip((*on_path, *once), prices, strict=True)
        if abs(price) * replay.sizes[c.name] > 1e-3
    ]
    return _Easing(attempt.objective - 1, trajectory, at_fault, beyond_doubt)
