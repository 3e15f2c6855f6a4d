"""Multiple shooting written by hand in CasADi: one interval's RK4 steps, mapped over the mesh.

A held control is constant on each interval, and any other a straight line. The layout is the one
that fatrop needs: unknowns run x0, u0, x1, u1 ... xN, and each interval has its gap, with the next
state unscaled, and then its limits.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.answer import Answer
from benchmarks.peers.equations import Equations
from benchmarks.peers.setups import DEGREE, Setup
from benchmarks.peers.with_casadi import LINEAR_BELOW, QUIET


def shoot(
    equations: Equations,
    setup: Setup,
    plugin: str,
    settings: Mapping[str, Any],
    expand: bool = False,
    asinh: bool = False,
) -> Answer:
    """Solve by CasADi's `plugin`, with the solver's own `settings`. Forms are as in collocation."""
    ends, copies = slice(DEGREE - 1, None, DEGREE), 1 if equations.hold else 2
    curved = np.isfinite(setup.x_lower[:, 0]) & asinh
    x_size = setup.x_size[:, ends] * np.where(curved, LINEAR_BELOW, 1)[:, None]
    x_size = np.column_stack([x_size[:, 0], x_size])
    u_size = np.tile(setup.u_size[:, ends], (copies, 1))
    n, (m, count) = len(x_size), u_size.shape

    unknowns = ca.MX.sym("unknowns", (n + m) * count + n)
    stages, last = ca.vertsplit(unknowns, [0, (n + m) * count, unknowns.numel()])
    z, v = ca.vertsplit(ca.reshape(stages, n + m, count), [0, n, n + m])
    reached, costs, excesses = _interval(equations, setup.steps, curved, copies).map(count)(
        z,
        v * u_size,
        np.diff(setup.edges)[None],
        x_size[:, :-1],
        x_size[:, 1:],
        setup.limit_size[:, ends],
    )
    rows = ca.vertcat(ca.horzcat(z[:, 1:], last) - reached, excesses)
    is_gap = np.tile(np.arange(rows.size1()) < n, count)
    options = {**QUIET, "expand": expand, plugin: dict(settings)}
    if plugin == "fatrop":
        options |= {
            "no_nlp_grad": False,  # its interface calls for that function
            "structure_detection": "manual",
            "equality": is_gap.tolist(),
            "N": count,
            "nx": [n] * (count + 1),
            "nu": [m] * count + [0],
            "ng": [excesses.size1()] * count + [0],
        }
    program = {"x": unknowns, "f": ca.sum2(costs) / setup.objective_size, "g": ca.vec(rows)}
    solver = ca.nlpsol("solver", plugin, program, options)

    def packed(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        z = np.column_stack([equations.initial, x[:, ends]]) / x_size
        z = np.where(curved[:, None], np.arcsinh(z), z)
        v = np.tile(u, (copies, 1)) / u_size
        return np.append(np.vstack([z[:, :-1], v]).ravel("F"), z[:, -1])

    result = solver(
        x0=packed(setup.x, setup.u[:, ends]),
        lbx=packed(setup.x_lower, equations.lower[:, None]),
        ubx=packed(np.full_like(setup.x, np.inf), equations.upper[:, None]),
        lbg=np.where(is_gap, 0, -np.inf),
        ubg=0,
    )
    report = solver.stats()
    objective = float(result["f"]) * setup.objective_size
    return Answer(report["success"], str(report["return_status"]), objective, report["iter_count"])


def _interval(equations: Equations, steps: int, curved: np.ndarray, copies: int) -> ca.Function:
    """The scaled state at an interval's end, its cost, and the limits after each step."""
    n, m = len(equations.states), len(equations.controls)
    x, u = ca.SX.sym("x", n), ca.SX.sym("u", m)
    rates, cost, limits = equations.written(ca.vertsplit(x), ca.vertsplit(u), ca)
    slope = ca.Function("slope", [x, u], [ca.vertcat(*rates, cost)])
    excess = ca.Function("excess", [x, u], [ca.vertcat(ca.SX(0, 1), *limits)])
    jumping = [k for k, limit in enumerate(limits) if ca.depends_on(limit, u)]

    z, controls, width = ca.SX.sym("z", n), ca.SX.sym("u", m, copies), ca.SX.sym("width")
    before, after, size = ca.SX.sym("a", n), ca.SX.sym("b", n), ca.SX.sym("c", len(limits))

    def bent(function: Any, values: ca.SX) -> ca.SX:
        return ca.vertcat(*(function(values[k]) if curved[k] else values[k] for k in range(n)))

    def control(step: float) -> ca.SX:
        return controls[:, 0] + step / steps * (controls[:, -1] - controls[:, 0])

    y, h = ca.vertcat(bent(ca.sinh, z) * before, 0), width / steps
    rows = [(excess(y[:n], control(0)) / size)[jumping, :]]  # a control may jump here
    for step in range(steps):
        middle, end = control(step + 0.5), control(step + 1)
        k1 = slope(y[:n], control(step))
        k2 = slope((y + h / 2 * k1)[:n], middle)
        k3 = slope((y + h / 2 * k2)[:n], middle)
        k4 = slope((y + h * k3)[:n], end)
        y = y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        rows.append(excess(y[:n], end) / size)
    outputs = [bent(ca.asinh, y[:n] / after), y[n], ca.vertcat(*rows)]
    return ca.Function("interval", [z, ca.vec(controls), width, before, after, size], outputs)
