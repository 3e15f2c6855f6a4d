"""From one start to a certified answer: solve, estimate, refine, and solve again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dtoc.direct import tuning
from dtoc.direct.costates import joined
from dtoc.direct.curves import Guess, Iterate, Nominal
from dtoc.direct.estimate import estimate, refined
from dtoc.direct.mesh import Mesh
from dtoc.direct.policy import collocated
from dtoc.direct.runs import Runs
from dtoc.direct.start import guess_from, simulated
from dtoc.direct.switching import switched_mesh, switching_controls, without_collapsed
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

_ACCUMULATING = ("objective", "drift")  # the errors that show far from their cause


@dataclass(frozen=True)
class Attempt:
    """The last iterate from one start, and the verdict on it."""

    iterate: Iterate
    verdict: Verdict
    nominal: Nominal

    @property
    def passed(self) -> bool:
        return self.verdict.certificate.passed and not self.iterate.failure

    @property
    def objective(self) -> float:
        return self.iterate.objective


@dataclass
class Refinement:
    model: Model
    nominal: Nominal
    runs: Runs
    tol: float
    cold_options: Mapping[str, Any] = field(default_factory=dict)  # Ipopt's, with no multipliers

    def __post_init__(self) -> None:
        self.switching = switching_controls(self.model)

    def finish(self, iterate: Iterate) -> Attempt:
        """Take the solution on a first mesh as far as it will go."""
        if self.runs.settings.fixed_mesh:
            return self.on_fixed_mesh(iterate)
        coarse, switching = iterate.mesh, self.switching
        if not switching or (coarse.orders[switching] > 1).any() or coarse.switches.any():
            return self.converge(iterate)
        for tol in tuning.STRUCTURE_TOLS:
            iterate, _ = self.refine(iterate, max(tol, self.tol), rounds=tuning.STRUCTURE_ROUNDS)
            if iterate.failure:
                return self.judge(iterate)
            sharp = self.settle(switched_mesh(self.model, iterate, coarse), iterate.guess)
            if (attempt := self.converge(sharp, tuning.SWITCHED_ROUNDS)).passed:
                return attempt
        # The arcs would not settle, so refinement alone must find them.
        orders = iterate.mesh.orders.copy()
        orders[switching] = min(2, coarse.degree)
        straight = self.settle(replace(iterate.mesh, orders=orders), iterate.guess)
        return self.converge(iterate if straight.failure else straight)

    def on_fixed_mesh(self, iterate: Iterate) -> Attempt:
        """The mesh stays, but the scales and guards of the first guess may have been far off."""
        for _ in range(tuning.RESCALINGS):
            if iterate.failure or not iterate.badly_scaled:
                break
            if (again := self.settle(iterate.mesh, iterate.guess)).failure:
                break
            iterate = again
        return self.judge(iterate)

    def converge(self, iterate: Iterate, rounds: int = tuning.MAX_ROUNDS) -> Attempt:
        """Refine until the estimates are met and the replay agrees with them."""
        aims: dict[str, float] = {}
        for _ in range(tuning.REPLAYS):
            iterate, levels = self.refine(iterate, self.tol, aims, rounds)
            stalled = self.excess(levels, aims) > 1
            lenient = stalled or self.runs.spent > tuning.SOFT_BUDGET
            attempt = self.judge(iterate, tuning.LEEWAY if lenient else 1)
            if attempt.passed or stalled:
                break
            # The estimates were too low. Those that may be to blame must fall by as much.
            factor, least = _shortfall(attempt.verdict), tuning.BLAME[bool(aims)]
            blamed = [n for n, level in levels.items() if n in _ACCUMULATING or level > least]
            aims = aims | {n: levels[n] * factor for n in blamed if levels[n] > tuning.UNUSED}
        return attempt

    def refine(
        self,
        iterate: Iterate,
        tol: float,
        aims: Mapping[str, float] = FrozenDict(),
        rounds: int = tuning.MAX_ROUNDS,
    ) -> tuple[Iterate, dict[str, float]]:
        """Refine until each estimate is below its aim, or 1. Gives the iterate and estimates."""
        levels, pressed = {"objective": np.inf}, np.zeros(len(self.model.states))
        history: list[float] = []
        while not iterate.failure:
            own = collocated(self.model, iterate, tol)
            hamiltonian = Hamiltonian(own, joined(own, iterate.multipliers))
            scale = objective_scale(iterate.objective, self.nominal.objective_floor)
            indicators = estimate(hamiltonian, iterate, self.nominal, scale, tol)
            levels = {name: indicator.level for name, indicator in indicators.items()}
            self.runs.note("errors, in tolerances:", *(f"{k} {v:.2g}" for k, v in levels.items()))

            history.append(self.excess(levels, aims))
            pressed = (pressed + 1) * iterate.guarded.any(axis=1)
            spurious = pressed.max() > 1 and levels["objective"] * tol > tuning.GROSS
            hopeless = spurious or _stalled(history, tol) or self.runs.exhausted
            if history[-1] <= 1 or len(history) > rounds or hopeless:
                break
            positive = self.nominal.positive & (pressed < tuning.GUARD_ROUNDS)
            self.nominal = replace(self.nominal, positive=positive)
            corners = [arc.start for arcs in control_arcs(hamiltonian).values() for arc in arcs[1:]]
            mesh = refined(iterate.mesh, indicators, self.relaxed(aims), np.array(corners))
            if mesh.points.size > tuning.MAX_POINTS or mesh.size == iterate.mesh.size:
                break
            if (following := self.solve(mesh, iterate.guess)).failure:
                break
            iterate = following
        return iterate, levels

    def relaxed(self, aims: Mapping[str, float]) -> Mapping[str, float]:
        if self.runs.spent > tuning.SOFT_BUDGET and self.switching:
            return {**aims, "controls": tuning.LEEWAY * aims.get("controls", 1) / 2}
        return aims

    def excess(self, levels: Mapping[str, float], aims: Mapping[str, float]) -> float:
        return max(level / self.relaxed(aims).get(name, 1) for name, level in levels.items())

    def judge(self, iterate: Iterate, leeway: float = 1) -> Attempt:
        self.runs.progress(f"replaying the controls on {iterate.mesh.size} elements")
        own = collocated(self.model, iterate, self.tol)
        candidate = Candidate(
            objective=iterate.objective,
            states=iterate.states,
            policy=own.controls,
            multipliers=joined(own, iterate.multipliers),
            objective_floor=self.nominal.objective_floor,
            prices=iterate.prices,
        )
        verdict = certify(self.model, candidate, self.tol, leeway if self.switching else 1)
        if iterate.guarded.any():  # then the costates, and so the stationarity, mean nothing
            verdict = verdict.failing("a state presses against zero on this mesh")
        if iterate.unsettled:
            verdict = verdict.failing("the times of the switches have not settled")
        for c, price in zip(self.model.total_constraints, iterate.multipliers.totals, strict=True):
            if abs(price) * own.sizes[c.name] > tuning.UNBOUNDED_PRICE * candidate.scale:
                verdict = verdict.failing(f"{c.name!r} can only be approached; ease it a little")
        self.runs.note("replay:", "; ".join(verdict.certificate.failures) or "passed")
        return Attempt(iterate, verdict, self.nominal)

    def solve(self, mesh: Mesh, guess: Guess) -> Iterate:
        """Solve on `mesh`; if that fails, once more from a point with fresh scales."""
        iterate = self.settle(mesh, guess)
        if not iterate.failure or self.runs.exhausted:
            return iterate
        if guess.multipliers is not None:
            policy = guess.controls.clipped(*self.model.control_bounds(guess.controls.edges))
            replay = simulated(self.model, policy)
            guess = guess_from(replay) if replay else replace(guess, multipliers=None)
        elif iterate.at_iteration_limit:
            mesh, guess = iterate.mesh, iterate.guess
        else:
            return iterate
        self.runs.tally["restarts"] += 1
        return self.settle(mesh, guess)

    def settle(self, mesh: Mesh, guess: Guess) -> Iterate:
        """Solve; and again while a switch ends on its trust region, less any arc that it closes."""
        accuracy = {"tol": float(np.clip(self.tol * tuning.NLP_SHARE, *tuning.NLP_TOL))}
        for _ in range(tuning.SWITCH_RUNS):
            options = accuracy | dict(self.cold_options if guess.multipliers is None else {})
            iterate = self.runs.solve(self.model, mesh, guess, self.nominal, options)
            if iterate.failure or not iterate.unsettled:
                break
            mesh = without_collapsed(self.model, mesh, iterate.mesh) or iterate.mesh
            guess = iterate.guess
        return iterate


def _stalled(history: list[float], tol: float) -> bool:
    """Whether the estimates have hardly fallen in some rounds, or in one while they are gross."""
    (rounds, share), gross = tuning.STALL, history[-1] * tol > tuning.GROSS
    if gross and len(history) > 1 and history[-1] > history[-2] / tuning.GROSS_FALL:
        return True
    return len(history) > rounds and history[-1] > share * history[-1 - rounds]


def _shortfall(verdict: Verdict) -> float:
    """By what factor the estimates must fall, given what the replay found."""
    found = verdict.certificate
    violation = found.constraint_violation / CONSTRAINT_ALLOWANCE
    worst = np.nan_to_num(max(found.objective_error, found.stationarity, violation), nan=1)
    return float(np.clip(found.tolerance / worst, *tuning.TIGHTEN))
