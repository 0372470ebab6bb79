"""The test of independence in a two-way table from a complex sample."""

from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import one_row_for_a_notebook
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice
from fastca.frozen import reduced
from fastca.inference import cautions
from fastca.inference.linearised.cell_totals import share_covariance
from fastca.inference.score_test import spread_of_scores
from fastca.inference.support import support_of
from fastca.sample.respondents import Sample

_SMALL_COUNT, _MOST_SMALL = 5, 1 / 5  # Cochran's rule: no more than a fifth of the expected counts below 5
_VERY_THIN = 0.5  # the mean of one over the expected counts
_FEW_CELL_DF = 4  # With fewer, one rare cell is much of the statistic.
_HARMLESS_SHIFT = 0.2  # standard deviations of the statistic, which make a 5% test reject about 7%
_USE_SCORE = "Use method='score' (--test-method score), or pool some levels."


class RaoScottTest(NamedTuple):
    """The result of `rao_scott_test`.

    Attributes
    ----------
    statistic : float
        F: Pearson's statistic over the sum of the design effects.
    df, denominator_df : float
        Its two degrees of freedom, which need not be whole. The second may be infinite, and F is then a chi-square
        over its degrees of freedom.
    p_value : float
        From the F distribution.
    """

    statistic: float
    df: float
    denominator_df: float
    p_value: float

    def _repr_html_(self) -> str:
        return one_row_for_a_notebook("Rao-Scott test", self)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def rao_scott_test(fit: Fit, *, method: str = "wald") -> RaoScottTest:
    """Test the independence of a table's two variables, allowing for weights and the design.

    This is Rao and Scott's second-order correction of Pearson's statistic, as an F test. It warns where it does not
    keep its level.

    Parameters
    ----------
    fit : CAFit
        From `ca` of a `Cross` with one variable on each side, which may be crossed but not stacked.
        Supplementary rows and columns are left out.
    method : {"wald", "score"}, default "wald"
        How the design effects are estimated. "wald" takes them at the observed shares of the cells, as `svychisq` in
        R's survey package does by default. That fails if cells are thin, or many beside the clusters. "score" takes
        them as they are under independence, and keeps its level there too.

    Returns
    -------
    RaoScottTest

    References
    ----------
    Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for multiway contingency tables with cell
    proportions estimated from survey data. Annals of Statistics 12, 46-60.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")
    >>> weights = 1 + survey.index % 3
    >>> test = fastca.rao_scott_test(fastca.ca(fastca.Cross(survey, "age", "A", weights=weights)))
    >>> round(test.p_value, 3)
    0.024
    """
    from scipy.special import chdtrc, fdtrc

    check_choice("method", method, ("wald", "score"))
    state = state_of(fit) if isinstance(fit, Fit) else None
    if not isinstance(state, CrossState):
        raise InputError(
            "`rao_scott_test` needs the respondents.", "Give it the result of `ca(Cross(data, rows, columns))`."
        )
    state.check_counts("`rao_scott_test`", size_is_stated=True)
    if any(side.shown.size < side.active.size for side in state.model.sides):
        raise InputError("The inertia of a subset has no such test.", "Choose the respondents with `where`.")
    sample = state.respondents("`rao_scott_test`")
    sample.check_not_calibrated("`rao_scott_test`")
    columns, rows = (side.analysed for side in state.model.sides)
    if min(rows.sum(), columns.sum()) < 2:
        raise InputError("A test of independence needs two rows and two columns that are not all zero.")
    used, cell_df = np.outer(rows, columns), (rows.sum() - 1) * (columns.sum() - 1)
    design_df = state.n_respondents - 1
    if sample.has_design:
        support = support_of(state, None)
        cautions.give(cautions.for_design(support))
        design_df = support.df
    if method == "score":
        trace, df, n_estimating = spread_of_scores(state, sample, used, design_df)
        df = np.clip(df, 1, cell_df)
    else:
        (trace, df), n_estimating = _design_effects(state, sample, used), design_df
    cautions.give(_doubts(state, sample, method, design_df))
    statistic = fit.total_inertia / trace  # n cancels between Pearson's statistic and the effects.
    p_value = chdtrc(df, df * statistic) if np.isinf(n_estimating) else fdtrc(df, df * n_estimating, statistic)
    return RaoScottTest(*map(float, (statistic, df, df * n_estimating, p_value)))


def _doubts(state: CrossState, sample: Sample, method: str, design_df: float) -> list[str]:
    """The limits come from simulations like those in benchmarks/coverage.py."""
    rows, columns = (cloud.mass[cloud.mass > 0] for cloud in reversed(state.points_by_side))
    expected, cell_df = np.outer(rows, columns) * state.effective_n, (rows.size - 1) * (columns.size - 1)
    thinness = np.mean(1 / expected)
    found = f"The smallest expected count is {expected.min():.2g}, at the effective sample size"
    if method == "score":
        rests_on_one_cell = cell_df < _FEW_CELL_DF and expected.min() < 2 * _SMALL_COUNT
        if rests_on_one_cell or (sample.spec.replicates and thinness > _VERY_THIN):
            return [f"{found}, which is too few for the p-value to be trusted. Pool the rare levels."]
        return []

    # A cell's design effect is underestimated by about the variance of the weights over its count.
    shift = (state.n_respondents / state.effective_n - 1) * thinness * np.sqrt(cell_df / 2)
    breaks_cochrans_rule = np.mean(expected < _SMALL_COUNT) > _MOST_SMALL or expected.min() < 1
    is_simple = not (state.is_weighted or sample.has_design)
    if thinness > _VERY_THIN if is_simple else breaks_cochrans_rule or shift > _HARMLESS_SHIFT:
        return [f"{found}. Such cells misjudge the design effects, and the p-value may be far too small. {_USE_SCORE}"]
    if cell_df - 1 > design_df / 3:
        return [
            f"The design's {design_df:g} degrees of freedom are too few to estimate the table's {cell_df} design "
            f"effects, so the p-value is too large. {_USE_SCORE}"
        ]
    return []


def _design_effects(state: CrossState, sample: Sample, used: np.ndarray) -> tuple[float, float]:
    """Their sum, over n, and Satterthwaite's degrees of freedom.

    They are the eigenvalues of MV, for the covariance V of the shares p. M = diag(1/p) - SᵀS - BᵀB gives the squared
    length of a table's interaction, where the rows of S and B span the main effects. V is a diagonal D plus a matrix of
    low rank. So MV is (diag(1/p) - SᵀS)D plus one of low rank, and its traces need no matrix of cells by cells.
    """
    shares, diagonal, vectors, factors = share_covariance(state, sample, used.ravel())
    lines, others = _main_effects(shares.reshape(used.any(axis=1).sum(), -1))

    def beside_lines(tables: np.ndarray) -> np.ndarray:
        return tables * inverse(shares) - tables @ lines.T @ lines

    left = np.vstack([(beside_lines(vectors) - vectors @ others.T @ others) * factors[:, None], -others])
    right, of_cells, squares = np.vstack([vectors, others * diagonal]), diagonal * inverse(shares), lines**2
    low_rank = left @ right.T if len(left) < shares.size else left.T @ right
    of_lines = squares @ diagonal
    trace = of_cells.sum() - of_lines.sum() + np.trace(low_rank)
    of_sparse_part = of_cells @ of_cells - 2 * (squares @ (diagonal * of_cells)).sum() + of_lines @ of_lines
    of_both_parts = (right * beside_lines(left * diagonal)).sum()
    return trace, trace**2 / (of_sparse_part + 2 * of_both_parts + (low_rank * low_rank.T).sum())


def _main_effects(shares: np.ndarray) -> tuple[Any, np.ndarray]:
    """A basis of the tables aᵢ + bⱼ, as rows that are orthonormal under the shares.

    An empty cell has no weight in M, as in R, which leaves only the tables that are 0 there. First come those that
    fill one line of the longer side, as a sparse matrix. The others are no more than the shorter side has lines.
    """
    from scipy.sparse import bmat, csr_array
    from scipy.sparse.csgraph import connected_components

    cells = np.arange(shares.size).reshape(shares.shape)
    cells, shares = (cells if len(cells) > len(cells.T) else cells.T), shares.ravel()
    is_empty = shares[cells] <= 0
    full = cells[~is_empty.any(axis=1)]
    heights = np.repeat(1 / np.sqrt(shares[full].sum(axis=1)), full.shape[1])
    lines = csr_array((heights, full.ravel(), np.arange(len(full) + 1) * full.shape[1]), (len(full), shares.size))

    # Lines that meet in an empty cell must move together, in opposite directions.
    _, sets = connected_components(bmat([[None, csr_array(is_empty)], [csr_array(is_empty.T), None]]))
    of_long, of_short = np.split(sets == np.unique(sets[len(cells) :])[1:, None], [len(cells)], axis=1)
    tables = np.empty((len(of_long), shares.size))
    tables[:, cells] = of_long[:, :, None].astype(float) - of_short[:, None, :]
    tables -= tables * shares @ lines.T @ lines
    variances, mixes = np.linalg.eigh(tables * shares @ tables.T)
    return lines, (mixes * np.sqrt(inverse(variances))).T @ tables
