"""`dtoc.icer`: the cost-effectiveness of a table of costs and effects that the user brings."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dtoc.errors import InputError, quoted
from dtoc.files import PathLike
from dtoc.studies.cost_effectiveness.appraisal import Rules, appraise
from dtoc.studies.cost_effectiveness.result import CostEffectiveness
from dtoc.tables import Table, read_table

if TYPE_CHECKING:
    import pandas as pd

_USUAL = {
    "strategy": ("strategy", "strategies", "name", "intervention", "option"),
    "cost": ("cost", "costs", "total cost"),
    "effect": ("effect", "effects", "effectiveness", "averted"),
}


def icer(
    table: PathLike | pd.DataFrame,
    *,
    name: str | None = None,
    cost: str | None = None,
    effect: str | None = None,
    group: str | None = None,
    convention: str = "standard",
    willingness_to_pay: float | None = None,
    ties: float = 0.0,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> CostEffectiveness:
    """Rank the rows of a table with the columns strategy, cost and effect. No row is added.

    More effect is better. `name`, `cost` and `effect` choose other columns, and `group` one within
    whose values the rows are compared. `convention` is `standard` (dominance and the frontier),
    `neighbours` (each row against the next less effective) or `stepwise` (the highest such ICER is
    eliminated in turn). `willingness_to_pay`, for a unit of effect, picks the best of the frontier.
    Figures that differ by less than the fraction `ties` count as equal. `decimal`, `sheet` and
    `encoding` settle what a file leaves open.
    """
    rules = Rules(convention, willingness_to_pay, ties)
    chosen = {"strategy": name, "cost": cost, "effect": effect}
    aliases = {role: (str(given),) if given else _USUAL[role] for role, given in chosen.items()}
    expect = [alias for names in aliases.values() for alias in names]
    data = read_table(table, expect=expect, decimal=decimal, sheet=sheet, encoding=encoding)
    name, cost, effect = (_column(data, role, names) for role, names in aliases.items())
    rules.check_size(len(data))
    names = _names(data, name)
    rows = zip(names, data.numbers(cost).tolist(), data.numbers(effect).tolist(), strict=True)
    options = [rules.option(label, spent, gained, gained) for label, spent, gained in rows]
    return appraise(options, rules, None if group is None else _groups(data, str(group), names))


def _column(data: Table, role: str, aliases: tuple[str, ...]) -> str:
    try:
        return data.find(*aliases) or data.require(aliases[0])
    except InputError as error:
        flag = "name" if role == "strategy" else role
        raise InputError(f"{error}; --{flag} COLUMN says which holds the {role}") from None


def _names(data: Table, column: str) -> list[str]:
    names, seen = data.text(column), set()
    for index, name in enumerate(names):
        if not name or name in seen:
            cause = f"{quoted(name)} is given twice" if name else "the strategy has no name"
            raise InputError(f"{data.place(index, column)}: {cause}")
        seen.add(name)
    return names


def _groups(data: Table, column: str, names: list[str]) -> dict[str, str]:
    groups = data.text(column)
    if len(blank := [index for index, group in enumerate(groups) if not group]) > 1:
        raise InputError(
            f"{data.place(blank[1], column)}: the cell is empty; only one row, the comparator that "
            "every group shares, may have no group"
        )
    return {name: group for name, group in zip(names, groups, strict=True) if group}
