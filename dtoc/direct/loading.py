"""Putting a guess into the Pyomo model: its values, its bounds, and the scales it suggests."""

from typing import Any

import numpy as np

from dtoc.direct import tuning
from dtoc.direct.curves import Guess, Nominal
from dtoc.direct.mesh import radau
from dtoc.direct.scaling import control_scales, own_rates, state_scales
from dtoc.direct.transcription import Transcription
from dtoc.nlp.coordinates import Scales
from dtoc.numerics.certificate import objective_scale
from dtoc.numerics.optimality import integral_weights, integrals_of, path_rows, peaks_of
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array


def load(
    transcription: Transcription, guess: Guess, nominal: Nominal, logarithmic: bool
) -> tuple[Scales, Array | None]:
    """Set the model's parameters, bounds and values. Gives the scales, and any multipliers."""
    loader = _Loader(transcription, guess, nominal)
    anchors = loader.set_states(logarithmic)
    loader.set_controls()
    loader.set_knots()
    loader.set_totals()
    rows = transcription.by_row(loader.row_sizes, loader.unit / tuning.OBJECTIVE_SIZE)
    return Scales(loader.sizes, rows, anchors), loader.multipliers()


class _Loader:
    def __init__(self, transcription: Transcription, guess: Guess, nominal: Nominal) -> None:
        self.transcription, self.guess, self.nominal = transcription, guess, nominal
        self.model, self.mesh = model, mesh = transcription.model, transcription.mesh
        self.layout = transcription.layout
        self.sizes = np.ones(len(transcription.program.variables))
        self.row_sizes: dict[str, Array] = {}
        for name, value in model.parameters.items():
            transcription.block.p[name].set_value(value)

        x = guess.states(np.append(0, mesh.points), before=True)
        self.x = np.where(nominal.positive[:, None], np.maximum(x, 0), x)
        self.x[:, 0] = model.initial
        self.lower, self.upper = (bound[..., None] for bound in mesh.bounds(model))
        self.u = np.clip(
            guess.controls(mesh.points - tuning.INSIDE * mesh.weights), self.lower, self.upper
        )
        self.own = Trajectory(model, mesh.through_nodes(self.x), mesh.through_points(self.u))
        unit = objective_scale(self.own.objective, nominal.objective_floor)
        self.unit = unit if 0 < unit < np.inf else 1.0

    def set(
        self,
        name: str,
        values: Array,
        sizes: Array,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        fixed: Any = False,
    ) -> None:
        columns = self.transcription.columns[name]
        sizes, *arrays = np.broadcast_arrays(sizes, values, lower, upper, fixed)
        self.sizes[columns] = sizes.ravel()
        self.transcription.program.assign(columns, *(array.ravel() for array in arrays))

    def set_states(self, logarithmic: bool) -> Array | None:
        """Gives each row's anchor, if the coordinates are to be `logarithmic`."""
        mesh, positive, x = self.mesh, self.nominal.positive[:, None], self.x
        importance = None
        if self.guess.multipliers is not None:
            costates = self.guess.multipliers.costates(mesh.points, before=True)
            importance = np.abs(costates).max(axis=-1) / self.unit
        sizes = np.repeat(
            state_scales(mesh.nodes(x), self.nominal, importance), mesh.degree, axis=1
        )
        guards = np.where(positive, -tuning.GUARD * _from_zero(sizes), -np.inf)
        sizes = sizes * np.where(positive & logarithmic, tuning.LINEAR_BELOW, 1)
        # An equation's terms are of the state's size over the element's length, unless it is stiff.
        decay = -np.nan_to_num(
            self.own.sample(own_rates(self.model), radau(mesh.degree)[0]), neginf=0
        )
        rates = sizes * np.maximum(1 / mesh.widths[:, None], decay / tuning.STIFF).reshape(
            sizes.shape
        )
        slopes = self.own.states.derivative()(np.append(0, mesh.points), before=True)

        self.set("x", x, _from_zero(sizes), guards, fixed=np.arange(x.shape[1]) == 0)
        self.set("dxdt", slopes, _from_zero(rates))
        equations = ("dxdt_disc_eq", "ode")
        self.row_sizes |= dict.fromkeys(equations, rates)
        if not logarithmic:
            return None
        anchors = np.where(positive, self.transcription.columns["x"].reshape(x.shape), -1)[:, 1:]
        return self.transcription.by_row(dict.fromkeys(equations, anchors), -1)

    def set_controls(self) -> None:
        mesh, layout, u, lower, upper = self.mesh, self.layout, self.u, self.lower, self.upper
        sizes = control_scales(self.model, u)[:, None, None] + 0 * u
        self.set("u", *(a[layout.used] for a in (u, sizes, lower, upper, lower == upper)))
        starts = self.guess.controls(mesh.edges[:-1] + tuning.INSIDE * mesh.widths)[..., None]
        at_starts = (np.clip(starts, lower, upper), sizes[..., :1], lower, upper)
        self.set("u_start", *(array[layout.straight] for array in at_starts))
        sizes = sizes.reshape(layout.leader.shape)
        self.row_sizes |= {"tie": sizes[layout.tied], "line": sizes[layout.on_line]}

    def set_knots(self) -> None:
        mesh, horizon = self.mesh, self.model.horizon
        knots = mesh.knots(self.model)
        if not len(knots):
            return
        # A switch may go most of the way to its neighbours, so that none can pass another.
        times, moves = mesh.edges[knots], mesh.switches[knots]
        moves[-1] = horizon.free
        room = np.diff(times) * np.where(moves[1:] & moves[:-1], tuning.TRUST / 2, tuning.TRUST)
        lower, upper = times - np.append(0, room), times + np.append(room, 0)
        lower[-1] = max(horizon.lower, lower[-1] if moves[-2] else 0)
        upper[-1] = horizon.upper
        sizes = np.minimum(np.append(np.inf, room), np.append(room, np.inf))
        self.set("knot", times, sizes, lower, upper, ~moves)

    def set_totals(self) -> None:
        model, own, layout = self.model, self.own, self.layout
        measured = dict(zip(model.functionals, np.nan_to_num(own.functionals), strict=True))
        integrals = np.array([measured[f] for f in integrals_of(model)])
        peaks = np.array([measured[f] for f in peaks_of(model)])
        self.set("integral", integrals, _size_of(integrals))
        self.set("peak", peaks, _size_of(peaks))

        # A limit's size, or the guess's distance from it where that is more.
        path = np.array([*(own.sizes[c.name] for c in model.path_constraints), *_size_of(peaks)])
        excess = np.abs(own.sample(path_rows(model), radau(self.mesh.degree)[0]))
        path = np.fmax(path[:, None, None], excess)
        totals = np.abs(own.totals([c.excess for c in model.total_constraints]))
        self.row_sizes |= {
            "path": path.reshape(layout.at_points.shape)[layout.at_points],
            "path_start": path[..., 0][layout.at_starts],
            "quadrature": _size_of(integrals),
            "total": np.fmax([own.sizes[c.name] for c in model.total_constraints], totals),
        }

    def multipliers(self) -> Array | None:
        """The guess's multipliers, row by row."""
        mesh, layout, given = self.mesh, self.layout, self.guess.multipliers
        if given is None:
            return None
        ode = -given.costates(mesh.points, before=True) * mesh.weights
        path = given.path(mesh.points, before=True) * mesh.weights
        parts = {
            "dxdt_disc_eq": -ode,
            "ode": ode,
            "path": path.reshape(layout.at_points.shape)[layout.at_points],
            "quadrature": -integral_weights(self.own, given.totals),
            "total": given.totals,
        }
        return self.transcription.by_row(parts, 0.0)


def _from_zero(values: Array) -> Array:
    """Values at the collocation points, with the first repeated for t = 0."""
    return np.hstack([values[:, :1], values])


def _size_of(values: Array) -> Array:
    return np.where(values == 0, 1.0, np.abs(values))
