"""Smooth steps and corners, rewritten so that no part of them overflows."""

from collections.abc import Sequence

from dtoc.algebra.calculus import fold, ordered
from dtoc.algebra.graph import ONE, ZERO, Node, raw


def overflow_free(roots: Sequence[Node]) -> list[Node]:
    """`roots` with each `log(1 + exp(z))` and `a/(1 + exp(z))` in a form that suits any z."""
    if not any(map(_exponent, ordered(roots))):
        return list(roots)

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op in ("log", "div") and (z := _exponent(args[-1])):
            softplus = raw("max", z, ZERO) + raw("log", 1 + raw("exp", -raw("abs", z)))
            return softplus if node.op == "log" else args[0] * raw("exp", -softplus)
        return raw(node.op, *args) if args else node

    return fold(roots, visit)


def _exponent(node: Node) -> Node | None:
    """The z of `1 + exp(z)`, unless that is the rewritten form."""
    if node.op == "add" and ONE in node.args:
        other = node.args[node.args[0] is ONE]
        if other.op == "exp" and not ((z := other.args[0]).op == "neg" and z.args[0].op == "abs"):
            return z
    return None
