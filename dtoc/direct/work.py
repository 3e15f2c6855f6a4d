"""Each run of Ipopt within one solve: its options, its log, and the tally of effort."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dtoc.direct.curves import Guess, Iterate, Survey
from dtoc.direct.loading import load
from dtoc.direct.mesh import Mesh
from dtoc.direct.reading import read
from dtoc.direct.transcription import transcribed
from dtoc.nlp import ipopt
from dtoc.numerics.optimality import linear_controls, path_rows
from dtoc.problem import Model
from dtoc.settings import Progress, Settings

OPTIONS: dict[str, Any] = {
    # dtoc's own scaling is better than these, and they take time.
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 2,  # the automatic choice is twice as slow on large models
    # A run that needs more has usually lost its way, and is better started again.
    "max_iter": 120,
    # The certificate judges a run that stops a little short.
    "acceptable_tol": 1e-5,
    "acceptable_iter": 8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-6,
}
_ROUGH = {"tol": 1e-3, "compl_inf_tol": 1e-3, "constr_viol_tol": 1e-3, "constr_mult_init_max": 0.0}
_WARM_OPTIONS: dict[str, Any] = {
    "warm_start_bound_push": 1e-4,
    "warm_start_bound_frac": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_slack_bound_frac": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "warm_start_mult_init_max": 1e12,
}

WEARY = 60_000
"""Past this much work, a problem with switches settles for a looser stationarity residual."""

BUDGET = 700_000
"""Iterations times collocation points, for each start, after which nothing new is begun.

It counts work rather than seconds, so that the answer does not depend on the machine.
"""


@dataclass
class Work:
    settings: Settings
    progress: Progress
    tally: Counter[str] = field(default_factory=Counter)
    spent: int = 0
    patient: bool = False  # lower the barrier step by step, which is slower but jams less

    @property
    def exhausted(self) -> bool:
        return self.spent > BUDGET

    @property
    def weary(self) -> bool:
        return self.spent > WEARY

    def note(self, *words: str) -> None:
        if self.settings.log:
            print("dtoc:", *words, flush=True)

    def solve(
        self, model: Model, mesh: Mesh, guess: Guess, survey: Survey, tol: float | None
    ) -> Iterate:
        """One run of Ipopt. With no `tol`, it is only to give another run a start."""
        options = OPTIONS | (_ROUGH if tol is None else {"tol": min(1e-8, max(tol / 100, 1e-11))})
        linear = linear_controls(model).any()
        if guess.multipliers is not None:
            options |= _WARM_OPTIONS
            # Mehrotra's rule saves iterations, but loses its way on singular and boundary arcs.
            if not (linear or any(map(model.holds_a_state, path_rows(model)))):
                options["mu_oracle"] = "probing"
        elif self.patient:
            options |= {"mu_strategy": "monotone", "max_iter": 300}
        # A warm start stays put, unless a singular arc lets it drift.
        logarithmic = guess.multipliers is None or bool(linear)
        options |= self.settings.options

        def watch(iteration: int, objective: float) -> None:
            self.progress(f"{mesh.size} elements, iteration {iteration}, objective {objective:.7g}")

        began = time.perf_counter()
        with transcribed(model, mesh, survey.positive) as transcription:
            scales, multipliers = load(transcription, guess, survey, logarithmic)
            program = transcription.program
            program.refresh()
            outcome = ipopt.solve(program, scales, options, multipliers, self.settings.log, watch)
            iterate, is_new = read(transcription, outcome, scales), transcription.is_new
        self.spent += outcome.iterations * mesh.points.size
        effort = {
            "solves": 1,
            "builds": int(is_new),
            "iterations": outcome.iterations,
            "ipopt_seconds": outcome.seconds,
            "build_seconds": time.perf_counter() - began - outcome.seconds,
        }
        self.tally.update(effort)
        start = "warm" if guess.multipliers else "cold"
        self.note(
            f"{mesh.size} elements, {start} start: {outcome.status} after {outcome.iterations}",
            f"iterations, objective {outcome.objective:.10g}",
        )
        return iterate
