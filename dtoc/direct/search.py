"""Which starts are tried, in what order, and when to stop trying."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from dtoc.direct.curves import Guess, Survey
from dtoc.direct.feasibility import Infeasibility, examine
from dtoc.direct.first_mesh import first_mesh
from dtoc.direct.mesh import Mesh
from dtoc.direct.refinement import Attempt, Refinement
from dtoc.direct.resuming import replayed, warm_start
from dtoc.direct.start import constant_starts, guess_from, random_starts, resting_start, rippled
from dtoc.direct.survey import survey_of
from dtoc.direct.work import Work
from dtoc.numerics.piecewise import subdivide
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Model
from dtoc.settings import DEGREE, Settings
from dtoc.solution.result import Solution, trajectory_of

COARSER = 0.7  # a first mesh with less than this share of a fixed one's points is worth a solve

Rescue = Callable[[], Solution | None]
"""Gives a solution by some other method, for a start of last resort."""


def search(
    model: Model, work: Work, start: Solution | None, rescue: Rescue | None
) -> list[Attempt] | Infeasibility:
    """The distinct optima found, best first; or else the attempt that came nearest."""
    resumed = start and _from_solution(model, work, start)
    attempts = [resumed] if resumed and resumed.passed else []
    if attempts and work.settings.starts == 1:
        return attempts

    searcher = _Searcher(model, work, rescue)
    if not attempts:
        for found in searcher.attempts(replayed(model, start) if start else None):
            if isinstance(found, Infeasibility):
                return found
            attempts.append(searcher.unbeaten(found))
            if attempts[-1].passed or work.exhausted:
                break
        if attempts[-1].passed and start is None and not work.settings.fixed_mesh:
            attempts += searcher.rivals(attempts[-1])
    for drawn in islice(random_starts(model, work.settings.seed), work.settings.starts - 1):
        if drawn is not None:
            work.spent, work.patient = 0, False
            attempts.append(searcher.attempt(drawn))
    return _distinct(model, attempts, work.settings.tol) or [min(attempts, key=_shortfall)]


def _from_solution(model: Model, work: Work, solution: Solution) -> Attempt | None:
    settings = work.settings
    if (warm := warm_start(model, solution, settings.degree or DEGREE)) is None:
        return None
    (mesh, guess), known = warm, trajectory_of(solution)
    trajectory = Trajectory(model, known.states, known.controls)
    kept = solution._warm_start
    survey = Survey(**kept.nominal) if kept else survey_of(model, [trajectory])
    if settings.fixed_mesh:
        mesh = first_mesh(trajectory, survey, settings)
    refinement = Refinement(model, survey, work, settings.tol)
    return refinement.finish(refinement.solve(mesh, guess))


class _Searcher:
    def __init__(self, model: Model, work: Work, rescue: Rescue | None) -> None:
        self.model, self.work, self.rescue = model, work, rescue
        work.progress("simulating constant policies")
        self.simulated = constant_starts(model)
        self.starts = self.simulated or [resting_start(model)]
        self.survey = survey_of(model, self.starts)

    def refinement(self) -> Refinement:
        return Refinement(self.model, self.survey, self.work, self.work.settings.tol)

    def setting_out(self, start: Trajectory, parts: int = 1) -> tuple[Mesh, Guess]:
        mesh = first_mesh(start, self.survey, self.work.settings)
        parts = 1 if self.work.settings.fixed_mesh else parts
        return mesh.with_edges(subdivide(mesh.edges, parts)), rippled(self.model, guess_from(start))

    def attempt(self, start: Trajectory, parts: int = 1) -> Attempt:
        refinement = self.refinement()
        mesh, guess = self.setting_out(start, parts)
        if self.work.settings.fixed_mesh and parts == 1:
            # The many iterations from a cold start are cheaper on a coarse mesh.
            coarse = first_mesh(start, self.survey, Settings(), most=40)
            if coarse.points.size < COARSER * mesh.points.size:
                rough = self.work.solve(self.model, coarse, guess, self.survey, None)
                guess = guess if rough.trouble or rough.guarded.any() else rough.guess
        return refinement.finish(refinement.solve(mesh, guess))

    def unbeaten(self, attempt: Attempt) -> Attempt:
        """`attempt`, failed if a constant policy does better: it is a saddle, or a poor optimum."""
        sense, margin = self.model.sense, 1e-3 * attempt.verdict.candidate.scale
        for start in self.simulated:
            better = sense * (attempt.objective - start.objective) > margin
            if better and attempt.passed and start.violation == 0:
                reason = f"a constant policy does better, with {start.objective:.5g}"
                return replace(attempt, verdict=attempt.verdict.failing(reason))
        return attempt

    def rivals(self, found: Attempt) -> list[Attempt]:
        """The optimum near a start that breaks a limit but costs less, if that is a better one.

        Under a limit on beds, riding the limit and suppressing the epidemic are both local optima.
        """
        sense, scale = self.model.sense, found.verdict.candidate.scale
        cheapest = min(self.starts, key=lambda start: sense * start.objective)
        on_states = [c for c in self.model.path_constraints if self.model.holds_a_state(c.excess)]
        breaks = any(cheapest.violations[constraint.name] > 0 for constraint in on_states)
        if (
            cheapest is self.starts[0]
            or not breaks
            or sense * (cheapest.objective - found.objective) > 0
        ):
            return []
        refinement = self.refinement()
        rough = refinement.work_on(*self.setting_out(cheapest))
        if (
            rough.trouble
            or rough.stale
            or sense * (found.objective - rough.objective) < 5e-3 * scale
        ):
            return []
        return [refinement.finish(rough)]

    def attempts(self, given: Trajectory | None) -> Iterator[Attempt | Infeasibility]:
        """Ever more laborious tries. The caller stops at the first that passes."""
        model, starts, fixed = self.model, self.starts, self.work.settings.fixed_mesh
        yield (first := self.attempt(given or starts[0]))
        if fixed and not first.iterate.trouble:
            return
        others = [*starts[:2], starts[-1]]
        # A coarse mesh may seem to meet a limit that the true equations cannot.
        broken = (
            first.iterate.trouble or first.verdict.trajectory.violation > self.work.settings.tol
        )
        if broken and all(start.violation > 0 for start in starts):
            finding = examine(model, self.survey, self.work, starts)
            if isinstance(finding, Infeasibility):
                yield finding
                return
            others[:0] = [finding] if finding else []
        self.work.patient = True
        if not fixed:
            yield self.refinement().cautiously(*self.setting_out(starts[0]))
        other = self.rescue() if self.rescue else None
        if attempt := other and _from_solution(model, self.work, other):
            self.work.tally["started_from_sweep"] += attempt.passed
            yield attempt
        # A coarse mesh can have no solution, or a false one, so the rest are finer.
        for start in dict.fromkeys(others):
            yield self.attempt(start, parts=3)


def _distinct(model: Model, attempts: Sequence[Attempt], tol: float) -> list[Attempt]:
    """The certified attempts, best first, less those that found the same optimum again."""
    distinct: list[Attempt] = []
    for attempt in sorted(
        (a for a in attempts if a.passed), key=lambda a: model.sense * a.objective
    ):
        if not any(_same(attempt, other, tol) for other in distinct):
            distinct.append(attempt)
    return distinct


def _same(one: Attempt, other: Attempt, tol: float) -> bool:
    if abs(one.objective - other.objective) > 10 * tol * one.verdict.candidate.scale:
        return False
    # Mirror-image optima cost the same, and differ only in where they lead.
    paths = [a.iterate.states(np.linspace(0, a.iterate.mesh.edges[-1], 50)) for a in (one, other)]
    return bool((np.ptp(paths, axis=0).max(axis=1) <= 0.05 * np.abs(paths).max(axis=(0, 2))).all())


def _shortfall(attempt: Attempt) -> tuple[bool, float]:
    certificate = attempt.verdict.certificate
    error = (
        certificate.objective_error + certificate.constraint_violation + certificate.stationarity
    )
    return bool(attempt.iterate.trouble), float(np.nan_to_num(error, nan=np.inf))
