"""Easing constraints by a share of their sizes. That share is one more control, held throughout."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dtoc.algebra import symbol
from dtoc.numerics.piecewise import Piecewise
from dtoc.problem import FINAL_TIME, Control, Functional, Model

_SHARE, _TOTAL = symbol("@easing"), symbol("@easing_total")
EASING = _TOTAL / FINAL_TIME
"""The share, for use in an objective."""


def eased(model: Model, sizes: Mapping[str, float], least: float) -> Model:
    """`model` with the constraints in `sizes` eased by a share of at least `least`.

    An eased equality becomes two inequalities. Each name gains its relation, to keep them apart.
    """
    constraints = []
    for constraint in model.constraints:
        if constraint.name not in sizes:
            constraints.append(constraint)
            continue
        for relation in ("<=", ">=") if constraint.relation == "==" else (constraint.relation,):
            side = replace(constraint, name=f"{constraint.name} {relation}", relation=relation)
            easing = side.sign * sizes[constraint.name] * (_SHARE if side.path else EASING)
            constraints.append(replace(side, quantity=side.quantity - easing))
    share = Control("@easing", "", _SHARE, least, math.inf, hold=2 * model.horizon.upper)
    return replace(
        model,
        controls=(*model.controls, share),
        functionals=(*model.functionals, Functional("integral", _SHARE, _TOTAL)),
        constraints=tuple(constraints),
    )


def with_share(controls: Piecewise, share: float) -> Piecewise:
    row = np.zeros((1, *controls.coefficients.shape[1:]))
    row[..., 0] = share
    return Piecewise(controls.edges, np.concatenate([controls.coefficients, row]))


def without_share(controls: Piecewise) -> Piecewise:
    return Piecewise(controls.edges, controls.coefficients[:-1])
