"""A Program in the coordinates that Ipopt works in. The solutions are the same in any of them."""

from dataclasses import dataclass

import numpy as np

from dtoc.nlp.program import Program
from dtoc.nlp.reader import Array

MAX_STEP = 3.0  # in a logarithmic variable, for one iteration: a factor of 20


@dataclass(frozen=True)
class Scales:
    """The typical size of every variable, and of the objective and every constraint.

    A row may be `anchored` to a variable (-1 for none) that can move over orders of magnitude.
    Ipopt then sees that variable on a logarithmic scale above its size, and the row relative to it.
    """

    variables: Array
    rows: Array
    anchors: Array | None = None


class Linear:
    """Each variable and row divided by its size. Row 0 is the objective, to be minimised."""

    def __init__(self, program: Program, scales: Scales) -> None:
        self.program = program
        reduction = program.reduction
        self.size = scales.variables[reduction.columns]
        self.weight = 1 / scales.rows[reduction.rows]
        self.weight[0] *= program.sense
        self.jacobian_pattern = rows, columns = reduction.jacobian_rows, reduction.jacobian_columns
        self._jacobian_scale = self.weight[rows] * self.size[columns]
        self.hessian_pattern = rows, columns = reduction.hessian_rows, reduction.hessian_columns
        self._hessian_scale = self.size[rows] * self.size[columns]
        self._point = b""
        self._known: dict[str, Array] = {}

    def inward(self, values: Array) -> Array:
        return values / self.size

    def outward(self, z: Array) -> Array:
        return z * self.size

    def stretch(self, z: Array) -> tuple[Array, Array]:
        """The change in each variable for one unit of `z`, and the factor on each row."""
        return self.size, self.weight

    def _at(self, z: Array) -> dict[str, Array]:
        """What is already known at `z`. Ipopt asks for the objective and constraints one by one."""
        if (point := z.tobytes()) != self._point:
            self._point, self._known = point, {"x": self.outward(z)}
        return self._known

    def evaluate(self, z: Array) -> Array:
        if "rows" not in (known := self._at(z)):
            known["rows"] = self.program.evaluate(known["x"]) * self.weight
        return known["rows"]

    def jacobian(self, z: Array) -> Array:
        if "jacobian" not in (known := self._at(z)):
            known["jacobian"] = self.program.jacobian(known["x"]) * self._jacobian_scale
        return known["jacobian"]

    def hessian(self, z: Array, multipliers: Array) -> Array:
        entries = self.program.hessian(self._at(z)["x"], multipliers * self.weight)
        return entries * self._hessian_scale


class Logarithmic(Linear):
    """An anchor is `size*sinh(z)`, and its rows are divided by `cosh(z)`. They must equal zero.

    Scaling every variable of a homogeneous equation together then leaves it unchanged, so
    exponential growth and decay look linear to Newton's method.
    """

    def __init__(self, program: Program, scales: Scales) -> None:
        super().__init__(program, scales)
        assert scales.anchors is not None
        reduction, count = program.reduction, len(self.size)
        position = np.full(len(scales.variables) + 1, count, np.int64)  # `count` means no anchor
        position[reduction.columns] = np.arange(count)
        self._anchor = position[scales.anchors[reduction.rows]]
        self._curved = np.flatnonzero(np.bincount(self._anchor, minlength=count + 1)[:count])
        rows, columns = self.jacobian_pattern
        self._own = np.flatnonzero(columns == self._anchor[rows])
        self._crossed = np.flatnonzero(self._anchor[rows] < count)
        pairs = np.array([self._anchor[rows], columns])[:, self._crossed]
        self._cross_counts = 1.0 + (pairs[0] == pairs[1])
        self._accepted: Array | None = None
        self._inner_pattern = self.hessian_pattern
        places = np.concatenate(
            [
                self.hessian_pattern[0] * count + self.hessian_pattern[1],
                pairs.max(axis=0) * count + pairs.min(axis=0),
                self._curved * (count + 1),
            ]
        )
        distinct, self._places = np.unique(places, return_inverse=True)
        self.hessian_pattern = np.divmod(distinct, count)

    def inward(self, values: Array) -> Array:
        z = super().inward(values)
        z[self._curved] = np.arcsinh(z[self._curved])
        return z

    def outward(self, z: Array) -> Array:
        z = z.copy()
        z[self._curved] = np.sinh(z[self._curved])
        return super().outward(z)

    def _bend(self, z: Array) -> tuple[Array, Array]:
        """Each variable's cosh and tanh: 1 and 0 if it is linear, and in a last entry for none."""
        if "cosh" not in (known := self._at(z)):
            curved = np.zeros(len(z) + 1)
            curved[self._curved] = z[self._curved]
            known["cosh"], known["tanh"] = np.cosh(curved), np.tanh(curved)
        return known["cosh"], known["tanh"]

    def stretch(self, z: Array) -> tuple[Array, Array]:
        cosh, _ = self._bend(z)
        return self.size * cosh[:-1], self.weight / cosh[self._anchor]

    def evaluate(self, z: Array) -> Array:
        # The rows level off as an anchor grows, so the line search would accept a wild leap.
        if self._accepted is not None and (abs(z[self._curved] - self._accepted) > MAX_STEP).any():
            return np.full(len(self.weight), np.nan)
        return super().evaluate(z) / self._bend(z)[0][self._anchor]

    def _slopes(self, z: Array) -> Array:
        """The Jacobian as it would be if the rows' divisors stood still."""
        (rows, columns), (cosh, _) = self.jacobian_pattern, self._bend(z)
        if "slopes" not in (known := self._at(z)):
            known["slopes"] = super().jacobian(z) * cosh[columns] / cosh[self._anchor][rows]
        return known["slopes"]

    def jacobian(self, z: Array) -> Array:
        self._accepted = z[self._curved]  # Ipopt wants derivatives only where it has stepped to
        entries, (_, tanh) = self._slopes(z).copy(), self._bend(z)
        entries[self._own] -= (tanh[self._anchor] * self.evaluate(z))[
            self.jacobian_pattern[0][self._own]
        ]
        return entries

    def hessian(self, z: Array, multipliers: Array) -> Array:
        (rows, columns), (cosh, tanh) = self.jacobian_pattern, self._bend(z)
        first, second = self._inner_pattern
        inner = super().hessian(z, multipliers / cosh[self._anchor]) * cosh[first] * cosh[second]
        weighted = self._slopes(z) * multipliers[rows]
        cross = -(weighted * tanh[self._anchor][rows])[self._crossed] * self._cross_counts
        residuals = np.bincount(self._anchor, multipliers * self.evaluate(z), len(cosh))
        diagonal = np.bincount(columns, weighted, len(cosh)) * tanh + residuals * (2 * tanh**2 - 1)
        return np.bincount(self._places, np.concatenate([inner, cross, diagonal[self._curved]]))


def coordinates(program: Program, scales: Scales) -> Linear:
    return (Linear if scales.anchors is None else Logarithmic)(program, scales)
