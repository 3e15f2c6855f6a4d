"""The picture of branches of equilibria."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dtoc.render.canvas import COLOURS, axes_for
from dtoc.render.style import expect, finish, one_of
from dtoc.studies.epidemic.branches import Branches
from dtoc.studies.epidemic.continuation import Axis
from dtoc.studies.epidemic.equilibria import Stability

_LINES: dict[str, str] = {Stability.STABLE: "-", Stability.UNSTABLE: "--"}
_MARKERS = {"fold": "s", "hopf": "D", "transcritical": "^"}


def branches(result: Branches, /, ax: Axes | None = None, *, state: str | None = None) -> Axes:
    """Draw a bifurcation diagram: solid where stable, dashed where unstable, bifurcations marked.

    Parameters
    ----------
    result : Branches
        From `Analysis.branches`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    state : str, optional
        The state to show; by default the sum of the infected ones, or else the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `result` is of another kind, or `state` is unknown.

    Examples
    --------
    >>> import dtoc
    >>> problem = dtoc.Problem(
    ...     horizon=10,
    ...     minimize="integral(I)",
    ...     parameters={"beta": 2, "gamma": 1},
    ...     states={"I": {"initial": 0.1, "rate": "beta*(1 - I)*I - gamma*I"}},
    ...     epidemic={"new_infections": {"I": "beta*(1 - I)*I"}},
    ... )
    >>> branches = dtoc.analyze(problem).branches("beta", 0.5, 2)
    >>> dtoc.plot.branches(branches).get_ylabel()
    'I at equilibrium'
    """
    expect(result, Branches, "dtoc.analyze().branches()")
    document = result.to_dict()
    points, known = document["points"], list(document["points"][0]["state"])
    infected = list(result._infected) or known[:1]
    names = infected if state is None else [one_of("state", state, known)]
    ax = axes_for(ax)

    def place(point: dict[str, Any]) -> tuple[float, float]:
        return point["value"], sum(point["state"][name] for name in names)

    def style(pair: tuple[dict[str, Any], ...]) -> tuple[int, str, str] | None:
        decisive = next((p for p in pair if p["stability"] != Stability.NEUTRAL), pair[0])
        joined = pair[0]["branch"] == pair[1]["branch"]
        return (decisive["branch"], decisive["kind"], decisive["stability"]) if joined else None

    for key, group in groupby(pairwise(points), key=style):
        if key is not None:
            pairs, (number, kind, stability) = list(group), key
            line = np.array([place(pairs[0][0]), *(place(after) for _, after in pairs)])
            colour, dashes = COLOURS[min(number, 1)], _LINES.get(stability, ":")
            ax.plot(*line.T, dashes, color=colour, label=f"{kind}, {stability}")
    for point in document["bifurcations"]:
        event = point["bifurcation"]
        label = event if point["branch"] else f"R₀ = 1, {event}"
        ax.plot(*place(point), _MARKERS.get(event, "o"), color="black", markersize=5, label=label)

    # A fold at a few cases would be lost beside a branch that climbs to millions.
    top = max(place(point)[1] for point in points)
    marks = [place(point)[1] for point in document["bifurcations"] if place(point)[1] > 0]
    if marks and min(marks) < top / 30:
        linear = 10 ** np.floor(np.log10(min(marks)) - 1)
        ax.set_yscale("symlog", linthresh=linear)
        ax.set_ylim(-0.2 * linear, 2 * top)
    if Axis(result.parameter, result.lower, result.upper).logarithmic:
        ax.set_xscale("log")
    label = " + ".join(names) if len(names) <= 5 else "all infected states"
    handles, labels = ax.get_legend_handles_labels()
    entries = [(handle, text) for text, handle in dict(zip(labels, handles, strict=True)).items()]
    return finish(ax, result.parameter, f"{label} at equilibrium", entries)
