"""The rules of a cost-effectiveness analysis, and applying them within groups."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dtoc.errors import InputError, quoted, unknown
from dtoc.frozen import FrozenDict
from dtoc.studies.cost_effectiveness.ranking import CONVENTIONS, Option, affordable
from dtoc.studies.cost_effectiveness.result import CostEffectiveness

MAX_STEPWISE = 300  # the steps hold half the square of this many rows


@dataclass(frozen=True)
class Rules:
    """How strategies are ranked. `ties` is the relative difference that counts as none."""

    convention: str
    willingness_to_pay: float | None
    ties: float

    def __post_init__(self) -> None:
        if self.convention not in list(CONVENTIONS):
            raise unknown("convention", self.convention, CONVENTIONS)
        if not (isinstance(self.ties, numbers.Real) and 0 <= self.ties < 1):
            raise InputError(f"ties: must be a fraction from 0 to below 1, not {quoted(self.ties)}")
        if (amount := self.willingness_to_pay) is None:
            return
        if not (isinstance(amount, numbers.Real) and 0 <= amount < math.inf):
            raise InputError(f"willingness to pay: must be 0 or more, not {quoted(amount)}")
        if self.convention != "standard":
            raise InputError(
                f"willingness to pay: the {self.convention} convention picks its winner without "
                "one; use the standard convention"
            )

    def check_size(self, count: int) -> None:
        if self.convention == "stepwise" and count > MAX_STEPWISE:
            raise InputError(f"stepwise elimination takes at most {MAX_STEPWISE} strategies")

    def option(self, name: str, cost: float, effect: float, outcome: float) -> Option:
        """`outcome` is the figure that `effect` was worked out from, and so sets its accuracy."""
        return Option(name, cost, effect, self.ties * abs(cost), self.ties * abs(outcome))


def appraise(
    options: Sequence[Option], rules: Rules, groups: Mapping[str, str] | None = None
) -> CostEffectiveness:
    """Rank `options`. `groups` gives each name's group; a name without one is in every group."""
    rank = CONVENTIONS[rules.convention]
    whole = rank(options)
    dominance = FrozenDict({name: row["dominance"] for name, row in whole.columns.items()})
    columns, steps, final = whole.columns, list(whole.steps), None
    best = whole.winners[0] if whole.winners and rules.convention != "standard" else None
    if rules.willingness_to_pay is not None and options:
        best = affordable(whole, rules.willingness_to_pay)

    if groups:
        steps, finalists = [], {option.name for option in options} - groups.keys()
        for group in dict.fromkeys(groups.values()):
            within = rank([option for option in options if groups.get(option.name, group) == group])
            columns |= {name: row for name, row in within.columns.items() if name in groups}
            steps += [{"group": group} | step for step in within.steps]
            finalists.update(within.winners)
        final = appraise([option for option in options if option.name in finalists], rules)
        best = final.best

    rows = []
    for option in options:
        # An option that achieves nothing has no average cost-effectiveness ratio.
        acer = option.cost / option.effect if option.effect > option.effect_margin else math.nan
        row: dict[str, Any] = {"name": option.name}
        if groups:
            row["group"] = groups.get(option.name)
        row |= {"cost": option.cost, "effect": option.effect, "acer": acer} | columns[option.name]
        if rules.willingness_to_pay is not None:
            row["net_benefit"] = rules.willingness_to_pay * option.effect - option.cost
        rows.append(FrozenDict(row))
    tables = tuple(rows), tuple(map(FrozenDict, steps)), dominance
    return CostEffectiveness(rules.convention, rules.willingness_to_pay, best, final, *tables)
