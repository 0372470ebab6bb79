"""Burt tables of chunks, and their sums."""

from dataclasses import dataclass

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
            *(getattr(self, total) + getattr(other, total) for total in ("n_rows", "n", "weight", "squared_weight")),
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
    if wide or is_sparse(answers.fuzzy):
        burt = cpu.host().count_sparse(answers, amounts)
        burt = burt if wide else burt.toarray()
    else:
        with backend.scope(size if answers.fuzzy is None else 0):
            tables = (_count_slab(slab, backend) for slab in chunk.slabs(SLAB_ROWS))
            burt = backend.get(sum(tables, start=next(tables)))[0]
    n = float(chunk.n_rows if chunk.counts is None else chunk.counts.sum())
    if chunk.weights is None or amounts is None:
        return Tally(chunk.variables, burt, chunk.n_rows, n, n, n)
    return Tally(
        chunk.variables, burt, chunk.n_rows, n, float(amounts.sum()), float(np.einsum("i,i", amounts, chunk.weights))
    )


def _count_slab(slab: Chunk, backend: Backend) -> Matrix:
    amounts = slab.amounts
    return backend.count(backend.put_answers(slab.answers), None, None if amounts is None else backend.put(amounts))
