"""NumPy with the compiled kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastca.backends import feistel, triangles
from fastca.backends.answers import Answers, code_type, fused_groups
from fastca.backends.cpu import costs, histograms, kernels, sparse_counts
from fastca.backends.cpu.plain import Indices, NumpyBackend, Strings, TextColumn
from fastca.backends.draws import Draws
from fastca.backends.matrices import is_sparse
from fastca.backends.protocols import Table
from fastca.backends.short_tables import Shortening

LANES = 32  # replicates that one addition serves
_CACHE_BYTES = 4 << 20  # Batches of small tables grow until they fill this.
_MODEST_BYTES = 128 << 20  # A batch up to this size is taken without asking what is free.
_MOST_BYTES = 1 << 30
_MOST_VECTORS, _FEWEST_LANES = 16, 8
_FUZZY_ROWS = 4096  # whose amounts stay in the processor's cache
_THIN_JOINT_LEVELS, _THIN_ROWS_WORTH_FUSING = 256, 4096
_LONG_VECTOR, _FEW_VECTORS = 2000, 8
_WORTH_THREADS = 1 << 18  # cells, below which starting threads takes longer than they save


class TunedBackend(NumpyBackend):
    most_in_dense_replicates = 1024
    restores_levels_quickly = True

    def __init__(self, threads: int, variant: str) -> None:
        super().__init__(threads)
        self.variant, self.kernels = variant, kernels.module_of(variant)

    def _with_threads(self, threads: int) -> "TunedBackend":
        return TunedBackend(threads, self.variant)

    def batch_size(self, bytes_each: int) -> int:
        """Whole vectors of replicates, where memory allows."""
        vector_bytes = LANES * bytes_each
        if vector_bytes <= _MODEST_BYTES:
            return LANES * max(1, min(_MOST_VECTORS, _CACHE_BYTES // vector_bytes))
        lanes = min(_MOST_BYTES, self.free_memory() // (8 * self.threads)) // bytes_each
        # The kernel's own sums take as much as 16 tables, which a few replicates do not repay.
        return min(LANES, lanes) if lanes >= _FEWEST_LANES else 1

    def put_answers(self, answers: Answers) -> Answers:
        return answers

    def _count_crisp(self, answers: Answers, multipliers: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        if multipliers is None:
            return self._count_one(answers, weights)[None]
        if multipliers.shape[1] == 1:
            return self._count_one(answers, multipliers[:, 0] * (1.0 if weights is None else weights))[None]
        codes, levels = tuple(answers.codes), answers.levels
        tables = np.empty((multipliers.shape[1], answers.n_crisp, answers.n_crisp))
        groups, _ = costs.cheapest_grouping(levels, min(answers.n_rows, costs.REPLICATE_ROWS), costs.REPLICATE_BYTES)
        self.kernels.count_replicates(codes, levels, groups, multipliers, weights, tables, self.threads)
        return tables

    def _count_fuzzy(self, answers: Answers, multipliers: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        if not answers.levels:
            return super()._count_fuzzy(answers, multipliers, weights)
        fuzzy = np.asarray(answers.fuzzy)
        n_replicates, n_fuzzy = 1 if multipliers is None else multipliers.shape[1], fuzzy.shape[1]
        with_crisp = np.zeros((answers.n_crisp, n_replicates * n_fuzzy))
        with_fuzzy = np.zeros((n_replicates, n_fuzzy, n_fuzzy))
        for start in range(0, answers.n_rows, _FUZZY_ROWS):
            rows = slice(start, start + _FUZZY_ROWS)
            shares = fuzzy[rows] if weights is None else fuzzy[rows] * weights[rows, None]
            times = np.ones((len(shares), 1)) if multipliers is None else multipliers[rows].astype(float)
            amounts = shares[:, :, None] * times[:, None, :]
            with_crisp += self.category_sums(answers.take(rows), amounts.reshape(len(shares), -1))
            # A product for each replicate, so that its rounding does not depend on the others.
            with_fuzzy += (np.ascontiguousarray(times.T)[:, None, :] * shares.T.copy()) @ fuzzy[rows]
        return np.concatenate([with_crisp.reshape(-1, n_fuzzy, n_replicates).T, with_fuzzy], axis=-1)

    def category_sums(self, answers: Answers, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((answers.n_crisp, values.shape[1]))
        if answers.levels:
            threads = self.threads if values.size > _WORTH_THREADS else 1
            self.kernels.scatter(
                tuple(answers.codes), answers.levels, np.ascontiguousarray(values, float), sums, threads
            )
        return sums

    def _variables_to_fuse(self, levels: tuple[int, ...], n_rows: int, weighted: bool) -> list[list[int]]:
        """For the histograms of one table of so many rows. None are given where bit columns are cheaper."""
        n_rows = max(1, min(n_rows, costs.TABLE_ROWS))
        fused, cost = costs.cheapest_grouping(levels, n_rows, costs.WEIGHT_BYTES if weighted else costs.COUNT_BYTES)
        by_bits = not weighted and max(levels) <= 256 and costs.of_bits(levels, self.variant, n_rows) < cost
        return [] if by_bits else fused

    def _count_one(self, answers: Answers, weights: np.ndarray | None) -> np.ndarray:
        codes, levels = tuple(answers.codes), answers.levels
        table = np.empty((answers.n_crisp, answers.n_crisp))
        if fused := self._variables_to_fuse(levels, answers.n_rows, weights is not None):
            self.kernels.count_pairs(codes, levels, fused, weights, table, self.threads)
        else:
            self.kernels.count_bits(codes, levels, table, self.threads)
        return table

    def count_groups(self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray) -> None:
        if is_sparse(answers.fuzzy) or not answers.levels:
            super().count_groups(answers, weights, groups, sums)
            return
        levels, groups = answers.levels, np.ascontiguousarray(groups, np.int32)
        rows_each = answers.n_rows // max(1, int(np.count_nonzero(np.bincount(groups))))
        fused = self._variables_to_fuse(levels, rows_each, weights is not None)
        self.kernels.count_groups(tuple(answers.codes), levels, fused, weights, groups, sums, self.threads)
        if answers.fuzzy is not None:
            _add_fuzzy_rows(answers, weights, groups, sums)

    def count_thin_groups(
        self, answers: Answers, values: np.ndarray, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray
    ) -> None:
        if answers.levels:
            rows = np.ascontiguousarray(values, float), weights, np.ascontiguousarray(groups, np.int32)
            stride = answers.n_categories
            self.kernels.count_thin_groups(tuple(answers.codes), answers.levels, *rows, stride, sums, self.threads)

    def count_thin_weighted(
        self, answers: Answers, values: np.ndarray, weights: np.ndarray | None, multipliers: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Small variables are fused, so that a row adds to fewer cells."""
        if not answers.levels:
            return super().count_thin_weighted(answers, values, weights, multipliers)
        most = _THIN_JOINT_LEVELS if answers.n_rows > _THIN_ROWS_WORTH_FUSING else 1
        fused = [histograms.fused(answers, variables) for variables in fused_groups(answers.levels, most)]
        sizes = [group.size for group in fused]
        codes: tuple[np.ndarray, ...] = tuple(group.codes.astype(code_type(sizes), copy=False) for group in fused)
        joint = np.empty((len(multipliers), values.shape[1], sum(sizes)))
        rows = np.ascontiguousarray(values, float), weights, list(multipliers)
        self.kernels.count_thin_weighted(codes, sizes, *rows, joint, self.threads)
        tables = np.empty((*joint.shape[:2], answers.n_crisp))
        for group, cells in zip(fused, np.split(joint, np.cumsum(sizes)[:-1], axis=-1), strict=True):
            tables[..., group.categories] = group.summed_out(cells)
        return tables

    def restored(self, short: np.ndarray, shortening: Shortening) -> np.ndarray:
        tables = np.empty((len(short), shortening.size, shortening.size))
        self.kernels.restore_levels(short, shortening.levels, shortening.left_out, tables, self.threads)
        return tables

    def count_sparse(self, answers: Answers, weights: np.ndarray | None) -> Any:
        from scipy.sparse import csr_array

        if answers.fuzzy is not None:
            return super().count_sparse(answers, weights)
        small = sparse_counts.small_variables(answers)
        known = self._count_one(answers.of_variables(small), weights) if small else np.empty((0, 0))
        room = int(answers.most_filled_cells())
        values = np.empty(room)
        columns = np.empty(room, np.int32)
        starts = np.empty(answers.n_crisp + 1, np.int64)
        codes = tuple(answers.codes)
        self.kernels.count_sparse(codes, answers.levels, weights, small, known, values, columns, starts, self.threads)
        filled = starts[-1]
        starts = starts.astype(np.int32) if filled < 2**31 else starts  # or SciPy would widen the columns to match
        return csr_array((values[:filled], columns[:filled], starts), shape=(answers.n_crisp,) * 2)

    def draw(self, wanted: Draws) -> np.ndarray:
        multiplicities = np.empty((wanted.starts[-1], len(wanted.keys)), dtype=np.uint8)
        self.kernels.draw(*wanted, multiplicities, self.threads)
        return multiplicities

    def draw_clusters(self, seed: int, per_stratum: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        drawn = np.empty((replicates.size, per_stratum.sum()), np.uint8)
        key = np.random.Philox(seed).state["state"]["key"]
        self.kernels.draw_clusters(key, replicates, per_stratum, drawn, self.threads)
        return drawn

    def _gather_crisp(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        sums = np.empty((answers.n_rows, table.shape[1]))
        self.kernels.gather(tuple(answers.codes), answers.levels, np.ascontiguousarray(table), sums, self.threads)
        return sums

    def shuffled_places(self, decks: feistel.Decks, places: np.ndarray, deck_of: np.ndarray | None) -> np.ndarray:
        landed = places.astype(np.int64)
        self.kernels.shuffle(*decks, deck_of, landed, self.threads)
        return landed

    def used_values(self, columns: Sequence[Indices]) -> list[np.ndarray]:
        used = [np.zeros(column.n_values + 1, bool) for column in columns]
        indices = [np.ascontiguousarray(column.indices) for column in columns]
        self.kernels.mark_used(indices, [column.lowest for column in columns], used, self.threads)
        return used

    def recode(self, indices: np.ndarray, lowest: int, lookup: np.ndarray, out: np.ndarray) -> None:
        self.kernels.recode(np.ascontiguousarray(indices), lowest, lookup, out)

    def index_strings(self, arrays: Sequence[Strings], most_values: int) -> TextColumn | None:
        offsets = [array.offsets for array in arrays]
        texts = [array.text for array in arrays]
        indices = np.empty(sum(ends.size - 1 for ends in offsets), np.int32)
        buffers = self.kernels.index_strings(offsets, texts, most_values, indices)
        return buffers and TextColumn(indices, *buffers)

    def split_text(
        self, text: bytes, delimiter: str, width: int, wanted: list[int], most_rows: int
    ) -> list[TextColumn] | None:
        indices = np.empty((len(wanted), most_rows), np.int32)
        n_rows, dictionaries = self.kernels.split_text(text, ord(delimiter), width, wanted, indices)
        if n_rows < 0:
            return None
        return [TextColumn(row[:n_rows], *buffers) for row, buffers in zip(indices, dictionaries, strict=True)]

    def unpacked(self, packed: np.ndarray, size: int) -> np.ndarray:
        tables = np.empty((len(packed), size, size))
        self.kernels.unpack_triangles(packed, tables, self.threads)
        return tables

    def thin_product(self, tables: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
        self.kernels.thin_product(tables, vectors, out, self.threads if tables.size > _WORTH_THREADS else 1)

    def projection(self, block: np.ndarray, basis: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
        """For a few long vectors. BLAS would copy the basis into panels first, and it is held to one thread."""
        n_members, length, width = block.shape
        if n_members > 1 or length < _LONG_VECTOR or width > _FEW_VECTORS:
            return None
        parts, left = [np.ascontiguousarray(part[0].T) for part in basis], block[0].T.copy()
        coefficients = np.empty((sum(map(len, parts)), width))
        threads = self.threads if length * len(coefficients) > _WORTH_THREADS else 1
        self.kernels.project_out(parts, left, coefficients, threads)
        return left.T[None], coefficients[None]

    def _sparse_table(self, matrix: Any, squared: bool = False) -> Table:
        return _TunedSparseTable(matrix, self, squared)


def _add_fuzzy_rows(answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: np.ndarray) -> None:
    """The rows of each group's triangle that belong to the fuzzy categories, which follow the crisp ones."""
    fuzzy = np.asarray(answers.fuzzy)
    n_groups, groups = len(sums), groups.astype(np.intp)
    for f, shares in enumerate(fuzzy.T):
        amounts = np.ascontiguousarray(shares) if weights is None else shares * weights
        with_crisp = [
            np.bincount(groups * n_levels + codes, amounts, n_groups * n_levels).reshape(n_groups, n_levels)
            for codes, n_levels in zip(answers.codes, answers.levels, strict=True)
        ]
        with_fuzzy = [np.bincount(groups, amounts * other, n_groups) for other in fuzzy.T[: f + 1]]
        row = answers.n_crisp + f
        sums[:, triangles.n_cells(row) : triangles.n_cells(row + 1)] += np.column_stack([*with_crisp, *with_fuzzy])


class _TunedSparseTable:
    """Its products are laid out by column. NumPy is several times slower along the short rows of a tall block."""

    def __init__(self, matrix: Any, backend: TunedBackend, squared: bool = False) -> None:
        self.backend, self.shape, self.squared = backend, matrix.shape, squared
        self.cells = matrix.data, matrix.indices.astype(np.int32, copy=False), matrix.indptr.astype(np.int64)

    def times(self, x: np.ndarray) -> np.ndarray:
        return self._product(x, transposed=False)

    def transposed_times(self, x: np.ndarray) -> np.ndarray:
        return self._product(x, transposed=True)

    def _product(self, x: np.ndarray, transposed: bool) -> np.ndarray:
        vectors = np.ascontiguousarray(x[0].T)
        n_rows, n_columns = self.shape
        product = np.empty((x.shape[-1], n_columns if transposed else n_rows))
        multiply = self.backend.kernels.sparse_product
        multiply(*self.cells, n_columns, self.squared, transposed, vectors, product, self.backend.threads)
        return product.T[None]
