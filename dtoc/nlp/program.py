"""A Pyomo model as a nonlinear program over arrays."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core import value

from dtoc.errors import InputError
from dtoc.nlp.kernels import Kernels
from dtoc.nlp.pyomo_internals import members_of, read_slots, write_slots
from dtoc.nlp.reader import Array, read
from dtoc.nlp.reduction import Reduction, linking_entries


@contextmanager
def collector_paused() -> Iterator[None]:
    """Building a model makes many objects and no garbage, so collecting then is wasted time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _numbers(items: Sequence[Any], absent: float) -> Array:
    """Numbers from a mix of floats, None and expressions of parameters."""
    # NumPy would take a scalar Param for a sequence.
    if not set(map(type, items)) <= {float, int, type(None)}:
        items = [item if item is None else value(item) for item in items]
    array = np.array(items, dtype=float)
    return np.where(np.isnan(array), absent, array)


class Program:
    """The model's structure is read and differentiated once; `refresh` rereads its numbers.

    `values`, `lower` and `upper` cover all `variables`; `row_lower` and `row_upper` cover the
    objective and all `constraints`. The functions take and give only what `reduction` keeps.
    """

    def __init__(self, block: Any) -> None:
        with collector_paused():
            self._reading = reading = read(block)
            self._kernels = Kernels(reading)
        self.variables, self.constraints = reading.variables, reading.constraints
        self.objective = reading.objective
        self.sense = 1.0 if reading.objective is None else float(reading.objective.sense)
        self._signature: tuple[bytes, ...] = ()

    def columns(self, component: Any) -> Array:
        """The columns of a Var's members, in the order they were made. None has none."""
        return self._reading.columns(
            [] if component is None else list(members_of(component).values())
        )

    def rows(self, component: Any) -> Array:
        """The rows of a Constraint's active members, in the order they were made."""
        return np.arange(*self._reading.rows_by_id.get(id(component), (0, 0)))

    def assign(
        self, columns: Array, values: Array, lower: Array, upper: Array, fixed: Array
    ) -> None:
        """Set variables of the Pyomo model itself, many at a time."""
        bounds = (
            np.where(np.isinf(bound), np.array(None), bound).tolist() for bound in (lower, upper)
        )
        variables = map(self.variables.__getitem__, columns.tolist())
        write_slots(variables, values.tolist(), *bounds, fixed.tolist())

    def refresh(self) -> None:
        """Read the model's present values, bounds, fixed flags and mutable parameters."""
        self._read_variables()
        count = len(self.constraints) + 1
        self.row_lower, self.row_upper = np.full(count, -np.inf), np.full(count, np.inf)
        for rows, lower, upper in self._reading.limits:
            self.row_lower[rows] = -np.inf if lower is None else value(lower)
            self.row_upper[rows] = np.inf if upper is None else value(upper)
        kernels = self._kernels
        kernels.set_parameters(np.array([value(p) for p in self._reading.parameters], dtype=float))

        unbounded = ~self.fixed & np.isinf(self.lower) & np.isinf(self.upper)
        entries = np.array(linking_entries(kernels, unbounded, self.row_lower == self.row_upper))
        slopes = kernels.jacobian(self.values)[entries]
        usable = np.isfinite(slopes).all(axis=0) & (slopes[0] != 0)
        entries, slopes = entries[:, usable], slopes[:, usable]
        signature = (self.fixed.tobytes(), entries.tobytes(), slopes.tobytes())
        if signature != self._signature:
            self._signature = signature
            self.reduction = Reduction(kernels, self.fixed, count, entries[0], entries[1], slopes)
        reduction = self.reduction
        self._point = self.values.copy()
        self._point[reduction.removed] = 0
        self._targets = np.zeros(count)
        self._targets[reduction.defining_rows] = self.row_lower[reduction.defining_rows]
        self._offsets = (reduction.merging @ self._targets)[reduction.rows]

    def _read_variables(self) -> None:
        values, lower, upper, fixed, domains = read_slots(self.variables)
        self.fixed = np.array(fixed, dtype=bool)
        self.lower, self.upper = _numbers(lower, -np.inf), _numbers(upper, np.inf)
        identities = np.array(list(map(id, domains)))
        used = np.bincount(self._kernels.jacobian_columns, minlength=len(fixed)) > 0
        for identity, first in zip(*np.unique(identities, return_index=True), strict=True):
            members = identities == identity
            least, most, step = domains[first].get_interval()
            if step != 0 and (free := np.flatnonzero(members & used & ~self.fixed)).size:
                name = self.variables[free[0]].name
                raise InputError(f"{name}: is discrete, and Ipopt needs it continuous or fixed")
            self.lower[members] = np.maximum(self.lower[members], _numbers([least], -np.inf))
            self.upper[members] = np.minimum(self.upper[members], _numbers([most], np.inf))
        self.values = _numbers(values, np.nan)
        unset = np.isnan(self.values)
        if (missing := np.flatnonzero(unset & self.fixed & used)).size:
            raise InputError(f"{self.variables[missing[0]].name}: is fixed but has no value")
        self.values[unset] = np.clip(0, self.lower, self.upper)[unset]

    def _at(self, free: Array) -> Array:
        self._point[self.reduction.columns] = free
        return self._point

    def evaluate(self, free: Array) -> Array:
        """The objective, then the constraints' bodies."""
        result: Array = self.reduction.sum_values @ self._kernels.values(self._at(free))
        result -= self._offsets
        return result

    def jacobian(self, free: Array) -> Array:
        """The objective's gradient is row 0."""
        return self.reduction.sum_jacobian @ self._kernels.jacobian(self._at(free))

    def hessian(self, free: Array, multipliers: Array) -> Array:
        """The lower triangle of the Lagrangian's Hessian. Multiplier 0 is the objective's."""
        terms = self._kernels.hessian(self._at(free), self.reduction.all_multipliers(multipliers))
        return self.reduction.sum_hessian @ terms

    def _all_rows(self, point: Array) -> Array:
        terms = self._kernels.values(point)
        return np.bincount(self._kernels.value_rows, terms, minlength=len(self._targets))

    def all_values(self, free: Array) -> Array:
        """The value of every variable, those that were substituted away included."""
        point, reduction = self._at(free).copy(), self.reduction
        shortfall = (self._targets - self._all_rows(point))[reduction.defining_rows]
        point[reduction.removed] = shortfall / reduction.pivots
        return point

    def impossible(self, allowed: Array | float = 1e-9) -> str | None:
        """The name of a variable or constraint that rules out every point, if there is one.

        `allowed` is the violation that is let pass in a row with no free variable: in any, or each.
        """
        columns, rows = self.reduction.columns, self.reduction.constant_rows
        for column in columns[self.lower[columns] > self.upper[columns]]:
            return str(self.variables[column].name)
        if len(rows):
            bodies = self._all_rows(self.all_values(self.values[columns]))[rows]
            nearest = np.clip(bodies, self.row_lower[rows], self.row_upper[rows])
            slack = np.broadcast_to(allowed, self.row_lower.shape)[rows]
            slack = slack + np.minimum(slack, 1e-9) * abs(nearest)  # for rounding in large terms
            for row in rows[~((bodies == nearest) | (abs(bodies - nearest) <= slack))]:
                return str(self.constraints[row - 1].name)
        return None
