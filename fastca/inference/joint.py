"""What is said of several figures at once: that all are 0, or that all lie in their intervals."""

from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.frames import one_row_for_a_notebook
from fastca.core.arithmetic import inverse
from fastca.errors import InputError
from fastca.frozen import reduced
from fastca.inference.estimates import BareEstimate
from fastca.inference.spread import satterthwaite_df

_NO_VARIANCE = 1e-9  # an eigenvalue of a correlation matrix, as a share of the largest
_FEWEST_TO_ADD = 12  # degrees of freedom
_N_DRAWS, _DRAWS_AT_ONCE, _MOST_SIMULATED = 10_000, 1000, 2000  # and the figures, beyond which Šidák's bound serves


class JointTest(NamedTuple):
    """An F test of several figures together, from the covariance of their replicates.

    Attributes
    ----------
    statistic : float
        F, which is about 1 if the hypothesis holds.
    df : float
        The degrees of freedom of its numerator. They need not be whole.
    denominator_df : float
        Those of its denominator.
    p_value : float
        The chance of so large a statistic under the hypothesis.
    """

    statistic: float
    df: float
    denominator_df: float
    p_value: float

    def _repr_html_(self) -> str:
        return one_row_for_a_notebook("Joint test", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def _f_test(statistic: float, df: float, denominator_df: float) -> JointTest:
    from scipy.special import fdtrc

    return JointTest(*map(float, (statistic, df, denominator_df, fdtrc(df, denominator_df, statistic))))


def _flat(estimate: BareEstimate) -> tuple[np.ndarray, np.ndarray, float]:
    """The elements that vary, their deviations, and the degrees of freedom of their covariance."""
    value, deviations = estimate.value.ravel(), estimate.deviations.reshape(-1, estimate.value.size)
    errors = np.linalg.norm(deviations, axis=0)
    is_used = errors > 1e-12 * np.abs(value)  # which leaves out NaN too
    if not is_used.any():
        raise InputError("No figure here varies from one replicate to the next, so there is nothing to test.")
    df = float(np.broadcast_to(estimate.df, estimate.value.shape).ravel()[is_used].min())
    if df < 1:
        raise InputError(
            "Some of these figures rest on a single cluster, and so have no degrees of freedom.",
            "Pool the rarest levels, or leave them out.",
        )
    if estimate.variance.factors is None:  # The design and the draws each add their own noise.
        df = max(1, min(df, 1 / (1 / estimate.variance.df + 1 / (len(estimate.replicates) - 1))))
    return value[is_used], deviations[:, is_used], df


def all_are_zero(estimate: BareEstimate, have_one_scale: bool = False) -> JointTest:
    """Wald's test of q figures on d degrees of freedom. Beyond q = d/2 it has little power, and Rao and Scott's serves.

    That one adds up squares: of the figures themselves if they `have_one_scale`, and otherwise of their ratios.
    """
    value, deviations, d = _flat(estimate)
    errors = np.linalg.norm(deviations, axis=0)
    _, lengths, directions = np.linalg.svd(deviations / errors, full_matrices=False)
    q = int(np.count_nonzero(lengths**2 > _NO_VARIANCE * lengths[0] ** 2))
    if q <= max(1, d / 2):
        wald = ((directions[:q] @ (value / errors) / lengths[:q]) ** 2).sum()
        return _f_test(wald * (d - q + 1) / (d * q), q, d - q + 1)
    if have_one_scale:
        return _by_distance(value, deviations, d)
    # The square of Student's t has the mean d/(d - 2), and a variance that is about 1 + 3/d times a chi-square's.
    found = _by_distance(value / errors, deviations / errors, d)
    denominator_df = max(d, found.df * d / 3)
    shrinking = (1 - 2 / d) / (1 - 2 / denominator_df) if d > 2 else 1.0
    return _f_test(found.statistic * shrinking, found.df, denominator_df)


def df_of_groups(each: np.ndarray, variances: np.ndarray, of_design: float) -> float:
    """For a comparison of groups, whose degrees of freedom add up if they lie in different clusters.

    As in Welch's test, the less precise groups count for more. One with very few has so long a tail that it decides.
    """
    if each.min() < _FEWEST_TO_ADD or np.isinf(each).all():
        return float(each.min())
    precisions = inverse(variances)
    parts = 1 - precisions * inverse(np.asarray(precisions.sum()))
    return float(min(of_design, parts.sum() ** 2 / (parts**2 / each).sum()))


def distance_is_zero(estimate: BareEstimate) -> JointTest:
    """The sum of the squares of the elements, against what their replicates' deviations give."""
    return _by_distance(*_flat(estimate))


def _by_distance(value: np.ndarray, deviations: np.ndarray, d: float) -> JointTest:
    df = float(np.clip(satterthwaite_df(deviations, max(d, 2)), 1, value.size))
    return _f_test(value @ value / (deviations**2).sum(), df, df * d)


def level_for_each(deviations: np.ndarray, level: float) -> float:
    """The level that each region needs, so that all hold together at `level`.

    The deviations are (replicates, regions, dimensions). Normal errors are drawn with their covariance, and the
    greatest studentised distance in each draw gives the radius. That serves a jackknife as well as a bootstrap.
    """
    from scipy.special import chdtr

    by_region = np.nan_to_num(deviations).swapaxes(0, 1)
    by_region = by_region[by_region.any(axis=(1, 2))]
    n_regions, _, n_dimensions = by_region.shape
    if_independent = level ** (1 / max(n_regions, 1))
    if not 1 < n_regions <= _MOST_SIMULATED / n_dimensions or (1 - level) * _N_DRAWS < 20:
        return float(if_independent)
    variances, directions = np.linalg.eigh(by_region.mT @ by_region)
    variances[variances < _NO_VARIANCE * variances[:, -1:]] = 0
    studentised = np.hstack(list(by_region @ (directions * np.sqrt(inverse(variances))[:, None, :])))
    root, generator = np.linalg.qr(studentised, mode="r"), np.random.default_rng(0)
    greatest = [
        ((generator.standard_normal((_DRAWS_AT_ONCE, len(root))) @ root) ** 2)
        .reshape(_DRAWS_AT_ONCE, n_regions, n_dimensions)
        .sum(axis=2)
        .max(axis=1)
        for _ in range(_N_DRAWS // _DRAWS_AT_ONCE)
    ]
    return float(np.clip(chdtr(n_dimensions, np.quantile(greatest, level)), level, if_independent))
