"""Ipopt's options are strictly typed, while users write `1` for 1.0 and `1e3` for 1000."""

import math
from contextlib import suppress
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from dtoc.errors import InputError, quoted
from dtoc.nlp.library import LOCK, callbacks_unlogged, cyipopt


def typed(name: str, value: Any) -> Any:
    """The form of `value` that Ipopt takes for the option `name`."""
    value = value.item() if isinstance(value, np.generic) else value
    with LOCK:
        for form in _forms(value):
            with suppress(TypeError, OverflowError):
                _mute_problem().add_option(name, form)
                return form
    raise InputError(f"options.{name}: Ipopt has no such option, or it cannot be {quoted(value)}")


def _forms(value: Any) -> list[Any]:
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return [value]
    if math.isnan(number):
        return []
    return [number, int(number), value] if number.is_integer() else [number, value]


@cache
def _mute_problem() -> Any:
    """A problem to try options on.

    Ipopt tells an option's type only by refusing a value, and then prints a page. It heeds a
    request for silence only once a solve has begun, so this problem has had one, which failed.
    """

    def fail(x: Any) -> None:
        raise cyipopt.CyIpoptEvaluationError

    with callbacks_unlogged():
        functions = SimpleNamespace(objective=fail, gradient=fail)
        problem = cyipopt.Problem(n=1, m=0, problem_obj=functions)
        problem.add_option("option_file_name", "")
        problem.add_option("suppress_all_output", "yes")
        problem.solve([0.0])
    return problem
