"""Work-precision plots: one panel for each problem."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter
from PIL import Image

from benchmarks.bench import METHODS, PEERS
from benchmarks.findings import Row
from dtoc.render.canvas import COLOURS, literal, new_figure, render

_STYLES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "marker": marker, "markersize": 5, "linewidth": 1.3}
    for method, colour, marker in zip((METHODS | PEERS).values(), COLOURS, "osD^vP", strict=False)
}
_ROW = 2.0  # above an error of 1, each method has a row for its runs that gave no answer


def work_precision(rows: Sequence[Row]) -> bytes:
    """A PNG file, with the legend in its last panel."""
    problems = list(dict.fromkeys(row["problem"] for row in rows))
    columns = min(3, len(problems) + 1)
    lines = math.ceil((len(problems) + 1) / columns)
    figure = new_figure(3.3 * columns + 0.4, 3.1 * lines + 0.3)
    for index, problem in enumerate(problems):
        ax = figure.add_subplot(lines, columns, index + 1)
        _panel(ax, [row for row in rows if row["problem"] == problem])
        ax.set_title(literal(problem), fontsize="medium")
        if index % columns == 0:
            ax.set_ylabel("relative error of the objective")
    methods = dict.fromkeys(row["method"] for row in rows)
    handles = [Line2D([], [], label=method, **_STYLES[method]) for method in methods]
    handles.append(
        Line2D([], [], color="grey", marker="x", ls="", label="failed or stopped (top strip)")
    )
    handles.append(Line2D([], [], color="0.9", linewidth=8, label="within the reference's error"))
    ax = figure.add_subplot(lines, columns, len(problems) + 1)
    ax.legend(handles=handles, loc="center", frameon=False)
    ax.set_axis_off()
    # A palette makes the file a third of the size.
    small, image = io.BytesIO(), Image.open(io.BytesIO(render(figure))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return small.getvalue()


def _panel(ax: Any, rows: Sequence[Row]) -> None:
    floor = rows[0]["resolution"]
    for index, (method, style) in enumerate(_STYLES.items()):
        own = [row for row in rows if row["method"] == method]
        lost = [
            row for row in own if row["verdict"] in ("failed", "stopped") or row["error"] is None
        ]
        kept = [row for row in own if row not in lost]
        errors = [min(max(row["error"], floor / 2), 1) for row in kept]
        ax.plot([row["seconds"] for row in kept], errors, **style)
        heights = [_ROW ** (len(_STYLES) + 1 - index)] * len(lost)
        ax.plot([row["seconds"] for row in lost], heights, "x", color=style["color"], markersize=4)
    ax.axhspan(floor / 5, floor, color="0.9", zorder=0)
    ax.axhline(_ROW, color="grey", linewidth=0.6)
    ax.set(xscale="log", yscale="log", xlabel="seconds")
    ax.set_yticks([10.0**power for power in range(0, -12, -2)])
    ax.set_ylim(floor / 5, _ROW ** (len(_STYLES) + 2))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)
