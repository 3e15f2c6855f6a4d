"""Optimal values from an independent solver, closed forms and the literature."""

import json
from pathlib import Path

import numpy as np

import dtoc

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((ROOT / "benchmarks" / "reference.json").read_text())
PAPERS = list(REFERENCE["strategies"])
STRATEGIES = [(name, s) for name in PAPERS for s in REFERENCE["strategies"][name] if s != "none"]
LITERATURE = ROOT / "benchmarks" / "problems"

# The day on which a control leaves its upper bound, by model, strategy and control.
# tests/benchmarks/test_reference.py computes them with CasADi, to 0.01.
FULL_EFFORT = {
    ("screening", "B", "u1"): 17.01,
    ("screening", "C", "u2"): 4.95,
    ("screening", "D", "u3"): 36.94,
    ("awareness", "A", "u1"): 69.41,
    ("awareness", "B", "u2"): 69.74,
    ("awareness", "C", "u1"): 9.76,
    ("awareness", "C", "u2"): 10.11,
}


def with_rates_moved(name, strategy, seed):
    """A bundled model with each of its rates 30% higher or lower."""
    problem, rng = dtoc.load(name).with_strategy(strategy), np.random.default_rng(seed)
    given = problem.to_dict()["parameters"]
    rates = {k: v for k, v in given.items() if not isinstance(v, str) and v < 1 and k != "umax"}
    return problem.with_parameters({k: v * rng.choice([0.7, 1.3]) for k, v in rates.items()})
