"""Where the solver starts: simulated policies, constant or random."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from dtoc.algebra import Node
from dtoc.direct.curves import Guess
from dtoc.direct.scaling import control_scales
from dtoc.numerics.integration import IntegrationError, constant_policy, integrate
from dtoc.numerics.piecewise import Piecewise, merge_edges
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array, Model

# Shares of each control's range. Ipopt would move a start off its bounds, and off its trajectory.
_EFFORTS = (0.02, 0.25, 0.5, 0.75, 0.98)
_OTHER_EFFORTS = (0.0, 1e-4, 1e-3, 0.1, 1.0)


def simulated(model: Model, policy: Piecewise) -> Trajectory | None:
    """A rough trajectory, or None if it blows up or takes too long."""
    try:
        trajectory = integrate(model, policy, 1e-5, 30_000 + 300 * len(policy.edges))
    except IntegrationError:
        return None
    return trajectory if np.isfinite(trajectory.objective) else None


def effort_ranges(model: Model) -> tuple[Array, Array]:
    """The least effort for each control, and the most. A missing bound is taken to be 1 away."""
    lower, upper = np.array([[c.lower, c.upper] for c in model.controls]).reshape(-1, 2).T
    lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 1) - 2)
    return lower, np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + 1)


def among_controls(model: Model) -> list[Node]:
    """The excess of each path constraint that involves no state."""
    return [c.excess for c in model.path_constraints if not model.holds_a_state(c.excess)]


def _admissible(model: Model, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The part of the line from `lower` to `upper` that meets the constraints among controls.

    Beyond those, a model may mean nothing: two reductions that add up to more than one, say.
    """
    levels = np.linspace(lower, upper, 101).T
    tf = model.horizon.guess
    excess = model.path_function(among_controls(model))(
        np.full(101, tf / 2), model.initial, levels, tf
    )
    allowed = np.flatnonzero((excess <= 0).all(axis=0))
    return (levels[:, allowed[0]], levels[:, allowed[-1]]) if len(allowed) else (lower, upper)


def constant_starts(model: Model) -> list[Trajectory]:
    """Trajectories under a few constant policies, the most promising first."""
    lower, upper = _admissible(model, *effort_ranges(model))
    tried: dict[bytes, tuple[float, Trajectory | None]] = {}

    def ranked(efforts: Sequence[float]) -> list[tuple[float, Trajectory]]:
        for effort in efforts:
            levels = lower + effort * (upper - lower)
            if levels.tobytes() not in tried:
                policy = constant_policy(model, levels, model.horizon.guess)
                tried[levels.tobytes()] = effort, simulated(model, policy)
        starts = [(effort, start) for effort, start in tried.values() if start is not None]
        return sorted(starts, key=lambda entry: _merit(entry[1]))

    starts = ranked(_EFFORTS) or ranked(_OTHER_EFFORTS)
    # A bound may be far wider than any use of the control, as when it stands for no limit.
    least = _EFFORTS[0]
    while starts and starts[0][0] == least > 1e-8 and _improves(starts):
        starts = ranked([least := least / 30])
    for step in (1 / 8, 1 / 16):
        if starts and 0.1 < (best := starts[0][0]) < 0.9:
            starts = ranked([best - step, best + step])
    found = [start for _, start in starts]
    if model.horizon.free:
        # Another final time counts only if it is feasible: a short one breaks limits too cheaply.
        horizons = np.geomspace(
            max(model.horizon.lower, model.horizon.upper / 100), model.horizon.upper, 12
        )
        for effort, tf in product(_EFFORTS[::2], horizons):
            start = simulated(model, constant_policy(model, lower + effort * (upper - lower), tf))
            found += [start] if start and start.violation == 0 else []
    return sorted(found, key=_merit)


def _improves(starts: Sequence[tuple[float, Trajectory]]) -> bool:
    """Whether the best start is far better than the next."""
    merits = [_merit(start)[0] for _, start in starts[:2]]
    return merits[-1] - merits[0] > abs(merits[0])


def _merit(start: Trajectory) -> tuple[float, float]:
    """Lower is better. Feasibility is not put first: a policy with it is often far too harsh."""
    penalty = abs(start.objective) * min(start.violation, 1e100)
    return start.model.sense * start.objective + penalty, start.violation


def resting_start(model: Model, effort: float = 0.5) -> Trajectory:
    """States that stay where they begin: a start for when nothing can be simulated."""
    lower, upper = effort_ranges(model)
    policy = constant_policy(model, lower + effort * (upper - lower), model.horizon.guess)
    states = np.repeat(model.initial[:, None], len(policy.widths), axis=1)
    return Trajectory(model, Piecewise.steps(policy.edges, states), policy)


def random_starts(model: Model, seed: int) -> Iterator[Trajectory | None]:
    """Trajectories under policies with a few random steps, and a random free final time."""
    generator = np.random.default_rng(seed)
    lower, upper = effort_ranges(model)
    while True:
        tf = generator.uniform(model.horizon.lower, model.horizon.upper)
        steps = generator.uniform(0, tf, generator.integers(0, 4))
        edges = merge_edges(model.breakpoints(tf), steps, closest=1e-3)
        efforts = generator.beta(0.5, 0.5, (len(lower), len(steps) + 1))
        levels = lower[:, None] + efforts * (upper - lower)[:, None]
        levels = levels[:, np.searchsorted(np.sort(steps), edges[1:] - 1e-3 * tf)]
        yield simulated(
            model, Piecewise.steps(edges, np.clip(levels, *model.control_bounds(edges)))
        )


def guess_from(trajectory: Trajectory) -> Guess:
    return Guess(trajectory.states, trajectory.controls)


def rippled(model: Model, guess: Guess) -> Guess:
    """`guess` with a little seeded noise in its controls.

    From a start with a symmetry of the problem, such as equal effort in two like groups, Ipopt
    keeps that symmetry, and would stop at a saddle point.
    """
    coefficients = guess.controls.coefficients.copy()
    noise = np.random.default_rng(0).uniform(-1, 1, coefficients.shape[:2])
    coefficients[..., 0] += 2e-3 * control_scales(model, coefficients[..., 0])[:, None] * noise
    return replace(guess, controls=Piecewise(guess.controls.edges, coefficients))
