"""How the cells of a table read, in HTML and LaTeX alike."""

import math
from typing import Any, NamedTuple

from dtoc.render.blocks import Formula, Table
from dtoc.render.text import is_words, readable


def wordy_columns(table: Table) -> list[bool]:
    return [is_words(cells) for cells in zip(*table.rows, strict=True)]


class Cell(NamedTuple):
    text: str
    exponent: int | None = None  # of the power of ten that follows
    formula: Formula | None = None

    @property
    def width(self) -> int:
        """In letters, roughly. A formula is narrower set than typed."""
        return math.ceil(len(self.text) * (0.6 if self.formula else 1)) + 5 * bool(self.exponent)


def cells_of(table: Table) -> list[list[Cell]]:
    return [list(map(_cell, row, table.column_digits)) for row in table.rows]


def column_widths(table: Table) -> list[int]:
    columns = zip(map(Cell, table.headings), *cells_of(table), strict=True)
    return [max(cell.width for cell in cells) for cells in columns]


def _cell(value: Any, digits: int) -> Cell:
    if isinstance(value, float) and not math.isnan(value):
        return Cell(*readable(value, digits))
    if value is None or isinstance(value, float):
        return Cell("–")
    return Cell(str(value), None, value if isinstance(value, Formula) else None)
