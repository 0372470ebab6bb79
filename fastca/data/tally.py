"""Burt tables of chunks, and their sums."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from fastca.backends import cpu, machine
from fastca.backends.answers import Answers
from fastca.backends.matrices import is_sparse, row_of_cells
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.data.chunks import Chunk, Variables, category_places, united

SLAB_ROWS = 1 << 20
_ALWAYS_DENSE = 2048  # categories


@dataclass(frozen=True)
class Tally:
    variables: Variables
    burt: Matrix  # on the host
    n_rows: int
    n: float  # respondents: the sum of the counts
    weight: float  # the sum of their weights
    squared_weight: float

    def __add__(self, other: "Tally") -> "Tally":
        variables = united([self.variables, other.variables])
        size = sum(len(variable.levels) for variable in variables)
        sparse = is_sparse(self.burt) or is_sparse(other.burt) or size > 2 * max(self.burt.shape[0], _ALWAYS_DENSE)
        return Tally(
            variables,
            self._widened(variables, size, sparse) + other._widened(variables, size, sparse),
            self.n_rows + other.n_rows,
            self.n + other.n,
            self.weight + other.weight,
            self.squared_weight + other.squared_weight,
        )

    def _widened(self, variables: Variables, size: int, sparse: bool) -> Matrix:
        if self.burt.shape[0] == size and is_sparse(self.burt) == sparse:
            return self.burt
        places = category_places(self.variables, variables)
        if not sparse:
            wide = np.zeros((size, size))
            wide[np.ix_(places, places)] = self.burt
            return wide
        from scipy.sparse import csr_array

        own = csr_array(self.burt)
        return csr_array((own.data, (places[row_of_cells(own)], places[own.indices])), shape=(size, size))


def is_wide(answers: Answers) -> bool:
    """Whether the Burt table is better kept sparse."""
    size = answers.n_categories
    return size > _ALWAYS_DENSE and (answers.most_filled_cells() < size**2 / 2 or is_sparse(answers.fuzzy))


def count(chunk: Chunk, backend: Backend) -> Tally:
    answers, amounts = chunk.answers, chunk.amounts
    size, wide = answers.n_categories, is_wide(answers)
    machine.require_memory(
        32 * (answers.most_filled_cells() if wide else size**2),
        f"The Burt table of {size:,} categories",
        "Leave out the variables with most levels, or pool their rare levels with `recode`.",
    )
    # Threads would change how the products of fuzzy shares round.
    with backend.scope(size if answers.fuzzy is None else 0):
        burt = burt_table(answers, amounts, wide, backend)
    n = float(chunk.n_rows if chunk.counts is None else chunk.counts.sum())
    if chunk.weights is None or amounts is None:
        return Tally(chunk.variables, burt, chunk.n_rows, n, n, n)
    squared_weight = float(np.einsum("i,i", amounts, chunk.weights))  # BLAS would leave its threads spinning.
    return Tally(chunk.variables, burt, chunk.n_rows, n, float(amounts.sum()), squared_weight)


def burt_table(answers: Answers, amounts: np.ndarray | None, wide: bool, backend: Backend) -> Matrix:
    """From rows on the host to their table on the host, sparse if `wide`. Call within the backend's scope."""
    if wide or is_sparse(answers.fuzzy):
        table = cpu.host_beside(backend).count_sparse(answers, amounts)
        return table if wide else table.toarray()

    def count_slab(start: int) -> Matrix:
        weights = None if amounts is None else backend.put(amounts[start : start + SLAB_ROWS])
        return backend.count(backend.put_answers(answers.rows(start, start + SLAB_ROWS)), None, weights)

    return backend.get(reduce(add, map(count_slab, range(0, answers.n_rows, SLAB_ROWS))))[0]
