"""Tests that need no resampling."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.analysis.frames import by_axis, frame, one_row_for_a_notebook
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.scores import Scorer
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.multiple.variants.ballots import Ballots
from fastca.analysis.simple.fit import table_state_of
from fastca.backends.matrices import as_dense
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, listing, warn
from fastca.execution.passes import Pass
from fastca.frozen import reduced

if TYPE_CHECKING:
    import pandas as pd


_SMALL_COUNT, _MOST_SMALL = 5, 1 / 5  # Cochran's rule: no more than a fifth of the expected counts below 5


class ChiSquareTest(NamedTuple):
    """The result of `chi_square_test`.

    Attributes
    ----------
    statistic : float
        Pearson's statistic: n times the total inertia.
    df : int
        Its degrees of freedom.
    p_value : float
        From the chi-square distribution.
    cramers_v : float
        The strength of the association, from 0 to 1.
    """

    statistic: float
    df: int
    p_value: float
    cramers_v: float

    def _repr_html_(self) -> str:
        return one_row_for_a_notebook("Chi-square test", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def _chi_squares(fit: Fit, sample_size: int | None, n_tests: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """n times the inertia left after 0, 1, ... axes, its degrees of freedom and p-value, and the table's dimension."""
    from scipy.special import chdtrc

    state = table_state_of(fit, "Chi-square tests are for the result of `ca`. For an MCA, use `permutation_test`.")
    if any(side.shown.size < side.active.size for side in state.model.sides):
        raise InputError("The inertia of a subset has no chi-square distribution.", "Use `permutation_test`.")
    n = state.sample_size(sample_size, "A chi-square test")
    rows, columns = (np.sort(cloud.mass[cloud.mass > 0]) for cloud in (fit.rows, fit.columns))
    if (dimension := min(rows.size, columns.size) - 1) == 0:
        raise InputError("A chi-square test needs two rows and two columns that are not all zero.")
    # An expected count is n times the two masses. So in each row, the small ones are in the lightest columns.
    n_small = np.searchsorted(columns, _SMALL_COUNT / (n * rows)).sum()
    if n_small > _MOST_SMALL * rows.size * columns.size or n * rows[0] * columns[0] < 1:
        warn(
            "Many expected counts are below 5, or one is below 1, so the chi-square p-values are rough. "
            "`permutation_test` is exact."
        )
    removed = np.arange(min(n_tests, dimension))
    statistics = n * np.maximum(fit.total_inertia - np.append(0, np.cumsum(fit.spectrum))[removed], 0)
    df = (rows.size - 1 - removed) * (columns.size - 1 - removed)
    return statistics, df, chdtrc(df, statistics), dimension


def chi_square_test(fit: Fit, *, sample_size: int | None = None) -> ChiSquareTest:
    """Pearson's test of independence in the active table, for a simple random sample.

    Parameters
    ----------
    fit : CAFit
        Of the whole table, and not of a subset.
    sample_size : int, optional
        The number of observations behind a table that does not hold counts.

    Returns
    -------
    ChiSquareTest

    See Also
    --------
    rao_scott_test : For a weighted or clustered sample.

    Examples
    --------
    >>> test = fastca.chi_square_test(fastca.ca(fastca.datasets.load("smoke")))
    >>> round(test.statistic, 2), test.df, round(test.p_value, 3)
    (16.44, 12, 0.172)
    """
    statistics, df, p_values, dimension = _chi_squares(fit, sample_size, 1)
    cramers_v = float(np.sqrt(fit.total_inertia / dimension))
    return ChiSquareTest(float(statistics[0]), int(df[0]), float(p_values[0]), cramers_v)


def malinvaud_test(fit: Fit, *, sample_size: int | None = None) -> "pd.DataFrame":
    """Test, for each axis, whether any association is left once the axes before it are removed.

    Parameters
    ----------
    fit : CAFit
        Of the whole table, and not of a subset.
    sample_size : int, optional
        The number of observations behind a table that does not hold counts.

    Returns
    -------
    pandas.DataFrame
        A row for each axis, from 1: the `statistic`, which is n times the remaining inertia, its `df` and `p_value`.

    References
    ----------
    Saporta, G. and Tambrea, N. (1993). About the selection of the number of components in correspondence analysis.

    Examples
    --------
    >>> fastca.malinvaud_test(fastca.ca(fastca.datasets.load("caith")))["df"].tolist()
    [12, 6, 2]
    """
    state = state_with_axes(fit, "`malinvaud_test`")
    statistics, df, p_values, _ = _chi_squares(fit, sample_size, fit.spectrum.size)
    state.note_unrotated("Malinvaud's tests")
    return frame({"statistic": statistics, "df": df, "p_value": p_values}, np.arange(1, df.size + 1), "axis")


def v_test(fit: Fit) -> "pd.DataFrame":
    """Test values of the supplementary categories: how many standard errors their respondents' mean is from the centre.

    The standard error is that of drawing as many respondents without replacement. It allows for weights, even
    those that are related to the answers. It ignores clusters and strata, for which a bootstrap's `ratios` serve.

    With equal weights this is Lebart's test value, m √(nₖ(n - 1)/(n - nₖ)), for a category of nₖ
    respondents whose mean is m standard deviations. In a pairwise fit, a category whose members answered fewer of the
    questions has the larger standard error that follows.

    Parameters
    ----------
    fit : MCAFit
        One that has crisp supplementary variables.

    Returns
    -------
    pandas.DataFrame
        Their categories by the axes, with the columns `dim1`, `dim2`, ...

    References
    ----------
    Lebart, L., Morineau, A. and Warwick, K. (1984). Multivariate descriptive statistical analysis. Wiley.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["sex"])
    >>> fastca.v_test(fit).shape
    (2, 2)
    """
    state_with_axes(fit, "`v_test`")
    refusal = "Test values are for the supplementary categories of an MCA. Name some in `supplementary`."
    state, supplementary = survey_state_of(fit, refusal), fit.columns.supplementary
    if not supplementary.any():
        raise InputError(refusal)
    _check_test_values(state)
    model, means = state.model, state.category_means()[1]
    shares = model.totals_in(model.burt_counts)[:, None] / state.n
    inside, outside = _spread_of_weighted_scores(state, shares)
    # The mean is Σ w (z/share - 1) x/Σ w, for the category's indicator z and standardised coordinates x.
    variances = (inside * (inverse(shares) - 1) ** 2 + outside) * fit.n / (fit.n - 1)
    if (ballots := state.ballots()) is not None:
        variances = variances * _inflation_by_ballots(state, ballots)
    variances = np.where(variances > 1e-12 / fit.n, variances, 0)  # A category that holds everyone has no test.
    values = means * np.sqrt(inverse(variances, np.nan))
    return frame(by_axis("dim", values[state.model.decomposed.shown[supplementary]]), fit.columns.labels[supplementary])


def _inflation_by_ballots(state: SurveyState, ballots: Ballots) -> np.ndarray:
    """Of the variance of each supplementary category's mean."""
    model = state.model
    table, inflation = as_dense(model.burt_counts), np.ones(state.vectors.shape)
    for name in model.spec.supplementary:
        of_variable = model.variable_of == model.position_of[name]
        inflation[of_variable] = ballots.inflation_from_centre(table[of_variable])
    return inflation


def _check_test_values(state: SurveyState) -> None:
    model = state.model
    if state.sample is not None and state.sample.has_design:
        warn(
            "Test values ignore the design, and overstate the evidence from a clustered sample. "
            "Use a bootstrap's `ratios`."
        )
    if model.spec.between:
        warn(
            f"The axes were chosen to part the levels of {listing(model.spec.between)}, so the test values of those "
            "are no tests. `permutation_test` tests whether they differ."
        )
    if any(variable.fuzzy and variable.name in model.spec.supplementary for variable in model.variables):
        raise InputError(
            "Test values need crisp supplementary variables.", "For fuzzy ones, use a bootstrap's `ratios`."
        )


def _spread_of_weighted_scores(state: SurveyState, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Σw²x²/(Σw)² for each category and axis, over its members and over everyone else, were it a random subset.

    The weighted mean of x² would then be 1 on both sides. So each sum is divided by what that mean came to,
    which with equal weights leaves Lebart's formula.
    """
    if not state.is_weighted:
        return shares / state.n, (1 - shares) / state.n
    sums = state.respondents("`v_test` with weights").run(_WeightedSquares(state.scorer()))
    overall = sums[:, state.model.variable_of == 0].sum(axis=1, keepdims=True)

    def spread_within(of_rows: np.ndarray) -> np.ndarray:
        weights, by_weight, by_squared_weight = of_rows
        return by_squared_weight * inverse(by_weight) * weights / overall[0] ** 2

    return spread_within(sums), spread_within(overall - sums)


@dataclass(frozen=True)
class _WeightedSquares(Pass[Chunk, np.ndarray]):
    """Σw, Σwx² and Σw²x² over the respondents in each category, as (3, categories, axes)."""

    scorer: Scorer

    def of_part(self, part: Chunk) -> np.ndarray:
        coordinates, amounts = self.scorer.placed(part)
        squares = coordinates.T**2
        by_weight = np.column_stack([part.category_sums(amounts * axis) for axis in squares])
        by_squared_weight = np.column_stack([part.category_sums(amounts * part.weights * axis) for axis in squares])
        return np.stack(np.broadcast_arrays(part.category_sums(amounts)[:, None], by_weight, by_squared_weight))
