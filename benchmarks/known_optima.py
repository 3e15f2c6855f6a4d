"""Seeded problems whose optimum is known, for counting false verdicts."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import dtoc
from benchmarks.cases import RIGHT, Case
from benchmarks.closed_forms import FAMILIES
from benchmarks.restating import Units, restated

_FOLDER = Path(__file__).parent
_EACH = 40  # problems of each closed form; every second one is restated too
_DECADES = (-9, 12)  # of the factors between units


@dataclass(frozen=True)
class Known(Case):
    """`constant` is part of `optimum`, but errors are relative to the rest."""

    family: str = ""
    rtol: float = RIGHT
    constant: float = 0.0

    def error(self, objective: float) -> float:
        return abs(objective - self.optimum) / abs(self.optimum - self.constant)

    def verdict(self, status: str, objective: float) -> str:
        if status == "optimal":
            return "right" if self.error(objective) <= self.rtol else "false optimal"
        return "false infeasible" if status == "infeasible" else "unsolved"

    def within(self, units: Units, name: str, family: str) -> "Known":
        return replace(
            self,
            name=name,
            family=family,
            problem=restated(self.problem, units),
            optimum=units.objective * self.optimum + units.constant,
            constant=units.constant,
        )


def known_optima(stride: int = 1) -> Iterator[Known]:
    """All the problems, or one in each `stride`."""
    seeds = range(len(FAMILIES) * _EACH)
    for seed in seeds[::stride]:
        random, family = np.random.default_rng(seed), FAMILIES[seed // _EACH]
        title = family.__name__.replace("_", " ")
        case = Known(f"{title} {seed}", *family(random), family=title)
        yield case.within(_units(random), case.name, title) if seed % 2 else case
    variants = [(case, variant) for case in _references() for variant in range(3)]
    for seed, (case, variant) in list(enumerate(variants, len(seeds)))[::stride]:
        random = np.random.default_rng(seed)
        if variant:
            yield case.within(_units(random), f"{case.name} {seed}", "references in other units")
        else:
            constant = float(random.choice([-1, 1]) * 10 ** random.uniform(0, 6) * case.optimum)
            yield case.within(
                Units(constant=constant), f"{case.name} {seed}", "references plus a constant"
            )


def _units(random: np.random.Generator) -> Units:
    return Units(*(10 ** random.uniform(*_DECADES, 4)).tolist())


def _references() -> Iterator[Known]:
    reference = json.loads((_FOLDER / "reference.json").read_text())
    for model, strategies in reference["strategies"].items():
        for name in filter("none".__ne__, strategies):
            problem = dtoc.load(model).with_strategy(name)
            yield Known(f"{model} {name}", problem, strategies[name]["objective"])
    for entry in reference["constrained"]:
        problem = dtoc.load(entry["problem"]).with_strategy(entry["strategy"])
        limited = problem.with_constraints(limit=entry["constraints"][0])
        yield Known(f"{entry['problem']} limited", limited, entry["objective"], rtol=entry["rtol"])
    for name, entry in reference["literature"].items():
        problem = dtoc.load(_FOLDER / "problems" / f"{name}.toml")
        yield Known(name, problem, entry["objective"], rtol=entry["rtol"])
