"""A problem file as CasADi functions, read without dtoc, so that the two share no slip.

It knows only as much of the format as the problems of `reference.json` use, and refuses the rest.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_NAME = re.compile(r"\b[A-Za-z]\w*")


class Statement:
    """`point(t, x, u)` gives the rates, the bodies of the functionals, and the path limits.

    `totals(functionals, tf)` gives the objective, the other limits, and the outcomes.
    A limit is its left side less its right, and `relations` says how that compares with zero.
    """

    def __init__(self, fields: Mapping[str, Any], strategy: str | None = None) -> None:
        states, controls = fields["states"], fields["controls"]
        if any(control.keys() - {"min", "max", "label"} for control in controls.values()):
            raise ValueError("windows and held controls are beyond this peer")
        named = {None: list(controls), "none": [], **fields.get("strategies", {})}[strategy]
        fields = {**fields, **(named if isinstance(named, dict) else {"controls": named})}
        used = fields["controls"]
        t, tf = ca.SX.sym("t"), ca.SX.sym("tf")
        x, u = ca.SX.sym("x", len(states)), ca.SX.sym("u", len(used))
        self._sources = {**fields.get("parameters", {}), **fields.get("definitions", {})}
        self._sources |= dict.fromkeys(controls, 0)
        self._known = {"t": t} | {name: x[i] for i, name in enumerate(states)}
        self._known |= {"tf": tf} | {name: u[i] for i, name in enumerate(used)}
        self._functionals: list[tuple[str, Any, Any]] = []

        def column(tables: Any, key: str, default: float = np.nan) -> np.ndarray:
            return np.array([float(self._read(table.get(key, default))) for table in tables])

        self.controls, self.initial = list(used), column(states.values(), "initial")
        tables = [*states.values(), *(controls[name] for name in used)]
        self.lower, self.upper = column(tables, "min", -np.inf), column(tables, "max", np.inf)
        self.compartmental = "epidemic" in fields
        horizon = fields["horizon"]
        free = isinstance(horizon, dict)
        self.horizon = [horizon[key] if free else horizon for key in ("min", "guess", "max")]

        self.sense = -1 if "maximize" in fields else 1
        objective = self._read(fields.get("maximize") or fields["minimize"])
        paths, once, self.relations = {}, {}, {}
        for name, text in fields.get("constraints", {}).items():
            left, self.relations[name], right = re.split("(<=|>=|==)", text)
            limit = self._read(left) - self._read(right)
            if ca.depends_on(limit, ca.vertcat(t, x, u)):
                paths[name] = limit
            elif not limit.is_constant():
                once[name] = limit
        outcomes = {name: self._read(text) for name, text in fields.get("outcomes", {}).items()}
        self.paths, self.once, self.outcomes = list(paths), list(once), list(outcomes)

        def stack(items: Any) -> Any:
            return ca.vertcat(ca.SX(0, 1), *items)

        self.kinds = [kind for kind, _, _ in self._functionals]
        _, bodies, symbols = zip(*self._functionals, strict=True)
        rates = [self._read(state["rate"]) for state in states.values()]
        parts = [stack(rates), stack(bodies), stack(paths.values())]
        self.point = ca.Function("point", [t, x, u], parts)
        parts = [objective, stack(once.values()), stack(outcomes.values())]
        self.totals = ca.Function("totals", [stack(symbols), tf], parts)

    def _read(self, source: str | float) -> Any:
        if not isinstance(source, str):
            return ca.SX(source)
        # The underscore lets a name be a word of Python's, such as lambda.
        python = _NAME.sub(r"_\g<0>", source.strip()).replace("^", "**")
        return self._value(ast.parse(python, mode="eval").body)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as value):
                return ca.SX(value)
            case ast.Name(marked):
                if (name := marked[1:]) not in self._known:
                    self._known[name] = self._read(self._sources[name])
                return self._known[name]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.Call(ast.Name("_integral" | "_final" | "_peak" as kind), [body]):
                self._functionals.append((kind[1:], self._value(body), ca.SX.sym(kind)))
                return self._functionals[-1][2]
            case ast.Call(ast.Name(function), [argument]):
                return getattr(ca, function[1:])(self._value(argument))
        raise ValueError(f"{ast.unparse(node)} is beyond this peer")
