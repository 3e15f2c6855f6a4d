"""Calls to dtoc by its public names alone, so that a released version can run them too."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dtoc
from benchmarks.answer import Answer


def solve(problem: Any, method: str, **settings: Any) -> Answer:
    solution = dtoc.solve(problem, method=method, check=False, **settings)
    # Where the grid is given, converging on it counts as success, as it does for a peer.
    given = method == "textbook" or "mesh" in settings or "elements" in settings
    return Answer(
        success=solution.status == "optimal" or (given and solution.status == "inaccurate"),
        status=str(solution.status),
        objective=solution.statistics.get("solver_objective", solution.objective),
        iterations=solution.iterations,
        statistics=dict(solution.statistics),
        mesh=solution.mesh,
    )


def warm_up_problem() -> dtoc.Problem:
    """A tiny problem that shares no expression with any that is timed."""
    return dtoc.Problem(
        horizon=1,
        minimize="integral(tiny^2 + push^2)",
        states={"tiny": {"initial": 1, "rate": "-push*tiny"}},
        controls={"push": {"min": 0, "max": 1}},
        constraints={"slack": "tiny + push <= 3"},
    )


@dataclass(frozen=True)
class Stated:
    """Is unpickled as the `Problem` with these fields, of whichever dtoc unpickles it."""

    fields: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _problem, (self.fields,)


def _problem(fields: dict[str, Any]) -> dtoc.Problem:
    return dtoc.Problem(**fields)


def warm_up_in(folder: Path) -> None:
    """Refuse any dtoc but the one in `folder`, or a version would be timed against itself."""
    if not Path(dtoc.__file__).is_relative_to(folder):
        raise ImportError(f"dtoc came from {dtoc.__file__}, and not from {folder}")
    solve(warm_up_problem(), "direct")


def report(model: str) -> Answer:
    """The whole command `dtoc report`, of the dtoc that this process has."""
    root = Path(dtoc.__file__).parents[1]
    env = os.environ | {"PYTHONPATH": str(root)}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "dtoc", "report", model, "--out", out, "--json"]
        done = subprocess.run(command, cwd=root, env=env, capture_output=True)
    status = json.loads(done.stdout)["status"] if done.stdout else "crashed"
    return Answer(done.returncode == 0, status)
