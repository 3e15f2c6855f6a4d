"""The sweep's curves laid over the direct method's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dtoc.problem.views.text import controls_in_use
from dtoc.render.style import line_style
from dtoc.solution.result import Solution, curves_of
from dtoc.solution.views.plots import controls, costates, stacked, states
from dtoc.studies.crosscheck.result import Crosscheck
from dtoc.studies.crosscheck.views.text import crosscheck_title

_PLOTS: dict[str, Any] = {"controls": controls, "states": states, "costates": costates}
_MARKS = 30
_RING: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 4.5,
    "markerfacecolor": "none",
}


def overlay(result: Crosscheck, ax: Axes, key: str) -> Axes:
    """The `controls`, `states` or `costates`: lines for the direct method, rings for the sweep."""
    problem = result.direct.problem
    _PLOTS[key](result.direct, ax)
    used = [problem.controls.index(control.name) for control in controls_in_use(problem)]
    if result.fbsm is not None:
        _ring(ax, result.fbsm, key, used if key == "controls" else range(len(problem.states)))
    return ax


def crosscheck_figure(result: Crosscheck) -> Figure:
    direct = result.direct
    keys = ["controls"] * bool(controls_in_use(direct.problem)) + ["states"]
    keys += ["costates"] * ("costates" in curves_of(direct))
    figure, axes = stacked(crosscheck_title(result), len(keys))
    for ax, key in zip(axes, keys, strict=True):
        overlay(result, ax, key).set_xlabel("time" if ax is axes[-1] else "")
    handles = [
        Line2D([], [], color="black", label=f"{s.method}: {s.status}, {s.objective:.8g}", **look)
        for s, look in [(direct, {}), (result.fbsm, _RING)]
        if s is not None
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _ring(ax: Axes, sweep: Solution, key: str, rows: Sequence[int]) -> None:
    """Staggered, so that the rings of curves that coincide can all be seen."""
    lowest, highest = ax.get_ylim()
    for place, row in enumerate(rows):
        times = (np.arange(_MARKS) + (place + 0.5) / len(rows)) * sweep.horizon / _MARKS
        values = curves_of(sweep)[key](times)[row]
        ax.plot(times, values, color=line_style(row)["color"], **_RING)
        highest = np.fmax(highest, 1.05 * values.max())
        if ax.get_yscale() == "linear":
            lowest = np.fmin(lowest, 1.05 * values.min())
    if np.isfinite([lowest, highest]).all():
        ax.set_ylim(lowest, highest)
