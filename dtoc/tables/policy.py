"""A policy from a table: a time column, and a column for each control in use."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtoc.errors import InputError, quoted
from dtoc.files import PathLike
from dtoc.tables.reading import read_table

# Solutions are saved with the first of these where a control is itself called `time`.
_TIME_NAMES = ("time (t)", "time", "t", "day", "days", "date", "week", "month", "year")


def read_policy(
    path: PathLike, controls: Sequence[str], overridden: Collection[str] = (), **options: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The columns of `controls` by time, other than those `overridden`, and any warnings."""
    table = read_table(path, expect=[*_TIME_NAMES, *controls], **options)
    # Exact names first, so that controls `u` and `U`, or a control `T` and the time, stay apart.
    columns = {name: name for name in controls if name in table.columns}
    time = table.find_other(columns.values(), *_TIME_NAMES)
    if time is None:
        raise InputError(f"{table.source}: needs a column named time, t, day or date")
    for name in controls:
        if name not in columns and (found := table.find_other([time, *columns.values()], name)):
            columns[name] = found
    unused = [name for name in table.columns if name not in (time, *columns.values())]
    listed = ", ".join(map(quoted, unused[:10]))
    if not columns:
        raise InputError(
            f"{table.source}: no column is named after a control "
            f"({', '.join(controls) or 'the problem has none'}); it has {listed or 'only times'}"
        )
    times, origin = table.times(time)
    if (backwards := np.diff(times) < 0).any():
        place = table.place(int(backwards.argmax()) + 1, time)
        raise InputError(f"{place}: the time goes back; sort the rows")

    notes = [f"t = 0 is the policy's first date, {origin:%Y-%m-%d}"] if origin else []
    off = [name for name in controls if name not in columns and name not in overridden]
    if off and unused:  # perhaps a misspelling
        notes.append(f"the policy has no column for {', '.join(off)} (off); not used: {listed}")
    values = {n: table.numbers(column) for n, column in columns.items() if n not in overridden}
    return pd.DataFrame(values, index=times), notes
