"""From replicates to variances, intervals and critical values."""

from typing import Any

import numpy as np

from fastca.core.arithmetic import inverse
from fastca.sample.design import Variance


def deviations(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    """The replicates' deviations, scaled so that their products add up to the covariance.

    An element that too few replicates have gets NaN.
    """
    present = ~np.isnan(replicates)
    if variance.factors is None:
        n = np.asarray(present.sum(axis=0), float)
        centre = np.nansum(replicates, axis=0) * inverse(n)
        factors = inverse(n - 1, np.nan)
    else:  # The replicates that have the element make up for those that lack it.
        each = variance.factors.reshape(-1, *[1] * estimate.ndim)
        centre = estimate
        factors = each * each.sum() * inverse((each * present).sum(axis=0), np.nan)
    return np.where(present, replicates - centre, 0) * np.sqrt(factors)


def standard_errors(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    return np.sqrt((deviations(replicates, estimate, variance) ** 2).sum(axis=0))


def sum_of_squared_products(rows: np.ndarray) -> float:
    """Σ(sᵀt)² over every two rows s and t, from the smaller of the two matrices that give it."""
    products = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
    return float((products**2).sum())


def satterthwaite_df(deviations: np.ndarray, n: float) -> float:
    """(tr Σ)²/tr Σ² for their covariance Σ, without the bias that a Wishart matrix on n degrees of freedom has."""
    trace, squared = (deviations**2).sum(), sum_of_squared_products(deviations)
    unbiased = n**2 / ((n - 1) * (n + 2)) * (squared - trace**2 / n)
    return float(trace**2 / unbiased - 2 / n) if unbiased > 0 else np.inf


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
    """From the replicates that have each element."""
    errors = replicates - estimate
    if variance.factors is None:
        return np.nansum(errors, axis=0) * inverse(np.asarray((~np.isnan(errors)).sum(axis=0), float))
    return np.tensordot(variance.factors, np.nan_to_num(errors), 1) * variance.balanced


def basic_interval(replicates: np.ndarray, estimate: np.ndarray, variance: Variance, level: float) -> np.ndarray:
    """The basic bootstrap interval of each estimate: the replicates' errors, reflected about it.

    With few degrees of freedom it is widened by the ratio of Student's quantile to the normal one.
    """
    centre = estimate - bias(replicates, estimate, variance)
    errors = np.quantile(replicates - replicates.mean(axis=0), [(1 + level) / 2, (1 - level) / 2], axis=0).T
    return centre[:, None] - errors * critical_value(level, variance.df) / critical_value(level, np.inf)
