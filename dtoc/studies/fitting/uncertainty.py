"""How well the data determine each estimate: intervals, and the unknowns they cannot identify.

They are the Wald intervals of nonlinear regression (Seber and Wild 1989). Where columns have
variances of their own, degrees of freedom follow Satterthwaite (1946) and Welch (1947).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from dtoc.problem import Array
from dtoc.studies.fitting.misfit import Misfit
from dtoc.studies.fitting.search import Optimum
from dtoc.studies.fitting.unknowns import Unknown

# Relative sizes below which an effect, or a singular value, is lost in the integration's error.
_NO_EFFECT = 1e-8
_SINGULAR = 1e-6


class Uncertainty(NamedTuple):
    errors: Array
    intervals: Array
    unidentified: list[str]
    warnings: list[str]


def assess(
    misfit: Misfit, unknowns: Sequence[Unknown], optima: Sequence[Optimum], level: float
) -> Uncertainty:
    """Wald intervals at the first of `optima`, from the exact Jacobian."""
    values = optima[0].values
    start, lower, upper = np.array([(u.start, u.lower, u.upper) for u in unknowns]).T
    scales = np.maximum(np.abs(values), np.abs(start)) + (values == 0)
    fitted, jacobian = misfit.predict(values, scales)
    rows = misfit.informative
    residuals = (misfit.roots * (fitted - misfit.observed))[rows]
    jacobian = (misfit.roots[:, None] * jacobian)[rows]
    inert = np.linalg.norm(jacobian, axis=0) <= _NO_EFFECT * misfit.size
    inert[list(optima[0].divergent)] = True  # at infinity it has no effect either
    errors, collinear, freedom = _standard_errors(jacobian * ~inert, residuals, misfit.column[rows])
    errors = np.where(inert | collinear, np.inf, errors * scales)
    margins = errors * stdtrit(freedom, (1 + level) / 2)
    intervals = np.clip([values - margins, values + margins], lower, upper).T

    # An estimate that may be of either sign is no worse for being near zero.
    sizes = np.where(lower < 0, np.maximum(scales, 1), np.abs(values))
    bound = (values == lower) | (values == upper)
    imprecise = errors * stdtrit(freedom, 0.975) > np.where(bound, upper - lower, sizes)
    unidentified, warnings = [], []
    for index, entry in enumerate(unknowns):
        cause, value = "", values[index]
        if index in optima[0].divergent:
            cause = "it runs off without bound, since any larger value fits as well or better"
        elif inert[index]:
            cause = "it has no effect on what is observed"
        elif collinear[index]:
            others = [u.name for u, also in zip(unknowns, collinear, strict=True) if also]
            cause = f"only a combination of {', '.join(others)} affects what is observed"
        elif imprecise[index]:
            cause = f"its standard error is {errors[index]:.3g}, against an estimate of {value:.3g}"
        if cause:
            unidentified.append(entry.name)
            warnings.append(
                f"{entry.name} is not identifiable from these data: {cause}; "
                "hold it at a known value, or observe more"
            )
        elif bound[index]:
            warnings.append(
                f"{entry.name} is at its bound of {value:g}, so the intervals are only rough; "
                "--bounds moves the bound"
            )
    warnings += _competing_optimum(unknowns, optima, margins, freedom, misfit.size)
    return Uncertainty(errors, intervals, unidentified, warnings)


def _standard_errors(jacobian: Array, residuals: Array, owner: Array) -> tuple[Array, Array, Array]:
    """Each unknown's standard error, whether it is collinear, and its degrees of freedom.

    Each column of data has its own variance, so that a column of small counts does not take on
    the scatter of a column of large ones. With one column this is the usual s²(JᵀJ)⁻¹.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    left, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    kept = singular > _SINGULAR
    collinear = (np.linalg.norm(right[~kept], axis=0) > 1e-3) & jacobian.any(axis=0)
    influence = (right[kept].T / singular[kept]) @ left[:, kept].T / norms[:, None]
    leverage = np.sum(left[:, kept] ** 2, axis=1)

    members = owner == np.unique(owner)[:, None]
    freedom = members @ (1 - leverage)
    variances = members @ residuals**2 / np.maximum(freedom, 0.5)
    pooled = freedom.sum()
    # A column with too few rows to show its own scatter borrows that of all.
    variances = np.where(freedom < 0.99, residuals @ residuals / pooled, variances)
    freedom = np.where(freedom < 0.99, pooled, freedom)
    parts = influence**2 @ members.T * variances
    total = parts.sum(axis=1)
    shares = np.divide(parts.T, total, out=np.ones_like(parts.T), where=total > 0).T
    return np.sqrt(total), collinear, 1 / (shares**2 @ (1 / freedom))  # Welch and Satterthwaite


def _competing_optimum(
    unknowns: Sequence[Unknown],
    optima: Sequence[Optimum],
    margins: Array,
    freedom: Array,
    size: float,
) -> list[str]:
    """A warning if an optimum far outside the intervals fits as well, by an F test at 95%."""
    best, degrees = optima[0], freedom.max()
    limit = best.sse * (1 + fdtri(1, degrees, 0.95) / degrees) + (1e-6 * size) ** 2
    for other in optima[1:]:
        far = np.abs(other.values - best.values) > 3 * margins + 1e-2 * np.abs(best.values)
        if other.sse <= limit and far.any():
            listed = (f"{u.name} = {v:.4g}" for u, v in zip(unknowns, other.values, strict=True))
            return [
                f"quite different values fit about as well ({', '.join(listed)}; sum of squares "
                f"{other.sse:.6g}), which the intervals do not allow for; --bounds can choose"
            ]
    return []


def residual_warnings(misfit: Misfit, fitted: Array) -> list[str]:
    """Signs that the model does not describe a column, or that its errors are not independent."""
    warnings = []
    for index, series in enumerate(misfit.series):
        model, roots = fitted[misfit.column == index], np.sqrt(series.weights)
        residuals = (roots * (series.values - model))[series.informative]
        spread = roots * (series.values - np.average(series.values, weights=series.weights))
        squares = residuals @ residuals
        if squares <= (1e-6 * misfit.size) ** 2 or len(residuals) < 3:
            continue
        correlation = residuals[1:] @ residuals[:-1] / squares
        if squares > 0.5 * (spread @ spread) > 0:
            rising = not series.form and (np.diff(series.values) >= 0).all()
            hint = "; if its count began earlier, put since_first() round the expression"
            warnings.append(
                f"{series.column}: the fit is poor, leaving over half of the variation "
                f"unexplained{hint * bool(rising and series.values[0] > 2 * abs(model[0]))}"
            )
        elif correlation > max(0.4, 2.5 / np.sqrt(len(residuals))):
            warnings.append(
                f"{series.column}: neighbouring residuals are correlated ({correlation:.2f}), so "
                "the intervals are too narrow; this is usual for cumulative counts, and otherwise "
                "means that the model misses a trend"
            )
    return warnings
