"""What the plots share: checking their arguments, lines, legends and grids of panels."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dtoc.errors import InputError, quoted, unknown
from dtoc.render.canvas import COLOURS, literal, new_figure
from dtoc.render.fonts import cover

Panel = Callable[[Axes], Any]
Entries = Sequence[tuple[Any, str]]

_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
MOST_LINES = len(_DASHES) * len(COLOURS)
UNCONTROLLED: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.4}
THRESHOLD: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1.8}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 2.6}


def expect(result: Any, kind: type, source: str) -> None:
    """Refuse anything but a `kind`, which the call `source` gives."""
    if not isinstance(result, kind):
        raise InputError(f"expected the result of {source}, not {quoted(result)}")


def one_of(kind: str, name: Any, known: Iterable[str]) -> str:
    """`name` if it is known, or by default the first that is."""
    choices = list(known)
    if name is None and not choices:
        raise InputError(f"there is no {kind} to plot")
    if name is not None and not (isinstance(name, str) and name in choices):
        raise unknown(kind, name, choices)
    return choices[0] if name is None else name


def line_style(index: int) -> dict[str, Any]:
    """A colour and a dash pattern that tell `MOST_LINES` lines apart."""
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": 1.5}


def finish(ax: Axes, xlabel: str, ylabel: str, entries: Entries = (), title: str = "") -> Axes:
    """Label the axes, and put a legend of `entries` to their right. All text is shown as typed."""
    ax.set(xlabel=literal(xlabel, 60, 2), ylabel=literal(ylabel, 32, 2))
    ax.grid(alpha=0.2)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if 0 < len(entries) <= MOST_LINES + 2:
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
        shown = [(handle, literal(text, 44)) for handle, text in entries]
        _legend(ax, shown, literal(title), ncols=1 + (len(entries) > 16), **place)
    cover(ax)  # here too, since the figure may be the user's own
    return ax


def _legend(owner: Any, entries: Entries, title: str, **place: Any) -> None:
    handles = [handle for handle, _ in entries]
    heading = {"title": title or None, "title_fontsize": "small"}
    legend = owner.legend(handles, ["-"] * len(handles), **heading, **_LEGEND, **place)
    # Set afterwards, because Matplotlib hides a label that begins with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)


def panels(
    draws: Sequence[Panel], across: int = 2, width: float | None = None, height: float = 2.9
) -> Figure:
    """A figure of panels, each `height` inches tall, with one legend below them all."""
    across = min(across, len(draws))
    down = math.ceil(len(draws) / across)
    width = width or 2.2 + 4.2 * across
    figure = new_figure(width, height * down)
    entries: dict[str, Any] = {}
    titles = set()
    for index, draw in enumerate(draws, 1):
        ax = figure.add_subplot(down, across, index)
        draw(ax)
        if (legend := ax.get_legend()) is not None:
            labels = [text.get_text() for text in legend.get_texts()]
            entries |= dict(zip(labels, legend.legend_handles, strict=True))
            titles.add(legend.get_title().get_text())
            legend.remove()
    if entries:
        longest = max(len(line) for label in entries for line in label.split("\n"))
        rows = math.ceil(len(entries) / max(1, int(width / (0.62 + 0.066 * longest))))
        title = titles.pop() if len(titles) == 1 else ""
        shown = [(handle, label) for label, handle in entries.items()]
        columns = math.ceil(len(entries) / rows)
        _legend(figure, shown, title, ncols=columns, loc="outside lower center")
        tallest = max(label.count("\n") + 1 for label in entries)
        figure.set_figheight(height * down + 0.18 * (rows * tallest + bool(title)) + 0.1)
    return figure
