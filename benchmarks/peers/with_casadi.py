"""Radau collocation written by hand in CasADi: one point's equations, mapped over the mesh."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from benchmarks.answer import Answer
from benchmarks.peers.equations import Equations
from benchmarks.peers.setups import DEGREE, Setup

LINEAR_BELOW = 1e-3  # as in dtoc, the share of its size above which a state is logarithmic
QUIET: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


def solve(equations: Equations, setup: Setup, expand: bool = True, asinh: bool = False) -> Answer:
    """`expand` makes the mapped (MX) graph a scalar (SX) one; `asinh` is dtoc's coordinates."""
    (n, count), m = setup.x.shape, len(setup.u)
    x, u = ca.SX.sym("x", n), ca.SX.sym("u", m)
    rates, cost, limits = equations.written(ca.vertsplit(x), ca.vertsplit(u), ca)
    point = ca.Function("point", [x, u], [ca.vertcat(*rates), cost, ca.vertcat(*limits)])

    curved = np.isfinite(setup.x_lower[:, 0]) & asinh  # the states that cannot be negative
    size = setup.x_size * np.where(curved, LINEAR_BELOW, 1)[:, None]
    unknowns = ca.MX.sym("unknowns", (n + m) * count)
    z, v = ca.vertsplit(ca.reshape(unknowns, n + m, count), [0, n, n + m])
    states, stretch = z, ca.MX(1)
    if asinh:
        own = ca.SX.sym("own", n)
        pairs = [
            (ca.sinh(each), ca.cosh(each)) if bent else (each, 1)
            for each, bent in zip(ca.vertsplit(own), curved, strict=True)
        ]
        bend = ca.Function("bend", [own], [ca.vertcat(*part) for part in zip(*pairs, strict=True)])
        states, stretch = bend.map(count)(z)
    states = states * size
    slopes, costs, excesses = point.map(count)(states, v * setup.u_size)

    derivatives, _, weights = ca.collocation_coeff(ca.collocation_points(DEGREE, "radau"))
    widths = np.repeat(np.diff(setup.edges), DEGREE)
    columns = np.tile(np.arange(count), DEGREE + 1)
    stencil = np.repeat(np.arange(DEGREE + 1), count)
    differences = ca.DM.triplet(
        (columns - columns % DEGREE + stencil).tolist(),
        columns.tolist(),
        derivatives.full()[stencil, columns % DEGREE],
        count + 1,
        count,
    )
    defects = ca.horzcat(equations.initial, states) @ differences - slopes * np.tile(widths, (n, 1))
    rows = [ca.vec(defects / size / stretch)]
    if equations.limits:
        rows.append(ca.vec(excesses / setup.limit_size))
    quadrature = widths * np.tile(weights.full().ravel(), count // DEGREE)
    program = {
        "x": unknowns,
        "f": costs @ (quadrature / setup.objective_size),
        "g": ca.vertcat(*rows),
    }
    ipopt = {**setup.options, "print_level": 0, "sb": "yes", "linear_solver": "mumps"}
    solver = ca.nlpsol("solver", "ipopt", program, QUIET | {"expand": expand, "ipopt": ipopt})

    def packed(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        z = np.where(curved[:, None], np.arcsinh(x / size), x / size)
        return np.vstack([z, u / setup.u_size]).ravel("F")

    result = solver(
        x0=packed(setup.x, setup.u),
        lbx=packed(setup.x_lower, equations.lower[:, None]),
        ubx=packed(np.full_like(size, np.inf), equations.upper[:, None]),
        lbg=np.append(np.zeros(size.size), np.full(setup.limit_size.size, -np.inf)),
        ubg=0,
    )
    report = solver.stats()
    objective = float(result["f"]) * setup.objective_size
    return Answer(report["success"], report["return_status"], objective, report["iter_count"])
