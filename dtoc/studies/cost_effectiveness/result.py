"""What a cost-effectiveness analysis returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtoc.files import PathLike, plain, write_files
from dtoc.pickling import stored
from dtoc.studies.cost_effectiveness.ranking import Dominance

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[str, Any]


@stored
@dataclass(frozen=True, eq=False, repr=False)
class CostEffectiveness:
    """Strategies ranked by cost-effectiveness. Tables are fresh copies."""

    convention: str
    willingness_to_pay: float | None
    best: str | None  # the standard convention names one only given a willingness to pay
    final: CostEffectiveness | None  # with groups, the contest among their winners
    _rows: tuple[Row, ...]
    _steps: tuple[Row, ...]
    _dominance: Mapping[str, str]  # among all the strategies, whatever their groups

    @property
    def table(self) -> pd.DataFrame:
        """One row for each strategy, indexed by its name, in the order given."""
        import pandas as pd

        table = pd.DataFrame(list(self._rows)).set_index("name").rename_axis("strategy")
        return table.astype({"rank": "Int64"}) if "rank" in table else table

    @property
    def steps(self) -> pd.DataFrame:
        """The strategies left at each step of a stepwise elimination, and which one went."""
        import pandas as pd

        columns = ["step", "name", "cost", "effect", "icer", "eliminated"]
        table = pd.DataFrame(list(self._steps), columns=["group"] * bool(self.final) + columns)
        return table.rename(columns={"name": "strategy"})

    def to_dict(self) -> dict[str, Any]:
        """The figures, in types that strict JSON has."""
        return plain(
            {
                "convention": self.convention,
                "willingness_to_pay": self.willingness_to_pay,
                "best": self.best,
                "strategies": self._rows,
                "steps": self._steps,
                "final": self.final and self.final.to_dict(),
            }
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the cost-effectiveness plane and its frontier."""
        from dtoc.studies.cost_effectiveness.views.plots import frontier_figure

        return frontier_figure(self)

    def save(self, directory: PathLike) -> list[Path]:
        """Write the tables as CSV and JSON, and the picture."""
        from dtoc.studies.cost_effectiveness.views.documents import ranking_files

        return write_files(directory, ranking_files(self))

    def _repr_html_(self) -> str:
        from dtoc.studies.cost_effectiveness.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.cost_effectiveness.views.text import ranking_text

        return ranking_text(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self._rows)} strategies>"

    def _frontier(self) -> list[str]:
        """The strategies that nothing in their group dominates, by rising cost."""
        efficient = [row for row in self._rows if row["dominance"] == Dominance.NONE]
        return [row["name"] for row in sorted(efficient, key=lambda row: row["cost"])]

    def _plane(self, rows: Sequence[Row]) -> tuple[str, str, str]:
        """The key of the rows that is plotted against cost, and the labels of the two axes."""
        return "effect", "effect", "cost"
