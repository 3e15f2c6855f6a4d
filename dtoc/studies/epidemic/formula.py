"""R0 as a formula. Sizes are checked at every step, and SymPy is never asked to simplify."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components
from sympy.printing.str import StrPrinter

from dtoc.algebra import ZERO, Node, constant, fold, jacobian, substitute, symbols
from dtoc.algebra.symbolic import to_sympy
from dtoc.errors import InputError
from dtoc.problem import Array
from dtoc.problem.scope import PI
from dtoc.studies.epidemic.disease_free import DiseaseFree
from dtoc.studies.epidemic.system import System

_MAX_STATES = 24
_MAX_SIZE = 800  # operations and names: beyond that nobody reads a formula
_MAX_EXPANDED = 40

Matrix = list[list[sympy.Expr]]


class _ImpracticalError(Exception):
    """There is no closed form, or none of a readable size."""


def r0_formula(system: System, dfe: DiseaseFree, r0: float) -> str | None:
    """R0 in the problem's own language, checked against the number `r0`; None if impractical.

    Parameters and controls that are 0 are left out. A state stands for its disease-free value.
    """
    try:
        text = _Printer({"full_prec": False}).doprint(_derive(system, dfe)).replace("**", "^")
        written = substitute([system.model.scope.written(text)], {PI: constant(math.pi)})
        (value,) = system.at(written, dfe.x)
    except (_ImpracticalError, InputError):
        return None
    return str(text) if math.isclose(value, r0, rel_tol=1e-6) else None


def _derive(system: System, dfe: DiseaseFree) -> sympy.Expr:
    indices = np.flatnonzero(system.infected)
    if len(indices) > _MAX_STATES:
        raise _ImpracticalError
    infected = [system.x[i] for i in indices]
    known = {**system.values, **dict(zip(system.x, dfe.x, strict=True))}
    zeros = {leaf: ZERO for leaf, value in known.items() if value == 0}
    new, rates = (
        [_translated(substitute(row, zeros)) for row in jacobian(terms, infected)]
        for terms in (system.new_infections, [system.f[i] for i in indices])
    )
    transitions = [
        [_difference(*pair) for pair in zip(*rows, strict=True)]
        for rows in zip(new, rates, strict=True)
    ]
    entered = [i for i, row in enumerate(new) if any(entry != 0 for entry in row)]
    identity = [[sympy.Integer(i == j) for j in entered] for i in range(len(new))]
    residence = _solve(transitions, identity)
    matrix = [
        [
            _small(sympy.Add(*(f * times[j] for f, times in zip(new[i], residence, strict=True))))
            for j in range(len(entered))
        ]
        for i in entered
    ]
    radius = _radius(matrix).xreplace(_dfe_formulas(system, dfe, zeros))
    return sympy.factor_terms(_small(radius))


def _dfe_formulas(system: System, dfe: DiseaseFree, zeros: dict[Node, Node]) -> dict[Any, Any]:
    """The disease-free values that have formulas: stated, or solving linear equations."""
    nonzero = np.flatnonzero(dfe.x)
    states = [system.x[i] for i in nonzero]
    try:
        if dfe.stated and system.stated_nodes:
            values = _translated(substitute([system.stated_nodes[i] for i in nonzero], zeros))
        else:
            rates = substitute([system.f[i] for i in nonzero], zeros)
            slopes = jacobian(rates, states)
            nonlinear = any(symbols(entry) & set(states) for row in slopes for entry in row)
            if nonlinear or len(states) > _MAX_STATES:
                return {}
            inflows = _translated(substitute(rates, dict.fromkeys(states, ZERO)))
            outflows = [[-entry for entry in _translated(row)] for row in slopes]
            values = [row[0] for row in _solve(outflows, [[inflow] for inflow in inflows])]
    except _ImpracticalError:
        return {}
    return {s: v for s, v in zip(to_sympy(states), values, strict=True) if v != 0}


def _radius(matrix: Matrix) -> sympy.Expr:
    """The largest eigenvalue, where each irreducible block has rank 1 or 2, or is a cycle."""
    if not matrix:
        return sympy.Integer(0)
    names = sorted(set().union(*(entry.free_symbols for row in matrix for entry in row)), key=str)
    generic = dict(zip(names, np.random.default_rng(0).uniform(0.2, 0.8, len(names)), strict=True))
    generic = {name: sympy.Float(value) for name, value in generic.items()}
    numbers = np.array([[complex(entry.xreplace(generic)) for entry in row] for row in matrix])
    if not np.isfinite(numbers).all():
        raise _ImpracticalError
    count, labels = connected_components(numbers != 0, connection="strong")
    radii = []
    for label in range(count):
        members = np.flatnonzero(labels == label)
        block = [[matrix[i][j] for j in members] for i in members]
        radii.append(_block_radius(block, numbers[np.ix_(members, members)]))
    distinct = [radius for radius in dict.fromkeys(radii) if radius != 0] or radii[:1]
    # SymPy's own Max would try to order its arguments.
    return reduce(sympy.Function("max"), distinct)


def _block_radius(block: Matrix, numbers: Array) -> sympy.Expr:
    size, entries = len(block), [entry for row in block for entry in row if entry != 0]
    trace = sympy.Add(*(block[i][i] for i in range(size)))
    rank = np.linalg.matrix_rank(numbers, tol=1e-11 * np.abs(numbers).max())
    if rank <= 1:
        return trace
    if len(entries) == size:  # as from hosts to vectors and back
        return sympy.Pow(_small(sympy.Mul(*entries)), sympy.Rational(1, size), evaluate=False)
    if size == 2:
        square = (block[0][0] - block[1][1]) ** 2 + 4 * block[0][1] * block[1][0]
    elif rank == 2:
        pairs = (block[i][j] * block[j][i] for i in range(size) for j in range(size))
        square = 2 * sympy.Add(*pairs) - trace**2
    else:
        raise _ImpracticalError
    return (trace + sympy.Pow(_small(square), sympy.S.Half, evaluate=False)) / 2


def _solve(matrix: Matrix, right: Matrix) -> Matrix:
    """Gaussian elimination with no exchange of rows, which an M-matrix never needs."""
    rows, size = [[*a, *b] for a, b in zip(matrix, right, strict=True)], len(matrix)
    for k, pivot in enumerate(rows):
        if pivot[k] == 0:
            raise _ImpracticalError
        pivot[k:] = [entry / pivot[k] for entry in pivot[k:]]
        for row in rows:
            if row is not pivot and row[k] != 0:
                row[k:] = [_small(a - row[k] * b) for a, b in zip(row[k:], pivot[k:], strict=True)]
    return [row[size:] for row in rows]


def _difference(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """`a - b`, multiplied out where that cancels terms that were written in two ways."""
    plain = a - b
    if a == 0 or _size(plain) > _MAX_EXPANDED:
        return plain
    return min(plain, sympy.expand_mul(plain), key=_size)


def _translated(nodes: Sequence[Node]) -> list[sympy.Expr]:
    if max(fold(nodes, lambda _, sizes: 1 + sum(sizes)), default=0) > _MAX_SIZE:
        raise _ImpracticalError
    return to_sympy(nodes)


@lru_cache(maxsize=4096)
def _size(expression: sympy.Expr) -> int:
    return 1 + sum(map(_size, expression.args))


def _small(expression: sympy.Expr) -> sympy.Expr:
    if _size(expression) > _MAX_SIZE:
        raise _ImpracticalError
    return expression


class _Printer(StrPrinter):
    """Writes what a problem file can read, where `E` and `pi` may be the user's."""

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Any) -> str:
        return "π"

    def _print_Abs(self, node: Any) -> str:
        return f"abs({self._print(node.args[0])})"

    def _print_LatticeOp(self, node: Any) -> str:
        name = type(node).__name__.lower()
        return str(reduce(lambda a, b: f"{name}({a}, {b})", map(self._print, node.args)))
