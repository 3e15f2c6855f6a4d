"""Each group's values and exact derivatives, as generated functions of whole arrays."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from dtoc.algebra import (
    ZERO,
    Node,
    array_function,
    gradient,
    hessian,
    limits,
    symbol,
    symbols,
    total,
)
from dtoc.nlp.reader import Array, Reading
from dtoc.nlp.shapes import NUMBER, PARAMETER, VARIABLE

_BATCH_VARIABLES = 200  # differentiating a batch twice costs about the square of this


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([np.empty(0, dtype=int), *arrays])


class _Buffer:
    """One array, seen as several: filling it fills them all."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.whole = np.zeros(sum(sizes))
        self.parts = [self.whole[a:b] for a, b in pairwise([0, *accumulate(sizes)])]


class Kernels:
    """Values, first and second derivatives term by term. Entries for one place are not yet summed.

    The arrays that the methods return are overwritten by the next call.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._columns = columns = reading.leaves[VARIABLE]
        self._gather = _joined(list(columns.values()))
        self._variables = _Buffer([len(array) for array in columns.values()])
        self._data: list[Array] = []
        groups = reading.groups
        weights = [symbol(f"@weight{index}") for index in range(len(groups))]
        data = [*reading.leaves[PARAMETER], *reading.leaves[NUMBER]]
        self._inputs = inputs = [list(columns), data, weights]
        self._order = {leaf: index for index, leaf in enumerate(columns)}

        self.value_rows = _joined([rows for rows, _ in groups])
        self._weights = _Buffer([len(rows) for rows, _ in groups])

        slopes = []
        for rows, node in groups:
            leaves = self._leaves(node)
            pairs = zip(leaves, gradient(node, leaves), strict=True)
            slopes += [(rows, slope, columns[leaf]) for leaf, slope in pairs if slope is not ZERO]
        self.jacobian_rows = _joined([entry[0] for entry in slopes])
        self.jacobian_columns = _joined([entry[2] for entry in slopes])

        curvatures = []
        for lagrangian in self._batches(weights):
            leaves = self._leaves(lagrangian)
            for (a, b), entry in hessian(lagrangian, leaves).items():
                curvatures.append((columns[leaves[a]], entry, columns[leaves[b]], a != b))
        first, second = _joined([e[0] for e in curvatures]), _joined([e[2] for e in curvatures])
        self.hessian_rows, self.hessian_columns = (
            np.maximum(first, second),
            np.minimum(first, second),
        )
        # Two different leaves may be one variable, as in x[i]*x[j]: both cross terms then count.
        crossed = _joined([np.full(len(entry[0]), entry[3]) for entry in curvatures])
        self.hessian_counts = 1.0 + crossed * (first == second)

        self._functions = [
            (array_function(inputs, outputs), outputs, _Buffer([len(e[0]) for e in entries]))
            for entries in (groups, slopes, curvatures)
            for outputs in [[entry[1] for entry in entries]]
        ]

    def _leaves(self, node: Node) -> list[Node]:
        return sorted(symbols(node) & self._order.keys(), key=self._order.__getitem__)

    def _batches(self, weights: Sequence[Node]) -> list[Node]:
        """Weighted sums of groups of one length, so that what they share is done once."""
        closed, pending = [], {}  # type: ignore[var-annotated]
        for weight, (rows, node) in zip(weights, self._reading.groups, strict=True):
            members, leaves = pending.setdefault(len(rows), ([], set()))
            members.append(weight * node)
            leaves.update(self._leaves(node))
            if len(leaves) > _BATCH_VARIABLES:
                closed.append(pending.pop(len(rows)))
        return [total(members) for members, _ in [*closed, *pending.values()]]

    def set_parameters(self, values: Array) -> None:
        leaves = self._reading.leaves
        self._data = [values[positions] for positions in leaves[PARAMETER].values()]
        self._data += [array[()] for array in leaves[NUMBER].values()]

    def values(self, point: Array) -> Array:
        return self._run(0, point)

    def jacobian(self, point: Array) -> Array:
        return self._run(1, point)

    def hessian(self, point: Array, multipliers: Array) -> Array:
        np.take(multipliers, self.value_rows, out=self._weights.whole, mode="clip")
        return self._run(2, point)

    def _run(self, order: int, point: Array) -> Array:
        function, outputs, buffer = self._functions[order]
        np.take(point, self._gather, out=self._variables.whole, mode="clip")
        values = self._variables.parts, self._data, self._weights.parts
        with np.errstate(all="ignore"):
            results = function(*values)
        for part, result in zip(buffer.parts, results, strict=True):
            part[...] = result
        # A variable that is fixed at 0 leaves forms such as 0*inf in the other derivatives.
        if np.isnan(buffer.whole).any():
            undefined = [k for k, part in enumerate(buffer.parts) if np.isnan(part).any()]
            found = limits(self._inputs, [outputs[k] for k in undefined], values)
            for k, limit in zip(undefined, found, strict=True):
                np.copyto(buffer.parts[k], limit, where=np.isnan(buffer.parts[k]))
        return buffer.whole
