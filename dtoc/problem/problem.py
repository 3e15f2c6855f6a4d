"""The Problem that users hold: immutable, and changed by making another."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import tomli_w

from dtoc.errors import InputError, located, quoted, unknown
from dtoc.frozen import FrozenDict
from dtoc.pickling import stored
from dtoc.problem.fields import CONTROL_KEYS, FORMAT, STATE_KEYS, checked_fields
from dtoc.problem.lowering import lower
from dtoc.problem.model import Model
from dtoc.problem.parser import split_relation
from dtoc.problem.scope import canonical

Strategy = str | tuple[str, ...] | None


@stored
class Problem:
    """An optimal control problem. The keyword arguments are the keys of a problem file."""

    __slots__ = ("_fields", "_model", "_origin", "_strategy")
    _fields: dict[str, Any]
    _model: Model
    _origin: str
    _strategy: Strategy

    def __init__(self, **fields: Any) -> None:
        _fill(self, fields, None, "")

    @property
    def name(self) -> str:
        return str(self._fields.get("name", "problem"))

    @property
    def description(self) -> str:
        return str(self._fields.get("description", ""))

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, those given by a formula included."""
        return self._model.parameters

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._fields["states"])

    @property
    def controls(self) -> tuple[str, ...]:
        """Every control's name, whether or not the strategy uses it."""
        return tuple(self._fields.get("controls", ()))

    @property
    def constraints(self) -> Mapping[str, str]:
        return FrozenDict(self._fields.get("constraints", {}))

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self._fields.get("strategies", ()))

    @property
    def strategy(self) -> Strategy:
        """What `with_strategy` chose; None when every control is in use."""
        return self._strategy

    def with_strategy(self, strategy: str | Sequence[str] | None) -> Problem:
        """Use a named strategy, a list of controls, `"none"` for no control, or None for all."""
        if isinstance(strategy, list | tuple):
            return build(self._fields, tuple(strategy), self._origin)
        return build(self._fields, None if strategy is None else str(strategy), self._origin)

    def with_parameters(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Problem:
        """Change parameters, or `horizon`. Parameters that depend on a changed one follow it.

        A dotted name reaches other numbers: `S.initial`, `u1.max`, `u1.start`, `*.hold` (every
        control), or `beds.limit` (the limit of the constraint named `beds`).
        """
        fields = self.to_dict()
        with located(self._origin):
            for name, value in {**(values or {}), **named}.items():
                self._set(fields, name, value)
        return build(fields, self._strategy, self._origin)

    def with_constraints(self, /, *unnamed: str, **named: str | None) -> Problem:
        """Add constraints. One with a name in use replaces that one, and None removes it."""
        constraints: dict[str, str | None] = dict(self.constraints)
        for name, text in named.items():
            if text is None and name not in constraints:
                raise unknown("constraint", name, constraints)
        constraints |= {str(text): text for text in unnamed} | named
        kept = {name: text for name, text in constraints.items() if text is not None}
        return build(self._fields | {"constraints": kept}, self._strategy, self._origin)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the fields, as `Problem(**fields)` takes them. The strategy is not one."""
        return copy.deepcopy(self._fields)

    def to_toml(self) -> str:
        """The text of a problem file with these fields."""
        return tomli_w.dumps({"format": FORMAT} | self._fields)

    def _set(self, fields: dict[str, Any], name: str, value: Any) -> None:
        declared = {canonical(parameter): parameter for parameter in self.parameters}
        owner, _, key = name.rpartition(".")
        if canonical(name) in declared:
            fields["parameters"][declared[canonical(name)]] = value
        elif name == "horizon":
            fields["horizon"] = value
        elif owner in self.constraints and key == "limit":
            fields["constraints"][owner] = self._with_limit(owner, value)
        elif owner in self.states or owner in self.controls or owner == "*":
            section = "states" if owner in self.states else "controls"
            keys = STATE_KEYS if owner in self.states else CONTROL_KEYS
            if key not in keys:
                raise InputError(f"{name}: {unknown('key', key, keys)}")
            for each in self.controls if owner == "*" else [owner]:
                fields[section][each][key] = value
        elif name in self.states or name in self.controls:
            example = f"{name}.initial" if name in self.states else f"{name}.max"
            raise InputError(f"{quoted(name)} is not a parameter (did you mean {example!r}?)")
        else:
            dotted = [f"{state}.initial" for state in self.states]
            dotted += [f"{control}.{k}" for control in self.controls for k in CONTROL_KEYS]
            dotted += [f"{constraint}.limit" for constraint in self.constraints]
            raise unknown("parameter", name, [*self.parameters, "horizon", *dotted * bool(owner)])

    def _with_limit(self, name: str, value: Any) -> str:
        left, relation, right = split_relation(self.constraints[name])
        constraint = next(c for c in self._model.constraints if c.name == name)
        scope = self._model.scope
        if scope.expand(scope.written(left)) is constraint.limit:
            return f"{value} {relation} {right}"
        return f"{left} {relation} {value}"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Problem is immutable; its with_... methods give a changed copy")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        return (self._fields, self._strategy) == (other._fields, other._strategy)

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items()), self._strategy))

    def __getstate__(self) -> tuple[dict[str, Any], Strategy, str]:
        return self._fields, self._strategy, self._origin

    def __setstate__(self, state: tuple[dict[str, Any], Strategy, str]) -> None:
        _fill(self, *state)

    def _repr_html_(self) -> str:
        from dtoc.problem.views.documents import to_html

        return to_html(self)

    def __repr__(self) -> str:
        strategy = "" if self._strategy is None else f", strategy {self._strategy!r}"
        return (
            f"<Problem {self.name!r}: states {', '.join(self.states)}; "
            f"controls {', '.join(self.controls) or 'none'}{strategy}>"
        )


def _fill(problem: Problem, fields: Mapping[str, Any], strategy: Strategy, origin: str) -> None:
    with located(origin):
        checked = checked_fields(fields)
        model = lower(checked, strategy)
    for slot, value in zip(Problem.__slots__, (checked, model, origin, strategy), strict=True):
        object.__setattr__(problem, slot, value)


def build(fields: Mapping[str, Any], strategy: Strategy = None, origin: str = "") -> Problem:
    """A Problem whose errors name the file `origin`."""
    problem = Problem.__new__(Problem)
    _fill(problem, fields, strategy, origin)
    return problem


def model_of(problem: Problem) -> Model:
    """The form of `problem` that solvers use."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {quoted(problem)}; dtoc.load() gives one")
    return problem._model


def origin_of(problem: Problem) -> str:
    """The file that `problem` came from, for messages; empty if it came from none."""
    return problem._origin
