"""What each name in a problem means, and where it may be used."""

import graphlib
import math
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache

from dtoc.algebra import (
    OPERATIONS,
    Node,
    apply,
    constant,
    fold,
    ordered,
    raw,
    symbol,
    symbols,
)
from dtoc.algebra.graph import spelling
from dtoc.errors import InputError, located, quoted, unknown
from dtoc.problem.groups import Groups, canonical, down_to
from dtoc.problem.indices import NAME
from dtoc.problem.parser import (
    FUNCTIONALS,
    SMOOTH_STEP,
    ShiftedCallError,
    no_delays,
    parse,
    radius_name,
)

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


class Scope:
    """The names that a problem declares. It depends on no parameter's value."""

    def __init__(
        self,
        sections: Mapping[str, Iterable[str]],
        definitions: Mapping[str, Source],
        groups: Groups,
    ) -> None:
        self.groups = groups
        self._sums: dict[Hashable, Node] = {}
        self._sizes: dict[Node, int] = {}  # of the nodes that have been checked
        self._functional: set[Node] = set()  # those of them that hold a functional
        self._radii = {radius_name(family.name) for family in groups.named.values()}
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
        family = self.groups.owner(section, name)
        stem = family.name if family else name
        plain = NAME.fullmatch(stem) and not any(sign in stem for sign in "⁰¹²³⁴⁵⁶⁷⁸⁹")
        if not plain and name not in self._radii:
            hint = "; one with an index needs [sets]" * ("[" in stem)
            raise InputError(f"a name is a letter followed by letters, digits or underscores{hint}")
        if (twin := self.groups.named.get(canonical(stem), family)) is not family and twin:
            raise InputError(f"the name is already declared in [{twin.section}]")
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

        try:
            template = parse(source)
            if self.groups.sets and self.groups.size(template) > MAX_OPERATIONS:
                raise InputError(f"expands to more than the limit of {MAX_OPERATIONS:,} operations")
            return self.groups.written_out(template, self._resolve, self._sums)
        except ShiftedCallError as error:
            section = self.section.get(self._names.get(canonical(error.name), PI), "parameters")
            delay = section != "parameters" and self._names["t"] is TIME
            raise InputError(no_delays(error.name) if delay else str(error)) from None

    def _resolve(self, name: str) -> Node:
        if (leaf := self._names.get(canonical(name))) is not None:
            return leaf
        if name == "e":
            raise InputError("unknown name 'e' (write exp(x) for e^x)")
        if name.startswith(radius_name("")[:-1]):
            raise InputError(
                f"{name} can stand in the problem's own fields, for a matrix of parameters over "
                'one set, such as "C[age, age]"'
            )
        raise unknown("name", name, [*self.groups.named, *(n for n in self._names if "[" not in n)])

    def _expand(self, written: Node) -> Node:
        """An expression with its definitions written out, checked to be finite and smooth."""
        # Members of a family share most of their nodes, so none is visited a second time.
        done, sizes = self._expanded, self._sizes
        for part in down_to(written, done.__contains__):
            if part not in done:
                done[part] = (
                    apply(part.op, *map(done.__getitem__, part.args)) if part.args else part
                )
        node = done[written]
        for part in down_to(node, sizes.__contains__):
            if part in sizes:
                continue
            if (size := 1 + sum(sizes[arg] for arg in part.args)) > MAX_OPERATIONS:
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
            if part.op in FUNCTIONALS or not self._functional.isdisjoint(part.args):
                self._functional.add(part)
            sizes[part] = size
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
        if kind != "total" and node in self._functional:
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
