"""Running any tool on a case, and judging what it gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dtoc
from benchmarks.answer import Answer
from benchmarks.cases import RIGHT, WRONG, Case
from benchmarks.isolation import Host, Timing
from benchmarks.peers import setups
from benchmarks.peers.equations import Equations
from benchmarks.solving import solve, warm_up_problem
from benchmarks.versions import RELEASE

METHODS = {"direct": "dtoc direct", "fbsm": "dtoc sweep", "textbook": "textbook sweep"}
PEERS = {"casadi": "CasADi", "yapss": "YAPSS", "gekko": "GEKKO"}
SHOOTING = {"ipopt": "RK4 with Ipopt", "fatrop": "RK4 with fatrop"}  # both come with CasADi
PATIENCE = 300.0  # seconds for a solve by dtoc that others depend on

Forms = Mapping[str, Mapping[str, Any]]
FORMS: dict[str, Forms] = {
    "casadi": {
        "MX": {"expand": False},
        "MX, asinh": {"expand": False, "asinh": True},
        "SX": {"expand": True},
        "SX, asinh": {"expand": True, "asinh": True},
    },
    "yapss": {scheme.upper(): {"scheme": scheme} for scheme in ("lgr", "lgl", "lg")},
    "gekko": {"": {}},
}
FORMS |= dict.fromkeys(SHOOTING, FORMS["casadi"])
_LEEWAY = 1.3  # a form is stopped once it has taken this many times the best so far


@dataclass(frozen=True)
class Run:
    """One timed solve of a case."""

    case: Case
    timing: Timing
    form: str = ""

    @property
    def seconds(self) -> float:
        return self.timing.seconds

    @property
    def answer(self) -> Answer:
        return self.timing.value or Answer(False, self.timing.trouble)

    @property
    def error(self) -> float:
        return self.case.error(self.answer.objective)

    @property
    def verdict(self) -> str:
        if not self.answer.success:
            return "stopped" if self.timing.stopped else "failed"
        return "right" if self.error <= RIGHT else "rough" if self.error <= WRONG else "wrong"

    @property
    def right(self) -> bool:
        return self.verdict == "right"

    def row(self, method: str) -> dict[str, Any]:
        return {
            "problem": self.case.name,
            "method": method,
            "form": self.form,
            "verdict": self.verdict,
            "seconds": self.seconds,
            "error": self.error,
            "iterations": self.answer.iterations,
            "status": self.answer.status,
        }


class Bench:
    """The tools' processes, and the solves that several sections share. For one thread."""

    def __init__(
        self,
        cap: float,
        quick: bool,
        progress: Callable[[str], None],
        data: Path | None = None,
        release: str = RELEASE,
    ) -> None:
        self.data, self.release = data, release  # the folder of tables, and a git revision
        self.cap, self.quick, self.progress = cap, quick, progress
        self.repeats = 1 if quick else 3
        self.peers = [peer for peer in PEERS if find_spec(peer)]
        self.shooting = list(SHOOTING) if "casadi" in self.peers else []
        self._hosts: dict[str, Host] = {}
        self._adapted: dict[tuple[dtoc.Problem, str], Run] = {}

    def __enter__(self) -> Bench:
        return self

    def __exit__(self, *_: object) -> None:
        for host in self._hosts.values():
            host.close()

    def time(self, tool: str, call: Callable[[], Any], cap: float) -> Timing:
        if tool not in self._hosts:
            self._hosts[tool] = Host(partial(_warm_up, tool))
        return self._hosts[tool].time(call, cap)

    def solve(self, case: Case, method: str = "direct", cap: float = PATIENCE, **given: Any) -> Run:
        """The whole of `dtoc.solve`, with the settings `given`."""
        self.progress(f"{case.name}: {METHODS[method]}")
        return Run(case, self.time(method, partial(solve, case.problem, method, **given), cap))

    def peer(self, case: Case, peer: str, setup: setups.Setup, form: str, cap: float) -> Run:
        """A peer's build and solve. With no `form`, that of its own defaults."""
        self.progress(f"{case.name}: {(PEERS | SHOOTING)[peer]} {form}")
        chosen = FORMS[peer].get(form, {})
        equations = Equations(case.problem, setup.spared, held=peer in SHOOTING)
        call = partial(_solve_by_peer, peer, equations, setup, **chosen)
        return Run(case, self.time(peer, call, cap), form)

    def race(
        self, case: Case, peer: str, setup: setups.Setup, cap: float, forms: Sequence[str] = ()
    ) -> Run:
        """The fastest of a peer's forms that is right; if none is, the nearest."""
        runs: list[Run] = []
        for form in forms or FORMS[peer]:
            limit = min([cap, *(_LEEWAY * run.timing.wall for run in runs if run.right)])
            runs.append(self.peer(case, peer, setup, form, limit))
        return best(runs)

    def default(self, case: Case) -> Run:
        """dtoc's default solve, made once."""
        if (key := (case.problem, "direct")) not in self._adapted:
            self._adapted[key] = self.solve(case)
        return replace(self._adapted[key], case=case)

    def mesh(self, case: Case) -> tuple[float, ...]:
        """The mesh that dtoc adapts to a case."""
        if not (answer := self.default(case).answer).mesh:
            raise dtoc.SolveError(f"{case.name}: dtoc gave no mesh: {answer.status}")
        return answer.mesh

    def tuned(self, case: Case, peer: str) -> Run:
        """A peer's best on dtoc's adapted mesh, found once."""
        if (key := (case.problem, peer)) not in self._adapted:
            setup = setups.tuned(case.problem, self.mesh(case))
            self._adapted[key] = self.race(case, peer, setup, self.cap)
        return self._adapted[key]


def best(runs: Sequence[Run]) -> Run:
    """The fastest run that is right, or else the one that came nearest. A failure comes last."""

    def shortfall(run: Run) -> tuple[float, bool, float]:
        error = run.error if run.answer.success and not math.isnan(run.error) else math.inf
        return 0 if run.right else error, run.verdict == "failed", run.seconds

    return min(runs, key=shortfall)


def _solve_by_peer(peer: str, equations: Equations, setup: setups.Setup, **form: Any) -> Answer:
    answer: Answer = import_module(f"benchmarks.peers.with_{peer}").solve(equations, setup, **form)
    return answer


def _warm_up(tool: str) -> None:
    problem = warm_up_problem()
    if tool in METHODS:
        solve(problem, tool, **({"elements": 10} if tool == "textbook" else {}))
    else:
        _solve_by_peer(tool, Equations(problem), setups.first_written(problem, 4))
