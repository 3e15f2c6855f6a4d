"""Pickles that do not depend on where a class lives, and opening those that did."""

import sys
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

_GONE = (
    "crosschecking direct.iterate epidemic epidemic.analysis epidemic.branches epidemic.branching "
    "epidemic.equilibria indirect.checking indirect.derivation results results.arcs "
    "results.certificate results.optimality results.piecewise results.solution studies.appraisal "
    "studies.comparison_result studies.scan_result"
)
"""The modules that pickles from release 0.1.0 name, and that no longer exist."""


def stored(cls: T) -> T:
    """Have pickles name `cls` as `dtoc.NAME`. The table in `dtoc/__init__.py` says where it is."""
    cls.__module__ = "dtoc"
    return cls


def stand_in_for_old_modules(lookup: Callable[[str], Any]) -> None:
    """Answer for each module that is gone. An old warm start is read, and then dropped."""
    for name in _GONE.split():
        module = sys.modules[f"dtoc.{name}"] = ModuleType(f"dtoc.{name}")
        vars(module).update(__getattr__=lookup, Iterate=SimpleNamespace, Survey=SimpleNamespace)
