"""Finding the table among a file's rows: its header, and which rows are data."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from dtoc.errors import InputError, quoted
from dtoc.tables.cells import Cell, Row, as_text, bare_key, is_missing, is_value, key
from dtoc.tables.numbers import is_number, readings
from dtoc.tables.periods import is_dated

SEARCHED_ROWS = 200

_UNIT = re.compile(
    r"[(\[]\D*[)\]]|[-%$€£¥#]|(?:day|week|month|year|case|person|count|unit)s?|people|usd|eur|gbp",
    re.IGNORECASE,
)
_NOTE = re.compile(r"#|\*|(?:data )?(?:source|note|credit)s?\b", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum):?", re.IGNORECASE)


def matches(rows: Sequence[Row], expect: Sequence[str]) -> list[int]:
    """How many of the expected names each of the first rows holds."""
    wanted = {key(name) for name in expect}
    return [
        sum(key(name) in wanted or bare_key(name) in wanted for name in set(_names(row)) if name)
        for row in rows[:SEARCHED_ROWS]
    ]


def split(
    rows: Sequence[Row], expect: Sequence[str], top: int | None = None
) -> tuple[list[str], list[Row]]:
    """The columns' names, and the rows of data with one cell for each. `rows` has no blank one."""
    if not rows:
        raise InputError("is empty")
    top = _header(rows, expect) if top is None else top
    header = _names(rows[top])
    body = [row for row in rows[top + 1 :] if row.cells != rows[top].cells and not _is_comment(row)]
    if body and _is_units(body[0]):
        del body[0]
    while body and len(body[-1].filled) == 1 and _NOTE.match(as_text(body[-1].filled[0])):
        del body[-1]
    for row in body:
        if extra := [cell for cell in row.cells[len(header) :] if cell != ""]:
            raise InputError(
                f"line {row.line}: has more cells than the header on line {rows[top].line}, such "
                f"as {quoted(as_text(extra[0]))}; a number or a name with a comma needs quotes"
            )
        row.cells.extend([""] * (len(header) - len(row.cells)))
    if len(body) > 2 and _is_total(body[-1], body[:-1]):
        del body[-1]
    if not body:
        raise InputError(f"has no rows of data below its header on line {rows[top].line}")
    kept = [i for i, name in enumerate(header) if name or any(row.cells[i] != "" for row in body)]
    names = [header[i] or f"column {i + 1}" for i in kept]
    return names, [Row(row.line, [row.cells[i] for i in kept]) for row in body]


def split_array(rows: Sequence[Row]) -> tuple[list[str], list[Row]]:
    """As `split`, for numbers that may have no header, or one of labels such as 0-4 and 2018."""
    if not rows:
        raise InputError("is empty")
    if found := _headless(rows):
        return found
    widest = max(len(row.filled) for row in rows)
    full = (k for k, row in enumerate(rows) if len(row.filled) == widest)
    first = next((k for k in full if any(map(is_number, rows[k].filled))), None)
    if first is None:
        return split(rows, ())
    # The header is the row above the first numbers, unless that is too short: then it holds them.
    above = first - 1 - (first > 1 and _is_units(rows[first - 1]))
    heads = (
        above >= 0 and len(rows[above].filled) >= widest - 1 and len(rows[above].cells) >= widest
    )
    # Rows with a gap or a slip in them may stand between the header and the first sound one.
    while heads and above and len(rows[above - 1].filled) >= min(widest, max(widest - 1, 3)):
        if not any(is_missing(c) or re.search(r"[\d#]", as_text(c)) for c in rows[above].cells):
            break
        above -= 1
    return split(rows, (), above if heads else first)


def _headless(rows: Sequence[Row]) -> tuple[list[str], list[Row]] | None:
    """Numbers with no header, between any title and notes. None if there is a header."""
    widest = max((len(row.filled) for row in rows), default=0)
    body = [row for row in rows if not _is_comment(row)]
    for end in (0, -1):
        while widest > 1 and body and len(body[end].filled) == 1:
            if is_number(body[end].filled[0]):
                break
            del body[end]
    width = max((len(row.cells) for row in body), default=0)
    grid = [row.cells + [""] * (width - len(row.cells)) for row in body]
    kept = [i for i in range(width) if any(cells[i] != "" for cells in grid)]
    if not kept or not all(is_number(grid[0][i]) for i in kept):
        return None
    lines = zip(body, grid, strict=True)
    return [f"column {i + 1}" for i in kept], [Row(r.line, [c[i] for i in kept]) for r, c in lines]


def _names(row: Row) -> list[str]:
    names = [" ".join(as_text(cell).split()) for cell in row.cells]
    return [names[0].removeprefix("# "), *names[1:]]  # NumPy writes its header as a comment


def _header(rows: Sequence[Row], expect: Sequence[str]) -> int:
    """The row with the most expected names; among equals, the fullest row of words above values."""
    if (wide := _row_of_dates(rows[:SEARCHED_ROWS])) is not None:
        return wide
    counts = matches(rows, expect)
    valued = [any(map(is_value, row.filled)) for row in rows[: SEARCHED_ROWS + 1]] + [False]
    widest = max(len(row.filled) for row in rows[:SEARCHED_ROWS])

    def score(index: int) -> tuple[int, ...]:
        filled = len(rows[index].filled)
        return filled >= min(2, widest), counts[index], not valued[index], filled, valued[index + 1]

    top = max(range(len(counts)), key=score)
    if widest == 2 and top and valued[top] and not counts[top] and not valued[top - 1]:
        above = rows[top - 1]
        if len(above.cells) == len(rows[top].cells):  # one column has no name, as pandas writes it
            return top - 1
    if not counts[top] and all(map(is_value, rows[top].filled)):
        raise InputError("has no header; add a first row that names the columns")
    return top


def _row_of_dates(rows: Sequence[Row]) -> int | None:
    """The header of a wide table: the first row with dates side by side, if numbers are below."""
    valued = [(index, row) for index, row in enumerate(rows) if not _is_units(row)]
    for (index, row), (_, below) in pairwise(valued):
        dated = [i for i, cell in enumerate(row.cells[:50]) if is_dated(cell)]
        if any(right == left + 1 for left, right in pairwise(dated)):
            cells = [c for i, c in enumerate(below.cells) if i in dated and not is_missing(c)]
            numeric = [is_value(cell) and not is_dated(cell) for cell in cells]
            if any(map(is_dated, cells)):
                return None
            if 2 * sum(numeric) > len(numeric):
                return index
    return None


def _is_units(row: Row) -> bool:
    return all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in row.filled)


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith("# ") and not any(map(is_value, row.cells))


def _is_total(last: Row, above: Sequence[Row]) -> bool:
    """Whether `last` is called a total and is one: a strategy may be called Total too."""
    if not _TOTAL.fullmatch(as_text(last.filled[0])):
        return False

    def value(cell: Cell, mark: str) -> float:
        if isinstance(cell, str):
            return readings(cell).get(mark, 0.0)
        return cell if isinstance(cell, float) else 0.0

    return any(
        math.isclose(total, sum(value(row.cells[column], mark) for row in above), rel_tol=1e-4)
        for mark in ("point", "comma")
        for column, cell in enumerate(last.cells)
        if (total := value(cell, mark))
    )
