"""The one kind of result that every solver, and a simulation, returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dtoc.algebra import constant, ordered, substitute
from dtoc.errors import InputError, located, quoted
from dtoc.files import PathLike, plain
from dtoc.frozen import FrozenDict
from dtoc.numerics.arcs import Arc
from dtoc.numerics.certificate import Certificate
from dtoc.numerics.optimality import Multipliers
from dtoc.numerics.piecewise import Piecewise, subdivide
from dtoc.numerics.trajectory import Trajectory
from dtoc.pickling import stored
from dtoc.problem import FINAL_TIME, Array, Functional, Problem, model_of
from dtoc.problem.parser import FUNCTIONALS
from dtoc.problem.scope import has_functional

if TYPE_CHECKING:
    import pandas as pd


@stored
@dataclass(frozen=True)
class Conflict:
    """A constraint that cannot be met together with the others.

    `nearest` is the tightest limit within reach while the others hold, and `suggestion` a
    constraint just inside it that can be met. Both are None if easing this one is not enough.
    """

    name: str
    text: str
    nearest: float | None
    suggestion: str | None


@stored
@dataclass(frozen=True, eq=False)
class WarmStart:
    """The collocation solution behind a Solution, from which Ipopt can start a nearby problem."""

    states: Piecewise
    controls: Piecewise
    multipliers: Multipliers
    mesh: Mapping[str, Any]  # the fields of `direct.mesh.Mesh`
    nominal: Mapping[str, Any]  # and of `direct.curves.Nominal`


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy, what it leads to, and how far that can be trusted. Tables are fresh copies."""

    problem: Problem
    status: str
    message: str
    method: str
    objective: float
    outcomes: Mapping[str, float]
    certificate: Certificate | None = None
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    arcs: Mapping[str, tuple[Arc, ...]] = field(default_factory=dict)
    binding: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    violations: Mapping[str, float] = field(default_factory=dict)
    conflicts: tuple[Conflict, ...] = ()
    local_optima: tuple[Solution, ...] = ()
    iterations: int = 0
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    _curves: Mapping[str, Piecewise] = field(default_factory=dict)
    _warm_start: WarmStart | None = None

    def __post_init__(self) -> None:
        for entry in fields(self):
            if isinstance(value := getattr(self, entry.name), dict):
                object.__setattr__(self, entry.name, FrozenDict(value))
        object.__setattr__(self, "status", str(self.status))  # a plain string, not a `Status`

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 kept its warm start in `_resume`.
        vars(self).update({key: value for key, value in state.items() if key != "_resume"})

    @property
    def horizon(self) -> float:
        """The final time; for a free one, that which was found."""
        return trajectory_of(self).tf

    @property
    def mesh(self) -> tuple[float, ...]:
        """The times between which the solver's curves are smooth."""
        return tuple(self._curves.get("costates", self._curves["controls"]).edges.tolist())

    @property
    def states(self) -> pd.DataFrame:
        """The states by time, as the replay of the controls gives them."""
        return self._table("states", self.problem.states)

    @property
    def controls(self) -> pd.DataFrame:
        """The controls by time. A jump has a row just before it and a row at it."""
        return self._table("controls", self.problem.controls)

    @property
    def costates(self) -> pd.DataFrame:
        """The change in the optimal objective for one more unit of each state, by time."""
        return self._table("costates", self.problem.states)

    @property
    def path_prices(self) -> pd.DataFrame:
        """Each path constraint's shadow price per unit of time. Its integral is the total."""
        return self._table("prices", [c.name for c in model_of(self.problem).path_constraints])

    def at(self, times: float | Sequence[float] | Array) -> pd.DataFrame:
        """States and controls at any times within the horizon."""
        times = self._checked(times)
        values = np.vstack([self._curves[key](times) for key in ("states", "controls")])
        return _frame(times, values, [*self.problem.states, *self.problem.controls])

    def evaluate(self, expression: str, times: Sequence[float] | Array | None = None) -> Any:
        """An expression in the problem's language: a Series by time, or a number for a total."""
        trajectory = trajectory_of(self)
        model, scope = trajectory.model, trajectory.model.scope
        with located(quoted(expression)):
            if not has_functional(scope.expand(scope.written(expression))):
                times = self._times() if times is None else self._checked(times)
                values = trajectory.at([scope.check(expression, "path")], times)
                return _frame(times, values, [expression])[expression]
            node = scope.check(expression, "total")
        parts = [part for part in ordered([node]) if part.op in FUNCTIONALS]
        measured = trajectory.measure([Functional(part.op, part.args[0], part) for part in parts])
        known = dict(zip(parts, measured, strict=True)) | model.values | {FINAL_TIME: trajectory.tf}
        return float(substitute([node], {key: constant(v) for key, v in known.items()})[0].value)

    def to_dict(self) -> dict[str, Any]:
        """The figures, without the curves, in types that strict JSON has."""
        found = self.certificate
        optima = [{"objective": s.objective, "outcomes": s.outcomes} for s in self.local_optima]
        return plain(
            {
                "problem": self.problem.name,
                "strategy": self.problem.strategy,
                "status": self.status,
                "message": self.message,
                "method": self.method,
                "objective": self.objective,
                "horizon": self.horizon,
                "outcomes": self.outcomes,
                "shadow_prices": self.shadow_prices,
                "certificate": found and asdict(found) | {"passed": found.passed},
                "arcs": {name: [arc._asdict() for arc in arcs] for name, arcs in self.arcs.items()},
                "binding": self.binding,
                "violations": self.violations,
                "conflicts": [asdict(conflict) for conflict in self.conflicts],
                "local_optima": optima,
                "iterations": self.iterations,
                "seconds": self.seconds,
                "settings": self.settings,
                "statistics": self.statistics,
            }
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the controls, states and limits."""
        from dtoc.solution.views.plots import solution_figure

        return solution_figure(self)

    def save(self, directory: PathLike) -> list[Path]:
        """Write CSV tables, a picture, and `solution.json` for `dtoc.load_solution`."""
        from dtoc.solution.views.documents import save_solution

        return save_solution(self, directory)

    def _repr_html_(self) -> str:
        from dtoc.solution.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.solution.views.text import solution_summary

        return solution_summary(self)

    def __repr__(self) -> str:
        return f"<Solution of {self.problem.name!r}: {self.status}, objective {self.objective:.8g}>"

    def _checked(self, times: Any) -> Array:
        try:
            checked = np.atleast_1d(np.asarray(times, dtype=float)).ravel()
        except (TypeError, ValueError):
            raise InputError(f"times: expected numbers, not {quoted(times)}") from None
        inside = (checked >= 0) & (checked <= self.horizon * (1 + 1e-9))
        if not inside.all():
            raise InputError(f"times: {checked[~inside][0]:g} is outside [0, {self.horizon:g}]")
        return checked

    def _times(self) -> Array:
        """Times close enough together that straight lines between them follow the curves."""
        controls = self._curves["controls"]
        edges, widths = controls.edges, controls.widths
        times = subdivide(edges, np.maximum(4, np.ceil(400 * widths / edges[-1]).astype(int)))
        ends = controls.at_fractions(np.array([0.0, 1.0]))
        jumps = np.abs(ends[:, 1:, 0] - ends[:, :-1, 1])
        flat = np.count_nonzero(controls.coefficients[..., 1:], axis=-1) == 0
        least = np.where(flat[:, 1:] & flat[:, :-1], 0, 1e-3 * np.abs(ends).max((1, 2))[:, None])
        before = edges[1:-1] - np.minimum(1e-9 * edges[-1], widths[:-1] / 8)
        return np.union1d(times, before[(jumps > least).any(axis=0)])

    def _table(self, key: str, names: Sequence[str]) -> pd.DataFrame:
        times = self._times()
        if key not in self._curves:
            return _frame(times, np.empty((0, len(times))), [])
        return _frame(times, self._curves[key](times), names)


def _frame(times: Array, values: Array, names: Sequence[str]) -> pd.DataFrame:
    import pandas as pd

    index = pd.Index(times, name="time" if "time" not in names else "time (t)")
    return pd.DataFrame(values.T, index=index, columns=list(names))


def curves_of(solution: Solution) -> Mapping[str, Piecewise]:
    """`states` and `controls`; from a solver also `costates` and `prices`, in the user's sense."""
    return solution._curves


def trajectory_of(solution: Solution) -> Trajectory:
    curves = curves_of(solution)
    return Trajectory(model_of(solution.problem), curves["states"], curves["controls"])
