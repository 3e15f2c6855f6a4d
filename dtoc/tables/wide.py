"""Wide tables, which have a column for each date and a row for each place or quantity."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dtoc.errors import InputError, quoted
from dtoc.tables.cells import Row, as_text, bare_key, key
from dtoc.tables.dates import readings
from dtoc.tables.periods import is_dated
from dtoc.tables.selection import advice, telling_apart
from dtoc.tables.table import Table


def lengthened(table: Table, names: Sequence[str]) -> Table:
    """A wide table with a row for each date, and a column for each of `names` that labels a row.

    A single row answers to any one name. A table that is not wide is returned as it is.
    """
    # R puts an X before a name that begins with a digit.
    headings = [re.sub(r"^X(?=\d)", "", name) for name in table.columns]
    dated = [i for i, heading in enumerate(headings) if is_dated(heading) or readings(heading)]
    if len(dated) < 2 or not names or table.find(*names):
        return table
    labels = sorted(set(range(len(headings))) - set(dated))
    found = {}
    for name in names:
        texts = [[as_text(row.cells[i]) for i in labels] for row in table.rows]
        for form in (str, key, bare_key):
            matching = [form(name) in map(form, each) for each in texts]
            if any(matching):
                found[name] = _only_row(table.take(matching), labels)
                break
    if not found:
        if len(names) > 1 and len(table) == 1:
            listed = " or ".join(map(quoted, names[:5]))
            raise InputError(f"{table.source}: has a column for each date, but no row for {listed}")
        found[names[0]] = _only_row(table, labels)
    rows = [Row(i, [headings[i], *(row.cells[i] for row in found.values())]) for i in dated]
    lines = {name: row.line for name, row in found.items()}
    return replace(table, columns=("date", *found), rows=rows, lines=lines)


def _only_row(table: Table, labels: Sequence[int]) -> Row:
    if len(table) == 1:
        return table.rows[0]
    columns = telling_apart(table, [0] * len(table), [table.columns[i] for i in labels])
    mend = advice(table, columns[0]) if columns else "which no column tells apart; keep one"
    raise InputError(f"{table.source}: has a column for each date, and {len(table)} rows, {mend}")
