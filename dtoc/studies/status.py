"""Which parts of a study gave a result, and what that makes of the whole."""

from enum import StrEnum

from dtoc.status import Status

GOOD = (Status.OPTIMAL, Status.SIMULATED, Status.COMPUTED)


class Completeness(StrEnum):
    """Of a whole study. Results hold these as plain strings."""

    COMPLETE = "complete"
    PARTIAL = "partial"
    FAILED = "failed"


def completeness(good: int, count: int) -> Completeness:
    """A whole study's status, from how many of its parts gave a result."""
    if not good:
        return Completeness.FAILED
    return Completeness.COMPLETE if good == count else Completeness.PARTIAL
