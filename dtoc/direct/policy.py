"""From the controls' values at collocation points to a policy that is allowed between them too."""

import numpy as np

from dtoc.algebra import symbols
from dtoc.direct import tuning
from dtoc.direct.curves import Iterate
from dtoc.direct.mesh import radau
from dtoc.numerics.piecewise import Piecewise, merge_edges
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array, Model


def collocated(model: Model, iterate: Iterate, allowance: float) -> Trajectory:
    """The collocation states, with the controls held within their bounds.

    Where a constraint on the controls starts or stops binding, their polynomials overshoot it.
    If that is by more than `allowance`, straight lines through the same points take their place.
    """
    own = _clipped(model, iterate, iterate.controls)
    curved = _violations(own, iterate)
    if not (curved > allowance).any():
        return own
    straight = _violations(
        _clipped(model, iterate, _straightened(model, iterate, curved > allowance)), iterate
    )
    better = (curved > allowance) & (straight < np.maximum(allowance, tuning.STRAIGHTER * curved))
    return _clipped(model, iterate, _straightened(model, iterate, better))


def by_element(edges: Array, pieces: Array, values: Array, combine: np.ufunc) -> Array:
    """Combine values on `pieces`, whose edges include `edges`, into one for each element."""
    return combine.reduceat(values, np.searchsorted(pieces, edges[:-1]), axis=-1)


def _clipped(model: Model, iterate: Iterate, controls: Piecewise) -> Trajectory:
    policy = controls.clipped(*model.control_bounds(controls.edges))
    return Trajectory(model, iterate.states.on_edges(policy.edges), policy)


def _violations(own: Trajectory, iterate: Iterate) -> Array:
    """On each element, the worst violation of a constraint that involves controls."""
    worst = np.zeros(len(own.edges) - 1)
    for constraint in own.model.path_constraints:
        if not symbols(constraint.excess).isdisjoint(own.model.u):
            worst = np.maximum(worst, own.piece_violations(constraint))
    return by_element(iterate.mesh.edges, own.edges, worst, np.maximum)


def _straightened(model: Model, iterate: Iterate, chosen: Array) -> Piecewise:
    mesh, controls = iterate.mesh, iterate.controls
    edges = merge_edges(mesh.edges, mesh.points[chosen, :-1].ravel(), closest=0)
    values = controls.at_fractions(radau(mesh.degree)[0])
    # The first line comes from where the last element ended, unless the controls jump there.
    starts = np.hstack([values[:, :1, 0], values[:, :-1, -1]])
    jumps = mesh.switches[:-1] | np.isin(mesh.edges[:-1], model.breakpoints(mesh.edges[-1]))
    starts[:, jumps] = values[:, jumps, 0]
    nodes = np.concatenate([starts[..., None], values], axis=-1)
    lines = np.stack([nodes[..., :-1] + nodes[..., 1:], np.diff(nodes)], axis=-1) / 2

    coefficients = controls.on_edges(edges).coefficients
    for element in np.flatnonzero(chosen):
        rows = mesh.orders[:, element] > 2
        first = np.searchsorted(edges, mesh.edges[element])
        coefficients[rows, first : first + mesh.degree] = 0
        coefficients[rows, first : first + mesh.degree, :2] = lines[rows, element, :, : mesh.degree]
    return Piecewise(edges, coefficients)
