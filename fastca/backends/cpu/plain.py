"""The portable code on NumPy, and the work that stays on the host whatever the backend."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import feistel, threads
from fastca.backends.answers import Answers
from fastca.backends.cpu import histograms, sparse_counts
from fastca.backends.matrices import is_sparse, with_values
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix, Table
from fastca.backends.streams import generators
from fastca.backends.system.blas import single_threaded_blas

_SMALL_MATRIX = 1024  # rows, up to which BLAS threads gain nothing
_FEW_VECTORS, _FEW_COLUMNS = 12, 48  # With more vectors, or fewer columns, BLAS is the quicker.
_FEW_SPARSE_VECTORS, _CELLS_WORTH_THREADS = 4, 1 << 18
_FIRST_ROWS = 1 << 14
_TABLES_AT_ONCE = 8  # that share the work of fusing the codes


class TextColumn(NamedTuple):
    """The buffers of an Arrow dictionary of strings."""

    indices: np.ndarray
    offsets: bytes
    values: bytes


class Strings(NamedTuple):
    """The buffers of an Arrow array of strings."""

    offsets: np.ndarray
    text: np.ndarray


class Indices(NamedTuple):
    """Row i holds value number indices[i] - lowest, which may be outside the `n_values` that there are."""

    indices: np.ndarray  # signed integers
    lowest: int
    n_values: int

    def positions(self) -> np.ndarray:
        """Each row's value number, or `n_values` for one that is outside."""
        shifted = self.indices.astype(np.int64) - self.lowest
        return np.minimum(shifted.view(np.uint64), self.n_values).view(np.int64)


def _used_values(column: Indices) -> np.ndarray:
    """Usually the first rows have every value, and then only the least and the greatest of the rest matter."""
    indices, lowest, n_values = column
    used = np.bincount(column._replace(indices=indices[:_FIRST_ROWS]).positions(), minlength=n_values + 1) > 0
    if indices.size <= _FIRST_ROWS:
        return used
    if not used[:-1].all():
        return np.bincount(column.positions(), minlength=n_values + 1) > 0
    used[-1] = int(indices.min()) < lowest or int(indices.max()) >= lowest + n_values
    return used


def _renumbered(groups: np.ndarray, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    """The groups that occur, and the place of each row's among those."""
    occurs = np.bincount(groups, minlength=n_groups) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[groups]


class _SmallTable(NamedTuple):
    """Dense tables. BLAS would take longer to copy one into its panels than to multiply a few vectors by it."""

    values: np.ndarray
    backend: "NumpyBackend"

    def times(self, x: np.ndarray) -> np.ndarray:
        if x.shape[-1] > _FEW_VECTORS or self.values.shape[-1] < _FEW_COLUMNS:
            return self.values @ x
        products = np.empty((max(len(x), len(self.values)), x.shape[-1], self.values.shape[1]))
        self.backend.thin_product(self.values, np.ascontiguousarray(x.mT), products)
        return products.mT

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        return self.values.mT @ x


class _SparseTable(NamedTuple):
    """One of SciPy's, which multiplies a few vectors quicker one by one than together. They also go side by side."""

    matrix: Any
    n_threads: int

    def times(self, x: np.ndarray) -> np.ndarray:
        return self._product(self.matrix, x[0])[None]

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        return self._product(self.matrix.T, x[0])[None]

    def _product(self, matrix: Any, block: np.ndarray) -> np.ndarray:
        if not 0 < block.shape[1] <= _FEW_SPARSE_VECTORS or matrix.nnz < _CELLS_WORTH_THREADS:
            return matrix @ block
        vectors = np.ascontiguousarray(block.T)
        return np.array(list(threads.ahead(matrix.dot, vectors, self.n_threads))).T


class NumpyBackend(Backend):
    def __init__(self, threads: int) -> None:
        super().__init__(np)
        self.threads = threads

    def scope(self, size: int = 0) -> AbstractContextManager[Any]:
        return single_threaded_blas() if size <= _SMALL_MATRIX else nullcontext()

    def team(self, n_tasks: int) -> list[Backend]:
        size = max(1, min(self.threads, n_tasks))
        return [self._with_threads(self.threads // size) for _ in range(size)]

    def _with_threads(self, threads: int) -> "NumpyBackend":
        return NumpyBackend(threads)

    def keep(self, purpose: str, array: np.ndarray, dtype: Any = None) -> np.ndarray:
        return np.asarray(array, dtype)

    def adopt(self, matrix: Matrix, original: Any) -> None:
        pass

    def placed(self, tables: Matrix) -> Matrix:
        return tables

    def get(self, array: np.ndarray) -> np.ndarray:
        return np.asarray(array)

    def _dense_table(self, values: np.ndarray) -> Table:
        if max(values.shape[1:]) > _SMALL_MATRIX:
            return super()._dense_table(values)
        return _SmallTable(np.ascontiguousarray(values), self)

    def thin_product(self, tables: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
        """out = vectors @ tables.mT, summed in the kernel's order, so that a compiler changes no bit of a result.

        That order is four running sums, and then the columns that are left.
        """
        n_rows, n_columns = tables.shape[1:]
        in_fours = n_columns - n_columns % 4
        for member, products in enumerate(out):
            columns = tables[member % len(tables)].T.copy()
            for product, vector in zip(products, vectors[member % len(vectors)], strict=True):
                terms = columns * vector[:, None]
                sums = terms[:in_fours].reshape(-1, 4, n_rows).sum(axis=0)
                product[:] = sum(terms[in_fours:], start=(sums[0] + sums[1]) + (sums[2] + sums[3]))

    def _sparse_table(self, matrix: Any, squared: bool = False) -> Table:
        return _SparseTable(with_values(matrix, matrix.data**2) if squared else matrix, self.threads)

    def _count_crisp(self, answers: Answers, multipliers: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        groups = histograms.cheapest_groups(answers.levels, answers.n_rows)
        if groups is None:
            return super()._count_crisp(answers, multipliers, weights)
        if multipliers is None:
            return histograms.count(answers, groups, [weights], self.threads)
        tables = []
        for first in range(0, multipliers.shape[1], _TABLES_AT_ONCE):
            columns = multipliers[:, first : first + _TABLES_AT_ONCE].T
            amounts = [column * (1.0 if weights is None else weights) for column in columns]
            tables.append(histograms.count(answers, groups, amounts, self.threads))
        return np.concatenate(tables)

    def count_sparse(self, answers: Answers, weights: np.ndarray | None) -> Any:
        """One Burt table, as a CSR array."""
        if answers.fuzzy is None and answers.n_rows >= sparse_counts.FEWEST_ROWS:
            small = sparse_counts.small_variables(answers)
            known = self._count_crisp(answers.of_variables(small), None, weights)[0] if small else np.empty((0, 0))
            return sparse_counts.count(answers, weights, small, known, self.threads)
        z = answers.sparse_indicator()
        table = (z.T @ (z if weights is None else z.multiply(weights[:, None]))).tocsr()
        table.sort_indices()
        return table

    def with_groups_counted(
        self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray
    ) -> np.ndarray:
        self.count_groups(answers, weights, groups, sums)
        return sums

    def count_groups(self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray) -> None:
        """Add the lower triangle of each group's Burt table to its row of `sums`. `groups` has each row's group."""
        lower = np.tri(answers.n_categories, dtype=bool)
        order = np.argsort(groups, kind="stable")
        found, starts = np.unique(groups[order], return_index=True)
        for group, rows in zip(found, np.split(order, starts[1:]), strict=False):
            members, their_weights = answers.take(rows), None if weights is None else weights[rows]
            if is_sparse(answers.fuzzy):
                sums[group] += self.count_sparse(members, their_weights).toarray()[lower]
            else:
                sums[group] += self.count(self.put_answers(members), None, their_weights)[0][lower]

    def count_thin_groups(
        self, answers: Answers, values: np.ndarray, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray
    ) -> None:
        """Add each group's weighted `category_sums` to the start of its row of `sums`, a column of values at a time.

        Each column has room there for the fuzzy categories too.
        """
        found, groups = _renumbered(groups, len(sums))
        columns = np.ascontiguousarray(values.T if weights is None else values.T * weights)
        for codes, first, n_levels in zip(answers.codes, answers.offsets, answers.levels, strict=False):
            cells = groups * n_levels + codes
            for number, column in enumerate(columns):
                start = number * answers.n_categories + first
                of_groups = np.bincount(cells, column, found.size * n_levels).reshape(-1, n_levels)
                sums[found, start : start + n_levels] += of_groups

    def count_thin_weighted(
        self, answers: Answers, values: np.ndarray, weights: np.ndarray | None, multipliers: Sequence[np.ndarray]
    ) -> np.ndarray:
        """The weighted `category_sums` under each array of multipliers, as (arrays, values, crisp categories)."""
        amounts = (times if weights is None else times * weights for times in multipliers)
        return np.array([self.category_sums(answers, values * each[:, None]).T for each in amounts])

    def category_sums(self, answers: Answers, values: np.ndarray) -> np.ndarray:
        """For each crisp category, the sums of the columns of `values` over the rows that chose it."""
        sums, columns = np.zeros((answers.n_crisp, values.shape[1])), np.ascontiguousarray(values.T)
        for codes, first, n_levels in zip(answers.codes, answers.offsets, answers.levels, strict=False):
            chosen = codes.astype(np.intp)
            sums[first : first + n_levels] = np.transpose([np.bincount(chosen, each, n_levels) for each in columns])
        return sums

    def draw_clusters(self, seed: int, per_stratum: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """How often each unit is among m - 1 draws from the m of its stratum, as (replicates, units).

        Units are numbered stratum by stratum. A lone one is drawn once.
        """
        n_draws = np.maximum(per_stratum - 1, 1)
        # For each draw: how many units its stratum has, and the number of the first.
        among, first = np.repeat(per_stratum, n_draws), np.repeat(np.cumsum(per_stratum) - per_stratum, n_draws)
        drawn = np.empty((replicates.size, per_stratum.sum()), np.uint8)
        for row, generator in zip(drawn, generators(seed, replicates), strict=True):
            row[:] = np.bincount(first + generator.integers(among), minlength=row.size)
        return drawn

    def shuffled_places(self, decks: feistel.Decks, places: np.ndarray, deck_of: np.ndarray | None) -> np.ndarray:
        return feistel.shuffled_places(decks, places, deck_of)

    def used_values(self, columns: Sequence[Indices]) -> list[np.ndarray]:
        """For each column, whether each value occurs, and last whether any row is outside them."""
        return [_used_values(column) for column in columns]

    def recode(self, indices: np.ndarray, lowest: int, lookup: np.ndarray, out: np.ndarray) -> None:
        """out = lookup[indices - lowest], with the last entry for an index outside the table."""
        unsigned = np.dtype(f"u{indices.itemsize}")
        places = (indices - indices.dtype.type(lowest)).view(unsigned)
        np.take(lookup, np.minimum(places, min(lookup.size - 1, np.iinfo(unsigned).max)).astype(np.intp), out=out)

    def index_strings(self, arrays: Sequence[Strings], most_values: int) -> TextColumn | None:
        """The arrays as one column, if it has so few distinct values. None leaves it to Arrow."""
        return None

    def split_text(
        self, text: bytes, delimiter: str, width: int, wanted: list[int], most_rows: int
    ) -> list[TextColumn] | None:
        """The wanted columns of plain, well-formed text. None leaves it to the general parser."""
        return None
