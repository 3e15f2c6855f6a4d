"""A problem in the form that solvers use: graphs and numbers, with one strategy chosen."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtoc.algebra import (
    ZERO,
    Node,
    array_function,
    constant,
    evaluate,
    limits,
    substitute,
    symbol,
    symbols,
)
from dtoc.problem.scope import FINAL_TIME, TIME, Scope

Array = np.ndarray[Any, np.dtype[Any]]


@dataclass(frozen=True)
class State:
    name: str
    label: str
    symbol: Node
    initial: Node  # of parameters
    rate: Node


@dataclass(frozen=True)
class Control:
    """A control that the strategy leaves out has `lower == upper == off`."""

    name: str
    label: str
    symbol: Node
    lower: float
    upper: float
    start: float = 0.0
    stop: float = math.inf
    hold: float | None = None  # periods count from `start`
    off: float = 0.0  # the value that means no intervention

    @property
    def in_use(self) -> bool:
        return not self.lower == self.upper == self.off

    def period(self, times: Array) -> Array:
        """Which period of a held control each time lies in."""
        assert self.hold is not None
        return np.floor((times - self.start) / self.hold).astype(int)


@dataclass(frozen=True)
class Functional:
    """An `integral`, `final` or `peak` of `body`, which `symbol` stands for in totals."""

    kind: str
    body: Node
    symbol: Node


@dataclass(frozen=True)
class Constraint:
    """`quantity relation limit`; a side that no policy can change is put in `limit`."""

    name: str
    text: str
    quantity: Node
    relation: str
    limit: Node
    path: bool  # holds at all times, rather than once

    @property
    def sign(self) -> float:
        return -1.0 if self.relation == ">=" else 1.0

    @cached_property
    def excess(self) -> Node:
        """At most zero (exactly zero, for an equality) where the constraint holds."""
        return self.sign * (self.quantity - self.limit)


@dataclass(frozen=True)
class Horizon:
    lower: float
    upper: float
    guess: float

    @property
    def free(self) -> bool:
        return self.lower < self.upper


@dataclass(frozen=True)
class Epidemic:
    infected: tuple[str, ...]
    new_infections: Mapping[str, Node]
    disease_free: Mapping[str, Node] | None  # of parameters


@dataclass(frozen=True, eq=False)
class Model:
    """Expressions have definitions written out and parameters as symbols.

    Rates, functionals' bodies and path constraints are *paths*: functions of time, states,
    controls, parameters and the final time. The objective, outcomes and other constraints are
    *totals*: functions of functionals' symbols, parameters and the final time.
    """

    scope: Scope
    parameters: Mapping[str, float]
    formulas: Mapping[str, Node]  # of the parameters that depend on others, in a workable order
    states: tuple[State, ...]
    controls: tuple[Control, ...]
    horizon: Horizon
    functionals: tuple[Functional, ...]
    objective: Node
    sense: float  # 1 to minimise, -1 to maximise
    constraints: tuple[Constraint, ...]  # the states' min and max among them
    outcomes: Mapping[str, Node]
    epidemic: Epidemic | None
    offset: Node = ZERO  # the constant that `presolved` took out of the objective

    @cached_property
    def x(self) -> tuple[Node, ...]:
        return tuple(state.symbol for state in self.states)

    @cached_property
    def u(self) -> tuple[Node, ...]:
        return tuple(control.symbol for control in self.controls)

    @cached_property
    def p(self) -> tuple[Node, ...]:
        return tuple(map(symbol, self.parameters))

    @cached_property
    def rates(self) -> tuple[Node, ...]:
        return tuple(state.rate for state in self.states)

    @cached_property
    def values(self) -> dict[Node, float]:
        """Each parameter's value, by its symbol."""
        return dict(zip(self.p, self.parameters.values(), strict=True))

    @cached_property
    def initial(self) -> Array:
        return np.array([evaluate(state.initial, self.values) for state in self.states])

    @cached_property
    def off(self) -> Array:
        """Each control's value for no intervention."""
        return np.array([control.off for control in self.controls], dtype=float)

    @cached_property
    def unused(self) -> dict[Node, Node]:
        """The value of each control that the strategy leaves out, by its symbol."""
        return {c.symbol: constant(c.off) for c in self.controls if not c.in_use}

    @cached_property
    def path_constraints(self) -> tuple[Constraint, ...]:
        return tuple(constraint for constraint in self.constraints if constraint.path)

    @cached_property
    def total_constraints(self) -> tuple[Constraint, ...]:
        return tuple(constraint for constraint in self.constraints if not constraint.path)

    @cached_property
    def optimised_functionals(self) -> tuple[Functional, ...]:
        """The functionals that the objective or a constraint uses; the rest are only reported."""
        totals = [self.objective, *(constraint.excess for constraint in self.total_constraints)]
        used = frozenset().union(*map(symbols, totals))
        return tuple(f for f in self.functionals if f.symbol in used)

    @cached_property
    def bound_names(self) -> frozenset[str]:
        """The names that the states' min and max have among the constraints."""
        return frozenset(f"{state.name}.{key}" for state in self.states for key in ("min", "max"))

    def holds_a_state(self, node: Node) -> bool:
        return any(self.scope.section.get(leaf) == "states" for leaf in symbols(node))

    @property
    def path_inputs(self) -> tuple[tuple[Node, ...], ...]:
        """The arguments of a generated path function."""
        return (TIME, FINAL_TIME), self.x, self.u, self.p

    def path_function(
        self, outputs: Sequence[Node], extra: Sequence[Node] = ()
    ) -> Callable[..., Array]:
        """`f(t, x, u, tf, extra=())`, giving an array of shape `(len(outputs), *t.shape)`.

        `x`, `u` and `extra` have one leading entry for each of their symbols. A form such as
        `0*log(0)` takes its limit.
        """
        generated = array_function(inputs := [*self.path_inputs, extra], outputs)
        parameters = np.array(list(self.parameters.values()))

        def function(t: Any, x: Any, u: Any, tf: float, extra: Any = ()) -> Array:
            t = np.asarray(t, dtype=float)
            result = np.empty((len(outputs), *t.shape))
            values = (t, np.float64(tf)), x, u, parameters, extra
            with np.errstate(all="ignore"):
                rows = generated(*values)
            for index, row in enumerate(rows):
                result[index] = row
            if (undefined := np.isnan(result)).any():
                for index, limit in enumerate(limits(inputs, outputs, values)):
                    result[index] = np.where(undefined[index], limit, result[index])
            return result

        return function

    def totals(self, outputs: Sequence[Node], functionals: Array, tf: float) -> Array:
        """The values of totals, given the value of each of the model's functionals."""
        inputs = [[f.symbol for f in self.functionals], self.p, [FINAL_TIME]]
        parameters = np.array(list(self.parameters.values()))
        with np.errstate(all="ignore"):
            values = array_function(inputs, outputs)(functionals, parameters, [np.float64(tf)])
        return np.array(values, dtype=float)

    def in_base_parameters(self, nodes: Sequence[Node], keep: Collection[str] = ()) -> list[Node]:
        """`nodes` with each derived parameter, except those in `keep`, replaced by its formula."""
        replacements: dict[Node, Node] = {}
        for name, formula in self.formulas.items():
            if name not in keep:
                replacements[symbol(name)] = substitute([formula], replacements)[0]
        return substitute(nodes, replacements)

    def breakpoints(self, tf: float) -> Array:
        """0, `tf`, and the times between at which a window or a held period makes a jump."""
        times = [0.0]
        for control in self.controls:
            if control.in_use:
                times += [control.start, control.stop]
                if control.hold is not None and control.start < tf:
                    times += list(np.arange(control.start, min(control.stop, tf), control.hold))
        inside = np.unique([time for time in times if 0 <= time < tf * (1 - 1e-10)])
        return np.append(inside[np.diff(inside, prepend=-tf) > 1e-10 * tf], tf)

    def control_bounds(self, edges: Array) -> tuple[Array, Array]:
        """Each control's bounds on each interval between `edges`, which hold the breakpoints."""
        middles = (edges[:-1] + edges[1:]) / 2
        bounds = np.tile(self.off[:, None], (2, 1, len(middles)))
        for index, control in enumerate(self.controls):
            on = (control.start <= middles) & (middles < control.stop)
            bounds[:, index, on] = [[control.lower], [control.upper]]
        return bounds[0], bounds[1]
