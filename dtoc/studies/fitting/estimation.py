"""`fit`: from a problem and a table to a Fit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from dtoc.errors import InputError, SolveError, quoted
from dtoc.files import PathLike
from dtoc.frozen import FrozenDict
from dtoc.numerics.integration import IntegrationError
from dtoc.problem import Array, Problem, model_of
from dtoc.settings import Progress, check_count
from dtoc.studies.fitting.misfit import Misfit
from dtoc.studies.fitting.observations import TIME_NAMES, read_data
from dtoc.studies.fitting.result import Fit, FitStatus, Match
from dtoc.studies.fitting.search import Search
from dtoc.studies.fitting.sensitivities import Predictor
from dtoc.studies.fitting.uncertainty import assess, residual_warnings
from dtoc.studies.fitting.unknowns import read_unknowns
from dtoc.tables import read_table

if TYPE_CHECKING:
    import pandas as pd

_MAX_STARTS = 1_000
_MAX_EQUATIONS = 3_000  # states and their sensitivities


def fit(
    problem: Problem,
    data: PathLike | pd.DataFrame,
    *,
    observe: Mapping[str, str],
    estimate: str | Iterable[str] | Mapping[str, float | str | None],
    bounds: Mapping[str, tuple[float | str | None, float | str | None]] | None = None,
    controls: Mapping[str, float | str] | None = None,
    time: str | None = None,
    origin: str | float | date | None = None,
    weights: Mapping[str, float | str] | None = None,
    level: float = 0.95,
    starts: int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    check: bool = True,
    progress: Progress | None = None,
) -> Fit:
    """Estimate parameters and initial values by least squares.

    `observe` maps columns of `data` to expressions. In them `integral(e)` is the running total
    from t = 0. Round a whole expression, `since_previous(e)` is its change since the row before,
    and `since_first(e)` counts both it and the data from the first row.

    `estimate` lists parameters and initial values (`I`, `I.initial` or `I(0)`), or maps them to
    starting values. Those that start at 0 or above stay there, unless `bounds` says otherwise.
    A control that `controls` gives no value is off. `origin` is the date or number that is t = 0:
    by default the earliest date, or 0. `weights` multiply a column's squared residuals, by a
    number or by another column. `starts` fixes the number of descents; 1 is a local fit.

    A fit that does not converge raises a SolveError that carries it, unless `check` is false.
    """
    model = model_of(problem)
    bounds, controls, weights = bounds or {}, controls or {}, weights or {}
    _check_settings(
        level, starts, observe=observe, bounds=bounds, controls=controls, weights=weights
    )
    unknowns = read_unknowns(model, estimate, bounds)
    if len(model.states) * (1 + len(unknowns)) > _MAX_EQUATIONS:
        raise InputError(
            f"estimate: {len(unknowns)} unknowns and {len(model.states)} states make more than "
            f"the limit of {_MAX_EQUATIONS:,} equations"
        )
    observe = {str(column): expression for column, expression in observe.items()}
    expect = [*observe, *(TIME_NAMES if time is None else [str(time)])]
    table = read_table(
        data, expect=expect, decimal=decimal, dates=dates, sheet=sheet, encoding=encoding
    )
    weights = {str(column): weight for column, weight in weights.items()}
    rows = read_data(model, table, observe, weights, None if time is None else str(time), origin)
    predictor = Predictor(problem, unknowns, [series.node for series in rows.series], controls)
    misfit = Misfit(predictor, rows.series)
    if (usable := misfit.informative.sum()) <= len(unknowns):
        raise InputError(
            f"{table.source}: too few usable values ({usable}); estimates with intervals "
            f"need more than the number of unknowns ({len(unknowns)})"
        )

    search = Search(misfit, unknowns, progress or (lambda text: None))
    optima = search.run(starts)
    values, converged = optima[0].values, optima[0].converged
    fitted, _ = misfit.predict(values)
    uncertainty = assess(misfit, unknowns, optima, level)
    warnings = [*uncertainty.warnings, *residual_warnings(misfit, fitted), *rows.notes]
    if not search.confirmed:
        warnings.append(
            "only one start led to this fit, so a better one may exist; "
            "try --starts 100, or narrow the search with --bounds"
        )
    names = [entry.name for entry in unknowns]
    estimates = dict(zip(names, values.tolist(), strict=True))
    try:
        problem = problem.with_parameters({u.key: estimates[u.name] for u in unknowns})
    except InputError as error:
        listed = ", ".join(f"{name} = {value:.6g}" for name, value in estimates.items())
        raise SolveError(
            f"failed: the best fit ({listed}) is not a valid problem: {error}; "
            "--bounds can keep the estimates within range"
        ) from None
    unfinished = "the search ran out of steps; give --bounds, or estimate fewer unknowns"
    result = Fit(
        problem=problem,
        status=(FitStatus.CONVERGED if converged else FitStatus.FAILED).value,
        message="the least sum of squares that was found" if converged else unfinished,
        estimates=FrozenDict(estimates),
        intervals=FrozenDict(zip(names, map(tuple, uncertainty.intervals.tolist()), strict=True)),
        standard_errors=FrozenDict(zip(names, uncertainty.errors.tolist(), strict=True)),
        level=float(level),
        sse=misfit.sse(fitted),
        rmse=math.sqrt(np.average((fitted - misfit.observed) ** 2, weights=misfit.roots**2)),
        observations=len(fitted),
        unidentified=tuple(uncertainty.unidentified),
        warnings=tuple(warnings),
        time=rows.time,
        origin=rows.origin,
        controls=FrozenDict(controls),
        _matches=tuple(_matches(misfit, values, fitted)),
    )
    if check and not converged:
        raise SolveError(f"failed: {unfinished}", result)
    return result


def _check_settings(level: object, starts: object, **mappings: object) -> None:
    for name, value in mappings.items():
        if not isinstance(value, Mapping):
            raise InputError(f"{name}: expected a dict, not {quoted(value)}")
    if not mappings["observe"]:
        raise InputError("observe: name at least one column, with its expression")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level: must lie between 0 and 1, such as 0.95, not {quoted(level)}")
    if starts is not None:
        check_count("starts", starts, 1, _MAX_STARTS)


def _matches(misfit: Misfit, values: Array, fitted: Array) -> Iterator[Match]:
    for index, series in enumerate(misfit.series):
        at_rows = fitted[misfit.column == index]
        curve = series.times, at_rows
        if series.form != "since_previous":  # which has no value between the rows
            first = series.times[0] if series.form else 0.0
            times = np.unique(np.linspace(first, series.times[-1], 400))
            with suppress(IntegrationError):  # log(I), say, is undefined before the first row
                dense = misfit.predictor(times, values, rtol=1e-8)[0, index]
                curve = times, dense + (series.offset - dense[0] if series.form else 0.0)
        yield Match(series.column, series.expression, series.times, series.values, at_rows, curve)
