"""Burt tables from answers: whether each is dense or sparse, and whether the host or the device counts it.

A table of many categories that cannot be half full is sparse. Sparse tables, and the tables of a
sparse indicator matrix, are counted on the host, one at a time. All others are counted on the device.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from fastca.backends import cpu
from fastca.backends.answers import Answers
from fastca.backends.matrices import in_pattern_of, is_sparse, row_of_cells
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix

ALWAYS_DENSE = 2048  # categories
_MOSTLY_EMPTY = 0.4  # the share of its cells that such a table fills, at most
_BYTES_FOR_A_CELL = 32  # the table, and the copies that its analysis makes


def count_table(answers: Answers, weights: np.ndarray | None, backend: Backend) -> Matrix:
    """From rows on the host to their Burt table on the host."""
    size = answers.n_categories
    sparse = size > ALWAYS_DENSE and (answers.most_filled_cells() < size**2 / 2 or is_sparse(answers.fuzzy))
    require_memory(
        _BYTES_FOR_A_CELL * (answers.most_filled_cells() if sparse else size**2),
        f"The Burt table of {size:,} categories",
        "Leave out the variables with most levels, or pool their rare levels with `recode`.",
    )
    if backend.is_accelerator and not sparse:
        remedy = "Use a larger device, fewer categories, or the numpy backend."
        task = f"The Burt table of {size:,} categories, on the device,"
        require_memory(_BYTES_FOR_A_CELL * size**2, task, remedy, backend.free_memory)
    # BLAS threads would change how the products of fuzzy shares round.
    with backend.scope(size if answers.fuzzy is None else 0):
        return Counter(sparse, is_sparse(answers.fuzzy)).one_table(answers, weights, backend)


def can_count_groups(table: Matrix) -> bool:
    """Whether a table like this one can be kept for each of many groups. Those are always dense."""
    return not is_sparse(table)


def home_of_groups(backend: Backend, has_fuzzy_variables: bool) -> Backend:
    """Where the tables of groups are counted."""
    return backend if backend.is_accelerator and not has_fuzzy_variables else cpu.host_beside(backend)


@dataclass(frozen=True)
class Counter:
    """Counts tables of one kind. Call its methods within the backend's scope."""

    sparse_table: bool
    sparse_answers: bool

    @classmethod
    def like(cls, table: Matrix, answers: Answers | None) -> "Counter":
        """For more tables like this one. Answers that are not at hand are streamed, and so never sparse."""
        return cls(is_sparse(table), answers is not None and is_sparse(answers.fuzzy))

    def for_replicates(self, table: Matrix, backend: Backend) -> "Counter":
        """Of crisp variables. A dense table that is large and mostly empty may have sparse replicates."""
        if self.sparse_table or table.shape[0] <= backend.most_in_dense_replicates:
            return self
        return replace(self, sparse_table=np.count_nonzero(table) < _MOSTLY_EMPTY * table.size)

    @property
    def takes_batches(self) -> bool:
        return not (self.sparse_table or self.sparse_answers)

    def home_of_rows(self, backend: Backend) -> Backend:
        """Where the answers, weights and multipliers for `replicates` must be put."""
        return backend if self.takes_batches else cpu.host_beside(backend)

    def one_table(self, answers: Answers, weights: np.ndarray | None, backend: Backend) -> Matrix:
        """From rows on the host to their table on the host."""
        if not self.takes_batches:
            table = cpu.host_beside(backend).count_sparse(answers, weights)
            return table if self.sparse_table else table.toarray()

        step = backend.rows_at_once(answers.row_bytes)

        def count_from(start: int) -> Array:
            stop = start + step
            on_device = None if weights is None else backend.put(weights[start:stop])
            return backend.count(backend.put_answers(answers.rows(start, stop)), None, on_device)

        return backend.get(reduce(add, map(count_from, range(0, answers.n_rows, step))))[0]

    def replicates(self, answers: Answers, multipliers: Array, weights: Array | None, backend: Backend) -> Matrix:
        """A batch of tables, one for each column of multipliers, which stays where it was counted."""
        if self.takes_batches:
            return backend.count(answers, multipliers, weights)
        amounts = multipliers[:, 0] * (1.0 if weights is None else weights)
        return self.one_table(answers, amounts, backend)

    def for_solver(self, tables: Matrix, fitted: Matrix, backend: Backend) -> Matrix:
        """A sparse replicate gets the indices of the fit's table, which an accelerator has already."""
        has_indices_there = backend.is_accelerator and is_sparse(fitted) and fitted.shape == tables.shape
        return in_pattern_of(fitted, tables) if has_indices_there else tables

    def to_host(self, tables: Matrix, backend: Backend) -> Matrix:
        """What `replicates` gave."""
        return backend.get(tables) if self.takes_batches else tables


def add_tables(first: Matrix, first_places: np.ndarray, second: Matrix, second_places: np.ndarray, size: int) -> Matrix:
    """The sum of two Burt tables, whose categories are at these places among `size` categories."""
    has_outgrown = size > 2 * max(first.shape[0], ALWAYS_DENSE)
    sparse = is_sparse(first) or is_sparse(second) or has_outgrown
    return _widened(first, first_places, size, sparse) + _widened(second, second_places, size, sparse)


def _widened(table: Matrix, places: np.ndarray, size: int, sparse: bool) -> Matrix:
    if is_sparse(table) == sparse and np.array_equal(places, np.arange(size)):
        return table
    if not sparse:
        wide = np.zeros((size, size))
        wide[np.ix_(places, places)] = table
        return wide
    from scipy.sparse import csr_array

    table = csr_array(table)
    return csr_array((table.data, (places[row_of_cells(table)], places[table.indices])), shape=(size, size))
