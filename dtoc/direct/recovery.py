"""What is tried, in order, when the first attempt does not pass.

Each step that runs is counted in the solution's `statistics`, under `recovery_` and its name. Its
cold starts lower the barrier parameter monotonically (Fiacco and McCormick), which jams less.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dtoc.direct import tuning
from dtoc.direct.attempts import Attempts
from dtoc.direct.refinement import Attempt


def constant_controls(attempts: Attempts) -> Iterator[Attempt]:
    """Controls that are at first constant on each element, and then straight.

    That takes more elements, but leaves little room to exploit a mesh that is too coarse.
    """
    if attempts.runs.settings.fixed_mesh:
        return
    refinement = attempts.refinement(tuning.MONOTONE)
    mesh, guess = attempts.mesh_and_guess(attempts.starts[0])
    iterate = refinement.solve(replace(mesh, orders=np.ones_like(mesh.orders)), guess)
    iterate, _ = refinement.refine(iterate, max(tuning.CONSTANT_TOL, refinement.tol))
    if not iterate.failure:
        orders = np.minimum(mesh.orders[:, :1], 2) * iterate.mesh.orders
        iterate = refinement.solve(replace(iterate.mesh, orders=orders), iterate.guess)
    yield refinement.finish(iterate)


def sweep(attempts: Attempts) -> Iterator[Attempt]:
    """A start from the indirect method, which tends to fail on other problems than this one."""
    if (other := attempts.sweep()) and (attempt := attempts.warm(other, tuning.MONOTONE)):
        attempts.runs.tally["started_from_sweep"] += attempt.passed
        yield attempt


def finer_mesh(attempts: Attempts) -> Iterator[Attempt]:
    """Other starts, on finer first meshes: a coarse one can have no solution, or a false one."""
    starts = attempts.starts
    for start in dict.fromkeys([*attempts.nearly_feasible, *starts[:2], starts[-1]]):
        yield attempts.cold(start, tuning.FINER, tuning.MONOTONE)


STEPS = (constant_controls, sweep, finer_mesh)


def recoveries(attempts: Attempts) -> Iterator[Attempt]:
    """The attempts of each step in turn. The caller stops at the first that passes."""
    for step in STEPS:
        for attempt in step(attempts):
            attempts.runs.tally[f"recovery_{step.__name__}"] += 1
            yield attempt
