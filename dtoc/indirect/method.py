"""`dtoc.solve` by a sweep: its settings, and its outcome as a Solution."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from dtoc.errors import InputError, SolveError, quoted, unknown
from dtoc.indirect.fbsm import fbsm
from dtoc.indirect.system import System, obstacle_to
from dtoc.indirect.textbook import textbook
from dtoc.problem import Problem, model_of, presolved
from dtoc.settings import Progress, Settings, check_count
from dtoc.solution.assembly import from_verdict
from dtoc.solution.restoring import restored
from dtoc.solution.result import Solution, curves_of


def solve_indirect(
    problem: Problem, settings: Settings, start: Solution | None, progress: Progress
) -> Solution:
    """Solve by the sweep that `settings` names. A SolveError says why, if none applies."""
    settings = replace(settings, options=_options(settings))
    if reason := obstacle_to(model_of(problem)):
        raise SolveError(f"not applicable: {reason}; use the direct method")
    system = System(presolved(model_of(problem)))
    # The controls of a rewritten model are not those that a Solution shows.
    policy = curves_of(start)["controls"] if start and system.model.shown is None else None
    method = fbsm if settings.method == "fbsm" else textbook
    with np.errstate(all="ignore"):  # a trial may overflow; results are tested instead
        outcome = method(system, settings, policy, print if settings.log else progress)
        found = from_verdict(
            problem,
            outcome.verdict,
            outcome.trouble,
            _advice(settings, outcome.trouble),
            outcome.replayed,
            method=settings.method,
            iterations=outcome.sweeps,
            statistics={"elements": outcome.steps},
        )
    return restored(found, system.model)


def _options(settings: Settings) -> dict[str, Any]:
    """The sweep's options, checked, with a default for each one that is not given."""
    if settings.degree is not None:
        raise InputError("degree: belongs to the direct method; a sweep takes only elements")
    if settings.starts != 1:
        raise InputError("starts: belongs to the direct method; a sweep has one start")
    options: dict[str, Any] = {"max_sweeps": 600}
    if settings.method == "textbook":
        options = {"max_sweeps": 400, "weight": 0.5, "threshold": settings.tol}
    for name, value in settings.options.items():
        if name not in options:
            raise InputError(f"options: {unknown(f'{settings.method} option', name, options)}")
        if name == "max_sweeps":
            check_count("options: max_sweeps", value, 1, 100_000)
        elif isinstance(value, bool) or not (
            isinstance(value, numbers.Real) and 0 < float(value) <= 1
        ):
            raise InputError(f"options: {name}: must be above 0 and at most 1, not {quoted(value)}")
    return options | settings.options


def _advice(settings: Settings, trouble: str) -> str:
    if settings.out_of_time:
        return f"it was stopped at the time limit of {settings.time_limit:g} s"
    if settings.method == "textbook":
        safer = "use the method fbsm, which has safeguards, a stiff integrator and constraints"
        return safer if trouble else f"raise elements or tol, or {safer}"
    if settings.elements is not None and not trouble:
        return "raise elements, or leave it out"
    return "try the direct method"
