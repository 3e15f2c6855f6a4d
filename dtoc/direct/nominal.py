"""Nominal sizes from the simulated starts, and the states that stay positive."""

from collections.abc import Sequence

import numpy as np

from dtoc.direct import tuning
from dtoc.direct.curves import Nominal
from dtoc.direct.start import control_constraints, frozen_start
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array, Model


def nominal_values(model: Model, starts: Sequence[Trajectory]) -> Nominal:
    samples = np.hstack([s.states(np.linspace(0, s.tf, tuning.SIZE_SAMPLES)) for s in starts])
    sizes = np.abs(samples).max(axis=1)
    sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=np.inf) if sizes.any() else 1)
    # What an objective of no special merit comes to; unstable dynamics must not inflate it.
    objectives = [np.median([abs(start.objective) for start in starts])]
    objectives += [abs(frozen_start(model, effort).objective) for effort in tuning.TYPICAL_EFFORTS]
    typical = min((size for size in objectives if 0 < size < np.inf), default=1.0)
    return Nominal(
        _positive_states(model, samples, sizes), sizes, tuning.OBJECTIVE_FLOOR * float(typical)
    )


def _positive_states(
    model: Model, samples: Array, sizes: Array, count: int = tuning.SIGN_SAMPLES
) -> Array:
    """The states whose rate is never negative at 0, under any allowed controls that were tried."""
    generator = np.random.default_rng(0)
    tf = model.horizon.guess
    t = generator.uniform(0, tf, count)
    # Corners matter most: the other states at 0, and controls at their bounds.
    shares = np.clip(2 * generator.random((len(sizes) + len(model.u), count)) - 0.5, 0, 1)
    x = samples[:, generator.integers(0, samples.shape[1], count)] * shares[: len(sizes)]
    bounds = np.array([[c.lower, c.upper] for c in model.controls]).reshape(-1, 2)
    lower, upper = np.clip(bounds, -tuning.FAR, tuning.FAR).T[..., None]
    u = lower + shares[len(sizes) :] * (upper - lower)
    allowed = (model.path_function(control_constraints(model))(t, x, u, tf) <= 0).all(axis=0)

    rates = model.path_function(model.rates)
    positive = (model.initial >= 0) & allowed.any()
    signs = generator.choice([-1.0, 1.0], x.shape)
    while True:
        others = np.where(
            positive[:, None], np.abs(x), signs * (np.abs(x) + tuning.OFF_ZERO * sizes[:, None])
        )
        before = positive.copy()
        for index in np.flatnonzero(positive):
            nearly_zero = [*others[:index], tuning.NEARLY_ZERO * sizes[index], *others[index + 1 :]]
            rate = rates(t, nearly_zero, u, tf)[index, allowed]
            positive[index] = not (rate < -tuning.NEGATIVE_RATE * sizes[index]).any()
        if (positive == before).all():
            return positive
