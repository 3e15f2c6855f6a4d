"""A table whose columns are read as text, numbers or times only when they are asked for."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from dtoc.errors import InputError, located, quoted, unknown
from dtoc.files.decoding import GARBLED
from dtoc.tables import dates, numbers
from dtoc.tables.cells import Cell, CellError, Row, as_text, bare_key, is_missing, key
from dtoc.tables.sources import as_cell


class Times(NamedTuple):
    values: np.ndarray[Any, Any]  # in days, if the column holds dates
    origin: datetime | None  # the date of t = 0; None if the column holds numbers


@dataclass(frozen=True)
class Table:
    """The result of `read_table`. Every error names the file, the line and the column."""

    source: str
    columns: tuple[str, ...]
    rows: Sequence[Row]
    decimal: str | None = None
    dates: str | None = None
    separator: str = ""  # empty unless the source is text
    code_page_assumed: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *aliases: str) -> str | None:
        """The column that has the first of these names, or None.

        Failing an exact match, letter case, spaces and a unit in brackets are ignored.
        """
        for alias in aliases:
            for found in (
                [name for name in self.columns if name == alias],
                [name for name in self.columns if key(name) == key(alias)],
                [name for name in self.columns if bare_key(name) == key(alias)],
            ):
                if len(found) > 1:
                    listed = " and ".join(map(quoted, found[:5]))
                    raise InputError(
                        f"{self.source}: {quoted(alias)} could be any of the columns {listed}; "
                        "rename or remove all but one"
                    )
                if found:
                    return found[0]
        return None

    def find_other(self, taken: Collection[str], *aliases: str) -> str | None:
        """As `find`, among the columns that are not `taken`."""
        others = tuple(name for name in self.columns if name not in taken)
        return replace(self, columns=others).find(*aliases)

    def require(self, column: str) -> str:
        """As `find`, but an error if there is no such column."""
        found = self.find(column)
        if found is None:
            hint = "; if its name is garbled, give --encoding" * self.code_page_assumed
            raise InputError(f"{self.source}: {unknown('column', column, self.columns)}{hint}")
        return found

    def place(self, index: int, column: str | None = None) -> str:
        """Where a row of data, counted from 0, stands in the source."""
        where = f"{self.source}: {'line' if self.separator else 'row'} {self.rows[index].line}"
        return where if column is None else f"{where}, column {quoted(column)}"

    def text(self, column: str) -> list[str]:
        """A column as it is shown; an empty cell is an empty string."""
        with self._cells(column) as cells:
            texts = [as_text(cell) for cell in cells]
            for index, text in enumerate(texts):
                if self.code_page_assumed and GARBLED.search(text):
                    raise CellError(
                        index,
                        "seems to be in a code page other than Windows-1252; save the file as "
                        "UTF-8, or name its encoding, as in --encoding cp1251",
                    )
            return texts

    def numbers(self, column: str, missing: bool = False) -> np.ndarray[Any, Any]:
        """A column's finite numbers. With `missing`, an empty cell or an NA is NaN."""
        with self._cells(column) as cells:
            if not missing:
                _refuse_missing(cells, "a number")
            return np.array(numbers.parse_numbers(cells, self.decimal, self._usual_mark))

    def times(self, column: str, origin: Any = None) -> Times:
        """A column of numbers or dates, counted from `origin`.

        By default numbers stand as they are, and dates count in days from the earliest.
        """
        with self._cells(column) as cells:
            _refuse_missing(cells, "a time")
            days = self._dates(column, cells)
        with located("--origin"):
            start = None if origin is None else self._origin(as_cell(origin), days is not None)
        if days is None:
            return Times(self.numbers(column) - (start if isinstance(start, float) else 0), None)
        first = start if isinstance(start, datetime) else min(days)
        return Times(np.array([(day - first) / timedelta(days=1) for day in days]), first)

    def _dates(self, column: str, cells: Sequence[Cell]) -> list[datetime] | None:
        """The column's dates, or None if it holds plain numbers."""
        first = cells[0]
        if isinstance(first, datetime) or (isinstance(first, str) and not numbers.readings(first)):
            if not dates.readings(first):
                raise CellError(0, "is neither a number nor a date such as 2024-01-31")
            return dates.parse_dates(cells, self.dates)
        if all(map(dates.readings, cells)):  # 20240131
            return dates.parse_dates(cells, self.dates)
        if key(column).startswith(("date", "datum", "fecha")) or key(column).endswith("date"):
            serials = self.numbers(column)
            if ((serials > 10_000) & (serials < 80_000)).all():  # the years 1927 to 2119
                return [dates.from_serial(serial) for serial in serials]
        return None

    def _origin(self, cell: Cell, dated: bool) -> datetime | float:
        try:
            if dated:
                return dates.parse_dates([cell], self.dates)[0]
            if not is_missing(cell):
                return numbers.parse_numbers([cell], "point", self._usual_mark)[0]
            raise CellError(0, "is not a number")
        except CellError as error:
            kind = "dates" if dated else "numbers"
            raise InputError(f"{quoted(as_text(cell))} {error} (the times are {kind})") from None

    def _usual_mark(self) -> str | None:
        """The decimal mark, for a column such as 1.234 that does not show its own."""
        columns = zip(*(row.cells for row in self.rows), strict=True)
        shown = set().union(*map(numbers.marks_shown, columns))
        if self.separator == ",":
            shown.add("point")  # spreadsheets with decimal commas separate by semicolons
        return shown.pop() if len(shown) == 1 else None

    @contextmanager
    def _cells(self, column: str) -> Iterator[list[Cell]]:
        name = self.require(column)
        position = self.columns.index(name)
        cells = [row.cells[position] for row in self.rows]
        try:
            yield cells
        except CellError as error:
            shown = as_text(cells[error.index])
            value = quoted(shown) if shown else "the cell"
            raise InputError(f"{self.place(error.index, name)}: {value} {error}") from None


def _refuse_missing(cells: Sequence[Cell], needed: str) -> None:
    for index, cell in enumerate(cells):
        if is_missing(cell):
            state = "is empty" if cell == "" else "marks a missing value"
            raise CellError(index, f"{state}, but {needed} is needed")
