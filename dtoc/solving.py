"""`dtoc.solve`: checking the settings, choosing the method, and raising on failure."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dtoc.errors import DtocError, InfeasibleError, InputError, SolveError
from dtoc.problem import Problem, model_of
from dtoc.settings import Progress, Settings
from dtoc.solution.result import Solution
from dtoc.status import Status


def solve(
    problem: Problem,
    *,
    method: str = "direct",
    tol: float = 1e-6,
    elements: int | None = None,
    mesh: Sequence[float] | None = None,
    degree: int | None = None,
    start: Solution | None = None,
    starts: int = 1,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
    progress: Callable[[str], None] | None = None,
    check: bool = True,
) -> Solution:
    """Find an optimal policy and verify it to the relative tolerance `tol`.

    `method` is `direct` (collocation and Ipopt), `fbsm` (a safeguarded sweep) or `textbook` (the
    plain sweep). The mesh adapts, unless a number of uniform `elements` or the times of a `mesh`
    fix it. `degree` is the number of Radau points in an element.
    `start` is the solution of a nearby problem to begin from. `starts` above 1 adds random starts
    drawn from `seed`. `options` go to Ipopt, or to the sweep, and `log` prints its iterations.
    `progress` is called with a line of text as the work goes on.

    Unless the result is `optimal`, a SolveError that carries it is raised; `check=False` returns
    it instead.
    """
    began = time.perf_counter()
    model_of(problem)
    settings = Settings(method, tol, elements, mesh, degree, starts, seed, dict(options or {}), log)
    if start is not None and not (
        isinstance(start, Solution)
        and (start.problem.states, start.problem.controls) == (problem.states, problem.controls)
    ):
        raise InputError("start: must be a Solution of a problem with the same states and controls")
    report = progress or (lambda text: None)
    fallback = [lambda: _sweep(problem, report)] * (method == "direct")
    solution = solver_of(method)(problem, settings, start, report, *fallback)
    solution = replace(solution, settings=settings.to_dict(), seconds=time.perf_counter() - began)
    if check and solution.status != Status.OPTIMAL:
        error = InfeasibleError if solution.status == Status.INFEASIBLE else SolveError
        raise error(solution.message, solution, status=solution.status)
    return solution


def solver_of(method: str) -> Callable[..., Solution]:
    """The function behind a method. Only the direct one needs Pyomo, which is slow to import."""
    if method == "direct":
        from dtoc.direct.method import solve_direct

        return solve_direct
    from dtoc.indirect.method import solve_indirect

    return solve_indirect


def _sweep(problem: Problem, progress: Progress) -> Solution | None:
    """A start for the direct method when its own have failed. The two tend to fail differently."""
    try:
        return solve(problem, method="fbsm", progress=progress)
    except DtocError:
        return None
