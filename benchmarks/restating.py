"""The same problem in other units, or with a constant added to its objective."""

import re
from dataclasses import dataclass
from typing import Any

import dtoc

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_SENSES = ("minimize", "maximize")


@dataclass(frozen=True)
class Units:
    """How many new units make an old one. Each state and control is scaled alike."""

    state: float = 1.0
    control: float = 1.0
    time: float = 1.0
    objective: float = 1.0
    constant: float = 0.0  # added to the objective, in its new units


def restated(problem: dtoc.Problem, units: Units) -> dtoc.Problem:
    """`problem`, whose optimum J becomes `units.objective * J + units.constant`."""
    fields: dict[str, Any] = problem.to_dict()
    factors = dict.fromkeys(problem.states, units.state) | dict.fromkeys(("t", "tf"), units.time)
    factors |= dict.fromkeys(fields["controls"], units.control)

    def rewritten(text: Any) -> str:
        def old(name: re.Match[str]) -> str:
            return f"({name[0]}/{factors[name[0]]!r})" if name[0] in factors else name[0]

        return _integrals_over(_NAME.sub(old, str(text)), units.time)

    def scaled(entry: dict[str, Any], keys: tuple[str, ...], factor: float) -> None:
        entry.update({key: f"{factor!r}*({entry[key]})" for key in keys if key in entry})

    for state in fields["states"].values():
        scaled(state, ("initial", "min", "max"), units.state)
        state["rate"] = f"{units.state / units.time!r}*({rewritten(state['rate'])})"
    for control in fields["controls"].values():
        scaled(control, ("min", "max", "off"), units.control)
        scaled(control, ("start", "stop", "hold"), units.time)
    for section in ("definitions", "constraints"):
        fields[section] = {name: rewritten(text) for name, text in fields.get(section, {}).items()}
    for entry in [
        fields,
        *(s for s in fields.get("strategies", {}).values() if isinstance(s, dict)),
    ]:
        for sense in set(_SENSES) & set(entry):
            entry[sense] = f"{units.objective!r}*({rewritten(entry[sense])}) + {units.constant!r}"
    if isinstance(fields["horizon"], dict):
        scaled(fields["horizon"], ("min", "max", "guess"), units.time)
    else:
        scaled(fields, ("horizon",), units.time)
    kept = {key: value for key, value in fields.items() if key not in ("outcomes", "epidemic")}
    return dtoc.Problem(**kept).with_strategy(problem.strategy)


def _integrals_over(text: str, factor: float) -> str:
    """`text` with each integrand divided by `factor`."""
    before, found, rest = text.partition("integral(")
    if not found:
        return text
    depth, end = 1, 0
    while depth:
        depth, end = depth + {"(": 1, ")": -1}.get(rest[end], 0), end + 1
    return f"{before}integral(({rest[:end]}/{factor!r}){_integrals_over(rest[end:], factor)}"
