"""The size of each state and control along a guess."""

import numpy as np

from dtoc.algebra import Node, gradient
from dtoc.direct import tuning
from dtoc.direct.curves import Nominal
from dtoc.problem import Array, Model


def state_scales(nodes: Array, nominal: Nominal, importance: Array | None = None) -> Array:
    """A size for each state on each element, from values in shape (states, elements, nodes).

    One size for all time would let the solver end an epidemic inside its tolerance, so the size
    follows the state down to a floor. `importance` is the share of the objective that one unit of
    the state is worth; where that is high, as when few cases will seed a new wave, the floor falls.
    """
    local = np.abs(nodes).max(axis=-1)
    peak = local.max(axis=-1)
    peak = np.where(peak > tuning.NEGLIGIBLE * nominal.sizes, peak, nominal.sizes)
    crosses = (nodes.min(axis=(1, 2)) < -tuning.CROSSING * peak) & (
        nodes.max(axis=(1, 2)) > tuning.CROSSING * peak
    )
    floor = (
        np.where(
            nominal.positive,
            tuning.POSITIVE_FLOOR,
            np.where(crosses, tuning.CROSSING_FLOOR, tuning.SIGNED_FLOOR),
        )
        * peak
    )[:, None]
    if importance is not None:
        floor = np.clip(
            tuning.UNIT_WORTH / np.fmax(importance, 0), tuning.NEGLIGIBLE * floor, floor
        )
    return np.maximum(local, floor)


def own_rates(model: Model) -> list[Node]:
    """How each state's rate changes with that state: one over the time in which it responds."""
    return [gradient(rate, [x])[0] for rate, x in zip(model.rates, model.x, strict=True)]


def control_scales(model: Model, values: Array) -> Array:
    """A size for each control: its range, unless that is infinite or far wider than its use."""
    spans = np.array([control.upper - control.lower for control in model.controls])
    used = np.abs(values).max(axis=tuple(range(1, values.ndim)), initial=0)
    fallback = np.where(used > tuning.UNUSED, used, 1.0)
    return np.where(
        (spans > 0) & (spans < tuning.WIDE_BOUND * np.maximum(used, 1)), spans, fallback
    )
