"""From one start to a certified answer: solve, estimate, refine, and solve again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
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
from dtoc.nlp.ipopt import Exit
from dtoc.numerics.arcs import control_arcs
from dtoc.numerics.certificate import (
    CONSTRAINT_ALLOWANCE,
    SWITCH_ALLOWANCE,
    Candidate,
    Verdict,
    certify,
)
from dtoc.numerics.integration import constant_policy
from dtoc.numerics.optimality import Hamiltonian, linear_controls
from dtoc.numerics.resolution import least_cost
from dtoc.numerics.trajectory import Trajectory
from dtoc.problem import Array, Model

# Drift mostly cancels, so it is left alone until a replay finds a constraint broken.
_FIRST_AIMS = FrozenDict({"drift": np.inf})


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
        self.needed: list[Array] = []  # shares of the horizon: the edges that the states asked for
        self.error, self.least_damping = np.inf, 0.0
        self.damping = 0.0 if self.runs.settings.fixed_mesh else tuning.DAMPING

    @cached_property
    def idle_optimum(self) -> Trajectory | None:
        """The run without intervention, if it is feasible and no policy can cost less.

        An objective of exactly 0 is only approached, however often it is rescaled.
        """
        model = self.model
        if np.isfinite(least := least_cost(model)):
            for levels in (model.off, 0 * model.off):
                run = simulated(model, constant_policy(model, levels, model.horizon.guess))
                if run and model.sense * run.objective == least and not run.violation:
                    return run
        return None

    def finish(self, iterate: Iterate) -> Attempt:
        """Take the solution on a first mesh as far as it will go."""
        if iterate.badly_scaled and (idle := self.idle_optimum):
            return self.judge(replace(iterate, objective=idle.objective, badly_scaled=False), idle)
        if self.runs.settings.fixed_mesh:
            return self.on_fixed_mesh(iterate)
        coarse, switching = iterate.mesh, self.switching
        if not switching or (coarse.orders[switching] > 1).any() or coarse.switches.any():
            return self.converge(iterate)
        self.needed = [coarse.edges / coarse.edges[-1]]
        tol = max(tuning.STRUCTURE_TOL, self.tol)
        iterate, _ = self.refine(iterate, tol, rounds=tuning.STRUCTURE_ROUNDS)
        if iterate.failure:
            return self.judge(iterate)
        mesh = switched_mesh(self.model, iterate, np.concatenate(self.needed), self.nominal)
        fixed = replace(mesh, switches=np.zeros_like(mesh.switches), pins=np.nan * mesh.pins)
        for each in [mesh] * int(0 < mesh.switches.sum() <= tuning.MOST_SWITCHES) + [fixed]:
            self.runs.tally["rec_fixed" if each is fixed else "rec_moving"] += 1
            if not (sharp := self.advance(iterate, each)).failure:
                if (attempt := self.converge(sharp, tuning.SWITCHED_ROUNDS)).passed:
                    return attempt
        self.runs.tally["rec_steps"] += 1
        return self.converge(iterate)

    def on_fixed_mesh(self, iterate: Iterate) -> Attempt:
        """The mesh stays, but the guards of the first guess may have been far off."""
        for _ in range(tuning.RESCALINGS):
            if iterate.failure or not iterate.guarded.any():
                break
            if (again := self.settle(iterate.mesh, iterate.guess)).failure:
                break
            iterate = again
        return self.judge(iterate)

    def converge(self, iterate: Iterate, rounds: int = tuning.MAX_ROUNDS) -> Attempt:
        """Refine until the estimates are met and the replay agrees with them."""
        aims = dict(_FIRST_AIMS)
        for replay in range(tuning.REPLAYS):
            iterate, levels = self.refine(iterate, self.tol, aims, rounds)
            stalled = self.excess(levels, self.eased(aims)) > 1
            attempt = self.judge(iterate)
            if attempt.passed or stalled:
                break
            # The estimates were too low. Those that may be to blame must fall by as much.
            factor, least = _shortfall(attempt.verdict), tuning.BLAME[replay > 0]
            blamed = [n for n, level in levels.items() if n == "objective" or level > least]
            if attempt.verdict.certificate.constraint_violation <= CONSTRAINT_ALLOWANCE * self.tol:
                blamed = [name for name in blamed if name != "drift"]
            aims = aims | {n: levels[n] * factor for n in blamed if levels[n] > tuning.UNUSED}
        return attempt

    def refine(
        self,
        iterate: Iterate,
        tol: float,
        aims: Mapping[str, float] = _FIRST_AIMS,
        rounds: int = tuning.MAX_ROUNDS,
    ) -> tuple[Iterate, dict[str, float]]:
        """Refine until each estimate is below its aim, or 1. Gives the iterate and estimates."""
        levels, pressed = {"objective": np.inf}, np.zeros(len(self.model.states))
        history: list[float] = []
        while not iterate.failure:
            own = collocated(self.model, iterate, tol)
            hamiltonian = Hamiltonian(own, joined(own, iterate.multipliers))
            indicators = estimate(hamiltonian, iterate, self.nominal, tol)
            levels = {name: indicator.level for name, indicator in indicators.items()}
            self.runs.note("errors, in tolerances:", *(f"{k} {v:.2g}" for k, v in levels.items()))

            self.error = tol * max(levels["objective"], levels["controls"] + levels["damping"], 1)
            error = tol * max(levels["objective"], levels["controls"] / tuning.DAMPING_SHARE, 1)
            wanted = min(tuning.DAMPING_SHARE * error, tuning.DAMPING)
            if levels["damping"] > max(levels["controls"], levels["objective"], 1):
                wanted = min(wanted, self.damping / tuning.DAMPING_STEP)
            self.damping = max(wanted, self.least_damping)
            if self.switching:
                of_states = {name: each for name, each in indicators.items() if name != "controls"}
                final = {**aims, "objective": self.tol / tol}
                edges = refined(iterate.mesh, of_states, final, np.empty(0)).edges
                cut = ~np.isin(edges, iterate.mesh.edges)
                self.needed.append(edges[cut | np.roll(cut, 1) | np.roll(cut, -1)] / edges[-1])
            aims = self.eased(aims) if tol == self.tol else aims
            history.append(self.excess(levels, aims))
            pressed = (pressed + 1) * iterate.guarded.any(axis=1)
            spurious = pressed.max() > 1 and levels["objective"] * tol > tuning.GROSS
            hopeless = spurious or _stalled(history, tol) or self.runs.exhausted
            if history[-1] <= 1 or len(history) > rounds or hopeless:
                break
            positive = self.nominal.positive & (pressed < tuning.GUARD_ROUNDS)
            self.nominal = replace(self.nominal, positive=positive)
            corners = [arc.start for arcs in control_arcs(hamiltonian).values() for arc in arcs[1:]]
            mesh = refined(iterate.mesh, indicators, aims, np.array(corners))
            if mesh.points.size > tuning.MAX_POINTS or (
                mesh.size == iterate.mesh.size and levels["damping"] <= aims.get("damping", 1)
            ):
                break
            if (following := self.advance(iterate, mesh)).failure:
                break
            iterate = following
        return iterate, levels

    def eased(self, aims: Mapping[str, float]) -> Mapping[str, float]:
        if not (self.switching and self.runs.spent > tuning.SOFT_BUDGET):
            return aims
        return {"controls": SWITCH_ALLOWANCE / 2, "damping": SWITCH_ALLOWANCE / 2, **aims}

    def excess(self, levels: Mapping[str, float], aims: Mapping[str, float]) -> float:
        return max(level / aims.get(name, 1) for name, level in levels.items())

    def judge(self, iterate: Iterate, own: Trajectory | None = None) -> Attempt:
        """The verdict on `iterate`, or on the policy of `own` with its multipliers."""
        self.runs.progress(f"replaying the controls on {iterate.mesh.size} elements")
        own = own or collocated(self.model, iterate, self.tol)
        candidate = Candidate(
            objective=iterate.objective,
            states=own.states,
            policy=own.controls,
            multipliers=joined(own, iterate.multipliers),
            prices=iterate.prices,
        )
        verdict = certify(self.model, candidate, self.tol)
        self.runs.replayed += [verdict.trajectory] if verdict.hamiltonian else []
        if iterate.badly_scaled:
            verdict = verdict.failing("the objective is still changing by orders of magnitude")
        if iterate.guarded.any():  # then the costates, and so the stationarity, mean nothing
            verdict = verdict.failing("a state presses against zero on this mesh")
        if iterate.unsettled:
            verdict = verdict.failing("the times of the switches have not settled")
        for c, price in zip(self.model.total_constraints, iterate.multipliers.totals, strict=True):
            if abs(price) * own.sizes[c.name] > tuning.UNBOUNDED_PRICE * max(
                verdict.scale, iterate.scale
            ):
                verdict = verdict.failing(f"{c.name!r} can only be approached; ease it a little")
        self.runs.note("replay:", "; ".join(verdict.certificate.failures) or "passed")
        return Attempt(iterate, verdict, self.nominal)

    def advance(self, iterate: Iterate, mesh: Mesh) -> Iterate:
        """From `iterate` to the solution on another mesh.

        The proximal term is a trust region, after Levenberg and Marquardt. Its weight rises if a run
        fails, or gains far more than the estimates allow, which only errors of the mesh can give.
        """
        while linear_controls(self.model).any() and self.damping < tuning.MOST_DAMPING:
            following = self.settle(mesh, iterate.guess, {"max_iter": tuning.DAMPED_ITERATIONS})
            if self.runs.exhausted or not (following.failure or self.spurious(iterate, following)):
                return following
            self.runs.tally["restarts"] += 1
            self.least_damping = 3 * self.damping
            self.damping *= tuning.DAMPING_STEP
        return self.solve(mesh, iterate.guess)

    def spurious(self, before: Iterate, after: Iterate) -> bool:
        """Whether `after` gains far more than was estimated, and a replay bears out less than half."""
        sense = self.model.sense
        gain = sense * (before.objective - after.objective)
        if not gain > tuning.OVERSHOOT * self.error * before.scale:
            return False
        replay = simulated(self.model, collocated(self.model, after, self.tol).controls)
        return replay is None or sense * (replay.objective - after.objective) > gain / 2

    def solve(self, mesh: Mesh, guess: Guess) -> Iterate:
        """Solve on `mesh`; if that fails, once more from a point with fresh scales."""
        iterate = self.settle(mesh, guess)
        if not iterate.failure or self.runs.exhausted:
            return iterate
        if guess.multipliers is not None:
            policy = guess.controls.clipped(*self.model.control_bounds(guess.controls.edges))
            replay = simulated(self.model, policy)
            guess = guess_from(replay) if replay else replace(guess, multipliers=None)
        elif iterate.exit is Exit.ITERATIONS:
            mesh, guess = iterate.mesh, iterate.guess
        else:
            return iterate
        self.runs.tally["restarts"] += 1
        return self.settle(mesh, guess)

    def settle(self, mesh: Mesh, guess: Guess, given: Mapping[str, Any] = FrozenDict()) -> Iterate:
        """Solve, and again while the objective's scale or the times of the switches are moving."""
        accuracy = {"tol": float(np.clip(self.tol * tuning.NLP_SHARE, *tuning.NLP_TOL))}
        for _ in range(tuning.SETTLING_RUNS):
            options = (
                accuracy
                | dict(given)
                | dict(self.cold_options if guess.multipliers is None else {})
            )
            iterate = self.runs.solve(
                self.model, mesh, replace(guess, damping=self.damping), self.nominal, options
            )
            rescale = iterate.badly_scaled and not self.idle_optimum
            if iterate.failure or self.runs.exhausted or not (iterate.unsettled or rescale):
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
