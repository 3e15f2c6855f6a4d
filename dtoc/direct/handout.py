"""`dtoc.to_pyomo`: the transcription as an ordinary Pyomo model, to inspect or extend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Suffix

from dtoc.direct.first_mesh import first_mesh
from dtoc.direct.layout import lay_out
from dtoc.direct.limits import check_supported
from dtoc.direct.loading import load
from dtoc.direct.method import solve_direct
from dtoc.direct.start import constant_starts, guess_from, resting_start
from dtoc.direct.survey import survey_of
from dtoc.direct.transcription import Transcription
from dtoc.problem import Problem, model_of
from dtoc.settings import Settings
from dtoc.solution.result import trajectory_of


def to_pyomo(
    problem: Problem,
    *,
    elements: int | None = None,
    mesh: Sequence[float] | None = None,
    degree: int | None = None,
) -> Any:
    """The discretised Pyomo DAE model of `problem`, with a start and a `scaling_factor` suffix.

    By default the problem is solved first, and the model has that solution's mesh and starts from
    it. With a number of uniform `elements`, or the times of a `mesh`, nothing is solved and the
    start is a simulation.
    """
    model, settings = model_of(problem), Settings(elements=elements, mesh=mesh, degree=degree)
    check_supported(model, settings)
    with np.errstate(all="ignore"):
        starts = constant_starts(model) or [resting_start(model)]
        survey, start = survey_of(model, starts), starts[0]
        if not settings.fixed_mesh:
            solution = solve_direct(problem, settings, None, lambda text: None)
            if solution.status == "optimal":
                start = trajectory_of(solution)
                settings = Settings(mesh=solution.mesh, degree=degree)
        chosen = first_mesh(start, survey, settings)
        transcription = Transcription(model, chosen, lay_out(model, chosen, survey.positive), False)
        scales, _ = load(transcription, guess_from(start), survey, logarithmic=False)

    block, program = transcription.block, transcription.program
    block.scaling_factor = Suffix(direction=Suffix.EXPORT)
    components = [*program.variables, program.objective, *program.constraints]
    factors = 1 / np.concatenate([scales.variables, scales.rows])
    block.scaling_factor.update(zip(components, factors.tolist(), strict=True))
    return block
