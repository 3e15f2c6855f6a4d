"""What the simulated starts show about a model: sizes, and the states that stay positive."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dtoc.direct.curves import Survey
from dtoc.direct.start import among_controls, resting_start
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array, Model


def survey_of(model: Model, starts: Sequence[Trajectory]) -> Survey:
    samples = np.hstack([s.states(np.linspace(0, s.tf, 33)) for s in starts])
    sizes = np.abs(samples).max(axis=1)
    sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=np.inf) if sizes.any() else 1)
    # What an objective of no special merit comes to; unstable dynamics must not inflate it.
    objectives = [np.median([abs(start.objective) for start in starts])]
    objectives += [abs(resting_start(model, effort).objective) for effort in (0, 0.3, 0.9)]
    typical = min((size for size in objectives if 0 < size < np.inf), default=1.0)
    return Survey(_positive_states(model, samples, sizes), sizes, 1e-4 * float(typical))


def _positive_states(model: Model, samples: Array, sizes: Array, count: int = 256) -> Array:
    """The states whose rate is never negative at 0, under any allowed controls that were tried."""
    generator = np.random.default_rng(0)
    tf = model.horizon.guess
    t = generator.uniform(0, tf, count)
    # Corners matter most: the other states at 0, and controls at their bounds.
    shares = np.clip(generator.uniform(-0.5, 1.5, (len(sizes) + len(model.u), count)), 0, 1)
    x = samples[:, generator.integers(0, samples.shape[1], count)] * shares[: len(sizes)]
    bounds = np.array([[c.lower, c.upper] for c in model.controls]).reshape(-1, 2)
    lower, upper = np.clip(bounds, -1e9, 1e9).T[..., None]
    u = lower + shares[len(sizes) :] * (upper - lower)
    allowed = (model.path_function(among_controls(model))(t, x, u, tf) <= 0).all(axis=0)

    rates = model.path_function(model.rates)
    positive = (model.initial >= 0) & allowed.any()
    signs = generator.choice([-1.0, 1.0], x.shape)
    while True:
        others = np.where(positive[:, None], np.abs(x), signs * (np.abs(x) + 0.1 * sizes[:, None]))
        before = positive.copy()
        for index in np.flatnonzero(positive):
            nearly_zero = [*others[:index], 1e-100 * sizes[index], *others[index + 1 :]]
            rate = rates(t, nearly_zero, u, tf)[index, allowed]
            positive[index] = not (rate < -1e-30 * sizes[index]).any()
        if (positive == before).all():
            return positive
