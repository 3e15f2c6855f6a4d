"""What each name in a problem means, and where it may be used."""

import graphlib
import math
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from dtoc.algebra import OPERATIONS, Node, constant, fold, ordered, raw, substitute, symbol, symbols
from dtoc.algebra.graph import spelling
from dtoc.errors import InputError, located, quoted, unknown
from dtoc.problem.parser import FUNCTIONALS, NAME, SMOOTH_STEP, ShiftedCallError, no_delays, parse

# No user can spell these, so a file is free to declare a `t`, `tf` or `pi` of its own.
TIME, FINAL_TIME, PI = symbol("@t"), symbol("@tf"), symbol("@pi")
MAX_OPERATIONS = 100_000  # in one expression, with its definitions written out

_SMOOTH_FORMS = {
    "abs": "sqrt(x^2 + 1e-6)",
    "min": "(a + b - sqrt((a - b)^2 + 1e-6))/2",
    "max": "(a + b + sqrt((a - b)^2 + 1e-6))/2, or peak(x) for the largest value over time",
    "sign": f"tanh(x/0.01), or a step such as {SMOOTH_STEP}",
}

Source = str | float
"""An expression as a file gives it."""


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", name)


class Scope:
    """The names that a problem declares. It depends on no parameter's value."""

    def __init__(
        self, sections: Mapping[str, Iterable[str]], definitions: Mapping[str, Source]
    ) -> None:
        self._names: dict[str, Node] = {}
        self.section: dict[Node, str] = {}
        for section, names in {**sections, "definitions": definitions}.items():
            for name in names:
                with located(f"{section}.{name}"):
                    self._declare(section, name)
        self._names = {"t": TIME, "tf": FINAL_TIME, "pi": PI, "π": PI} | self._names
        self._varying = {TIME} | {
            leaf for leaf, section in self.section.items() if section in ("states", "controls")
        }
        self.written = lru_cache(maxsize=4096)(self._written)
        self.expand = lru_cache(maxsize=4096)(self._expand)
        self.check = lru_cache(maxsize=4096)(self._check)

        self._expanded: dict[Node, Node] = {PI: constant(math.pi)}
        formulas = {}
        for name, source in definitions.items():
            with located(f"definitions.{name}"):
                formulas[name] = self.written(source)
        self.definitions = {name: formulas[name] for name in self.in_order("definitions", formulas)}
        for name, written in self.definitions.items():
            with located(f"definitions.{name}"):
                self._expanded[symbol(name)] = self.expand(written)

    def _declare(self, section: str, name: str) -> None:
        if not NAME.fullmatch(name) or any(sign in name for sign in "⁰¹²³⁴⁵⁶⁷⁸⁹"):
            raise InputError("a name is a letter followed by letters, digits or underscores")
        if (other := self._names.get(canonical(name))) is not None:
            raise InputError(f"the name is already declared in [{self.section[other]}]")
        self._names[canonical(name)] = symbol(name)
        self.section[symbol(name)] = section

    @staticmethod
    def in_order(section: str, formulas: Mapping[str, Node]) -> list[str]:
        """The names of a section's formulas, each after those that it uses."""
        uses = {
            name: sorted(leaf.value for leaf in symbols(node) if leaf.value in formulas)
            for name, node in formulas.items()
        }
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"{section}.{cycle[0]}: circular definition: {' -> '.join(cycle[:20])}"
            ) from None

    def _written(self, source: Source) -> Node:
        """An expression as its author wrote it: definitions by name, nothing simplified."""
        if not isinstance(source, str):
            return constant(source)

        def resolve(node: Node, args: list[Node]) -> Node:
            if node.op != "symbol":
                return raw(node.op, *args) if args else node
            if canonical(node.value) not in self._names:
                if node.value == "e":
                    raise InputError("unknown name 'e' (write exp(x) for e^x)")
                raise unknown("name", node.value, self._names)
            return self._names[canonical(node.value)]

        try:
            return fold([parse(source)], resolve)[0]
        except ShiftedCallError as error:
            section = self.section.get(self._names.get(canonical(error.name), PI), "parameters")
            delay = section != "parameters" and self._names["t"] is TIME
            raise InputError(no_delays(error.name) if delay else str(error)) from None

    def _expand(self, written: Node) -> Node:
        """An expression with its definitions written out, checked to be finite and smooth."""
        (node,) = substitute([written], self._expanded)
        sizes: dict[Node, int] = {}
        for part in ordered([node]):
            sizes[part] = 1 + sum(sizes[arg] for arg in part.args)
            if sizes[part] > MAX_OPERATIONS:
                raise InputError(f"expands to more than the limit of {MAX_OPERATIONS:,} operations")
            if part.op == "constant" and not math.isfinite(part.value):
                raise InputError("is not a finite number (an overflow, or a division by zero?)")
            smooth = part.op not in OPERATIONS or OPERATIONS[part.op].smooth
            if not smooth and not self.is_constant(part):
                raise InputError(
                    f"{part.op}() has a corner, so it takes parameters only; "
                    f"a smooth form is {_SMOOTH_FORMS[part.op]}"
                )
            if part.op in FUNCTIONALS and has_functional(part.args[0]):
                raise InputError(f"{part.op}() cannot hold another integral(), final() or peak()")
        return node

    def is_constant(self, node: Node) -> bool:
        """Whether an expanded expression depends on parameters alone."""
        return all(self.section.get(leaf) == "parameters" for leaf in symbols(node))

    def varies(self, node: Node) -> bool:
        """Whether an expanded expression changes with time."""
        return not self._varying.isdisjoint(symbols(node))

    def _check(self, source: Source, kind: str) -> Node:
        """`source` expanded, as a `constant`, a `path` (a function of time) or a `total`."""
        node = self.expand(self.written(source))
        if kind != "total" and has_functional(node):
            raise InputError("integral(), final() and peak() cannot be used here")
        if kind == "constant" and not self.is_constant(node):
            other = min(spelling(leaf) for leaf in symbols(node) if not self.is_constant(leaf))
            raise InputError(f"may use only numbers and parameters, not {quoted(other)}")
        if kind == "total":
            hidden = {part: PI for part in ordered([node]) if part.op in FUNCTIONALS}
            outside = fold([node], lambda n, a: hidden.get(n) or (raw(n.op, *a) if a else n))[0]
            if loose := self._varying & symbols(outside):
                raise InputError(
                    f"{quoted(min(map(spelling, loose)))} changes with time; "
                    "put it inside integral(), final() or peak()"
                )
        return node


@lru_cache(maxsize=4096)
def has_functional(node: Node) -> bool:
    """Whether `node` holds an integral(), final() or peak()."""
    return any(part.op in FUNCTIONALS for part in ordered([node]))
