"""From replicates to variances, intervals and critical values."""

import numpy as np

from fastca.core.common import inverse
from fastca.data.design import Variance


def _deviations(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    """(R, m, k), scaled so that their products add up to the covariance. NaN for a point with too few replicates."""
    present = ~np.isnan(replicates[..., :1])
    if variance.factors is None:
        n = present.sum(axis=0).astype(float)
        centre = np.nansum(replicates, axis=0) * inverse(n)
        factors = inverse(n - 1, np.nan)
    else:  # The replicates that have the point make up for those that lack it.
        each = variance.factors[:, None, None]
        centre = estimate
        factors = each * each.sum() * inverse((each * present).sum(axis=0), np.nan)
    return np.where(present, replicates - centre, 0) * np.sqrt(factors)


def standard_errors(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    return np.sqrt((_deviations(replicates, estimate, variance) ** 2).sum(axis=0))


def covariances(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    deviations = _deviations(replicates, estimate, variance).swapaxes(0, 1)
    return deviations.mT @ deviations


def critical_value(level: float, df: float) -> float:
    from scipy.special import ndtri, stdtrit

    return float(ndtri((1 + level) / 2) if np.isinf(df) else stdtrit(df, (1 + level) / 2))


def ellipse_radius(level: float, df: np.ndarray) -> np.ndarray:
    """Hotelling's, in two dimensions, where it has a closed form that tends to the chi-square's."""
    chi_square = -2 * np.log1p(-level)
    few = np.where(np.isinf(df), 2, df)
    return np.sqrt(np.where(np.isinf(df), chi_square, few * np.expm1(chi_square * inverse(few - 1.0, np.nan))))


def bias(replicates: np.ndarray, estimate: np.ndarray, variance: Variance) -> np.ndarray:
    if variance.factors is None:
        return replicates.mean(axis=0) - estimate
    return variance.factors @ (replicates - estimate) * variance.balanced


def basic_interval(replicates: np.ndarray, estimate: np.ndarray, variance: Variance, level: float) -> np.ndarray:
    """(k, 2): the replicates' errors, reflected about the estimate."""
    critical = critical_value(level, variance.df)
    centre = estimate - bias(replicates, estimate, variance)
    if variance.factors is not None:  # Their quantiles mean nothing.
        error = standard_errors(replicates[:, None], estimate[None], variance)[0]
        return centre[:, None] + np.outer(error, [-critical, critical])
    errors = np.quantile(replicates - replicates.mean(axis=0), [(1 + level) / 2, (1 - level) / 2], axis=0).T
    return centre[:, None] - errors * critical / critical_value(level, np.inf)
