"""Removing what Ipopt need not see, and summing the kernels' terms into sparse matrices.

Fixed and unused variables go, and so do rows with no variable left. So does each unbounded
variable that only links two rows linearly, such as a derivative: the two rows become one.
"""

import numpy as np
from scipy import sparse

from dtoc.nlp.kernels import Kernels
from dtoc.nlp.reader import Array


def linking_entries(kernels: Kernels, unbounded: Array, equality: Array) -> tuple[Array, Array]:
    """For each variable that can go, its Jacobian entry in its defining row, and the other."""
    rows, columns = kernels.jacobian_rows, kernels.jacobian_columns
    candidate = unbounded & (np.bincount(columns, minlength=len(unbounded)) == 2)
    candidate[kernels.hessian_rows] = candidate[kernels.hessian_columns] = False
    entries = np.flatnonzero(candidate[columns])
    first, second = entries[np.argsort(columns[entries], kind="stable")].reshape(-1, 2).T
    # A row may define a variable only if it holds no other candidate, so no removal chains.
    defining = equality & (np.bincount(rows[entries], minlength=len(equality)) == 1)
    swap = ~defining[rows[first]]
    pivot, other = np.where(swap, second, first), np.where(swap, first, second)
    return pivot[defining[rows[pivot]]], other[defining[rows[pivot]]]


class Reduction:
    """`columns` and `rows` are those that stay. Row 0, the objective, always does."""

    def __init__(
        self, kernels: Kernels, fixed: Array, count: int, pivot: Array, other: Array, slopes: Array
    ) -> None:
        """`slopes` are the Jacobian's constant values at the `pivot` and `other` entries."""
        rows, columns = kernels.jacobian_rows, kernels.jacobian_columns
        self.removed, self.defining_rows, self.pivots = columns[pivot], rows[pivot], slopes[0]
        stays = ~fixed & (np.bincount(columns, minlength=len(fixed)) > 0)
        stays[self.removed] = False
        self.columns = np.flatnonzero(stays)
        # A place is row*width + column, and before NumPy 2 Windows counts in 32 bits by default.
        column_of = np.cumsum(stays, dtype=np.int64) - 1
        width = max(len(self.columns), 1)

        # Each row goes into exactly one: itself, or the row that its variable linked it to.
        target, factor = np.arange(count), np.ones(count)
        target[self.defining_rows], factor[self.defining_rows] = rows[other], -slopes[1] / slopes[0]
        live = np.flatnonzero(stays[columns])
        kept = np.bincount(target[rows[live]], minlength=count) > 0
        kept[0] = True
        self.rows = np.flatnonzero(kept)
        self.constant_rows = np.flatnonzero(~kept & (target == np.arange(count)))
        row_of = np.cumsum(kept, dtype=np.int64) - 1
        self.merging = sparse.csr_array((factor, (target, np.arange(count))), shape=(count, count))

        terms = kernels.value_rows
        into = np.flatnonzero(kept[target[terms]])
        self.sum_values = sparse.csr_array(
            (factor[terms[into]], (row_of[target[terms[into]]], into)),
            shape=(len(self.rows), len(terms)),
        )
        places = row_of[target[rows[live]]] * width + column_of[columns[live]]
        self.jacobian_rows, self.jacobian_columns, self.sum_jacobian = _summation(
            places, width, live, factor[rows[live]], len(rows)
        )
        rows, columns = kernels.hessian_rows, kernels.hessian_columns
        live = np.flatnonzero(stays[rows] & stays[columns])
        places = column_of[rows[live]] * width + column_of[columns[live]]
        self.hessian_rows, self.hessian_columns, self.sum_hessian = _summation(
            places, width, live, kernels.hessian_counts[live], len(rows)
        )
        self._source = np.where(kept[target], row_of[target], 0)
        self._factor = factor * kept[target]

    def all_multipliers(self, multipliers: Array) -> Array:
        """The multiplier of every row, from those of the rows that stay."""
        return multipliers[self._source] * self._factor


def _summation(
    places: Array, width: int, entries: Array, factors: Array, count: int
) -> tuple[Array, Array, sparse.csr_array]:
    """The distinct rows and columns among `places`, and the matrix that sums entries into them."""
    order = np.argsort(places, kind="stable")
    starts = np.flatnonzero(np.diff(places[order], prepend=-1))
    matrix = sparse.csr_array(
        (factors[order], entries[order], np.append(starts, len(order))), shape=(len(starts), count)
    )
    rows, columns = np.divmod(places[order[starts]], width)
    return rows, columns, matrix
