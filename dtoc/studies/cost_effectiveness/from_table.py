"""`dtoc.icer`: the cost-effectiveness of a table of costs and effects that the user brings."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from dtoc.errors import InputError, quoted
from dtoc.files import PathLike
from dtoc.files.inputs import remembers_inputs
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


@remembers_inputs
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
    where: Mapping[str, Any] | None = None,
    missing: str | float | Collection[str | float] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> CostEffectiveness:
    """Rank a table of strategies, with their costs and effects, by cost-effectiveness.

    More effect is better. No row is added, so doing nothing needs its own if it is an option.

    Parameters
    ----------
    table : str, path-like or pandas.DataFrame
        A CSV, TSV or xlsx file, or a DataFrame, with a row for each strategy.
    name, cost, effect : str, optional
        The columns to use; by default ``strategy``, ``cost`` and ``effect``, or a usual synonym.
    group : str, optional
        A column within whose values the rows are compared, before the groups' winners meet. One row
        may be blank there, and is then in every group.
    convention : {"standard", "neighbours", "stepwise"}, default "standard"
        ``standard`` removes dominated strategies, and takes each incremental cost-effectiveness
        ratio (ICER) along the frontier that is left. ``neighbours`` takes each against the next
        less effective strategy, and the least wins. ``stepwise`` eliminates the highest such ICER
        in turn.
    willingness_to_pay : float, optional
        What a unit of effect is worth, which picks the best of the frontier. For ``standard`` only.
    ties : float, default 0
        Figures that differ by less than this fraction count as equal.
    where : mapping, optional
        By column, the value that a row must have to be ranked, or a list of such values.
    missing : str, float or list of them, optional
        The table's own marks for a missing value, such as -999, so that none passes for a figure.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves it open.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file; by default it is detected.

    Returns
    -------
    CostEffectiveness
        The ranking.

    Raises
    ------
    InputError
        If a setting is wrong, the table cannot be read, a column or number is missing, or a name is
        blank or repeated.

    Examples
    --------
    >>> import dtoc
    >>> import pandas as pd
    >>> costs = pd.DataFrame(
    ...     {"strategy": ["A", "B", "C"], "cost": [0, 80, 100], "effect": [0, 1, 2]}
    ... )
    >>> ranked = dtoc.icer(costs, willingness_to_pay=60)
    >>> ranked.best, float(ranked.table["icer"]["C"])
    ('C', 50.0)
    """
    rules = Rules(convention, willingness_to_pay, ties)
    chosen = {"strategy": name, "cost": cost, "effect": effect}
    aliases = {role: (str(given),) if given else _USUAL[role] for role, given in chosen.items()}
    expect = [alias for names in aliases.values() for alias in names]
    data = read_table(
        table,
        expect=expect,
        where=where,
        missing=missing,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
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
