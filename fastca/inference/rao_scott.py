"""The test of independence in a two-way table from a complex sample."""

from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.analysis.fit import Fit, state_of
from fastca.core.arithmetic import inverse
from fastca.errors import InputError
from fastca.frozen import reduced
from fastca.inference.linearised.cell_totals import CellTotals, cell_totals
from fastca.inference.support import support_of


class RaoScottTest(NamedTuple):
    """The result of `rao_scott_test`.

    Attributes
    ----------
    statistic : float
        F: Pearson's statistic over the sum of the design effects.
    df, denominator_df : float
        Its two degrees of freedom, which need not be whole.
    p_value : float
        From the F distribution.
    """

    statistic: float
    df: float
    denominator_df: float
    p_value: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def rao_scott_test(fit: Fit) -> RaoScottTest:
    """Test the independence of a table's two variables, allowing for weights and the design.

    This is Rao and Scott's second-order correction, as an F test: the default of `svychisq` in R's survey package.

    Parameters
    ----------
    fit : CAFit
        From `ca` of a `Cross` with one variable on each side, which may be crossed but not stacked.
        Supplementary rows and columns are left out.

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
    from scipy.special import fdtrc

    state = state_of(fit) if isinstance(fit, Fit) else None
    if not isinstance(state, CrossState):
        raise InputError(
            "`rao_scott_test` needs the respondents. Give it the result of `ca(Cross(data, rows, columns))`."
        )
    state.check_counts("`rao_scott_test`", size_is_stated=True)
    if any(side.shown.size < side.active.size for side in state.model.sides):
        raise InputError("The inertia of a subset has no such test. Choose the respondents with `where`.")
    sample = state.respondents("`rao_scott_test`")
    columns, rows = (side.analysed for side in state.model.sides)
    if min(rows.sum(), columns.sum()) < 2:
        raise InputError("A test of independence needs two rows and two columns that are not all zero.")
    found = cell_totals(state, sample, "Rao and Scott's test")
    shares, covariance = _shares(found, np.outer(rows, columns).ravel(), sample.variance.factors)

    # The interaction contrasts K are orthogonal to the main effects. With A = K/p, Δ = (KᵀA)⁻¹AᵀVA, times n.
    contrasts = np.kron(_centred(rows.sum()), _centred(columns.sum()))
    scaled = contrasts * inverse(shares)[:, None]
    effects = np.linalg.lstsq(contrasts.T @ scaled, scaled.T @ covariance @ scaled)[0]
    statistic = fit.total_inertia / np.trace(effects)  # n cancels between Pearson's statistic and the effects.
    df = np.trace(effects) ** 2 / np.trace(effects @ effects)
    design_df = support_of(state, None).df if sample.has_design else state.n_respondents - 1
    return RaoScottTest(*map(float, (statistic, df, df * design_df, fdtrc(df, df * design_df, statistic))))


def _centred(n_levels: int) -> np.ndarray:
    """A basis of the contrasts among so many levels."""
    return np.eye(n_levels)[:, 1:] - 1 / n_levels


def _shares(found: CellTotals, used: np.ndarray, factors: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the cells that are used, and their covariance."""
    weight = found.totals[used].sum()
    shares = found.totals[used] / weight
    if found.covariance is not None:
        slopes = (np.eye(shares.size) - shares[:, None]) / weight
        return shares, slopes @ found.covariance[np.ix_(used, used)] @ slopes.T
    assert found.replicates is not None
    deviations = found.replicates[:, used] / found.replicates[:, used].sum(axis=1, keepdims=True) - shares
    return shares, deviations.T * factors @ deviations
