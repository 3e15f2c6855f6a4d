"""What was observed: columns of a table, each tied to an expression of the model."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from dtoc.algebra import Node, ordered
from dtoc.errors import InputError, located, quoted
from dtoc.problem import Array, Model
from dtoc.tables import Table

# Day numbers come before dates: a table with both has chosen its own day 0.
TIME_NAMES = ("time", "t", "day", "days", "date", "dates", "week", "month", "year")
_FORMS = re.compile(r"\s*(since_previous|since_first)\s*\((.*)\)\s*", re.DOTALL)


class Series(NamedTuple):
    """One column's usable rows, in order of time.

    The model's value for a row is `offset + node(time) - node(since)`, or just `node(time)` if
    `since` is None.
    """

    column: str
    expression: str
    form: str  # since_previous, since_first, or empty
    node: Node
    times: Array
    values: Array
    weights: Array
    since: Array | None = None
    offset: float = 0.0

    @property
    def informative(self) -> Array:
        """Every row but that from which the others are counted, which fits by construction."""
        return np.full(len(self.times), True) if self.since is None else self.times > self.since


class Data(NamedTuple):
    series: tuple[Series, ...]
    time: str
    origin: datetime | None
    notes: tuple[str, ...]


def read_data(
    model: Model,
    table: Table,
    observe: Mapping[str, str],
    weights: Mapping[str, Any],
    time: str | None,
    origin: Any,
) -> Data:
    columns = {table.require(name): expression for name, expression in observe.items()}
    weighting = {table.require(name): weight for name, weight in weights.items()}
    if len(columns) < len(observe):
        raise InputError("observe: a column is given twice")
    if idle := sorted(weighting.keys() - columns.keys()):
        raise InputError(f"weights: the column {quoted(idle[0])} is not observed")
    taken = [*columns, *(state.name for state in model.states)]  # a state T is not the time t
    time = _time_column(table, taken) if time is None else table.require(time)
    times, start = table.times(time, origin)
    notes = []
    if start is None and origin is None and times.min() > max(model.horizon.upper, np.ptp(times)):
        raise InputError(
            f"{table.source}: the times begin at {times.min():g}, long after t = 0 and the "
            f"horizon; say which time is t = 0, as in --origin {times.min():g} (or --origin 0)"
        )
    if early := int((times < 0).sum()):
        notes.append(f"rows before t = 0 are left out: {early} of {len(times)}")
    series = [
        _series(model, table, column, expression, times, weighting.get(column, 1.0), notes)
        for column, expression in columns.items()
    ]
    return Data(tuple(series), time, start, tuple(dict.fromkeys(notes)))


def _time_column(table: Table, taken: list[str]) -> str:
    """The first column with a usual name, provided that all such columns keep the same time."""
    named = [name for alias in TIME_NAMES if (name := table.find_other(taken, alias))]
    steps = {}
    for name in named:
        with suppress(InputError):  # `day` may hold the names of weekdays
            steps[name] = np.diff(table.times(name).values)
    first = next(iter(steps or named), None)
    if first is None or not all(np.allclose(each, steps[first]) for each in steps.values()):
        listed = ", ".join(map(quoted, named or table.columns[:12]))
        raise InputError(f"{table.source}: say with --time which column is the time: {listed}")
    return first


def _series(
    model: Model,
    table: Table,
    column: str,
    expression: str,
    times: Array,
    weight: Any,
    notes: list[str],
) -> Series:
    with located(f"observe {column}"):
        form, node = _expression(model, expression)
    values = table.numbers(column, missing=True)
    if (huge := np.abs(values) > 1e100).any():
        raise InputError(f"{table.place(int(huge.argmax()), column)}: is too large to be squared")
    weights = _weights(table, column, weight, ~np.isnan(values))
    order = np.argsort(times, kind="stable")
    times, values, weights = times[order], values[order], weights[order]
    if (repeated := np.diff(times) == 0).any():
        place = table.place(int(order[repeated.argmax() + 1]))
        if form:
            raise InputError(f"{place}: repeats a time, but {form}() needs one row for each")
        notes.append(f"{place}: repeats a time; such rows count as repeated measurements")

    used = ~np.isnan(values) & (times >= 0) & (weights > 0)
    since, offset = None, 0.0
    if form == "since_previous":
        since = _period_starts(column, times, notes)
        if (used & (since < 0)).any():
            notes.append(
                f"{column}: the row at t = {times[used][0]:g} is left out, as its period begins "
                "before t = 0; an earlier --origin takes it in"
            )
        used &= since >= 0
        since = since[used]
    if not used.any():
        raise InputError(f"{table.source}: column {quoted(column)} has no value from t = 0 on")
    if form == "since_first":
        since, offset = np.full(used.sum(), times[used][0]), float(values[used][0])
    return Series(
        column, expression, form, node, times[used], values[used], weights[used], since, offset
    )


def _expression(model: Model, expression: Any) -> tuple[str, Node]:
    if not isinstance(expression, str):
        raise InputError(f"expected an expression such as 'I', not {quoted(expression)}")
    form, inner = "", expression
    if match := _FORMS.fullmatch(expression):
        depths = np.cumsum([0, *((sign == "(") - (sign == ")") for sign in match[2])])
        if depths.min() >= 0:
            form, inner = match[1], match[2]
    if misplaced := re.search(r"\bsince_(previous|first)(?=\s*\()", inner):
        raise InputError(f"{misplaced[0]}() must enclose the whole expression")
    node = model.scope.expand(model.scope.written(inner))
    for part in ordered([node]):
        if part.op in ("final", "peak"):
            raise InputError(f"{part.op}() is one number for the whole run, not one for each row")
    return form, node


def _period_starts(column: str, times: Array, notes: list[str]) -> Array:
    """The time of each row's predecessor. The first period is as long as the second."""
    if len(times) == 1:
        return np.zeros(1)
    gaps = np.diff(times)
    if gaps.max() > 1.5 * gaps.min():
        notes.append(
            f"{column}: rows are {gaps.min():g} to {gaps.max():g} apart, and each counts all the "
            "time since the one before; for a period with no report, add a row with an empty cell"
        )
    first = times[0] - gaps[0]
    # Months differ in length, and decimal times by rounding.
    return np.append(0.0 if abs(first) < 0.11 * gaps[0] else first, times[:-1])


def _weights(table: Table, column: str, weight: Any, observed: Array) -> Array:
    if isinstance(weight, str):
        weights = table.numbers(weight, missing=True)
        if (wrong := observed & ~(weights >= 0)).any():
            place = table.place(int(wrong.argmax()), table.require(weight))
            raise InputError(f"{place}: a weight of 0 or more is needed")
        return weights
    if not isinstance(weight, int | float | np.number) or not 0 < weight < 1e100:
        raise InputError(
            f"weight of {column}: expected a number above 0 or a column, not {quoted(weight)}"
        )
    return np.full(len(table), float(weight))
