"""Equations for people to read: their sections, the notation of their names, and plain text."""

import re
import textwrap
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from dtoc.algebra import Node, fold, symbols
from dtoc.algebra.graph import spelling
from dtoc.render.notation import Notation, notations

SUM, PRODUCT, POWER, ATOM = range(4)
"""The precedence of a formula's outermost operation, which decides where brackets go."""
VERBATIM = "@@"  # marks a name that is free text, and so is set as it was typed
_WIDTH = 100


class Equation(NamedTuple):
    """`left relation right`, and when it holds.

    Besides a problem's own operations, the sides may hold `rate(x)` for dx/dt, `at(x, time)`,
    `slope(H, u)` for a partial derivative, `best(u)` for u*, `interval(a, b)`, and `period(e)`
    for the integral over one period of a held control. `sum(body, index, set)` is a sum over a set.
    """

    left: Node
    relation: str  # =, <=, >= or in
    right: Node
    remark: str = ""


class Section(NamedTuple):
    title: str
    equations: list[Equation]


def notations_in(sections: Iterable[Section]) -> dict[str, Notation]:
    """How to set each name that the equations use."""
    sides = [side for s in sections for e in s.equations for side in (e.left, e.right)]
    names = {leaf.value for side in sides for leaf in symbols(side)}
    ours = {"@t": Notation("t"), "@tf": Notation("t", (Notation("f"),)), "@pi": Notation("π")}
    ours |= {"@H": Notation("H"), "@Ham": Notation("ℋ"), "@R0": Notation("R", (Notation("0"),))}
    ours |= {n: Notation(n.removeprefix(VERBATIM)) for n in names if n.startswith(VERBATIM)}
    return notations(sorted(names - ours.keys())) | ours


def equation_text(equation: Equation) -> str:
    left, relation, right, remark = equation
    return f"{to_text(left)} {relation} {to_text(right)}" + (f"   {remark}" if remark else "")


def to_text(node: Node) -> str:
    """A formula in the language of problem files."""
    return fold([node], _text)[0][0]


def wrapped(text: str) -> str:
    """Indented, with lines broken before a sign, and not within short brackets."""
    joined = re.sub(r"\([^()]{,40}\)", lambda match: match[0].replace(" ", "\0"), text)
    joined = joined.replace(" + ", " +\0").replace(" - ", " -\0")
    lines = textwrap.wrap(
        joined,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="      ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")


def ends_in_sum(node: Node) -> bool:
    """Whether a factor after `node` would seem to stand under its sign of summation."""
    while node.op in ("mul", "neg"):
        node = node.args[-1]
    return node.op == "sum"


def integrand(node: Node) -> Node:
    """That of `integral(e, start, stop)` without its window, where that is still a factor."""
    body = node.args[0]
    steps = body.args[1].args if body.op == "mul" and body.args[1].op == "sub" else ()
    return body.args[0] if steps and all(each.op == "step" for each in steps) else body


def number_text(value: float) -> str:
    return f"{value:.15g}"


def as_fraction(value: float) -> tuple[int, int] | None:
    """The numerator and denominator of a number such as 2/3, which has no short decimal form."""
    if len(number_text(value)) < 14 or not abs(value) < 1000:
        return None
    fraction = Fraction(value).limit_denominator(1000)
    return (fraction.numerator, fraction.denominator) if float(fraction) == value else None


def _text(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
    def arg(index: int, least: int) -> str:
        text, precedence = args[index]
        return f"({text})" if precedence < least or (index and text[0] == "-") else text

    match node.op:
        case "symbol":
            return spelling(node), ATOM
        case "constant" if fraction := as_fraction(node.value):
            return "{}/{}".format(*fraction), PRODUCT
        case "constant":
            return number_text(node.value), ATOM if node.value >= 0 else PRODUCT
        case "add":
            return f"{arg(0, SUM)} + {arg(1, SUM)}", SUM
        case "sub":
            return f"{arg(0, SUM)} - {arg(1, PRODUCT)}", SUM
        case "neg":
            return f"-{arg(0, PRODUCT)}", PRODUCT
        case "mul":
            return f"{arg(0, PRODUCT)}*{arg(1, PRODUCT)}", PRODUCT
        case "div":
            return f"{arg(0, PRODUCT)}/{arg(1, POWER)}", PRODUCT
        case "pow":
            return f"{arg(0, ATOM)}^{arg(1, ATOM)}", POWER
        case "integral" if len(args) == 3 and (body := integrand(node)) is not node.args[0]:
            return f"integral({to_text(body)}, {args[1][0]}, {args[2][0]})", ATOM
        case "sum":
            return f"sum({args[0][0]} for {args[1][0]} in {args[2][0]})", ATOM
        case "rate":
            return f"{arg(0, ATOM)}'", ATOM
        case "best":
            return f"{arg(0, ATOM)}*", ATOM
        case "at":
            return f"{arg(0, ATOM)}({arg(1, SUM)})", ATOM
        case "interval":
            return f"[{args[0][0]}, {args[1][0]}]", ATOM
        case "slope":
            return f"d{arg(0, ATOM)}/d{arg(1, ATOM)}", PRODUCT
    name = "integral" if node.op == "period" else node.op
    return f"{name}({', '.join(text for text, _ in args)})", ATOM
