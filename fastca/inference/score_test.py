"""The score form of Rao and Scott's test, which estimates its design effects as they are under independence.

With weights w that add up to 1, a respondent's score is w(a - r)(b - c)/√(rc) over the cells, where a and b are its
indicators, and r and c the margins. The scores add up to the table's standardised residuals. Their covariance Σ is
needed only through its trace, and through the degrees of freedom d = (tr Σ)²/tr Σ². No cell's own share is divided by,
so empty cells do no harm.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk
from fastca.errors import InputError
from fastca.execution.passes import Pass
from fastca.inference.linearised.cell_totals import cells_of, totals_by_group
from fastca.inference.spread import satterthwaite_df, sum_of_squared_products
from fastca.sample.respondents import Sample


class ScoreSpread(NamedTuple):
    trace: float
    df: float
    n_estimating: float  # the degrees of freedom of the trace. Infinite if it comes from the scores that are tested.


def spread_of_scores(state: CrossState, sample: Sample, used: np.ndarray, design_df: float) -> ScoreSpread:
    """`used` marks the table's active cells."""
    shape, is_used = (used.any(axis=1).sum(), used.any(axis=0).sum()), used.ravel()
    if not (sample.spec.clusters or sample.spec.replicates):
        if sample.spec.fpc is not None:
            raise InputError("The score form takes `fpc` only with clusters.", "Use method='wald', or leave it out.")
        totals, squares, fourths = sample.run(_PowersOfWeights(state.model.places))[:, is_used].reshape(3, *shape)
        return _of_respondents(totals / totals.sum(), squares / totals.sum() ** 2, fourths / totals.sum() ** 4)

    totals, by_group = totals_by_group(state, sample)
    require_memory(32 * by_group.shape[0] * is_used.size, "The score test of this design", "Pool some levels.")
    totals, by_group = totals[is_used].reshape(shape), by_group[:, is_used]
    shares = totals / totals.sum()
    if sample.units is None:
        deviations = by_group / by_group.sum(axis=1, keepdims=True) - shares.ravel()
        assert sample.variance.factors is not None
        scaled = _scores(deviations, shares) * np.sqrt(sample.variance.factors)[:, None]
        return _of_replicates(scaled, (shape[0] - 1) * (shape[1] - 1), design_df)
    scores = _scores(by_group.toarray() / totals.sum(), shares)
    per_stratum, spread = sample.units
    if spread is not None:
        scores *= np.repeat(spread, per_stratum)[:, None]
    if per_stratum.size == 1:
        return _of_independent(scores, np.inf)
    adjusted = [] if spread is None else [scores[sample.units.firsts[per_stratum == 1]]]
    return _of_independent(np.vstack([_contrasts_in_strata(scores, per_stratum), *adjusted]), design_df)


def _scores(cells: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The sum of the scores of each of several tables, which are given and returned as rows."""
    rows, columns, tables = shares.sum(axis=1, keepdims=True), shares.sum(axis=0), cells.reshape(-1, *shares.shape)
    tables = tables - rows * tables.sum(axis=1, keepdims=True)
    tables = tables - columns * tables.sum(axis=2, keepdims=True)
    return (tables / np.sqrt(rows * columns)).reshape(len(cells), -1)


def _contrasts_in_strata(scores: np.ndarray, per_stratum: np.ndarray) -> np.ndarray:
    """Helmert's: each cluster against those before it. They are uncorrelated, and free of the strata's own means."""
    firsts, sizes = np.repeat(np.cumsum(per_stratum) - per_stratum, per_stratum), np.repeat(per_stratum, per_stratum)
    n_before = np.arange(len(scores)) - firsts
    running = np.cumsum(scores, axis=0) - scores
    later = n_before > 0
    sum_before, k, m = (running - running[firsts])[later], n_before[later, None], sizes[later, None]
    return (k * scores[later] - sum_before) * np.sqrt(m / (m - 1) / (k * (k + 1)))


def _with_df(trace: float, own: float, all_pairs: float, n_estimating: float) -> ScoreSpread:
    """A unit's product with itself, `own`, would bias both parts of the degrees of freedom, and is left out."""
    between = all_pairs - own
    return ScoreSpread(trace, (trace**2 - own) / between if between > 1e-12 * all_pairs else 1.0, n_estimating)


def _of_independent(scores: np.ndarray, n_estimating: float) -> ScoreSpread:
    lengths = (scores**2).sum(axis=1)
    return _with_df(lengths.sum(), lengths @ lengths, sum_of_squared_products(scores), n_estimating)


def _of_respondents(shares: np.ndarray, squares: np.ndarray, fourths: np.ndarray) -> ScoreSpread:
    """From the sums of w² and w⁴ in each cell. Two scores' product splits into the rows' part and the columns'."""
    of_rows, of_columns = (np.diag(1 / shares.sum(axis=axis)) - 1 for axis in (1, 0))
    lengths = np.outer(of_rows.diagonal(), of_columns.diagonal())
    all_pairs = (squares * (of_rows**2 @ squares @ of_columns**2)).sum()
    return _with_df((squares * lengths).sum(), (fourths * lengths**2).sum(), all_pairs, np.inf)


def _of_replicates(deviations: np.ndarray, cell_df: int, design_df: float) -> ScoreSpread:
    """Replicates are not independent, so the bias of tr Σ² is taken to be that of a Wishart matrix."""
    rank = np.linalg.matrix_rank(deviations, rtol=1e-8)  # Half-samples come in more than the design has strata.
    n = max(2, min(design_df, rank) if rank < cell_df else design_df)
    return ScoreSpread((deviations**2).sum(), satterthwaite_df(deviations, n), design_df)


@dataclass(frozen=True)
class _PowersOfWeights(Pass[Chunk, np.ndarray]):
    """Σw, Σw² and Σw⁴ over the people in each cell."""

    places: tuple[np.ndarray, ...]

    def of_part(self, part: Chunk) -> Any:
        weights = 1.0 if part.weights is None else part.weights
        return np.array([part.amounts_or_ones * weights**power for power in (0, 1, 3)]) @ cells_of(part, self.places)
