"""Turning a judged candidate, or a bare trajectory, into a Solution."""

from typing import Any

import numpy as np

from dtoc.numerics.arcs import binding_times, control_arcs
from dtoc.numerics.certificate import Verdict
from dtoc.numerics.piecewise import Piecewise
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Problem
from dtoc.solution.result import Solution
from dtoc.status import Status


def from_trajectory(problem: Problem, trajectory: Trajectory, **fields: Any) -> Solution:
    """A Solution that says what `trajectory` leads to; `fields` add to that or override it."""
    curves = {"states": trajectory.states, "controls": trajectory.controls}
    known = {
        "objective": trajectory.objective,
        "outcomes": trajectory.outcomes,
        "binding": binding_times(trajectory),
        "violations": {name: max(0.0, value) for name, value in trajectory.violations.items()},
        "_curves": curves | fields.pop("_curves", {}),
    }
    return Solution(problem=problem, **(known | fields))


def from_verdict(
    problem: Problem, verdict: Verdict, trouble: str = "", advice: str = "", **fields: Any
) -> Solution:
    """A solver's Solution. It is `optimal` only with no `trouble` and a certificate that passes.

    `trouble` says why the solver did not converge, and `advice` which setting might help.
    """
    candidate, certificate, model = verdict.candidate, verdict.certificate, verdict.trajectory.model
    multipliers = candidate.multipliers
    if trouble or not certificate.passed:
        status = Status.FAILED if trouble else Status.INACCURATE
        message = "; ".join(filter(None, [trouble or "; ".join(certificate.failures), advice]))
    else:
        status, message = Status.OPTIMAL, f"a local optimum, verified to {certificate.tolerance:g}"
        if candidate.scale != abs(candidate.objective):
            message = (
                f"a local optimum of zero, to within {certificate.tolerance * candidate.scale:.0e}"
            )
        if certificate.stationarity > certificate.tolerance:
            message += (
                f", but stationary only to {certificate.stationarity:.0e} across its switches"
            )

    density = candidate.prices or multipliers.path
    # A slack constraint's multiplier is only a solver's rounding.
    factors = {
        c.name: -model.sense * c.sign * (verdict.trajectory.violations[c.name] > -1e-2)
        for c in model.constraints
    }
    on_path = [factors[c.name] for c in model.path_constraints]
    prices = Piecewise(density.edges, density.coefficients[: len(on_path)]).scaled(on_path)
    once = multipliers.totals * np.array([factors[c.name] for c in model.total_constraints])
    names = [c.name for c in (*model.path_constraints, *model.total_constraints)]
    totals = dict(zip(names, (np.append(prices.integral(), once) + 0.0).tolist(), strict=True))
    return from_trajectory(
        problem,
        verdict.trajectory,
        status=status,
        message=message,
        objective=candidate.objective,
        certificate=certificate,
        shadow_prices={c.name: totals[c.name] for c in model.constraints},
        arcs=control_arcs(verdict.hamiltonian) if verdict.hamiltonian else {},
        _curves={"costates": multipliers.costates.scaled(model.sense), "prices": prices},
        **fields,
    )
