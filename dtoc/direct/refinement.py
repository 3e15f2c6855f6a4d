"""From one start to a certified answer: solve, estimate, refine, and solve again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dtoc.direct.costates import joined
from dtoc.direct.curves import Guess, Iterate, Survey
from dtoc.direct.estimate import estimate, refined
from dtoc.direct.mesh import Mesh
from dtoc.direct.policy import own_trajectory
from dtoc.direct.start import guess_from, simulated
from dtoc.direct.switching import switched_mesh, switching_controls, without_collapsed
from dtoc.direct.work import Work
from dtoc.frozen import FrozenDict
from dtoc.numerics.arcs import control_arcs
from dtoc.numerics.certificate import (
    CONSTRAINT_ALLOWANCE,
    Candidate,
    Verdict,
    certify,
    objective_scale,
)
from dtoc.numerics.optimality import Hamiltonian
from dtoc.problem import Model

MAX_ROUNDS = 14
MAX_POINTS = 12_000
STRUCTURE_TOL = 1e-4  # how accurately the arcs are found before the mesh is put on them
LEEWAY = 100  # on the stationarity residual, where switches keep the tolerance out of reach
FALSE_OPTIMUM = 0.05  # an error in the objective which, with a guard in play, no refinement mends
_ROOTS = ("objective", "drift")  # the errors that build up, and so show far from their cause


@dataclass(frozen=True)
class Attempt:
    """The last iterate from one start, and the verdict on it."""

    iterate: Iterate
    verdict: Verdict
    survey: Survey

    @property
    def passed(self) -> bool:
        return self.verdict.certificate.passed and not self.iterate.trouble

    @property
    def objective(self) -> float:
        return self.iterate.objective


class Refinement:
    def __init__(self, model: Model, survey: Survey, work: Work, tol: float) -> None:
        self.model, self.survey, self.work, self.tol = model, survey, work, tol
        self.switching = switching_controls(model)

    def finish(self, iterate: Iterate) -> Attempt:
        """Take the solution on a first mesh as far as it will go."""
        if self.work.settings.fixed_mesh:
            return self.on_fixed_mesh(iterate)
        coarse, switching = iterate.mesh, self.switching
        if not switching or (coarse.orders[switching] > 1).any() or coarse.switches.any():
            return self.converge(iterate)
        for tol in (STRUCTURE_TOL, STRUCTURE_TOL / 30):
            iterate, _ = self.refine(iterate, max(tol, self.tol), rounds=3)
            if iterate.trouble:
                return self.judge(iterate)
            sharp = self.work_on(switched_mesh(self.model, iterate, coarse), iterate.guess)
            if (attempt := self.converge(sharp, rounds=8)).passed:
                return attempt
        # The arcs would not settle, so refinement alone must find them.
        orders = iterate.mesh.orders.copy()
        orders[switching] = min(2, coarse.degree)
        straight = self.work_on(replace(iterate.mesh, orders=orders), iterate.guess)
        return self.converge(iterate if straight.trouble else straight)

    def cautiously(self, mesh: Mesh, guess: Guess) -> Attempt:
        """Solve with controls that are at first constant on each element, and then straight.

        That takes more elements, but leaves little room to exploit a mesh that is too coarse.
        """
        iterate = self.solve(replace(mesh, orders=np.ones_like(mesh.orders)), guess)
        iterate, _ = self.refine(iterate, max(10 * STRUCTURE_TOL, self.tol))
        if not iterate.trouble:
            orders = np.minimum(mesh.orders[:, :1], 2) * iterate.mesh.orders
            iterate = self.solve(replace(iterate.mesh, orders=orders), iterate.guess)
        return self.finish(iterate)

    def on_fixed_mesh(self, iterate: Iterate) -> Attempt:
        """The mesh stays, but the scales and guards of the first guess may have been far off."""
        for _ in range(3):
            if iterate.trouble or not iterate.stale:
                break
            if (again := self.work_on(iterate.mesh, iterate.guess)).trouble:
                break
            iterate = again
        return self.judge(iterate)

    def converge(self, iterate: Iterate, rounds: int = MAX_ROUNDS) -> Attempt:
        """Refine until the estimates are met and the replay agrees with them."""
        aims: dict[str, float] = {}
        for _ in range(5):
            iterate, levels = self.refine(iterate, self.tol, aims, rounds)
            stalled = self.excess(levels, aims) > 1
            attempt = self.judge(iterate, LEEWAY if stalled or self.work.weary else 1)
            if attempt.passed or stalled:
                break
            # The estimates were too hopeful. Those that may be to blame must fall by as much.
            factor = _shortfall(attempt.verdict)
            blamed = [
                n for n, level in levels.items() if n in _ROOTS or level > (0.1 if aims else 0.5)
            ]
            aims = aims | {name: levels[name] * factor for name in blamed if levels[name] > 1e-6}
        return attempt

    def refine(
        self,
        iterate: Iterate,
        tol: float,
        aims: Mapping[str, float] = FrozenDict(),
        rounds: int = MAX_ROUNDS,
    ) -> tuple[Iterate, dict[str, float]]:
        """Refine until each estimate is below its aim, or 1. Gives the iterate and estimates."""
        levels, pressed = {"objective": np.inf}, np.zeros(len(self.model.states))
        history: list[float] = []
        while not iterate.trouble:
            own = own_trajectory(self.model, iterate, tol)
            hamiltonian = Hamiltonian(own, joined(own, iterate.multipliers))
            scale = objective_scale(iterate.objective, self.survey.objective_floor)
            indicators = estimate(hamiltonian, iterate, self.survey, scale, tol)
            levels = {name: indicator.level for name, indicator in indicators.items()}
            self.work.note("errors, in tolerances:", *(f"{k} {v:.2g}" for k, v in levels.items()))

            history.append(self.excess(levels, aims))
            pressed = (pressed + 1) * iterate.guarded.any(axis=1)
            false = pressed.max() > 1 and levels["objective"] * tol > FALSE_OPTIMUM
            hopeless = false or _stalled(history, tol) or self.work.exhausted
            if history[-1] <= 1 or len(history) > rounds or hopeless:
                break
            # A guard that binds on mesh after mesh is on a state that can be negative after all.
            self.survey = replace(self.survey, positive=self.survey.positive & (pressed < 3))
            corners = [arc.start for arcs in control_arcs(hamiltonian).values() for arc in arcs[1:]]
            mesh = refined(iterate.mesh, indicators, self.eased(aims), np.array(corners))
            if mesh.points.size > MAX_POINTS or mesh.size == iterate.mesh.size:
                break
            if (following := self.solve(mesh, iterate.guess)).trouble:
                break
            iterate = following
        return iterate, levels

    def eased(self, aims: Mapping[str, float]) -> Mapping[str, float]:
        if self.work.weary and self.switching:
            return {**aims, "controls": LEEWAY * aims.get("controls", 1) / 2}
        return aims

    def excess(self, levels: Mapping[str, float], aims: Mapping[str, float]) -> float:
        return max(level / self.eased(aims).get(name, 1) for name, level in levels.items())

    def judge(self, iterate: Iterate, leeway: float = 1) -> Attempt:
        self.work.progress(f"replaying the controls on {iterate.mesh.size} elements")
        own = own_trajectory(self.model, iterate, self.tol)
        candidate = Candidate(
            objective=iterate.objective,
            states=iterate.states,
            policy=own.controls,
            multipliers=joined(own, iterate.multipliers),
            objective_floor=self.survey.objective_floor,
            prices=iterate.prices,
        )
        verdict = certify(self.model, candidate, self.tol, leeway if self.switching else 1)
        if iterate.guarded.any():  # then the costates, and so the stationarity, mean nothing
            verdict = verdict.failing("a state presses against zero on this mesh")
        if iterate.cramped:
            verdict = verdict.failing("the times of the switches have not settled")
        for constraint, price in zip(
            self.model.total_constraints, iterate.multipliers.totals, strict=True
        ):
            if abs(price) * own.sizes[constraint.name] > 1e7 * candidate.scale:
                verdict = verdict.failing(
                    f"{constraint.name!r} can only be approached; ease it a little"
                )
        self.work.note("replay:", "; ".join(verdict.certificate.failures) or "passed")
        return Attempt(iterate, verdict, self.survey)

    def solve(self, mesh: Mesh, guess: Guess) -> Iterate:
        """Solve on `mesh`, with a second try if the first comes to nothing."""
        iterate = self.work_on(mesh, guess)
        if not iterate.trouble or self.work.exhausted:
            return iterate
        if guess.multipliers is not None:
            policy = guess.controls.clipped(*self.model.control_bounds(guess.controls.edges))
            replay = simulated(self.model, policy)
            return self.work_on(
                mesh, guess_from(replay) if replay else replace(guess, multipliers=None)
            )
        # Its scales were those of the guess, which it may have left far behind.
        return self.work_on(iterate.mesh, iterate.guess) if iterate.unfinished else iterate

    def work_on(self, mesh: Mesh, guess: Guess) -> Iterate:
        """Solve; and again while a switch runs out of room, dropping any arc that it closes."""
        for _ in range(8):
            iterate = self.work.solve(self.model, mesh, guess, self.survey, self.tol)
            if iterate.trouble or not iterate.cramped:
                break
            mesh = without_collapsed(self.model, mesh, iterate.mesh) or iterate.mesh
            guess = iterate.guess
        return iterate


def _stalled(history: list[float], tol: float) -> bool:
    """Whether the estimates have hardly fallen in three rounds, or in one while they are gross."""
    gross = history[-1] * tol > FALSE_OPTIMUM
    if gross and len(history) > 1 and history[-1] > history[-2] / 4:
        return True
    return len(history) > 3 and history[-1] > 0.8 * history[-4]


def _shortfall(verdict: Verdict) -> float:
    """By what factor the estimates must fall, given what the replay found."""
    certificate = verdict.certificate
    violation = certificate.constraint_violation / CONSTRAINT_ALLOWANCE
    worst = np.nan_to_num(
        max(certificate.objective_error, certificate.stationarity, violation), nan=1
    )
    return float(np.clip(certificate.tolerance / max(worst, 1e-300), 0.01, 0.5))
