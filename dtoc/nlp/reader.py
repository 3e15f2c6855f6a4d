"""One walk over a Pyomo model, which groups the terms of its rows by shape.

A templated constraint or sum states its shape once, so it is read once, whatever its length.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, product, repeat
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Param, Var
from pyomo.core.expr.template_expr import IndexTemplate

from dtoc.algebra import ZERO, Node, constant, symbol
from dtoc.errors import InputError, located
from dtoc.nlp.pyomo_internals import index_of, is_active, members_of, set_of, stored_expression
from dtoc.nlp.shapes import (
    LEAVES,
    LOOKUP,
    NUMBER,
    SUMMATION,
    VARIABLE,
    Shape,
    graph_of,
    kind_of,
    shape_of,
    terms,
)
from dtoc.nlp.support import check_model

Array = np.ndarray[Any, np.dtype[Any]]


@dataclass
class Reading:
    """Row 0 is the objective, and row `i` is `constraints[i - 1]`.

    Each group adds its expression, element by element, to its rows. A symbol in an expression
    stands for an array: of variables' columns, of positions in `parameters`, or of numbers.
    """

    objective: Any = None
    constraints: list[Any] = field(default_factory=list)
    limits: list[tuple[slice, Any, Any]] = field(default_factory=list)  # rows, lower, upper
    rows_by_id: dict[int, tuple[int, int]] = field(default_factory=dict)  # of whole components
    variables: list[Any] = field(default_factory=list)
    column_by_id: dict[int, int] = field(default_factory=dict)
    parameters: list[Any] = field(default_factory=list)
    leaves: dict[str, dict[Node, Array]] = field(default_factory=lambda: defaultdict(dict))
    groups: list[tuple[Array, Node]] = field(default_factory=list)

    def columns(self, variables: Sequence[Any]) -> Array:
        """Each variable's column. Meeting one variable gives columns to its whole component."""
        try:
            return np.fromiter(map(self.column_by_id.__getitem__, map(id, variables)), np.int64)
        except KeyError:
            for variable in variables:
                if id(variable) not in self.column_by_id:
                    self._register(variable)
            return self.columns(variables)

    def _register(self, variable: Any) -> None:
        component = variable.parent_component()
        members = [variable] if component is None else list(members_of(component).values())
        if not any(member is variable for member in members):
            members = [variable]
        first = len(self.variables)
        self.column_by_id.update(zip(map(id, members), range(first, 2**62), strict=False))
        self.variables += members


def read(block: Any) -> Reading:
    """The active objective and constraints of `block`."""
    return _Reader().read(block)


class _NotTemplatable(Exception):
    """A template uses something that can only be read one index at a time."""


class _Scope:
    """The values that index templates take, as parallel lists."""

    def __init__(self, templates: Sequence[Any], indices: Sequence[Any]) -> None:
        parts = zip(*indices, strict=True) if len(templates) > 1 else [indices]
        self.size = len(indices)
        self.known: dict[int, Any] = dict(zip(map(id, templates), parts, strict=False))

    def resolve(self, node: Any) -> Iterable[Any]:
        """What a lookup such as `x[i, previous[t]]` gives at each index."""
        if id(node) in self.known:
            return self.known[id(node)]
        if not hasattr(node, "is_expression_type"):
            return repeat(node, self.size)
        if kind_of(node) != LOOKUP or isinstance(node, IndexTemplate):
            raise _NotTemplatable
        component, *index = node.args
        if not isinstance(component, Var | Param):
            raise _NotTemplatable
        parts = [self.resolve(part) for part in index]
        keys = zip(*parts, strict=True) if len(parts) > 1 else parts[0]
        try:
            resolved = self.known[id(node)] = list(map(members_of(component).__getitem__, keys))
        except (KeyError, TypeError):
            raise _NotTemplatable from None
        return resolved


class _Reader:
    def __init__(self) -> None:
        self.reading = Reading()
        self.by_shape: dict[Shape, tuple[list[int], list[list[Any]]]] = {}
        self.by_rows: dict[bytes, tuple[Array, Node]] = {}
        self.symbols: dict[tuple[str, bytes], Node] = {}
        self.parameter_by_id: dict[int, int] = {}

    def read(self, block: Any) -> Reading:
        reading = self.reading
        check_model(block)
        objectives = list(block.component_data_objects(Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"the model has {len(objectives)} active objectives; keep one")
        if objectives:
            reading.objective = objectives[0]
            with located(reading.objective.name):
                self.add_row(0, reading.objective.expr)
        seen: set[int] = set()  # a Reference shows the same constraints under a second name
        for component in block.component_objects(Constraint, active=True):
            members = [
                c for c in filter(is_active, members_of(component).values()) if id(c) not in seen
            ]
            seen.update(map(id, members))
            first = len(reading.constraints) + 1
            reading.rows_by_id[id(component)] = first, first + len(members)
            with located(component.name):
                for _, alike in groupby(members, lambda c: id(stored_expression(c))):
                    self.add_constraints(list(alike))
        for shape, (rows, leaves) in self.by_shape.items():
            kinds = [token for token in shape if token in LEAVES]
            slots = zip(kinds, zip(*leaves, strict=True), strict=True)
            self.add_group(np.array(rows), graph_of(shape, [self.leaf(*slot) for slot in slots]))
        reading.groups = list(self.by_rows.values())
        return reading

    def add_constraints(self, constraints: list[Any]) -> None:
        """Constraints that hold the very same expression, as those of one template do."""
        first = len(self.reading.constraints) + 1
        self.reading.constraints += constraints
        if hasattr(constraints[0], "template_expr"):
            try:
                return self.add_template(slice(first, first + len(constraints)), constraints)
            except _NotTemplatable:
                pass
        for row, constraint in enumerate(constraints, first):
            constraint.expr  # noqa: B018 - asking for it writes a template out
            lower, body, upper = constraint.to_bounded_expression()
            self.reading.limits.append((slice(row, row + 1), lower, upper))
            self.add_row(row, body)

    def add_row(self, row: int, expression: Any) -> None:
        for factor, term in terms(expression):
            if kind_of(term) == SUMMATION and self.add_summation(row, factor, term):
                continue
            shape, leaves = shape_of(factor, term)
            rows, all_leaves = self.by_shape.setdefault(shape, ([], []))
            rows.append(row)
            all_leaves.append(leaves)

    def add_summation(self, row: int, factor: Any, summation: Any) -> bool:
        groups = summation.template_iters()
        if len(groups) > 1 and any(len(group) > 1 for group in groups):
            return False
        sets = [set_of(group[0]) for group in groups]
        indices = list(product(*sets) if len(sets) > 1 else sets[0])
        scope = _Scope([template for group in groups for template in group], indices)
        try:
            node = self.templated(scope, factor, summation.template_args()[0])
        except _NotTemplatable:
            return False
        self.add_group(np.full(len(indices), row), node)
        return True

    def add_template(self, rows: slice, constraints: list[Any]) -> None:
        lower, body, upper = constraints[0].to_bounded_expression()
        if lower is not None and upper is not None and lower is not upper:
            raise _NotTemplatable
        indices = list(map(index_of, constraints))
        scope = _Scope(constraints[0].template_expr()[1], indices)
        limit = self.templated(scope, 1, upper if lower is None else lower)
        self.add_group(np.arange(rows.start, rows.stop), self.templated(scope, 1, body) - limit)
        self.reading.limits.append(
            (rows, None if lower is None else 0, None if upper is None else 0)
        )

    def templated(self, scope: _Scope, factor: Any, term: Any) -> Node:
        shape, leaves = shape_of(factor, term)
        nodes: dict[int, Node] = {}
        for leaf in leaves:
            if id(leaf) in nodes:
                continue
            if kind_of(leaf) == NUMBER:
                nodes[id(leaf)] = constant(leaf)
            else:
                items = list(scope.resolve(leaf)) if kind_of(leaf) == LOOKUP else [leaf]
                kind = kind_of(items[0]) if items else NUMBER
                nodes[id(leaf)] = self.leaf(kind, items * (scope.size if len(items) == 1 else 1))
        return graph_of(shape, [nodes[id(leaf)] for leaf in leaves])

    def leaf(self, kind: str, items: Sequence[Any]) -> Node:
        """The symbol for an array of leaves. Equal arrays share one, and so share all work."""
        if kind == VARIABLE:
            array = self.reading.columns(items)
        elif kind == NUMBER:
            array = np.array(items, dtype=float)
        else:
            same = len(set(map(id, items))) == 1
            array = np.array([self.position(item) for item in (items[:1] if same else items)])
        if kind != VARIABLE and len(array) and (array == array[0]).all():
            array = array[:1].reshape(())
            if kind == NUMBER and array in (0, 1, -1):
                return constant(float(array))
        key = (kind, array.tobytes())
        if key not in self.symbols:
            self.symbols[key] = symbol(f"@{kind}{len(self.reading.leaves[kind])}")
            self.reading.leaves[kind][self.symbols[key]] = array
        return self.symbols[key]

    def position(self, parameter: Any) -> int:
        if id(parameter) not in self.parameter_by_id:
            self.parameter_by_id[id(parameter)] = len(self.reading.parameters)
            self.reading.parameters.append(parameter)
        return self.parameter_by_id[id(parameter)]

    def add_group(self, rows: Array, node: Node) -> None:
        if len(rows):
            _, earlier = self.by_rows.get(rows.tobytes(), (rows, ZERO))
            self.by_rows[rows.tobytes()] = rows, earlier + node
