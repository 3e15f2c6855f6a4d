"""Expression graphs, their derivatives, and fast functions generated from them.

Shared subexpressions stay shared through differentiation, so a derivative costs a small multiple
of its expression. Tree-based algebra systems lose that, and take longer to import than a solve.
"""

from dtoc.algebra.calculus import (
    additive_terms,
    evaluate,
    fold,
    gradient,
    hessian,
    jacobian,
    ordered,
    quotients,
    specialise,
    substitute,
    symbols,
)
from dtoc.algebra.codegen import array_function, scalar_function
from dtoc.algebra.graph import ONE, ZERO, Node, constant, raw, symbol, total
from dtoc.algebra.limits import limits
from dtoc.algebra.operations import JUMPS, OPERATIONS, apply

__all__ = [
    "JUMPS",
    "ONE",
    "OPERATIONS",
    "ZERO",
    "Node",
    "additive_terms",
    "apply",
    "array_function",
    "constant",
    "evaluate",
    "fold",
    "gradient",
    "hessian",
    "jacobian",
    "limits",
    "ordered",
    "quotients",
    "raw",
    "scalar_function",
    "specialise",
    "substitute",
    "symbol",
    "symbols",
    "total",
]
