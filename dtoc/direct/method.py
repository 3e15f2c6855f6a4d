"""The direct method as a whole: from a problem to what is reported."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from dtoc.direct.feasibility import Infeasibility
from dtoc.direct.limits import check_supported
from dtoc.direct.refinement import Attempt
from dtoc.direct.resuming import keep_warm
from dtoc.direct.search import Rescue, search
from dtoc.direct.work import Work
from dtoc.errors import located
from dtoc.problem import Problem, model_of, origin_of
from dtoc.settings import Progress, Settings
from dtoc.solution.assembly import from_trajectory, from_verdict
from dtoc.solution.result import Solution


def solve_direct(
    problem: Problem,
    settings: Settings,
    start: Solution | None,
    progress: Progress,
    rescue: Rescue | None = None,
) -> Solution:
    model, work = model_of(problem), Work(settings, progress)
    with located(origin_of(problem)):
        check_supported(model, settings)
    with np.errstate(all="ignore"):  # a wild iterate is judged by its certificate
        found = search(model, work, start, rescue)
        if isinstance(found, Infeasibility):
            return from_trajectory(
                problem,
                found.nearest,
                status="infeasible",
                message=found.message,
                objective=np.nan,
                conflicts=found.conflicts,
                **_effort(work),
            )
        solutions = [_solution(problem, attempt, work) for attempt in found]
    if settings.starts > 1 and found[0].passed:
        optima = tuple(replace(each, settings=settings.to_dict()) for each in solutions)
        return replace(solutions[0], local_optima=optima)
    return solutions[0]


def _effort(work: Work, **statistics: float) -> dict[str, Any]:
    tally = dict(work.tally)
    iterations = tally.pop("iterations", 0)
    return {"method": "direct", "iterations": iterations, "statistics": tally | statistics}


def _advice(attempt: Attempt, settings: Settings) -> str:
    if settings.fixed_mesh:
        return "leave out `elements` and `mesh` to let the mesh adapt"
    if settings.degree == 1:
        return "a `degree` of 1 needs a very fine mesh; leave it out"
    certificate = attempt.verdict.certificate
    only_beaten = certificate.objective_error + certificate.stationarity <= settings.tol
    if attempt.iterate.trouble or only_beaten:
        return "check that the controls are bounded, or try more `starts`"
    if not certificate.objective_error < 0.1:
        return "the equations may amplify small errors too much for any plan; try a shorter horizon"
    return "a larger `tol` may be within reach"


def _solution(problem: Problem, attempt: Attempt, work: Work) -> Solution:
    iterate = attempt.iterate
    return from_verdict(
        problem,
        attempt.verdict,
        iterate.trouble,
        _advice(attempt, work.settings),
        _warm_start=keep_warm(iterate, attempt.survey) if attempt.passed else None,
        **_effort(work, elements=iterate.mesh.size, degree=iterate.mesh.degree),
    )
