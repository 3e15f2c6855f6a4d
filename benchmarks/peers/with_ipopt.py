"""Multiple shooting, solved by CasADi's Ipopt."""

from __future__ import annotations

from benchmarks.answer import Answer
from benchmarks.peers.equations import Equations
from benchmarks.peers.setups import Setup
from benchmarks.peers.shooting import shoot


def solve(equations: Equations, setup: Setup, **form: bool) -> Answer:
    settings = {**setup.options, "print_level": 0, "sb": "yes", "linear_solver": "mumps"}
    return shoot(equations, setup, "ipopt", settings, **form)
