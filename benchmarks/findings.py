"""What a section found, in a form that is saved as JSON and reported later."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class Findings:
    """`tables` are shown and written as CSV; `details` are only written."""

    tables: dict[str, list[Row]]
    targets: list[Row] = field(default_factory=list)
    details: dict[str, list[Row]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def target(
    name: str, measured: float, relation: str, limit: float, sound: bool = True, bound: bool = False
) -> Row:
    """A figure against its limit. It is missed, however good, if the answers were not `sound`.

    With `bound`, the other side was stopped early, so the true figure is below the one given.
    """
    met = measured <= limit if relation == "at most" else measured >= limit
    missed = "not shown" if bound else "missed"
    result = "met" if met else "not measured" if math.isnan(measured) else missed
    return {
        "target": name,
        "measured": shown(measured, bound),
        "limit": f"{relation} {limit:.3g}",
        "result": result if sound else "missed: an answer was wrong or missing",
    }


def shown(figure: float, bound: bool) -> float | str:
    return f"below {figure:.3g}" if bound else figure


def geometric_mean(values: Iterable[float]) -> float:
    logarithms = [math.log(value) for value in values]
    return math.exp(sum(logarithms) / len(logarithms)) if logarithms else math.nan


def worst(values: Iterable[float]) -> float:
    """The largest value; NaN if there is none, or if one is missing."""
    values = list(values)
    return math.nan if any(map(math.isnan, values)) else max(values, default=math.nan)
