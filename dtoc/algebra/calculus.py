"""Walking, rewriting and differentiating graphs. Nothing recurses, so depth is no limit.

Derivatives are by the reverse mode: see Griewank and Walther, Evaluating Derivatives (2008).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from dtoc.algebra.graph import ONE, ZERO, Node, constant
from dtoc.algebra.operations import OPERATIONS, apply

T = TypeVar("T")


def ordered(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots` once, each after its arguments."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        waiting = [arg for arg in node.args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def fold(roots: Sequence[Node], visit: Callable[[Node, list[T]], T]) -> list[T]:
    """Translate `roots` from the leaves up: `visit` gets a node and its translated arguments."""
    results: dict[Node, T] = {}
    for node in ordered(roots):
        results[node] = visit(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


@lru_cache(maxsize=8192)
def symbols(root: Node) -> frozenset[Node]:
    """The symbols that `root` depends on."""
    return frozenset(node for node in ordered([root]) if node.op == "symbol")


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """`roots` with nodes replaced, and simplified."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node in replacements:
            return replacements[node]
        return apply(node.op, *args) if args else node

    return fold(roots, visit)


def evaluate(root: Node, values: Mapping[Node, float]) -> float:
    """The value of `root`; NaN where it is undefined."""
    (result,) = substitute([root], {leaf: constant(values[leaf]) for leaf in symbols(root)})
    return float(result.value)


def specialise(roots: Sequence[Node], values: Mapping[Node, float]) -> list[Node]:
    """`roots` without the terms that `values` make 0, and the exponents that they make 1.

    Those change an expression's form: `u^theta` is then linear, and `(c*x)^1.5` has derivatives.
    Every other symbol stays, so that values which differ in nothing else give the same graph.
    """
    nodes = ordered(roots)
    known = {leaf: constant(value) for leaf, value in values.items()}
    numbers = dict(zip(nodes, substitute(nodes, known), strict=True))

    def visit(node: Node, args: list[Node]) -> Node:
        if numbers[node] is ZERO:
            return ZERO
        if node.op == "pow" and numbers[node.args[1]] is ONE:
            return args[0]
        return apply(node.op, *args) if args else node

    return fold(roots, visit)


def additive_terms(root: Node) -> list[Node]:
    """The terms, with their signs, that add up to `root`."""
    terms, stack = [], [(root, False)]
    while stack:
        node, negated = stack.pop()
        if node.op in ("add", "sub"):
            stack.append((node.args[1], negated != (node.op == "sub")))
            stack.append((node.args[0], negated))
        elif node.op == "neg":
            stack.append((node.args[0], not negated))
        else:
            terms.append(-node if negated else node)
    return terms


@lru_cache(maxsize=1024)
def quotients(root: Node) -> tuple[tuple[Node, Node], ...]:
    """Each dividend in `root`, with each factor of its divisor."""
    found, nodes = [], ordered([root])
    stack = [node.args for node in nodes if node.op == "div"]
    stack += [(ONE, n.args[0]) for n in nodes if n.op == "pow" and _is_negative(n.args[1])]
    while stack:
        dividend, divisor = stack.pop()
        if divisor.op in ("mul", "neg", "pow"):
            stack += [(dividend, factor) for factor in divisor.args[: 1 + (divisor.op == "mul")]]
        else:
            found.append((dividend, divisor))
    return tuple(found)


def _is_negative(node: Node) -> bool:
    return node.op == "neg" or (node.op == "constant" and node.value < 0)


def gradient(root: Node, variables: Sequence[Node]) -> tuple[Node, ...]:
    """The derivative of `root` by each of `variables`."""
    return _gradient(root, tuple(variables))


@lru_cache(maxsize=8192)
def _gradient(root: Node, variables: tuple[Node, ...]) -> tuple[Node, ...]:
    nodes = ordered([root])
    varying = set(variables)
    for node in nodes:
        if not varying.isdisjoint(node.args):
            varying.add(node)
    adjoints = {root: ONE}
    for node in reversed(nodes):
        if node.args and node in varying:
            partials = OPERATIONS[node.op].partials(node, *node.args)
            for arg, partial in zip(node.args, partials, strict=True):
                if arg in varying:
                    adjoints[arg] = adjoints.get(arg, ZERO) + adjoints[node] * partial
    return tuple(adjoints.get(variable, ZERO) for variable in variables)


def jacobian(roots: Sequence[Node], variables: Sequence[Node]) -> list[tuple[Node, ...]]:
    """The gradient of each of `roots`."""
    return [gradient(root, variables) for root in roots]


def hessian(root: Node, variables: Sequence[Node]) -> dict[tuple[int, int], Node]:
    """The second derivatives on and below the diagonal that are not identically zero."""
    return {
        (row, column): entry
        for row, slope in enumerate(gradient(root, variables))
        for column, entry in enumerate(gradient(slope, variables[: row + 1]))
        if entry is not ZERO
    }
