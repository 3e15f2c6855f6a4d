"""Labels, vectors and matrices from tables: labelled, bare, or in long form."""

import itertools
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dtoc.errors import InputError, located, quoted, unknown
from dtoc.tables.cells import as_text, is_missing, key, tidy
from dtoc.tables.numbers import is_number
from dtoc.tables.reading import read_table
from dtoc.tables.table import Table

_COUNTER = re.compile(r"(?:column |V|X)?[0-9]+")  # as pandas and R head a bare matrix
Values = Mapping[tuple[str, ...], float]


class Axis(NamedTuple):
    """A set, along which values are wanted."""

    name: str
    labels: tuple[str, ...]

    def match(self, text: str) -> str | None:
        """The label that `text` is, whatever its dashes and spaces; failing that, its case."""
        known = _spellings(self.labels)
        return known.get(_plain(text)) or known.get(_plain(text).casefold())

    def find(self, text: str) -> str:
        if (label := self.match(text)) is None:
            raise InputError(f"{unknown('label', text, self.labels)} in the set {self.name}")
        return label


def _plain(text: str) -> str:
    return re.sub(r"^([0-9]+)\.0$", r"\1", " ".join(tidy(text).split()))


@lru_cache(maxsize=64)
def _spellings(labels: tuple[str, ...]) -> dict[str, str]:
    return {_plain(x).casefold(): x for x in labels} | {_plain(x): x for x in labels}


def read_labels(table: Any, column: str | None = None, **options: Any) -> list[str]:
    """A column's distinct labels, in the order in which they first stand."""
    if column is None:
        raise InputError('needs the column that holds the labels, as in column = "age"')
    found = read_table(table, expect=[column], **options)
    with found.cells(column, needed="a label"):
        return list(dict.fromkeys(found.text(column)))


def read_array(
    table: Any,
    axes: Sequence[Axis],
    column: str | None = None,
    labels: Sequence[str] | str | None = None,
    default: Any = None,
    **options: Any,
) -> list[Any]:
    """Nested lists in the order of `axes`: matched by label, or by position if there are none.

    `column` holds the values and `labels` names the columns of labels, where that is not plain.
    `default` stands for the values that a labelled table lacks.
    """
    names = (
        [*map(str, labels)] if isinstance(labels, list | tuple) else [str(labels)] * bool(labels)
    )
    if hasattr(table, "columns") and all(axes[0].match(str(x)) for x in table.index):
        table = table.rename_axis(table.index.name or axes[0].name)  # numbers can be labels too
    headed = column is not None or bool(names)
    expect = [*filter(None, [column]), *names]
    found = read_table(table, expect=expect, bare=not headed, **options)
    across = [name for name in found.columns if axes[-1].match(name)]
    counted = all(map(_COUNTER.fullmatch, found.columns)) and len(across) < len(axes[-1].labels)
    # Two columns of numbers may also be labels such as 1 to n, and their values.
    paired = len(axes) == 1 < len(found) and len(found.columns) == 2
    counted &= not (
        paired and _likeliest(found, axes[0], found.columns[:1]) and found.columns[0] != "column 1"
    )
    if not headed and counted and all(_is_numeric(found, name) for name in found.columns):
        return _by_position(found, axes, found.columns[_has_row_numbers(found) :])
    if not headed and across and (len(axes) == 2 or (len(axes) == 1 == len(found))):
        values = _wide(found, axes, across)
    elif keys := _label_columns(found, axes, names, column):
        values = _long(found, axes, keys, _value_column(found, keys, column))
    else:
        return _by_position(found, axes, [_value_column(found, [], column)])
    flat = []
    for each in itertools.product(*(axis.labels for axis in axes)):
        if each not in values and default is None:
            raise InputError(
                f"{found.source}: has no value for {', '.join(map(quoted, each))}; "
                "add it, or give a default"
            )
        flat.append(values.get(each, default))
    return np.array(flat, dtype=object).reshape([len(axis.labels) for axis in axes]).tolist()


def _is_numeric(table: Table, column: str) -> bool:
    """Whether most of it is numbers, so that a slip in one cell is reported as that."""
    position = table.columns.index(column)
    cells = [row.cells[position] for row in table.rows if not is_missing(row.cells[position])]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _has_row_numbers(table: Table) -> bool:
    """Whether the first column is the unnamed count of rows that pandas and R write."""
    if table.columns[0] != "column 1" or table.columns[-1].startswith("column "):
        return False
    numbers = table.numbers(table.columns[0])
    return bool(numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _by_position(table: Table, axes: Sequence[Axis], columns: Sequence[str]) -> list[Any]:
    wanted = tuple(len(axis.labels) for axis in axes)
    values = np.array([table.numbers(column) for column in columns]).T
    values = values.ravel() if len(axes) == 1 and 1 in values.shape else values
    if values.shape != wanted:
        raise InputError(
            f"{table.source}: has {' by '.join(map(str, values.shape))} numbers and no labels, but "
            f"{' by '.join(axis.name for axis in axes)} needs {' by '.join(map(str, wanted))}"
        )
    return values.tolist()


def _labels(table: Table, column: str, axis: Axis) -> list[str]:
    texts = table.text(column)
    labels = {text: axis.match(text) for text in texts}
    for index, text in enumerate(texts):
        if labels[text] is None:
            lacking = [quoted(label) for label in axis.labels if label not in labels.values()]
            remark = f"; the table lacks {', '.join(lacking[:3])}" if lacking else ""
            raise InputError(
                f"{table.place(index, column)}: {quoted(text)} is not in the set "
                f"{axis.name}{remark}"
            )
    return [str(labels[text]) for text in texts]


def _refuse_repeats(table: Table, rows: Sequence[tuple[str, ...]]) -> None:
    seen = set()
    for index, each in enumerate(rows):
        if each in seen:
            raise InputError(
                f"{table.place(index)}: {', '.join(map(quoted, each))} stands twice; remove a row, "
                "or choose rows with where = { COLUMN = VALUE }"
            )
        seen.add(each)


def _wide(table: Table, axes: Sequence[Axis], across: Sequence[str]) -> Values:
    """The last set runs along the header."""
    tops = [axes[-1].find(name) for name in across]
    if twice := [label for label in tops if tops.count(label) > 1]:
        raise InputError(f"{table.source}: {quoted(twice[0])} stands twice in the header")
    others = [name for name in table.columns if name not in across]
    side = _likeliest(table, axes[0], others) if len(axes) == 2 else None
    side = side or next((name for name in others if not _is_numeric(table, name)), None)
    for name in others:
        if name != side and _is_numeric(table, name) and key(name) not in ("total", "sum"):
            with located(f"{table.source}: the header"):
                axes[-1].find(name)
    rows: list[tuple[str, ...]] = [()]
    if len(axes) == 2 and side:
        rows = [(label,) for label in _labels(table, side, axes[0])]
        _refuse_repeats(table, rows)
    elif len(axes) == 2:
        shuffled = axes[0] == axes[1] and tuple(tops) != axes[0].labels
        if shuffled or len(table) != len(axes[0].labels):
            raise InputError(
                f"{table.source}: its {len(table)} rows cannot be matched to {axes[0].name}; "
                "add a first column of labels"
            )
        rows = [(label,) for label in axes[0].labels]
    return {
        (*row, top): value
        for name, top in zip(across, tops, strict=True)
        for row, value in zip(rows, table.numbers(name).tolist(), strict=True)
    }


def _likeliest(table: Table, axis: Axis, columns: Sequence[str]) -> str | None:
    """The first of the columns that hold the set's labels, unless one is named after it."""
    holding = []
    for name in columns:
        texts = {as_text(row.cells[table.columns.index(name)]) for row in table.rows}
        if 2 * sum(axis.match(text) is not None for text in texts) >= len(texts):
            holding.append(name)
    return next((n for n in holding if key(n) == key(axis.name)), holding[0] if holding else None)


def _label_columns(
    table: Table, axes: Sequence[Axis], named: Sequence[str], column: str | None
) -> list[str]:
    """One for each set; none if the table is a column of numbers with no labels."""
    if named:
        if len(named) != len(axes):
            raise InputError(f"labels: needs {len(axes)} columns, one for each set")
        return [*map(table.require, named)]
    free = [name for name in table.columns if column is None or name != table.require(column)]
    keys: list[str] = []
    for axis in axes if len(table.columns) > 1 else ():
        words = [name for name in free if not _is_numeric(table, name)]
        twin = [name for name in free if key(name) == key(axis.name)]
        # Of two columns for one set, the first is the first index whatever their names.
        found = _likeliest(table, axis._replace(name="") if axes.count(axis) > 1 else axis, free)
        if found := found or next(iter(twin + words), None):
            keys.append(found)
            free.remove(found)
    if len(keys) < len(axes) > 1:
        raise InputError(
            f"{table.source}: needs the labels of {axes[-1].name}, such as "
            f"{quoted(axes[-1].labels[0])}, in its header; or a column of labels for each set, "
            "and one of values; or numbers alone"
        )
    return keys


def _value_column(table: Table, keys: Sequence[str], column: str | None) -> str:
    if column is not None:
        return table.require(column)
    others = [name for name in table.columns if name not in keys]
    numeric = [name for name in others if _is_numeric(table, name)] or others
    if len(numeric) != 1:
        found = (
            f"has numbers in {', '.join(map(quoted, numeric[:6]))}; choose one with column = ..."
        )
        raise InputError(f"{table.source}: {found if numeric else 'has no column of numbers'}")
    return numeric[0]


def _long(table: Table, axes: Sequence[Axis], keys: Sequence[str], column: str) -> Values:
    if all(axis.match(name) for name, axis in zip(keys, axes, strict=True)) and is_number(column):
        raise InputError(f"{table.source}: has no header; add a first row that names the columns")
    labels = [_labels(table, name, axis) for name, axis in zip(keys, axes, strict=True)]
    rows = list(zip(*labels, strict=True))
    _refuse_repeats(table, rows)
    return dict(zip(rows, table.numbers(column).tolist(), strict=True))
