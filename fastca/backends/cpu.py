"""NumPy, without and with the compiled kernels."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import kernels, machine
from fastca.backends.answers import Answers, fused_groups, joint_levels
from fastca.backends.draws import Draws
from fastca.backends.matrices import LibraryTable, is_sparse
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix, Table

LANES = 32  # replicates that one addition serves


class TextColumn(NamedTuple):
    """The buffers of an Arrow dictionary of strings."""

    indices: np.ndarray
    offsets: bytes
    values: bytes


def host(threads: int | None = None) -> "NumpyBackend":
    module, threads = kernels.load(), threads or machine.thread_count()
    return NumpyBackend(threads) if module is None else TunedBackend(threads, module)


class NumpyBackend(Backend):
    """The portable code on NumPy, and the work that stays on the host whatever the backend."""

    def __init__(self, threads: int) -> None:
        super().__init__(np)
        self.threads = threads

    def scope(self, size: int = 0) -> AbstractContextManager[Any]:
        return machine.single_threaded_blas() if size <= 1024 else nullcontext()

    def team(self, n_tasks: int) -> list[Backend]:
        size = max(1, min(self.threads, n_tasks))
        return [host(self.threads // size) for _ in range(size)]

    def get(self, array: np.ndarray) -> np.ndarray:
        return np.asarray(array)

    def _sparse_table(self, matrix: Any) -> Table:
        return LibraryTable(matrix)

    def count_sparse(self, answers: Answers, weights: np.ndarray | None) -> Any:
        """One Burt table, as a CSR array."""
        z = answers.sparse_indicator()
        table = (z.T @ (z if weights is None else z.multiply(weights[:, None]))).tocsr()
        table.sort_indices()
        return table

    def recode(self, indices: np.ndarray, lowest: int, lookup: np.ndarray, out: np.ndarray) -> None:
        """out = lookup[indices - lowest], with the last entry for an index outside the table."""
        unsigned = np.dtype(f"u{indices.itemsize}")
        places = (indices - indices.dtype.type(lowest)).view(unsigned)
        np.take(lookup, np.minimum(places, min(lookup.size - 1, np.iinfo(unsigned).max)).astype(np.intp), out=out)

    def split_text(
        self, text: bytes, delimiter: str, width: int, wanted: list[int], most_rows: int
    ) -> list[TextColumn] | None:
        """The wanted columns of plain, well-formed text. None leaves it to the general parser."""
        return None


class TunedBackend(NumpyBackend):
    def __init__(self, threads: int, module: Any) -> None:
        super().__init__(threads)
        self.kernels = module

    def batch_size(self, bytes_each: int) -> int:
        """Whole vectors of replicates, where memory allows."""
        if LANES * bytes_each <= 128 << 20:
            return LANES * max(1, min(16, (4 << 20) // (LANES * bytes_each)))
        lanes = min(1 << 30, self.free_memory() // (8 * self.threads)) // bytes_each
        return min(LANES, lanes) if lanes >= 8 else 1  # The kernel's own sums take as much as 16 tables.

    def put_answers(self, answers: Answers) -> Answers:
        return answers

    def _count_crisp(self, answers: Answers, multipliers: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        codes, levels, size = tuple(answers.codes), answers.levels, answers.n_crisp
        tables = np.empty((1 if multipliers is None else multipliers.shape[1], size, size))
        if multipliers is not None and len(tables) > 1:
            groups, _ = _cheapest_groups(levels, min(answers.n_rows, 1 << 14), 64)
            self.kernels.count_replicates(codes, levels, groups, multipliers, weights, tables, self.threads)
            return tables
        if multipliers is not None:
            weights = multipliers[:, 0] * (1.0 if weights is None else weights)
        groups, cost = _cheapest_groups(levels, min(answers.n_rows, 1 << 18), 4 if weights is None else 8)
        if weights is None and max(levels) <= 256 and self._cost_of_bits(size - len(levels)) < cost:
            self.kernels.count_bits(codes, levels, tables[0], self.threads)
        else:
            self.kernels.count_pairs(codes, levels, groups, weights, tables[0], self.threads)
        return tables

    def _cost_of_bits(self, n_columns: int) -> float:
        """Cycles a row: a pair of columns takes about 2 for each 512 rows with AVX-512, and more with fewer bits."""
        per_pair = {"avx512": 2.2, "avx2": 5.5}.get(self.kernels.__name__.rpartition("_")[2], 11.0) / 512
        return n_columns**2 / 2 * per_pair + n_columns / 16

    def count_sparse(self, answers: Answers, weights: np.ndarray | None) -> Any:
        from scipy.sparse import csr_array

        if answers.fuzzy is not None:
            return super().count_sparse(answers, weights)
        room, starts = int(answers.most_filled_cells()), np.empty(answers.n_crisp + 1, np.int64)
        values, columns = np.empty(room), np.empty(room, np.int32)
        self.kernels.count_sparse(tuple(answers.codes), answers.levels, weights, values, columns, starts, self.threads)
        filled = starts[-1]
        starts = starts.astype(np.int32) if filled < 2**31 else starts  # or SciPy would widen the columns to match
        return csr_array((values[:filled], columns[:filled], starts), shape=(answers.n_crisp,) * 2)

    def draw(self, wanted: Draws) -> np.ndarray:
        multiplicities = np.empty((wanted.starts[-1], len(wanted.keys)), dtype=np.uint8)
        self.kernels.draw(*wanted, multiplicities, self.threads)
        return multiplicities

    def _gather_crisp(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        sums = np.empty((answers.n_rows, table.shape[1]))
        self.kernels.gather(tuple(answers.codes), answers.levels, np.ascontiguousarray(table), sums, self.threads)
        return sums

    def recode(self, indices: np.ndarray, lowest: int, lookup: np.ndarray, out: np.ndarray) -> None:
        self.kernels.recode(np.ascontiguousarray(indices), lowest, lookup, out)

    def split_text(
        self, text: bytes, delimiter: str, width: int, wanted: list[int], most_rows: int
    ) -> list[TextColumn] | None:
        indices = np.empty((len(wanted), most_rows), np.int32)
        n_rows, dictionaries = self.kernels.split_text(text, ord(delimiter), width, wanted, indices)
        if n_rows < 0:
            return None
        return [TextColumn(own[:n_rows], *buffers) for own, buffers in zip(indices, dictionaries, strict=True)]

    def _sparse_table(self, matrix: Any) -> Table:
        return _TunedTable(matrix, self)

    def squared_table(self, matrix: Matrix) -> Table:
        return _TunedTable(matrix, self, squared=True) if is_sparse(matrix) else super().squared_table(matrix)


@lru_cache(maxsize=64)
def _cheapest_groups(levels: tuple[int, ...], n_rows: int, cell_bytes: int) -> tuple[list[list[int]], float]:
    """The grouping for the histogram kernels, and its cost in cycles a row.

    Larger groups make fewer pairs to count, but their histograms fall out of cache and take longer
    to sum out after each `n_rows`.
    """
    options: list[tuple[list[list[int]], float]] = []
    for most in (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256):
        groups = fused_groups(levels, most)
        sizes = joint_levels(levels, groups)
        n_pairs = len(groups) * (len(groups) + 1) / 2
        cells = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) / 2
        in_use = 4 * cell_bytes * cells / n_pairs  # four histograms fill at once
        addition = 1.5 if in_use <= 32 << 10 else 2.2 if in_use <= 512 << 10 else 4.0
        if sum(sizes) <= 1 << 16 or not options:  # The kernels number the joint levels in 16 bits.
            options.append((groups, n_pairs * addition + 4 * cells / max(n_rows, 1)))
    return min(options, key=lambda option: option[1])


class _TunedTable:
    def __init__(self, matrix: Any, backend: TunedBackend, squared: bool = False) -> None:
        self.backend, self.shape, self.squared = backend, matrix.shape, squared
        self.cells = matrix.data, matrix.indices.astype(np.int32, copy=False), matrix.indptr.astype(np.int64)

    def times(self, x: np.ndarray) -> np.ndarray:
        return self._product(x, self.shape[0], [])

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        return self._product(x, self.shape[1], self._column_ranges)

    @cached_property
    def _column_ranges(self) -> list[int]:
        """A range for each thread, with about as many cells in each."""
        columns = self.cells[1]
        sample = np.sort(np.append(columns[:: columns.size // 10_007 + 1], 0))
        cuts = sample[np.arange(1, self.backend.threads) * sample.size // self.backend.threads]
        return [0, *cuts.tolist(), self.shape[1]]

    def _product(self, x: np.ndarray, n_rows: int, ranges: list[int]) -> np.ndarray:
        product, block = np.empty((n_rows, x.shape[-1])), np.ascontiguousarray(x[0])
        threads = self.backend.threads if self.cells[0].size > 1 << 16 else 1
        self.backend.kernels.sparse_times(*self.cells, self.shape[1], self.squared, ranges, block, product, threads)
        return product[None]
