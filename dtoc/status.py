"""How a computation ended. Results hold these as plain strings."""

from enum import StrEnum


class Status(StrEnum):
    """Of one solve, simulation or point of a study."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    SIMULATED = "simulated"
    COMPUTED = "computed"
