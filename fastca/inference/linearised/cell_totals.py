"""How the weighted totals of a `Cross`'s cells vary from sample to sample, under its design."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.backends.matrices import as_dense
from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample
from fastca.sample.units import Linearisation


class _Sums(NamedTuple):
    squares: Any  # of the respondents' own weights in the cells, where there are no clusters
    by_group: Any  # the totals of each cluster, stratum or replicate weight
    totals: np.ndarray


@dataclass(frozen=True)
class _SumCells(Pass[Chunk, _Sums]):
    places: tuple[np.ndarray, ...]  # of the columns and the rows, among the categories
    linearisation: Linearisation
    replicates: tuple[str, ...]

    def of_part(self, part: Chunk) -> _Sums:
        from scipy.sparse import csr_array

        cells, rows = cells_of(part, self.places), np.arange(part.n_rows)
        amounts = part.amounts_or_ones
        if self.replicates:
            counts = 1 if part.counts is None else part.counts
            by_weight = [(part.numbers[name] * counts) @ cells for name in self.replicates]
            return _Sums(0.0, np.array(by_weight), amounts @ cells)
        group, design = self.linearisation.group_of_rows(part), self.linearisation
        by_group = csr_array((amounts, (group, rows)), shape=(design.n_groups, part.n_rows)) @ cells
        if design.has_clusters:
            return _Sums(0.0, by_group, amounts @ cells)
        squared = amounts * (1 if part.weights is None else part.weights) * design.factors[group]
        return _Sums(cells.T @ cells.multiply(squared[:, None]), by_group, amounts @ cells)

    def add(self, earlier: _Sums, later: _Sums) -> _Sums:
        return _Sums(*(first + second for first, second in zip(earlier, later, strict=True)))


def cells_of(chunk: Chunk, places: tuple[np.ndarray, ...]) -> Any:
    """A sparse matrix of respondents by cells. In a stacked table each is in several."""
    from scipy.sparse import coo_array

    columns, rows = places
    column_of, row_of = np.full((2, chunk.answers.n_categories), -1)
    column_of[columns], row_of[rows] = np.arange(columns.size), np.arange(rows.size)
    chosen = [categories for _, categories in chunk.members()]
    pairs = [(row_of[down], column_of[across]) for down in chosen for across in chosen]
    in_table = [np.flatnonzero((row >= 0) & (column >= 0)) for row, column in pairs]
    cells = np.concatenate(
        [row[at] * columns.size + column[at] for (row, column), at in zip(pairs, in_table, strict=True)]
    )
    shape = chunk.n_rows, rows.size * columns.size
    return coo_array((np.ones(cells.size), (np.concatenate(in_table), cells)), shape=shape).tocsr()


def totals_by_group(state: CrossState, sample: Sample) -> tuple[np.ndarray, Any]:
    """The cells' totals, and a row of them for each cluster, which is sparse, or for each replicate weight."""
    sums = sample.run(_SumCells(state.model.places, Linearisation.of(sample.units, True), sample.spec.replicates))
    return sums.totals, sums.by_group


def cell_covariance(state: CrossState, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The totals of the cells, row by row, and their covariance by Taylor linearisation."""
    design, n_cells = _design_of(sample), np.prod(state.model.table.shape)
    needed = 8 * n_cells * (6 * n_cells + 2 * design.n_groups)
    require_memory(needed, f"The delta method for {n_cells:,} cells", "Pool some levels, or use `bootstrap`.")
    sums = sample.run(_SumCells(state.model.places, design, ()))
    squares = None if design.has_clusters else sums.squares.toarray()
    if sample.units is None:  # Every respondent is a unit of one stratum.
        n = state.n_respondents
        return sums.totals, (squares - np.outer(sums.totals, sums.totals) / n) * n / (n - 1)
    return sums.totals, design.covariance(squares, sums.by_group.toarray())


def _design_of(sample: Sample) -> Linearisation:
    return Linearisation.of(sample.units, sample.spec.clusters is not None)


class ShareCovariance(NamedTuple):
    """A diagonal matrix, plus for each of some vectors its factor times its outer product with itself."""

    shares: np.ndarray
    diagonal: np.ndarray
    vectors: np.ndarray  # a row for each
    factors: np.ndarray


def share_covariance(state: CrossState, sample: Sample, used: np.ndarray) -> ShareCovariance:
    """Of the shares of the cells that are marked, in a table in which each respondent has one cell."""
    design, replicates = _design_of(sample), sample.spec.replicates
    n_vectors = (len(replicates) or design.n_groups) + min(state.model.table.shape)
    require_memory(64 * n_vectors * used.size, f"Rao and Scott's test of {used.size:,} cells", "Pool some levels.")
    sums = sample.run(_SumCells(state.model.places, design, replicates))
    weight, by_group = sums.totals[used].sum(), as_dense(sums.by_group[:, used])
    shares, none = sums.totals[used] / weight, np.zeros(used.sum())
    if sample.variance.factors is not None:
        deviations = by_group / by_group.sum(axis=1, keepdims=True) - shares
        return ShareCovariance(shares, none, deviations, sample.variance.factors)

    # A total moves the shares by how far it is from being shared as they are.
    by_group = (by_group - by_group.sum(axis=1, keepdims=True) * shares) / weight
    sizes = np.ones(1, int) if sample.units is None else sample.units.per_stratum
    if sample.units is not None and design.has_clusters:
        means = np.add.reduceat(by_group, sample.units.firsts) * design.centring[:, None]
        return ShareCovariance(shares, none, by_group - means.repeat(sizes, axis=0), design.factors.repeat(sizes))
    squares = sums.squares.diagonal()[used] / weight**2
    if sample.units is None:
        squares *= state.n_respondents / (state.n_respondents - 1)
    vectors = np.vstack([squares / squares.sum(), shares - squares / squares.sum(), by_group])
    return ShareCovariance(
        shares, squares, vectors, np.append(squares.sum() * np.array([-1, 1]), -design.factors * design.centring)
    )
