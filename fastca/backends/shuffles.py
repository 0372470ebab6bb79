"""Two-way tables drawn at random with both margins fixed, as if one variable had been shuffled."""

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.memory import require_memory
from fastca.backends.protocols import Matrix

_BYTES_FOR_AN_OBSERVATION = 64


class TableShuffler:
    """Its tables are of the kind of `like`, and have these totals."""

    def __init__(self, like: Matrix, row_totals: np.ndarray, column_totals: np.ndarray) -> None:
        self.like = like
        self.row_totals = row_totals.astype(np.int64)
        self.column_totals = column_totals.astype(np.int64)
        if is_sparse(like):
            needed = _BYTES_FOR_AN_OBSERVATION * row_totals.sum()
            require_memory(needed, "Shuffling this sparse table", "Use `chi_square_test`.")

    def draw(self, generator: np.random.Generator) -> Matrix:
        if is_sparse(self.like):
            rows = observations(self.row_totals)
            columns = generator.permutation(observations(self.column_totals))
            return type(self.like)((np.ones(rows.size), (rows, columns)), shape=self.like.shape)
        if self.row_totals.size <= self.column_totals.size:
            return _row_by_row(self.row_totals, self.column_totals, generator)
        return _row_by_row(self.column_totals, self.row_totals, generator).T


def observations(totals: np.ndarray) -> np.ndarray:
    """Each position, as often as its total."""
    return np.repeat(np.arange(totals.size, dtype=np.int32), totals.astype(np.int64))


def _row_by_row(row_totals: np.ndarray, column_totals: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Each row is a sample, without replacement, of the observations that the rows above have left."""
    table = np.empty((row_totals.size, column_totals.size))
    left = column_totals.copy()
    for row, total in zip(table, row_totals, strict=True):
        drawn = generator.multivariate_hypergeometric(left, total)
        row[:] = drawn
        left -= drawn
    return table
