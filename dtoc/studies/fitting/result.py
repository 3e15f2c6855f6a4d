"""The result of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dtoc.files import PathLike, plain
from dtoc.pickling import stored
from dtoc.problem import Array, Problem

if TYPE_CHECKING:
    import pandas as pd


class FitStatus(StrEnum):
    """How the search ended. `Fit.status` holds it as a plain string."""

    CONVERGED = "converged"
    FAILED = "failed"


@stored
class Match(NamedTuple):
    """One column beside the model: at its rows, and as a curve for drawing."""

    column: str
    expression: str
    times: Array
    observed: Array
    fitted: Array
    curve: tuple[Array, Array]


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates and how far they can be trusted. Keys are the names as `estimate` spelt them."""

    problem: Problem  # with the estimates in place
    status: str  # converged or failed
    message: str
    estimates: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    standard_errors: Mapping[str, float]
    level: float
    sse: float
    rmse: float
    observations: int
    unidentified: tuple[str, ...]
    warnings: tuple[str, ...]
    time: str  # the column
    origin: datetime | None  # the date of t = 0, if the times are dates
    controls: Mapping[str, float | str]
    _matches: tuple[Match, ...]

    @property
    def table(self) -> pd.DataFrame:
        """Each value that was used, with the model's: a fresh copy."""
        import pandas as pd

        rows = [
            (time, m.column, observed, fitted, observed - fitted)
            for m in self._matches
            for time, observed, fitted in zip(m.times, m.observed, m.fitted, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["time", "column", "observed", "fitted", "residual"])
        if self.origin is not None:
            elapsed = pd.to_timedelta(table["time"], unit="D").dt.round("ms")
            table.insert(1, "date", self.origin + elapsed)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The figures, in types that strict JSON has: an unbounded end of an interval is None."""
        skipped = ("problem", "origin", "_matches")
        document = plain({key: value for key, value in vars(self).items() if key not in skipped})
        origin = self.origin and self.origin.isoformat().removesuffix("T00:00:00")
        return {"problem": self.problem.name} | document | {"origin": origin}

    def plot(self) -> Any:
        """A Matplotlib figure of each column with the fitted curve, and its residuals."""
        from dtoc.studies.fitting.views.plots import fit_figure

        return fit_figure(self)

    def save(self, directory: PathLike) -> list[Path]:
        """Write `fitted.toml`, which `dtoc solve` takes, with tables and a picture."""
        from dtoc.studies.fitting.views.documents import save_fit

        return save_fit(self, directory)

    def _repr_html_(self) -> str:
        from dtoc.studies.fitting.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.fitting.views.text import fit_summary

        return fit_summary(self)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.estimates.items())
        return f"<Fit of {self.problem.name!r}: {values}; warnings: {len(self.warnings)}>"
