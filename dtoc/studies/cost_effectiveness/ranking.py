"""Dominance, the efficient frontier and incremental cost-effectiveness ratios (ICERs).

For extended dominance, see Cantor (1994). The conventions `neighbours` and `stepwise` reproduce the
tables of papers on optimal control, which do not remove dominated strategies first.
"""

import math
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Any, NamedTuple

_ROUNDING = 1e-12


class Dominance(StrEnum):
    """Whether other strategies are better. Tables hold these as plain strings."""

    NONE = "none"  # on the efficient frontier
    EXTENDED = "extended"  # a mixture of two others achieves as much for less
    STRONG = "strong"  # one other achieves at least as much for no more


class Option(NamedTuple):
    """A strategy. Its cost and its effect are each known to within their margin."""

    name: str
    cost: float
    effect: float
    cost_margin: float = 0.0
    effect_margin: float = 0.0


_NOTHING = Option("", 0.0, 0.0)
_NO_ICER: dict[str, Any] = {"icer": math.nan, "against": None}


class Ranking(NamedTuple):
    """What one convention makes of some options. `columns` holds each one's figures, by name."""

    columns: dict[str, dict[str, Any]]
    winners: list[str]
    steps: Sequence[dict[str, Any]] = ()


def standard(options: Sequence[Option]) -> Ranking:
    """Each ICER is against the next cheaper option on the frontier, and the frontier wins."""
    undominated = _undominated(options)
    frontier = _frontier(undominated)
    columns = {option.name: _NO_ICER | {"dominance": Dominance.STRONG.value} for option in options}
    for dominance, members in ((Dominance.EXTENDED, undominated), (Dominance.NONE, frontier)):
        for option in members:
            columns[option.name]["dominance"] = dominance.value
    for base, option in pairwise(frontier):
        columns[option.name] |= {"icer": _ratio(base, option), "against": base.name}
    return Ranking(columns, [option.name for option in frontier])


def neighbours(options: Sequence[Option]) -> Ranking:
    """Each ICER is against the next less effective option, and the least ICER wins."""
    origin, tiers = _tiers(options)
    along = _along(origin, tiers)
    by_ratio = sorted(tiers, key=lambda tier: along[tier[0].name]["icer"])
    ranked = [option.name for tier in by_ratio for option in tier[::-1]]
    return Ranking(_with_dominance(options, along, ranked), ranked[:1])


def stepwise(options: Sequence[Option]) -> Ranking:
    """The option with the highest ICER between neighbours goes, until one is left to win."""
    origin, tiers = _tiers(options)
    first_step = _along(origin, tiers)
    steps: list[dict[str, Any]] = []
    gone: list[str] = []
    while len(along := _along(origin, tiers)) > 1:
        worst = max(tiers, key=lambda tier: along[tier[0].name]["icer"])
        gone.append(worst[0].name)
        steps += [
            {"step": len(gone), "name": option.name, "cost": option.cost, "effect": option.effect}
            | {"icer": along[option.name]["icer"], "eliminated": option.name == gone[-1]}
            for tier in tiers
            for option in tier
        ]
        worst.pop(0)
        tiers = [tier for tier in tiers if tier]
    ranked = [*along, *gone[::-1]]
    return Ranking(_with_dominance(options, first_step, ranked), ranked[:1], steps)


CONVENTIONS = {"standard": standard, "neighbours": neighbours, "stepwise": stepwise}


def affordable(ranking: Ranking, willingness_to_pay: float) -> str:
    """The most effective option on a standard frontier whose ICER is within the willingness."""
    limit = willingness_to_pay * (1 + _ROUNDING)
    return [name for name in ranking.winners if not ranking.columns[name]["icer"] > limit][-1]


def _same_effect(a: Option, b: Option) -> bool:
    return abs(a.effect - b.effect) <= max(a.effect_margin, b.effect_margin)


def _same_cost(a: Option, b: Option) -> bool:
    return abs(a.cost - b.cost) <= max(a.cost_margin, b.cost_margin)


def _ratio(base: Option, option: Option) -> float:
    return (option.cost - base.cost) / (option.effect - base.effect)


def _undominated(options: Sequence[Option]) -> list[Option]:
    """By rising cost, those that nothing matches in effect for less. Of equals, the first."""
    position = {option.name: index for index, option in enumerate(options)}
    kept: list[Option] = []
    for option in sorted(options, key=lambda option: option.cost):
        if kept and _same_effect(kept[-1], option):
            if _same_cost(kept[-1], option) and position[option.name] < position[kept[-1].name]:
                kept[-1] = option
        elif not kept or option.effect > kept[-1].effect:
            while kept and _same_cost(kept[-1], option):
                kept.pop()
            kept.append(option)
    return kept


def _frontier(undominated: Sequence[Option]) -> list[Option]:
    """The lower convex hull. An option on the line between two others stays."""
    hull: list[Option] = []
    for option in undominated:
        while len(hull) > 1 and _ratio(*hull[-2:]) > _ratio(hull[-1], option) * (1 + _ROUNDING):
            hull.pop()
        hull.append(option)
    return hull


def _tiers(options: Sequence[Option]) -> tuple[Option, list[list[Option]]]:
    """The option to start from, and those that achieve something, in tiers of equal effect.

    Within a tier the costliest comes first, so that it bears the ICER and is eliminated first.
    """
    ineffective = [option for option in options if _same_effect(option, _NOTHING)]
    tiers: list[list[Option]] = []
    for option in sorted(options, key=lambda option: option.effect):
        if option.effect > option.effect_margin:
            if not (tiers and _same_effect(tiers[-1][0], option)):
                tiers.append([])
            tiers[-1].append(option)
    origin = _undominated(ineffective)[-1] if ineffective else _NOTHING
    return origin, [sorted(tier, key=lambda option: option.cost)[::-1] for tier in tiers]


def _along(origin: Option, tiers: Sequence[Sequence[Option]]) -> dict[str, dict[str, Any]]:
    """ICERs between neighbours. There is none between options of equal effect."""
    columns: dict[str, dict[str, Any]] = {}
    for below, (first, *tied) in pairwise([[origin], *tiers]):
        columns[first.name] = {"icer": _ratio(below[-1], first), "against": below[-1].name or None}
        columns |= {option.name: _NO_ICER for option in tied}
    return columns


def _with_dominance(
    options: Sequence[Option], along: dict[str, dict[str, Any]], ranked: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """The conventions that ignore dominance still show it, as a check on their winner."""
    ranks = {name: rank for rank, name in enumerate(ranked, 1)}
    return {
        name: verdict | along.get(name, _NO_ICER) | {"rank": ranks.get(name)}
        for name, verdict in standard(options).columns.items()
    }
