"""A solve's settings, and the limits on them."""

import numbers
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

from dtoc.errors import InputError, quoted, unknown

METHODS = ("direct", "fbsm", "textbook")
MAX_ELEMENTS = 20_000
DEGREE, MAX_DEGREE = 3, 9

Progress = Callable[[str], None]


def check_count(name: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and least <= value <= most):  # type: ignore[operator]
        raise InputError(
            f"{name}: must be a whole number from {least} to {most:,}, not {quoted(value)}"
        )


def check_seconds(name: str, value: object) -> None:
    """Refuse anything but None or a time above 0."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (real and value > 0):  # type: ignore[operator]
        raise InputError(f"{name}: must be above 0 seconds, not {quoted(value)}")


@dataclass(frozen=True)
class Settings:
    """The arguments of `dtoc.solve` that a saved solution records."""

    method: str = "direct"
    tol: float = 1e-6
    elements: int | None = None
    mesh: Sequence[float] | None = None
    degree: int | None = None
    starts: int = 1
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    log: bool = False
    time_limit: float | None = None
    began: float = field(default_factory=time.monotonic)
    keep_last: bool = False  # if unverified, give the solver's own policy and not the best one seen

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if not (isinstance(self.tol, numbers.Real) and 1e-10 <= self.tol <= 0.1):
            raise InputError(f"tol: must be a number from 1e-10 to 0.1, not {quoted(self.tol)}")
        if self.elements is not None:
            check_count("elements", self.elements, 1, MAX_ELEMENTS)
        if self.mesh is not None:
            object.__setattr__(self, "mesh", self._checked_mesh(self.mesh))
        if self.degree is not None:
            check_count("degree", self.degree, 1, MAX_DEGREE)
        if self.mesh is not None and self.method != "direct":
            raise InputError("mesh: is for the direct method; a sweep takes `elements`")
        check_count("starts", self.starts, 1, 1000)
        check_count("seed", self.seed, 0, 2**63 - 1)
        check_seconds("time_limit", self.time_limit)

    def _checked_mesh(self, mesh: Sequence[float]) -> list[float]:
        if self.elements is not None:
            raise InputError("mesh: give either mesh or elements, not both")
        try:
            times = [float(each) for each in mesh]
        except (TypeError, ValueError):
            raise InputError(f"mesh: expected a list of times, not {quoted(mesh)}") from None
        if not (2 <= len(times) <= MAX_ELEMENTS + 1 and all(a < b for a, b in pairwise(times))):
            raise InputError(f"mesh: must be from 2 to {MAX_ELEMENTS + 1:,} times, in rising order")
        return times

    @property
    def fixed_mesh(self) -> bool:
        return self.elements is not None or self.mesh is not None

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and time.monotonic() - self.began > self.time_limit

    def to_dict(self) -> dict[str, Any]:
        unrecorded = ("log", "began", "keep_last")
        return {key: value for key, value in asdict(self).items() if key not in unrecorded}
