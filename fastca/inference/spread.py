"""From replicates to variances, intervals and critical values."""

from typing import Any

import numpy as np

from fastca.core.arithmetic import inverse
from fastca.sample.design import Variance


def _deviations(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    """The replicates' deviations, scaled so that their products add up to the covariance.

    An element that too few replicates have gets NaN.
    """
    present = ~np.isnan(replicates)
    if variance.factors is None:
        n = present.sum(axis=0).astype(float)
        centre = np.nansum(replicates, axis=0) * inverse(n)
        factors = inverse(n - 1, np.nan)
    else:  # The replicates that have the element make up for those that lack it.
        each = variance.factors.reshape(-1, *[1] * estimate.ndim)
        centre = estimate
        factors = each * each.sum() * inverse((each * present).sum(axis=0), np.nan)
    return np.where(present, replicates - centre, 0) * np.sqrt(factors)


def standard_errors(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    return np.sqrt((_deviations(replicates, estimate, variance) ** 2).sum(axis=0))


def covariances(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    deviations = _deviations(replicates, estimate, variance).swapaxes(0, 1)
    return deviations.mT @ deviations


def critical_value(level: float, df: Any) -> Any:
    """The two-sided quantile of Student's t, for one or several degrees of freedom. NaN where there are none."""
    from scipy.special import ndtri, stdtrit

    return np.where(np.isinf(df), ndtri((1 + level) / 2), stdtrit(df, (1 + level) / 2))


def ellipse_radius(level: float, df: np.ndarray) -> np.ndarray:
    """The root of a quantile of Hotelling's T² in two dimensions, for a covariance with d degrees of freedom.

    That is 2d/(d - 1) times F(2, d - 1), whose quantile has a closed form: T² = d((1 - level)^(-2/(d - 1)) - 1).
    As d grows it tends to -2 log(1 - level), the quantile of a chi-square with 2 degrees of freedom.
    """
    chi_square = -2 * np.log1p(-level)
    squared_radius = np.full(df.shape, chi_square)
    finite = np.isfinite(df)
    squared_radius[finite] = df[finite] * np.expm1(chi_square * inverse(df[finite] - 1.0, np.nan))
    return np.sqrt(squared_radius)


def bias(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    if variance.factors is None:
        return replicates.mean(axis=0) - estimate
    return variance.factors @ (replicates - estimate) * variance.balanced


def basic_interval(replicates: np.ndarray, estimate: np.ndarray, variance: Variance, level: float) -> np.ndarray:
    """The basic bootstrap interval of each estimate: the replicates' errors, reflected about it.

    With few degrees of freedom it is widened by the ratio of Student's quantile to the normal one.
    """
    if variance.factors is not None:  # The quantiles of supplied replicates mean nothing.
        return normal_interval(replicates, estimate, variance, level)
    centre = estimate - bias(replicates, estimate, variance)
    errors = np.quantile(replicates - replicates.mean(axis=0), [(1 + level) / 2, (1 - level) / 2], axis=0).T
    return centre[:, None] - errors * critical_value(level, variance.df) / critical_value(level, np.inf)


def normal_interval(replicates: np.ndarray, estimate: np.ndarray, variance: Variance, level: float) -> np.ndarray:
    """The estimate less its bias, give or take Student's t times its standard error."""
    error, df = standard_errors(replicates, estimate, variance), variance.df
    if variance.factors is None:  # The bias and the error are themselves estimated from so many draws.
        error, df = error * np.sqrt(1 + 1 / len(replicates)), min(df, len(replicates) - 1)
    critical = critical_value(level, df)
    return (estimate - bias(replicates, estimate, variance))[:, None] + np.outer(error, [-critical, critical])


INTERVALS = {"basic": basic_interval, "normal": normal_interval}
