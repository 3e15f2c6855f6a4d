"""`SolverFactory("dtoc.ipopt")`: the bridge in the form of a Pyomo solver."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import cyipopt
import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core import Suffix
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from dtoc.errors import InputError
from dtoc.nlp.coordinates import Scales
from dtoc.nlp.ipopt import Exit, Outcome, solve
from dtoc.nlp.program import Program
from dtoc.nlp.pyomo_internals import add_solution
from dtoc.nlp.reader import Array

_CONDITIONS = {
    Exit.SOLVED: (SolverStatus.ok, TerminationCondition.optimal),
    Exit.ACCEPTABLE: (SolverStatus.ok, TerminationCondition.optimal),
    Exit.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Exit.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Exit.ITERATIONS: (SolverStatus.warning, TerminationCondition.maxIterations),
    Exit.TIME: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    Exit.STALLED: (SolverStatus.warning, TerminationCondition.minStepLength),
    Exit.ERROR: (SolverStatus.error, TerminationCondition.internalSolverError),
}


class IpoptSolver:
    """Solves any smooth Pyomo model with Ipopt, and needs no executable, compiler or ASL."""

    name = "dtoc.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(cyipopt.IPOPT_VERSION)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
    ) -> SolverResults:
        """Solve `model`, and store the values and the `dual` suffix in it.

        `keepfiles` and `symbolic_solver_labels` do nothing, since no file is written.
        """
        program = Program(model)
        program.refresh()
        rows = [program.objective, *program.constraints]
        factors = _suffixes(model, "scaling_factor")
        scales = Scales(_sizes(program.variables, factors), _sizes(rows, factors))
        settings: dict[str, Any] = {"max_wall_time": timelimit} if timelimit else {}
        settings |= {"nlp_scaling_method": "none"} if factors else {}
        outcome = solve(program, scales, {**settings, **self.options, **(options or {})}, log=tee)
        results = SolverResults()
        if load_solutions:
            _store(model, program, outcome)
        else:
            _attach(results, program, outcome)
        results.problem.name = model.name
        results.problem.number_of_variables = len(program.reduction.columns)
        results.problem.number_of_constraints = len(program.reduction.rows) - 1
        if outcome.converged:
            bound = "upper_bound" if program.sense > 0 else "lower_bound"
            setattr(results.problem, bound, outcome.objective)
        results.solver.name = self.name
        results.solver.status, results.solver.termination_condition = _CONDITIONS[outcome.status]
        results.solver.message = outcome.message
        results.solver.iterations = outcome.iterations
        results.solver.wallclock_time = outcome.seconds
        return results


def _suffixes(model: Any, name: str) -> list[Any]:
    """The active suffixes of that name, outermost first."""
    return [s for s in model.component_objects(Suffix, active=True) if s.local_name == name]


def _sizes(components: Sequence[Any], suffixes: Sequence[Any]) -> Array:
    """One over each scaling factor. That of an indexed component covers its members."""
    sizes = np.ones(len(components))
    for suffix in reversed(suffixes):
        for index, component in enumerate(components):
            if component is not None:
                factor = suffix.get(component) if component in suffix else None
                factor = suffix.get(component.parent_component()) if factor is None else factor
                if factor is not None and not 0 < factor < np.inf:
                    raise InputError(f"scaling_factor[{component.name}]: must be above 0")
                sizes[index] = sizes[index] if factor is None else 1 / factor
    return sizes


def _attach(results: SolverResults, program: Program, outcome: Outcome) -> None:
    """Leave the solution in `results`, for `model.solutions.load_from`."""
    solution = add_solution(results)
    for column in np.union1d(program.reduction.columns, program.reduction.removed):
        solution.variable[program.variables[column].name] = {"Value": float(outcome.values[column])}
    for constraint, multiplier in zip(program.constraints, outcome.multipliers[1:], strict=True):
        solution.constraint[constraint.name] = {"Dual": -program.sense * float(multiplier)}


def _store(model: Any, program: Program, outcome: Outcome) -> None:
    solved = np.union1d(program.reduction.columns, program.reduction.removed)
    variables = [program.variables[column] for column in solved]
    for variable, number in zip(variables, outcome.values[solved].tolist(), strict=True):
        variable.set_value(number, skip_validation=True)
    # Pyomo's sign: the change in the objective for one more unit of the bound.
    at_bounds = outcome.bound_multipliers[solved]
    imports = {
        "dual": (program.constraints, -outcome.multipliers[1:]),
        "ipopt_zL_out": (variables, np.maximum(at_bounds, 0)),
        "ipopt_zU_out": (variables, np.minimum(at_bounds, 0)),
    }
    for name, (components, numbers) in imports.items():
        for suffix in _suffixes(model, name)[:1]:
            if suffix.import_enabled():
                suffix.clear_all_values()
                suffix.update(zip(components, (program.sense * numbers).tolist(), strict=True))
