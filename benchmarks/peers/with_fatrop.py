"""Multiple shooting, solved by fatrop, which factorises stage by stage."""

from __future__ import annotations

from benchmarks.answer import Answer
from benchmarks.peers.equations import Equations
from benchmarks.peers.setups import Setup
from benchmarks.peers.shooting import shoot

# It has no adaptive barrier. Of first values from 0.1 to its own 100, this was the best compromise.
_SETTINGS = {"print_level": 0, "tol": 1e-8, "mu_init": 1.0, "max_iter": 1000}


def solve(equations: Equations, setup: Setup, **form: bool) -> Answer:
    return shoot(equations, setup, "fatrop", _SETTINGS, **form)
