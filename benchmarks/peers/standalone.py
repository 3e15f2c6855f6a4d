"""Radau collocation in CasADi that finds its own start, scales and mesh. It imports no dtoc."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.peers.statement import Statement

DEGREE = 3
ELEMENTS = (100, 200, 400, 800, 1600)
LAYER = 1e-6  # of the horizon: the thinnest layer at an end, that of `testing`, is 3e-6
FLOOR = 1e-5  # of a state's peak: its least scale, so that an outbreak cannot end in the tolerance
LINEAR_BELOW = 1e-3  # of its scale: above this a compartment's coordinate is logarithmic
IPOPT = {
    "tol": 1e-9,
    "bound_relax_factor": 0,  # a relaxed bound buys a better objective than the true one
    "mumps_permuting_scaling": 0,  # MUMPS's own scalings slow it over tenfold on `testing`
    "mumps_scaling": 0,
    "max_iter": 300,
    "print_level": 0,
    "sb": "yes",
}
COLD = {"mu_strategy": "adaptive"}
WARM = {"mu_init": 1e-5, "bound_push": 1e-6, "bound_frac": 1e-6}  # stay near the last solution
_RADAU = ca.collocation_points(DEGREE, "radau")
_SLOPES, _, _WEIGHTS = (np.array(part) for part in ca.collocation_coeff(_RADAU))


class Grid:
    """Elements on [0, 1] that shrink geometrically toward both ends."""

    def __init__(self, elements: int) -> None:
        half = np.append(0, np.geomspace(LAYER / 100, 0.5, 2000))
        # About a quarter of the elements go to the layers, and the rest are spread evenly.
        count = half + np.log((half + LAYER) / (1 - half + LAYER)) / 80
        half = np.interp(np.linspace(count[0], count[-1], elements // 2 + 1), count, half)
        edges = np.append(half, 1 - half[-2::-1])
        self.widths = np.repeat(np.diff(edges), DEGREE)
        self.points = np.repeat(edges[:-1], DEGREE) + self.widths * np.tile(_RADAU, elements)
        self.weights = self.widths * np.tile(_WEIGHTS.ravel(), elements)


@dataclass(frozen=True)
class Path:
    """States and then controls, with a column for each of the grid's points."""

    grid: Grid
    tf: float
    values: np.ndarray
    figures: dict[str, float]  # the objective and the outcomes
    prices: dict[str, float]  # of each limit, by its right side


def refinements(statement: Statement) -> Iterator[Path]:
    """Solutions on ever finer grids, each started from the last. Those that fail are left out."""
    if not statement.controls:  # Ipopt stalls when there is nothing to choose
        yield from (_simulate(statement, Grid(elements), 0) for elements in ELEMENTS)
        return
    coarse, n = Grid(ELEMENTS[0]), len(statement.initial)
    starts = [_simulate(statement, coarse, share) for share in (0, 0.5, 1)]
    if statement.compartmental:  # a policy that breaks a limit can empty one, and look cheap
        starts = [start for start in starts if start.values[:n].min() > -1e-6]
    starts.sort(key=lambda start: statement.sense * start.figures["objective"])
    path = next(filter(None, (_optimise(statement, coarse, start, COLD) for start in starts)), None)
    if path is None:
        raise RuntimeError("Ipopt failed from every start")
    yield path
    for elements in ELEMENTS[1:]:
        if finer := _optimise(statement, Grid(elements), path, WARM):
            yield (path := finer)


def _simulate(statement: Statement, grid: Grid, share: float) -> Path:
    """Every control at the same share of its range, or at zero if it has none."""
    n, tf = len(statement.initial), statement.horizon[1]
    lower, upper = np.nan_to_num([statement.lower[n:], statement.upper[n:]], posinf=0, neginf=0)
    u = lower + share * (upper - lower)
    x = solve_ivp(
        lambda t, x: statement.point(t, x, u)[0].full().ravel(),
        (0, tf),
        statement.initial,
        "LSODA",
        np.minimum(grid.points, 1) * tf,
        rtol=1e-11,
        atol=1e-12,
    ).y
    return _path(statement, grid, tf, np.vstack([x, np.outer(u, np.ones(x.shape[1]))]), {})


def _along(statement: Statement, grid: Grid, tf: Any, values: Any) -> Any:
    n, times = len(statement.initial), tf * ca.DM(grid.points).T
    return statement.point.map(len(grid.points))(times, values[:n, :], values[n:, :])


def _totals(statement: Statement, grid: Grid, tf: Any, bodies: Any, peaks: Any) -> Any:
    forms = {"integral": bodies @ ca.DM(grid.weights) * tf, "final": bodies[:, -1], "peak": peaks}
    return statement.totals(ca.vertcat(*(forms[k][i] for i, k in enumerate(statement.kinds))), tf)


def _path(
    statement: Statement, grid: Grid, tf: float, values: np.ndarray, prices: dict[str, float]
) -> Path:
    bodies = _along(statement, grid, tf, values)[1]
    objective, _, outcomes = _totals(statement, grid, tf, bodies, bodies.full().max(axis=1))
    figures = dict(zip(statement.outcomes, outcomes.elements(), strict=True))
    return Path(grid, tf, values, {"objective": float(objective), **figures}, prices)


def _optimise(
    statement: Statement, grid: Grid, start: Path, options: dict[str, Any]
) -> Path | None:
    n, count = len(statement.initial), len(grid.points)
    guess = np.array([np.interp(grid.points, start.grid.points, row) for row in start.values])
    peak = np.abs(guess).max(axis=1, keepdims=True)
    size = np.ones_like(guess) * np.where(peak > 1e-6, peak, 1)
    size[n:] = np.maximum(size[n:], 1)
    lower, upper = (np.outer(bound, np.ones(count)) for bound in (statement.lower, statement.upper))
    k = n if statement.compartmental else 0  # the rows that may move by orders of magnitude
    size[:k] = np.maximum(np.abs(guess[:k]), FLOOR * size[:k]) * LINEAR_BELOW
    lower[:k] = np.maximum(lower[:k], -size[:k])  # below zero, so that it never binds at an optimum

    def scaled(values: np.ndarray) -> np.ndarray:
        return np.vstack([np.arcsinh(values[:k] / size[:k]), values[k:] / size[k:]])

    opti: Any = ca.Opti()
    z = opti.variable(*guess.shape)
    opti.set_initial(z, scaled(guess))
    opti.subject_to(opti.bounded(ca.vec(scaled(lower)), ca.vec(z), ca.vec(scaled(upper))))
    values = ca.vertcat(ca.sinh(z[:k, :]), z[k:, :]) * size
    shortest, tf, longest = statement.horizon
    if shortest < longest:
        tf = opti.variable()
        opti.set_initial(tf, start.tf)
        opti.subject_to(opti.bounded(shortest, tf, longest))

    rates, bodies, paths = _along(statement, grid, tf, values)
    columns, stencil = np.tile(np.arange(count), DEGREE + 1), np.repeat(range(DEGREE + 1), count)
    rows, within = columns - columns % DEGREE + stencil, columns % DEGREE
    slopes = ca.DM.triplet(
        rows.tolist(), columns.tolist(), _SLOPES[stencil, within], count + 1, count
    )
    defects = ca.horzcat(statement.initial, values[:n, :]) @ slopes
    defects -= tf * rates * np.tile(grid.widths, (n, 1))
    opti.subject_to(ca.vec(defects / size[:n] / (ca.cosh(z[:k, :]) if k else 1)) == 0)

    peaks: list[Any] = [0.0] * len(statement.kinds)
    for i in np.flatnonzero(np.array(statement.kinds) == "peak").tolist():
        peaks[i] = opti.variable()
        opti.set_initial(peaks[i], _along(statement, grid, start.tf, guess)[1].full()[i].max())
        opti.subject_to(peaks[i] >= bodies[i, :].T)
    objective, once, _ = _totals(statement, grid, tf, bodies, peaks)
    # A point's share of the objective is then about 1, as its share of each other row is.
    scale = (abs(start.figures["objective"]) or 1) / count
    opti.minimize(statement.sense * objective / scale)

    limits = {name: paths[i, :].T for i, name in enumerate(statement.paths)}
    limits |= {name: once[i] for i, name in enumerate(statement.once)}
    spans = {}
    for name, limit in limits.items():
        relation, spans[name] = statement.relations[name], slice(opti.ng, opti.ng + limit.numel())
        opti.subject_to({"<=": limit <= 0, ">=": limit >= 0, "==": limit == 0}[relation])

    quiet = {"print_time": False, "show_eval_warnings": False}
    opti.solver("ipopt", quiet | {"detect_simple_bounds": True}, IPOPT | options)
    try:
        value = opti.solve().value
    except RuntimeError:
        return None
    multipliers = -statement.sense * scale * value(opti.lam_g)
    prices = {name: float(multipliers[span].sum()) for name, span in spans.items()}
    return _path(statement, grid, float(value(tf)), value(values), prices)
