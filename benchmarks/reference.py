"""`python -m benchmarks --check-reference`: `reference.json`, computed again without dtoc."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.findings import Row
from benchmarks.isolation import Host
from dtoc import InputError

HERE = Path(__file__).parent
FILE = HERE / "reference.json"
# The accuracy that the file's figures claim, where an entry has no `rtol` for its objective.
RTOL = {"objective": 1e-6, "burden": 1e-3, "cost": 1e-2, "shadow_price": 2e-2}
SETTLED = 0.25  # of a figure's tolerance: the most that halving the elements may still move it
LEAST_ELEMENTS = 400
PATIENCE = 600.0  # seconds for an entry


@dataclass(frozen=True)
class Entry:
    name: str
    file: Path
    recorded: Mapping[str, Any]
    strategy: str | None = None

    @property
    def tolerances(self) -> dict[str, float]:
        rtol = RTOL | {"objective": self.recorded.get("rtol", RTOL["objective"])}
        return {figure: rtol[figure] for figure in rtol if figure in self.recorded}


def entries(names: Sequence[str] = ()) -> list[Entry]:
    """Those whose names begin with the words of one of `names`; with none, all."""
    reference, models = json.loads(FILE.read_text()), HERE.parent / "models"
    found = [
        Entry(f"{model} {strategy}", models / f"{model}.toml", recorded, strategy)
        for model, strategies in reference["strategies"].items()
        for strategy, recorded in strategies.items()
    ]
    for number, recorded in enumerate(reference["constrained"], 1):
        file = models / f"{recorded['problem']}.toml"
        found.append(Entry(f"constrained {number}", file, recorded, recorded["strategy"]))
    for name, recorded in reference["literature"].items():
        found.append(Entry(f"literature {name}", HERE / "problems" / f"{name}.toml", recorded))

    def named(entry: Entry, name: str) -> bool:
        return f"{entry.name} ".startswith(f"{name} ")

    for name in names:
        if not any(named(entry, name) for entry in found):
            groups = ", ".join(dict.fromkeys(entry.name.split()[0] for entry in found))
            raise InputError(f"--check-reference: no entry {name!r}; names begin with {groups}")
    return [entry for entry in found if not names or any(named(entry, name) for name in names)]


def check(chosen: Sequence[Entry]) -> Iterator[Row]:
    """A row for each recorded figure, with the peer's beside it."""
    if not find_spec("casadi"):
        raise InputError('--check-reference: needs CasADi: pip install -e ".[peers]"')
    with closing(Host(tuple)) as host:  # CasADi's Ipopt stays out of a process that has dtoc's
        for entry in chosen:
            timing = host.time(partial(_compute, entry), PATIENCE)
            unknown = dict.fromkeys(entry.tolerances, math.nan)
            elements, figures, changes = timing.value or (0, unknown, unknown)
            for figure, rtol in entry.tolerances.items():
                computed, change = figures[figure], changes[figure]
                gap = _gap(computed, entry.recorded[figure])
                verdict = "agrees" if gap <= rtol else "differs"
                yield {
                    "entry": entry.name,
                    "figure": figure,
                    "recorded": entry.recorded[figure],
                    "computed": computed,
                    "gap": gap,
                    "tolerance": rtol,
                    "elements": elements,
                    "last change": change,
                    "verdict": verdict if change <= SETTLED * rtol else "unsettled",
                    "trouble": timing.trouble,
                }


def _compute(entry: Entry) -> tuple[int, dict[str, float], dict[str, float]]:
    """The last number of elements, the figures on it, and their change from the one before."""
    from benchmarks.peers.standalone import DEGREE, refinements
    from benchmarks.peers.statement import Statement

    fields = tomllib.loads(entry.file.read_text(encoding="utf-8"))
    added = {text: text for text in entry.recorded.get("constraints", [])}
    fields["constraints"] = fields.get("constraints", {}) | added
    elements, figures, changes = 0, dict.fromkeys(entry.tolerances, math.nan), {}
    for path in refinements(Statement(fields, entry.strategy)):
        found = path.figures | {"shadow_price": sum(path.prices[name] for name in added)}
        changes = {figure: _gap(figures[figure], found[figure]) for figure in entry.tolerances}
        elements, figures = len(path.grid.points) // DEGREE, found
        settled = all(changes[name] <= SETTLED * rtol for name, rtol in entry.tolerances.items())
        if settled and elements >= LEAST_ELEMENTS:
            break
    return elements, figures, changes


def _gap(value: float, reference: float) -> float:
    """Relative, but absolute below 1e-3: an optimal cost of zero is only approached."""
    return abs(value - reference) / (abs(reference) if abs(reference) > 1e-3 else 1)
