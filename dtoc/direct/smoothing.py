"""Solving a model with corners: in smooth forms, until the exact model agrees with the answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dtoc.algebra import Node, symbols
from dtoc.direct import tuning
from dtoc.direct.start import constant_starts, frozen_start
from dtoc.numerics.arcs import binding_times
from dtoc.numerics.certificate import CONSTRAINT_ALLOWANCE, replay_rtol
from dtoc.numerics.integration import IntegrationError, integrate
from dtoc.numerics.piecewise import Piecewise
from dtoc.numerics.resolution import objective_scale
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Model
from dtoc.problem.epigraph import lifted
from dtoc.problem.kinks import argument_of, kinks_of, smoothed
from dtoc.settings import Settings
from dtoc.solution.result import Solution, curves_of
from dtoc.status import Status


def with_corners(
    model: Model,
    settings: Settings,
    start: Solution | None,
    solve: Callable[[Model, Solution | None, float], Solution],
) -> Solution:
    """The first optimum of a smooth form that the exact `model` confirms, or else the nearest.

    `solve` takes that form, a start and a tolerance.
    """
    tol, tried = settings.tol, []
    with np.errstate(all="ignore"):
        for forms in _sequences(model, tol):
            previous = start
            for smooth, accuracy in forms:
                previous = solve(smooth, previous, accuracy)
                optima = tuple(_judged(model, each, tol) for each in previous.local_optima)
                tried.append(replace(_judged(model, previous, tol), local_optima=optima))
                if tried[-1].status == Status.OPTIMAL:
                    return tried[-1]
                if previous.status != Status.OPTIMAL or settings.out_of_time:
                    break
            if settings.out_of_time:
                break

    def shortfall(found: Solution) -> tuple[bool, float]:
        broken = max(found.violations.values(), default=0) > CONSTRAINT_ALLOWANCE * tol
        cost = np.inf if broken else np.nan_to_num(model.sense * found.objective, nan=np.inf)
        return broken, cost if found.status != Status.INFEASIBLE else -np.inf

    return min(reversed(tried), key=shortfall)


def _sequences(model: Model, tol: float) -> Iterator[Iterator[tuple[Model, float]]]:
    """Smooth forms with their tolerances, in runs of which each comes ever nearer to `model`."""
    if not (kinks := kinks_of(form := lifted(model))):
        # It is exact already, but for the slack that a constraint is allowed.
        yield ((form, tol * share) for share in tuning.LIFTED_TOLS)
        return
    # Newton's method leaps to and fro across a rounded corner in a control. A state only passes
    # through one, and there rounding is quicker and surer than a penalty.
    in_controls = any(not symbols(kink).isdisjoint(model.u) for kink in kinks)
    yield from [_penalised(model, tol), _rounded(form, tol)][:: 1 if in_controls else -1]


def _penalised(model: Model, tol: float) -> Iterator[tuple[Model, float]]:
    runs = constant_starts(model) or [frozen_start(model)]
    cost = (abs(runs[0].objective) or 1.0) / runs[0].tf
    weights = {kink: cost / _size(argument_of(kink), runs) ** 2 for kink in kinks_of(model)}
    for share, accuracy in tuning.PENALTIES:
        form = lifted(model, {kink: share * weight for kink, weight in weights.items()})
        if kinks_of(form):
            return
        yield form, accuracy * tol


def _rounded(model: Model, tol: float) -> Iterator[tuple[Model, float]]:
    runs = constant_starts(model) or [frozen_start(model)]
    sizes = {kink: _size(argument_of(kink), runs) for kink in kinks_of(model)}
    for share in tuning.CORNER_WIDTHS:
        yield smoothed(model, {kink: share * size for kink, size in sizes.items()}), tol


def _size(node: Node, runs: list[Trajectory]) -> float:
    is_total = not symbols(node).isdisjoint(f.symbol for f in runs[0].model.functionals)
    sizes = [np.abs(run.totals([node]) if is_total else run.sample([node])).max() for run in runs]
    return float(next((size for size in sizes if 0 < size < np.inf), 1.0))


def _judged(model: Model, found: Solution, tol: float) -> Solution:
    """`found` with the figures of its policy in the exact `model`, and judged by those."""
    policy = curves_of(found)["controls"]
    policy = Piecewise(policy.edges, policy.coefficients[: len(model.controls)])
    try:
        replay = integrate(model, policy, replay_rtol(tol))
    except IntegrationError as error:
        status = Status.INACCURATE if found.status == Status.OPTIMAL else found.status
        return replace(found, status=status, message=f"the exact replay failed: {error}")
    objective, violations = replay.objective + replay.offset, replay.violations
    exact = replace(
        found,
        objective=np.nan if found.status == Status.INFEASIBLE else objective,
        outcomes=replay.outcomes,
        binding=binding_times(replay),
        violations={name: max(0.0, value) for name, value in violations.items()},
        _curves={**curves_of(found), "states": replay.states, "controls": replay.controls},
    )
    if found.certificate is None or found.status != Status.OPTIMAL:
        return exact
    miss = abs(objective - found.objective) / (objective_scale(replay, tol) or 1.0)
    worst = max(violations, key=violations.__getitem__) if replay.violation else None
    failures = []
    if not miss <= tol:
        failures.append(
            f"with min, max and abs exact the objective is {objective:.8g}, "
            f"not {found.objective:.8g}"
        )
    if not replay.violation <= CONSTRAINT_ALLOWANCE * tol:
        failures.append(f"{worst!r} is broken by {replay.violation:.1e} of its size")
    certificate = replace(
        found.certificate,
        tolerance=tol,
        replayed_objective=objective,
        objective_error=miss,
        constraint_violation=replay.violation,
        worst_constraint=worst,
        failures=tuple(failures),
    )
    exact = replace(exact, certificate=certificate)
    if failures:
        return replace(exact, status=Status.INACCURATE, message="; ".join(failures))
    return exact
