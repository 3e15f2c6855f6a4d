"""pyomo.dae's Radau collocation, made fit for graded and long meshes."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from pyomo.core import RangeSet, Set, Var
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.dae.plugins.colloc import Collocation_Discretization_Transformation

from dtoc.direct.mesh import radau
from dtoc.direct.templates import add_constraints, add_members, add_table, item
from dtoc.numerics.piecewise import spread


@lru_cache
def _constants(degree: int) -> tuple[Any, ...]:
    stock = Collocation_Discretization_Transformation()
    stock._ncp[None] = degree
    stock._get_radau_constants(None)
    return stock._tau[None], stock._adot[None], stock._adotdot[None]


class RadauCollocation(Collocation_Discretization_Transformation):
    """The points, coefficients and equations of `dae.collocation`, for a block with one time set.

    The stock transformation rounds points to six decimals, which merges those of short elements,
    and takes time quadratic in the mesh. This one does neither, and can leave its equations as a
    template. It adds the collocation `points`, their quadrature `weight`, and for each point the
    `node`s of its element.
    """

    def __init__(self, lazy: bool) -> None:
        super().__init__()
        self.lazy = lazy

    def _get_radau_constants(self, key: Any) -> None:
        self._tau[key], self._adot[key], self._adotdot[key] = _constants(self._ncp[key])

    def _transformBlock(self, block: Any, key: Any) -> None:
        (time,) = block.component_objects(ContinuousSet)
        edges, degree = np.array(time.get_finite_elements()), self._ncp[key]
        nodes = spread(edges, np.append(0, radau(degree)[0]))
        nodes[:, -1] = edges[1:]
        time.update(nodes[:, 1:-1].ravel().tolist())
        time.get_discretization_info().update(
            nfe=len(nodes),
            ncp=degree,
            tau_points=self._tau[key],
            adot=self._adot[key],
            adotdot=self._adotdot[key],
            afinal=None,
            scheme="LAGRANGE-RADAU",
        )

        points, widths = nodes[:, 1:].ravel().tolist(), np.diff(edges)[:, None]
        block.points = Set(initialize=points, dimen=1)
        block.stencil = RangeSet(0, degree)
        weights = (widths * radau(degree)[1]).ravel().tolist()
        add_table(block, "weight", [block.points], dict(zip(points, weights, strict=True)))
        keys = [(j, t) for j in range(degree + 1) for t in points]
        tables = {
            "node": np.repeat(nodes.T, degree),
            "slope": np.real(self._adot[key])[:, None, 1:] / widths,
        }
        for name, values in tables.items():
            entries = dict(zip(keys, values.ravel().tolist(), strict=True))
            add_table(block, name, [block.stencil, block.points], entries)

        for derivative in list(block.component_objects(DerivativeVar)):
            self._discretise(block, derivative, points)

    def _discretise(self, block: Any, derivative: Any, points: list[float]) -> None:
        state = derivative.get_state_var()
        names, time = state.index_set().subsets()
        for variable in (state, derivative):
            add_members(variable, [(name, t) for name in names for t in time])

        def rule(name: Any, t: Any) -> Any:
            return item(derivative, name, t) == sum(
                item(block.slope, j, t) * item(state, name, item(block.node, j, t))
                for j in block.stencil
            )

        name, members = f"{derivative.local_name}_disc_eq", dict.fromkeys(names, points)
        add_constraints(block, name, (names, time), members, rule, self.lazy, uniform=True)
        block.reclassify_component_type(derivative, Var)
