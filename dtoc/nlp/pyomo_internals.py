"""Every use of Pyomo's private parts. `tests/nlp/test_pyomo_internals.py` checks each assumption.

Writing rules out at every point, and reading them back, would take longer than Ipopt does, so rules
are kept as templates. Pyomo's own switch for templates patches `sum` and sets for the whole
process, so it is unsafe beside other threads. Slots are read and set directly, since the properties
would cost as much as several iterations of Ipopt.
"""

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

from pyomo.core import Constraint, Param, Reals, quicksum
from pyomo.core.base.constraint import TemplateConstraintData
from pyomo.core.base.initializer import Initializer
from pyomo.core.base.var import VarData
from pyomo.core.expr import template_expr
from pyomo.dae.plugins.colloc import Collocation_Discretization_Transformation


def item(component: Any, *index: Any) -> Any:
    """`component[index]`, where the index may hold templates."""
    if not any(hasattr(part, "is_expression_type") for part in index):
        return component[index]
    # Pyomo would find the class by trial evaluation, which is slow.
    if component.ctype is Param:
        return template_expr.NPV_Numeric_GetItemExpression((component, *index))
    return template_expr.Numeric_GetItemExpression((component, *index))


def add_table(block: Any, name: str, sets: Sequence[Any], values: Mapping[Any, Any]) -> Any:
    """An immutable Param whose values are known to be good, so that none is checked."""
    block.add_component(name, table := Param(*sets, within=Reals))
    table._data.update(values)
    return table


def add_constraints(
    block: Any,
    name: str,
    sets: tuple[Any, Any],
    members: Mapping[Any, Sequence[float]],
    rule: Callable[[Any, Any], Any],
    lazy: bool,
    uniform: bool = False,
) -> None:
    """The constraint `rule(key, t)` for each key of `members` at each of its times.

    If `lazy`, the rule is called once for each key; or just once if it is `uniform` in the key.
    """
    block.add_component(name, constraint := Constraint(*sets))
    if not lazy:
        for key, times in members.items():
            for t in times:
                constraint[key, t] = rule(key, t)
        return
    constraint._rule = Initializer(lambda _, key, t: rule(key, t))
    owner = weakref.ref(constraint)
    index = (template_expr.IndexTemplate(sets[0]), template_expr.IndexTemplate(sets[1]))
    shared = (rule(*index), index) if uniform else None
    for key, times in members.items():
        template = shared or (rule(key, index[1]), index)
        indices = [(key, t) for t in times]
        constraint._data.update({i: TemplateConstraintData(template, owner, i) for i in indices})


def summation(points: Any, rule: Callable[[Any], Any], lazy: bool) -> Any:
    """The sum of `rule(t)` over `points`."""
    if not lazy:
        return quicksum(rule(t) for t in points)
    index = template_expr.IndexTemplate(points)
    return template_expr.TemplateSumExpression((rule(index),), [(index,)])


def add_members(variable: Any, indices: Sequence[Any]) -> None:
    """Give a sparse Var a real member at each of `indices`, which are known to be in its set."""
    owner, new = weakref.ref(variable), VarData.__new__
    for index in indices:
        # Pyomo's own construction, less the checks that make it five times slower.
        member = variable._data[index] = new(VarData)
        member._component, member._index, member._domain = owner, index, Reals
        member._value = member._lb = member._ub = None
        member._fixed, member._stale = False, 0


def members_of(component: Any) -> Mapping[Any, Any]:
    """The members that exist, by index and in the order they were made."""
    return component._data


index_of, is_active, set_of = attrgetter("_index"), attrgetter("_active"), attrgetter("_set")
stored_expression = attrgetter("_expr")  # the public `expr` would write a template out


def read_slots(variables: Sequence[Any]) -> list[list[Any]]:
    """The variables' values, lower and upper bounds, fixed flags and domains."""
    slots = ("_value", "_lb", "_ub", "_fixed", "_domain")
    return [list(map(attrgetter(slot), variables)) for slot in slots]


def write_slots(variables: Iterable[Any], *columns: Sequence[Any]) -> None:
    """Set the variables' values, lower and upper bounds, and fixed flags."""
    for variable, *slots in zip(variables, *columns, strict=True):
        variable._value, variable._lb, variable._ub, variable._fixed = slots


def rebuilt(expression: Any, index: Any) -> Any:
    """What the rule of an Expression or an Integral would give at `index` now."""
    return expression._rule(expression.parent_block(), index)


def add_solution(results: Any, symbols: Any = None) -> Any:
    """A new solution in `results`. Its keys are components' names, or those of a SymbolMap."""
    solution = results.solution.add()
    solution._cuid, results._smap = False, symbols
    return solution


@lru_cache
def radau_constants(degree: int) -> tuple[Any, ...]:
    """pyomo.dae's points, and its matrices of first and second derivatives."""
    stock = Collocation_Discretization_Transformation()
    stock._ncp[None] = degree
    stock._get_radau_constants(None)
    return stock._tau[None], stock._adot[None], stock._adotdot[None]
