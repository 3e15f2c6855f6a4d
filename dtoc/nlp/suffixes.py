"""What passes between a user's model and Ipopt besides the problem: scales, multipliers, results.

The rules and signs are those of Pyomo's NL writer and of Ipopt's AMPL interface. A multiplier there
is the change in the objective for one more unit of its bound.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Suffix, SymbolMap, value
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import SolverResults

from dtoc.errors import InputError
from dtoc.nlp.coordinates import Scales
from dtoc.nlp.ipopt import Multipliers, Outcome
from dtoc.nlp.program import Program
from dtoc.nlp.pyomo_internals import add_solution
from dtoc.nlp.reader import Array


def _exported(model: Any, name: str, components: Sequence[Any], absent: float) -> Array | None:
    """Each component's number in the suffixes that are exported as `name`, if there are any.

    An outer block's entry overrides an inner one's, and a member's overrides its container's.
    """
    entries = ComponentMap()
    for suffix in reversed(list(model.component_objects(Suffix, active=True))):
        if suffix.local_name == name and suffix.export_enabled():
            entries.update(suffix)
    if not entries:
        return None
    numbers = np.full(len(components), absent)
    for index, component in enumerate(components):
        if component is not None:
            entry = entries.get(component if component in entries else component.parent_component())
            if entry is not None:
                numbers[index] = value(entry)
                if not np.isfinite(numbers[index]):
                    raise InputError(f"{name}[{component.name}]: must be a finite number")
    return numbers


def scales_of(model: Any, program: Program) -> Scales | None:
    """One over each `scaling_factor`, if the model exports any."""
    components = [*program.variables, program.objective, *program.constraints]
    factors = _exported(model, "scaling_factor", components, 1.0)
    if factors is None:
        return None
    for index in np.flatnonzero(factors <= 0):
        raise InputError(f"scaling_factor[{components[index].name}]: must be above 0")
    count = len(program.variables)
    return Scales(1 / factors[:count], 1 / factors[count:])


def multipliers_of(model: Any, program: Program) -> Multipliers:
    """The warm start in `dual`, `ipopt_zL_in` and `ipopt_zU_in`."""
    duals = _exported(model, "dual", [None, *program.constraints], 0.0)
    lower = _exported(model, "ipopt_zL_in", program.variables, 0.0)
    upper = _exported(model, "ipopt_zU_in", program.variables, 0.0)
    return Multipliers(
        np.zeros(len(program.constraints) + 1) if duals is None else -program.sense * duals,
        None if lower is None else program.sense * lower,
        None if upper is None else -program.sense * upper,
    )


def attach(results: SolverResults, program: Program, outcome: Outcome, by_name: bool) -> None:
    """Leave the values and all multipliers in `results`, for `model.solutions.load_from`.

    Names can be read, pickled and loaded into a copy of the model, but are slow to make.
    """
    symbols = None if by_name else SymbolMap()
    solution = add_solution(results, symbols)

    def label(component: Any) -> str:
        return str(component.name if symbols is None else symbols.getSymbol(component, _address))

    solved = np.union1d(program.reduction.columns, program.reduction.removed)
    at_bounds = outcome.bound_multipliers[solved]
    lower, upper = program.sense * np.array([np.maximum(at_bounds, 0), np.minimum(at_bounds, 0)])
    table = np.column_stack([outcome.values[solved], lower, upper]).tolist()
    for column, (number, low, high) in zip(solved.tolist(), table, strict=True):
        entry = {"Value": number, "ipopt_zL_out": low, "ipopt_zU_out": high}
        solution.variable[label(program.variables[column])] = entry
    duals = (-program.sense * outcome.multipliers[1:]).tolist()
    for constraint, dual in zip(program.constraints, duals, strict=True):
        solution.constraint[label(constraint)] = {"Dual": dual}


def _address(component: Any) -> str:
    return str(id(component))


def load(model: Any, results: SolverResults) -> None:
    """Move the solution from `results` into the model and the suffixes that it imports."""
    if not hasattr(model, "solutions"):  # a block within a model; Pyomo's writers do the same
        model.solutions = ModelSolutions(model)
    model.solutions.load_from(results)
    results.solution.clear()
