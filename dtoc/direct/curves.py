"""What goes into a solve on one mesh, and what comes out."""

from dataclasses import dataclass

from dtoc.direct.mesh import Mesh
from dtoc.numerics.optimality import Multipliers
from dtoc.numerics.piecewise import Piecewise
from dtoc.problem import Array


@dataclass(frozen=True, eq=False)
class Guess:
    """Curves to start from. With `multipliers`, Ipopt starts warm."""

    states: Piecewise
    controls: Piecewise
    multipliers: Multipliers | None = None


@dataclass(frozen=True, eq=False)
class Nominal:
    """Nominal values for scaling, from simulating a few constant policies."""

    positive: Array  # for each state, whether its equation keeps it from falling below 0
    sizes: Array  # for each state, a size to go by where the guess is 0 throughout
    objective_floor: float


@dataclass(frozen=True, eq=False)
class Iterate:
    """Ipopt's last point. The mesh's edges are where the solver left them."""

    mesh: Mesh
    objective: float
    states: Piecewise
    controls: Piecewise  # through the values at the points; between them it may leave its bounds
    multipliers: Multipliers
    prices: Piecewise
    badly_scaled: bool  # it ended far from the guess that set its scales and guards
    guarded: Array  # (states, elements): a guard against negative states is in play there
    unsettled: bool  # a switch, or the final time, ended on the bound of its trust region
    failure: str  # empty if Ipopt converged
    at_iteration_limit: bool  # it only ran out of iterations

    @property
    def guess(self) -> Guess:
        return Guess(self.states, self.controls, self.multipliers)
