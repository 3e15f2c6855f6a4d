"""A known series from a table: a time column, and a column of values."""

from typing import Any

import numpy as np

from dtoc.errors import InputError, quoted
from dtoc.notices import notify
from dtoc.tables.calendar import Calendar, iso
from dtoc.tables.reading import read_table
from dtoc.tables.table import Table
from dtoc.tables.time_column import TIME_NAMES
from dtoc.tables.timeline import read_timeline

_ROWS_TRIED = 100


def _has_a_number(table: Table, column: str) -> bool:
    """Whether its first cell with anything in it is a number."""
    for row in range(min(len(table), _ROWS_TRIED)):
        try:
            if not np.isnan(table.take(np.arange(len(table)) == row).numbers(column, True)).all():
                return True
        except InputError:
            return False
    return False


def read_series(
    table: Any,
    calendar: Calendar,
    name: str,
    time: str | None = None,
    column: str | None = None,
    **options: Any,
) -> tuple[list[Any], list[float]]:
    """Times (or dates, as text) in rising order, and values.

    Without `column`, that is the one called `name`, or else the only one that holds numbers.
    """
    expect = [*(TIME_NAMES if time is None else str(time).split(",")), column or name]
    rows = read_table(table, expect=expect, **options)
    column = rows.require(column) if column else None
    line = read_timeline(rows, calendar, time=time, taken=[column] if column else [])
    if line.origin and not calendar.origin:
        raise InputError(
            f"{rows.source}: has dates, so the problem needs the date of t = 0; give it above the "
            f"sections, as origin = {line.origin:%Y-%m-%d}"
        )
    others = [each for each in rows.columns if each not in line.stamps.columns]
    column = column or rows.find_other(line.stamps.columns, name)
    if column is None and len(others) > 1:
        others = [each for each in others if _has_a_number(line.table, each)] or others
    if column is None and len(others) != 1:
        choices = ", ".join(map(quoted, others[:10])) or "none but the time"
        raise InputError(f"{rows.source}: say which column holds the values; it has {choices}")
    values = line.table.numbers(column or others[0])
    order = np.argsort(line.starts, kind="stable")
    for row in order[1:][np.diff(line.starts[order]) == 0]:
        raise InputError(
            f"{line.table.place(int(row), line.stamps.columns[-1])}: the time "
            f"{line.written(float(line.starts[row]))} stands twice; give each once, or choose "
            "rows with where"
        )
    for note in line.notes:
        notify(f"{rows.source}: {note}")
    times = line.starts[order].tolist()
    if line.origin:  # kept as dates, which stay put if the origin is changed
        times = [iso(calendar.date_of(each)) for each in times]
    return times, values[order].tolist()
