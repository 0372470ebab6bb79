"""Tests that need no resampling."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.points import by_axis, frame
from fastca.analysis.table_fit import CAFit
from fastca.core.common import inverse
from fastca.data.tally import SLAB_ROWS
from fastca.errors import InputError, warn
from fastca.inference.refit import check_fit
from fastca.inference.table_schemes import sample_size_of

if TYPE_CHECKING:
    import pandas as pd


class ChiSquareTest(NamedTuple):
    statistic: float
    df: int
    p_value: float
    cramers_v: float


def _chi_squares(fit: Fit, sample_size: int | None, n_tests: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """n times the inertia left after 0, 1, ... axes, its degrees of freedom and p-value, and the table's dimension."""
    from scipy.special import chdtrc

    if not isinstance(fit, CAFit):
        raise InputError("Chi-square tests are for the result of `ca`. For an MCA, use `permutation_test`.")
    if any(side.shown.size < side.active.size for side in fit._model.sides):
        raise InputError("The inertia of a subset has no chi-square distribution. Use `permutation_test`.")
    n = sample_size_of(fit, sample_size, "A chi-square test")
    rows, columns = (np.sort(cloud.mass[cloud.mass > 0]) for cloud in (fit.rows, fit.columns))
    if (dimension := min(rows.size, columns.size) - 1) == 0:
        raise InputError("A chi-square test needs two rows and two columns that are not all zero.")
    if np.searchsorted(columns, 5 / (n * rows)).sum() > rows.size * columns.size / 5 or n * rows[0] * columns[0] < 1:
        warn(
            "Many expected counts are below 5, or one is below 1, so the chi-square p-values are rough. "
            "`permutation_test` is exact."
        )
    removed = np.arange(min(n_tests, dimension))
    statistics = n * np.maximum(fit.total_inertia - np.append(0, np.cumsum(fit.spectrum))[removed], 0)
    df = (rows.size - 1 - removed) * (columns.size - 1 - removed)
    return statistics, df, chdtrc(df, statistics), dimension


def chi_square_test(fit: Fit, *, sample_size: int | None = None) -> ChiSquareTest:
    """Pearson's test of independence for the active table, with Cramér's V."""
    statistics, df, p_values, dimension = _chi_squares(fit, sample_size, 1)
    cramers_v = float(np.sqrt(fit.total_inertia / dimension))
    return ChiSquareTest(float(statistics[0]), int(df[0]), float(p_values[0]), cramers_v)


def malinvaud_test(fit: Fit, *, sample_size: int | None = None) -> "pd.DataFrame":
    """Malinvaud and Saporta's test for each axis: whether any association is left once those before it are removed."""
    check_fit(fit, "`malinvaud_test`")
    statistics, df, p_values, _ = _chi_squares(fit, sample_size, fit.spectrum.size)
    return frame({"statistic": statistics, "df": df, "p_value": p_values}, np.arange(1, df.size + 1), "axis")


def v_test(fit: Fit) -> "pd.DataFrame":
    """Test values of the supplementary categories: how many standard errors their respondents' mean is from the centre.

    The standard error is that of drawing as many respondents, with the same weights, without
    replacement. It ignores clusters and strata, for which a bootstrap's `ratios` serve.
    """
    check_fit(fit, "`v_test`")
    if not isinstance(fit, MCAFit) or not fit.columns.supplementary.any():
        raise InputError("Test values are for the supplementary categories of an MCA. Name some in `supplementary`.")
    shares, means = fit._category_means()
    squares = _squared_weight_shares(fit, shares)
    per_share = inverse(shares)
    variances = (squares * per_share**2 - 2 * squares * per_share + 1) / fit._effective_n * fit.n / (fit.n - 1)
    shown = fit._model.decomposed.shown[fit.columns.supplementary]
    values = (means * np.sqrt(inverse(np.where(variances > 1e-12 / fit.n, variances, 0), np.nan)))[shown]
    return frame(by_axis("dim", values), fit.columns.labels[fit.columns.supplementary])


def _squared_weight_shares(fit: MCAFit, shares: np.ndarray) -> Any:
    """(categories, 1): each category's share of the sum of the squared weights."""
    if fit._sample is not None and fit._sample.has_design:
        warn(
            "Test values ignore the design, and overstate the evidence from a clustered sample. "
            "Use a bootstrap's `ratios`."
        )
    if any(variable.fuzzy and variable.name in fit._model.coding.supplementary for variable in fit._model.variables):
        raise InputError("Test values need crisp supplementary variables. For fuzzy ones, use a bootstrap's `ratios`.")
    if np.isclose(fit._effective_n, fit.n, rtol=1e-12):
        return shares
    sums = np.zeros(len(shares))
    for chunk in fit._respondents("`v_test` with weights").chunks(SLAB_ROWS):
        squares = chunk.amounts * chunk.weights  # type: ignore[operator]
        for codes, offset in zip(chunk.answers.codes, chunk.answers.offsets, strict=False):
            sums += np.bincount(codes + np.intp(offset), squares, sums.size)
    return sums[:, None] / sums[fit._model.variable_of == 0].sum()
