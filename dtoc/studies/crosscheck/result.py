"""What a cross-check returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from dtoc.files import PathLike, plain
from dtoc.frozen import FrozenDict
from dtoc.pickling import stored
from dtoc.solution.result import Solution


class Verdict(StrEnum):
    """How a cross-check ended. `Crosscheck.verdict` holds it as a plain string."""

    AGREE = "agree"
    DISAGREE = "disagree"
    NOT_APPLICABLE = "not_applicable"


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """Two solutions of one problem, and how far apart they are. All differences are relative."""

    verdict: str  # agree, disagree or not_applicable
    reason: str
    direct: Solution
    fbsm: Solution | None  # None where no sweep could be run
    residuals: Mapping[str, float]  # of Pontryagin's conditions, for the direct solution
    thresholds: Mapping[str, float]
    differences: Mapping[str, float] = field(default_factory=FrozenDict)  # what is judged
    curves: Mapping[str, Mapping[str, float]] = field(default_factory=FrozenDict)  # each by itself

    def to_dict(self) -> dict[str, Any]:
        solutions = {"direct": self.direct.to_dict(), "fbsm": self.fbsm and self.fbsm.to_dict()}
        return plain(vars(self) | solutions)

    def plot(self) -> Any:
        """A Matplotlib figure with one solution's curves laid over the other's."""
        from dtoc.studies.crosscheck.views.plots import crosscheck_figure

        return crosscheck_figure(self)

    def save(self, directory: PathLike) -> list[Path]:
        """Write `crosscheck.json`, the picture, and each solution in a folder of its own."""
        from dtoc.studies.crosscheck.views.documents import save

        return save(self, directory)

    def _repr_html_(self) -> str:
        from dtoc.studies.crosscheck.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.crosscheck.views.text import crosscheck_text

        return crosscheck_text(self)

    def __repr__(self) -> str:
        return f"<Crosscheck of {self.direct.problem.name!r}: {self.verdict}>"
