"""What a scan returns: one tidy table."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtoc.files import PathLike, plain
from dtoc.pickling import stored
from dtoc.problem import Problem, model_of
from dtoc.studies.scan.journal import Record
from dtoc.studies.scan.points import Point
from dtoc.studies.status import GOOD, completeness
from dtoc.studies.variants import unused_name

if TYPE_CHECKING:
    import pandas as pd


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The table's columns are `varied`, the status, `quantities` and the message."""

    problem: Problem
    compute: str
    varied: tuple[str, ...]
    quantities: tuple[str, ...]
    failed: int  # how many points gave no result
    resumed: int  # how many came from the journal
    _columns: tuple[str, ...]
    _rows: tuple[tuple[Any, ...], ...]
    _asked: tuple[str, ...]  # the quantities that the call itself added

    @property
    def status(self) -> str:
        """`complete`, `partial` or `failed`, as all, some or none of the points gave a result."""
        return completeness(len(self._rows) - self.failed, len(self._rows)).value

    @property
    def table(self) -> pd.DataFrame:
        """A fresh copy, with one row for each point. A point that failed has no figures."""
        import pandas as pd

        return pd.DataFrame(list(self._rows), columns=list(self._columns))

    def to_dict(self) -> dict[str, Any]:
        """The table and its summary, in types that strict JSON has."""
        summary = ("compute", "status", "varied", "quantities", "failed", "resumed")
        return plain(
            {"problem": self.problem.name}
            | {key: getattr(self, key) for key in summary}
            | {"rows": [dict(zip(self._columns, row, strict=True)) for row in self._rows]}
        )

    def plot(self, *, quantity: str | None = None) -> Any:
        """A Matplotlib figure of one of `quantities`, or of up to six: lines or contours."""
        from dtoc.studies.scan.views.plots import scan_figure

        return scan_figure(self, quantity)

    def save(self, directory: PathLike) -> list[Path]:
        """Write the table as CSV and JSON, and the picture."""
        from dtoc.studies.scan.views.documents import save_scan

        return save_scan(self, directory)

    def _repr_html_(self) -> str:
        from dtoc.studies.scan.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.scan.views.text import scan_text

        return scan_text(self)

    def __repr__(self) -> str:
        return f"<Scan of {self.problem.name!r}: {len(self._rows)} points, {self.failed} failed>"


def tabulate(
    problem: Problem,
    compute: str,
    varied: tuple[str, ...],
    points: Sequence[Point],
    records: Sequence[Record],
    resumed: int,
    asked: Collection[str],
) -> Scan:
    """The table of `records`. Where names clash, the user's keep their spelling."""
    model = model_of(problem)
    outcomes = {} if compute == "r0" else model.outcomes
    taken = {*varied, *outcomes}
    wanted = {"r0": "r0"} if compute == "r0" else {"objective": "objective"}
    if compute == "solve" and model.horizon.free:
        wanted["horizon"] = "tf"
    columns = {key: unused_name(name, taken, "scan") for key, name in wanted.items()}
    columns |= {f"outcome:{name}": unused_name(name, varied, "outcome") for name in outcomes}
    if compute == "solve":
        for name in (constraint.name for constraint in model.constraints):
            columns[f"price:{name}"] = unused_name(f"{name}.price", taken, "scan")
    status, message = (unused_name(name, taken, "scan") for name in ("status", "message"))
    rows = tuple(
        (*point, record["status"], *_figures(record["figures"], columns), record["message"])
        for point, record in zip(points, records, strict=True)
    )
    failed = sum(record["status"] not in GOOD for record in records)
    quantities = tuple(columns.values())
    header = (*varied, status, *quantities, message)
    own = tuple(columns[f"outcome:{name}"] for name in outcomes if name in asked)
    return Scan(problem, compute, varied, quantities, failed, resumed, header, rows, own)


def _figures(figures: Mapping[str, float | None], keys: Collection[str]) -> list[float]:
    values = [figures.get(key) for key in keys]
    return [math.nan if v is None or not math.isfinite(v) else float(v) for v in values]
