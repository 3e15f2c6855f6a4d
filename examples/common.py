"""What the five scripts share: their command line, saving, and the tables for the model pages."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

import dtoc

# Okabe and Ito's colours, each with a dash of its own, since curves often lie on one another.
mpl.rcParams["axes.prop_cycle"] = mpl.cycler(
    color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777"],
    linestyle=["-", "--", "-.", "-", "--", "-.", "-"],
)
UNCONTROLLED = {"color": "black", "linestyle": ":"}
# Significant digits on a page. The parts of an objective are less accurate than the whole.
DIGITS = {"objective": 5, "burden": 4, "averted": 4, "rmse": 4}


class Output:
    """One paper's folder. `blocks` gathers the Markdown that its page shows."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.blocks: dict[str, str] = {}
        self._figures: list[tuple[str, str, float | str, str]] = []

    def picture(self, name: str, figure: Figure) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=100)

    def table(
        self, name: str, table: pd.DataFrame, show: Iterable[str] = (), digits: int = 3
    ) -> None:
        """Save a table with its index. The columns in `show` also go on the page."""
        table.to_csv(self.folder / f"{name}.csv")
        if show:
            self.blocks[name] = markdown(table[list(show)].reset_index(), digits)

    def result(self, name: str, result: Any, drawn: bool = True) -> Any:
        """Save a scan or a comparison in a folder of its own, and insist that it has no gaps.

        Of a scan that is not worth drawing, only the table is saved.
        """
        if drawn:
            result.save(self.folder / name)
        else:
            (self.folder / name).mkdir(exist_ok=True)
            result.table.to_csv(self.folder / name / "scan.csv", index=False)
        if result.status != "complete":
            raise SystemExit(f"some of {name} gave no result; see {self.folder / name}")
        return result

    def versus(self, figure: str, printed: str, computed: float | str, digits: int = 5) -> None:
        """Set a figure that the paper prints beside the computed one."""
        self._figures.append((figure, printed, computed, cell(computed, digits)))

    def finish(self) -> None:
        table = pd.DataFrame(self._figures, columns=["figure", "printed", "value", "computed"])
        table.to_csv(self.folder / "figures.csv", index=False)
        self.blocks["figures"] = markdown(table.drop(columns="value"))
        print(self.blocks["figures"], f"wrote {self.folder}\n", sep="\n\n")


def arguments(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("out", name), help="default: %(default)s")
    return parser


def cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    text = f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"
    return text.replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    columns = [[cell(value, DIGITS.get(name, digits)) for value in table[name]] for name in table]
    rows = [list(table), ["---"] * len(columns), *zip(*columns, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def panels(rows: int, columns: int, width: float = 4.6) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width * columns, 3.2 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def lines(ax: Any, curves: dict[str, pd.Series] | pd.DataFrame, **looks: Any) -> None:
    for label, curve in curves.items():
        style = UNCONTROLLED if label == "none" else {}
        ax.plot(curve, label=label, marker="." if len(curve) < 20 else "", **style)
    ax.set(**{"xlabel": "day"} | looks)
    ax.legend(fontsize="small", frameon=False)


def courses(ax: Any, runs: dict[str, dtoc.Solution], expression: str, **looks: Any) -> None:
    """One expression over time, with a line for each run."""
    curves = {label: run.evaluate(expression) for label, run in runs.items()}
    lines(ax, curves, ylabel=expression, **looks)


def one_legend(figure: Figure) -> Figure:
    """Move the legend out of panels that all show the same strategies."""
    for ax in figure.axes:
        ax.get_legend().remove()
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, title="strategy", loc="outside right center", frameon=False)
    return figure


def policies(solutions: dict[str, dtoc.Solution], columns: int) -> Figure:
    """A panel of controls for each strategy."""
    solved = {name: solution for name, solution in solutions.items() if name != "none"}
    figure, axes = panels(-(-len(solved) // columns), columns, width=6.5)
    for ax, (name, solution) in zip(axes, solved.items(), strict=False):
        dtoc.plot.controls(solution, ax).set(title=f"strategy {name}")
    for ax in axes[len(solved) :]:
        ax.remove()
    return figure


def full_effort(solution: dtoc.Solution, control: str) -> float:
    """The days that a control spends at its upper bound."""
    return float(sum(arc.stop - arc.start for arc in solution.arcs[control] if arc.kind == "max"))
