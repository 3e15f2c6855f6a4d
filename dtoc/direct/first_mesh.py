"""The mesh on which a solve begins."""

from __future__ import annotations

import numpy as np

from dtoc.direct.curves import Survey
from dtoc.direct.mesh import Mesh, radau
from dtoc.direct.scaling import state_scales
from dtoc.direct.start import effort_ranges
from dtoc.numerics.forcing import forcing_edges
from dtoc.numerics.optimality import linear_controls
from dtoc.numerics.piecewise import Piecewise, gauss, merge_edges, spread, subdivide
from dtoc.numerics.trajectory import Trajectory
from dtoc.settings import DEGREE, Settings

FEWEST_ELEMENTS = 16
E_FOLDS = 4.0  # how far the controls may move a state within one of the first elements


def first_mesh(start: Trajectory, survey: Survey, settings: Settings, most: int = 64) -> Mesh:
    """The mesh that the settings fix, or else one that roughly follows `start`.

    That has no more than `most` elements before it is graded.
    """
    model, tf, degree = start.model, start.tf, settings.degree or DEGREE
    breakpoints = model.breakpoints(tf)
    if settings.fixed_mesh:
        times = np.array(settings.mesh or np.linspace(0, tf, (settings.elements or 0) + 1))
        edges = merge_edges(breakpoints, times * (tf / times[-1]), closest=1e-11)
        return Mesh.plain(model, edges, degree, linear_controls(model))

    count = np.clip(_authority(start, survey) * tf / E_FOLDS, FEWEST_ELEMENTS, most)
    edges = subdivide(breakpoints, np.ceil(np.diff(breakpoints) / tf * count).astype(int))
    edges = merge_edges(edges, forcing_edges(model, tf), closest=1e-5)
    nodes, between = np.append(0, radau(degree)[0]), gauss(degree + 1)[0]
    for _ in range(16):
        values = start.states(spread(edges, nodes))
        fitted = Piecewise.through(edges, nodes, values).at_fractions(between)
        errors = np.abs(fitted - start.states(spread(edges, between))).max(axis=-1)
        rough = (errors > 2e-3 * state_scales(values, survey)).any(axis=0)
        if not rough.any() or len(edges) > 200:
            break
        edges = subdivide(edges, 1 + rough)
    # Costates fall to their final values at the end, and the controls with them, often abruptly.
    edges = np.union1d(edges, tf - (tf - edges[-2]) * np.array([1 / 4, 1 / 16]))
    return Mesh.plain(model, edges, degree, linear_controls(model))


def _authority(start: Trajectory, survey: Survey) -> float:
    """By how much the controls can change a positive state's own rate, or the model's fastest.

    On an element that is long by this measure, a control polynomial can steer the collocation
    polynomial to zero, and so end an epidemic that would really go on.
    """
    model, times = start.model, start.tf * np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    function, x = model.path_function(model.rates), start.states(times)
    steps = 1e-6 * np.maximum(np.abs(x), 1e-6 * survey.sizes[:, None])
    nudged = x[:, None] + np.eye(len(x), len(x) + 1)[..., None] * steps[:, None]
    growth = []
    for u in effort_ranges(model):
        rates = function(times + 0 * nudged[0], nudged, u, start.tf)
        jacobians = np.nan_to_num((rates[:, :-1] - rates[:, -1:]) / steps, posinf=0, neginf=0).T
        fastest = np.linalg.eigvals(jacobians).real.max(axis=1) * survey.positive.any()
        growth.append(
            np.column_stack([np.einsum("tii->ti", jacobians)[:, survey.positive], fastest])
        )
    return float(np.median(np.abs(growth[1] - growth[0]), axis=0).max())
