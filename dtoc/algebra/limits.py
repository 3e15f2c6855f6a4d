"""Values at removable singularities, such as `u*log(u)` at u = 0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dtoc.algebra.calculus import fold
from dtoc.algebra.graph import Node
from dtoc.algebra.operations import OPERATIONS

_NEAR, _NEARER = 1e-40, 1e-60  # their fifth powers are still floats
_SETTLED = 1e-9  # the relative change between the two, for a limit that is not 0
_VANISHING = 0.05  # and their ratio, for one that is: a power of 1/15 or more


def limits(
    inputs: Sequence[Sequence[Node]], outputs: Sequence[Node], values: Sequence[Any]
) -> list[Any]:
    """Each output's limit as every part that is exactly 0 tends to 0 from above; NaN if none.

    `values` has a sequence for each group of `inputs`. Distinct parts fall at different rates, so a
    ratio such as `x/(x + y)`, whose limit depends on the direction, has none.
    """
    given = {
        leaf: value
        for group, numbers in zip(inputs, values, strict=True)
        for leaf, value in zip(group, numbers, strict=True)
    }

    def near(distance: float, seed: int) -> list[Any]:
        random = np.random.default_rng(seed)

        def visit(node: Node, args: list[Any]) -> Any:
            value = OPERATIONS[node.op].array(*args) if args else given.get(node, node.value)
            moves = node.op in ("symbol", "add", "sub", "log")
            return np.where(value == 0, distance * (1 + random.random()), value) if moves else value

        return fold(outputs, visit)

    with np.errstate(all="ignore"):
        return [
            np.select(
                [abs(a - b) <= _SETTLED * abs(b), abs(b) <= _VANISHING * abs(a)], [b, 0], np.nan
            )
            for a, b in zip(near(_NEAR, 0), near(_NEARER, 1), strict=True)
        ]
