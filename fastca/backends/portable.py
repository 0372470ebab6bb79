"""The backend for any Array API namespace: the twin that every fast path is tested against."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from math import ceil, inf
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from fastca.backends import draws, memory, triangles
from fastca.backends.answers import Answers, code_type
from fastca.backends.matrices import DenseTable, as_dense, is_sparse, with_values
from fastca.backends.padded import PaddedTable
from fastca.backends.protocols import Array, Matrix, Table
from fastca.backends.short_tables import Shortening

_BATCH_BYTES, _MOST_IN_BATCH = 32 << 20, 256
CHUNK_ROWS = 1 << 20  # that are counted at once, at most
_COPIES_OF_A_TABLE = 3  # on the device: itself, its squared cells, and the solver's
_INDICATOR_CELLS = 1 << 22  # that are written out at once


def power_of_two_below(number: int) -> int:
    """The largest power of two that is not above the number, or 1."""
    return 1 << max(0, number.bit_length() - 1)


def python_loop(unfinished: Callable[[Any], Array], advance: Callable[[Any], Any], state: Any) -> Any:
    while bool(unfinished(state)):
        state = advance(state)
    return state


def library_qr(blocks: Array) -> Array:
    return array_namespace(blocks).linalg.qr(blocks)[0]


class Backend:
    loop = staticmethod(python_loop)
    orthonormal = staticmethod(library_qr)
    eigh: Any = None  # see `Plan.eigh`
    projection: Any = None  # see `Plan.without`
    is_accelerator = False  # whether the host is free for other work while it computes
    n_devices = 1  # that `team` may use
    fixed_shapes = False  # whether a new shape costs a compilation, so that short batches should be padded
    restores_levels_quickly = False  # whether a product with shortened tables repays `restored`
    most_in_dense_replicates = inf  # categories, beyond which a mostly empty Burt table is quicker as a sparse one

    def __init__(self, xp: Any, device: Any = None) -> None:
        self.xp, self.device = xp, device
        # Surrounds the host's share of a task. An accelerator's worker lets another thread have the device meanwhile.
        self.aside: Callable[[], AbstractContextManager[Any]] = nullcontext
        self._kept: dict[str, tuple[np.ndarray, Array]] = {}

    # Where and how the work runs

    def scope(self, size: int = 0) -> AbstractContextManager[Any]:
        """Surrounds all work, in each thread. `size` is the side of the largest matrix to be factorised."""
        return nullcontext()

    def compiled(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A pure function of arrays and tables, made ready to run. Its keyword-only arguments are constants."""
        return function

    def team(self, n_tasks: int) -> list["Backend"]:
        """Backends that can work side by side, a thread each."""
        return [self]

    def identity(self) -> str:
        """Of its device, as far as processes can tell whether they see the same one."""
        return f"{self.device} of {os.environ.get('CUDA_VISIBLE_DEVICES')} in {os.environ.get('SLURM_JOB_ID')}"

    def free_memory(self) -> int:
        return memory.free_memory()

    def batch_size(self, bytes_each: int) -> int:
        """How many replicates to take at once."""
        return max(1, min(_MOST_IN_BATCH, _BATCH_BYTES // bytes_each))

    def rows_at_once(self, bytes_each: int) -> int:
        """How many rows to count at once."""
        return CHUNK_ROWS

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        """What counting one replicate's dense Burt table takes."""
        return 8 * n_categories**2

    # To the device and back

    def put(self, array: np.ndarray) -> Array:
        return self.xp.asarray(array, device=self.device)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        return self.xp.zeros(shape, dtype=self.xp.float64, device=self.device)

    def keep(self, purpose: str, array: np.ndarray, dtype: Any = None) -> Array:
        """As `put`, but the last array for each purpose stays on the device, and is not sent again.

        It must not be changed afterwards. A narrow type is widened to `dtype` once it has been sent.
        """
        known, placed = self._kept.pop(purpose, (None, None))
        if known is None or not (known is array or np.array_equal(known, array)):
            del placed  # which makes room for the new one
            placed = self.put(array)
            if dtype is not None:
                placed = self.xp.astype(placed, getattr(self.xp, np.dtype(dtype).name), copy=False)
        self._kept[purpose] = array, placed
        return placed

    def keep_all(self, purpose: str, arrays: Any) -> Any:
        """As `keep`, for arrays in named tuples, to any depth. None stays None."""
        if not isinstance(arrays, tuple):
            return None if arrays is None else self.keep(purpose, arrays)
        return type(arrays)(*(self.keep_all(f"{purpose} {i}", member) for i, member in enumerate(arrays)))

    def adopt(self, matrix: Matrix, original: Any) -> None:
        """The table is a copy of `original`, which is on this device. So it need not be sent back."""
        if not is_sparse(matrix):
            self._kept["table"] = matrix, self.xp.astype(original, self.xp.float64, copy=False)

    def get(self, array: Array) -> np.ndarray:
        return np.from_dlpack(array, device="cpu")

    def get_all(self, result: Any) -> Any:
        """Arrays in tuples, named or not and to any depth, as the same tuples of NumPy's arrays."""
        if not isinstance(result, tuple):
            return self.get(result)
        members = [self.get_all(member) for member in result]
        return type(result)(*members) if hasattr(result, "_fields") else tuple(members)

    def put_answers(self, answers: Answers) -> Answers:
        fuzzy = answers.fuzzy
        if fuzzy is not None and not is_sparse(fuzzy):
            fuzzy = self.put(fuzzy)
        return Answers(self.put(np.asarray(answers.codes)), answers.levels, fuzzy)

    def placed(self, tables: Matrix) -> Matrix:
        """Dense tables on the device, wherever they were. One with no batch axis is a fit's, and stays there."""
        if not isinstance(tables, np.ndarray):
            return tables
        if tables.ndim == 3:
            return self.put(tables)
        if "table" not in self._kept:
            task = f"A table of {tables.shape[0]:,} by {tables.shape[1]:,}, on the device,"
            remedy = "Use a larger device, or the numpy backend."
            memory.require_memory(_COPIES_OF_A_TABLE * tables.nbytes, task, remedy, self.free_memory)
        return self.keep("table", tables)

    def dense_batch(self, tables: Matrix) -> Array:
        """On the device, from one table or several of either kind."""
        tables = as_dense(tables)
        return self.placed(tables[None, ...] if tables.ndim == 2 else tables)

    def as_batch(self, tables: Matrix) -> Matrix:
        """As `dense_batch`, but a sparse table stays as it is."""
        return tables if is_sparse(tables) else self.dense_batch(tables)

    def table(self, matrix: Matrix) -> Table:
        """From dense matrices on the host or the device, or from one sparse matrix on the host."""
        if is_sparse(matrix):
            return self._sparse_table(matrix)
        values = self.placed(matrix)
        return self._dense_table(values if values.ndim == 3 else values[None, ...])

    def squared_table(self, matrix: Matrix) -> Table:
        """With each cell squared."""
        return self._sparse_table(matrix, squared=True) if is_sparse(matrix) else self.table(self.placed(matrix) ** 2)

    def unpacked(self, packed: Array, size: int) -> Array:
        """Symmetric tables, (batch, size, size), from a row for each that holds its lower triangle."""
        places = self.keep("places", triangles.places(size).ravel())
        return self.xp.reshape(self.xp.take(packed, places, axis=1), (-1, size, size))

    def restored(self, short: Array, shortening: Shortening) -> Array:
        """As `unpacked`, from shortened triangles."""
        return self.put(shortening.restored(self.get(short)))

    def _dense_table(self, values: Array) -> Table:
        return DenseTable(values)

    def _sparse_table(self, matrix: Any, squared: bool = False) -> Table:
        return PaddedTable(with_values(matrix, matrix.data**2) if squared else matrix, self.put)

    # Counting, drawing and gathering

    def count(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        """Burt tables ZᵀWZ, (replicates, categories, categories), for multipliers (rows, replicates) or none."""
        xp, n_crisp = self.xp, answers.n_crisp
        if answers.fuzzy is None:
            return self._count_crisp(answers, multipliers, weights)
        strip = self._count_fuzzy(answers, multipliers, weights)
        if n_crisp == 0:
            return strip
        crisp = self._count_crisp(Answers(answers.codes, answers.levels), multipliers, weights)
        return xp.concat([xp.concat([crisp, strip[..., :n_crisp].mT], axis=-1), strip], axis=-2)

    def with_groups_counted(
        self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: Array
    ) -> Array:
        """`sums`, which it may change, plus the lower triangle of each group's Burt table. The rows are on the host.

        Only the host and the accelerators do this: see `counting.home_of_groups`.
        """
        raise NotImplementedError

    def _count_fuzzy(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        """The rows of the tables that belong to the fuzzy categories."""
        strip: Array = 0.0
        for rows, z in self._indicators(answers, self.xp.float64):
            strip = strip + (self._amounts(multipliers, weights, rows, z) * z[:, answers.n_crisp :]).mT @ z
        return strip

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        xp = self.xp
        tables: Array = 0.0
        if multipliers is None and weights is None:  # Float32 is exact for the counts of one chunk.
            for _, z in self._indicators(answers, xp.float32):
                tables = tables + xp.astype(z.T @ z, xp.float64)[None, ...]
            return tables
        for rows, z in self._indicators(answers, xp.float64):
            amounts = self._amounts(multipliers, weights, rows, z)
            tables = tables + xp.stack([(amounts[r, ...] * z).T @ z for r in range(amounts.shape[0])])
        return tables

    def _amounts(self, multipliers: Array | None, weights: Array | None, rows: slice, z: Array) -> Array:
        """What each row weighs, as (replicates, rows, 1)."""
        xp = self.xp
        amounts = xp.ones_like(z[:, :1]) if multipliers is None else xp.astype(multipliers[rows, :], xp.float64)
        return (amounts.T if weights is None else amounts.T * weights[rows])[..., None]

    def _indicators(self, answers: Answers, dtype: Any) -> Iterator[tuple[slice, Array]]:
        """The indicator matrix, in chunks of a few megabytes."""
        xp = self.xp
        variable = np.repeat(np.arange(len(answers.levels)), answers.levels)
        level = self.put((np.arange(answers.n_crisp) - answers.offsets[variable]).astype(code_type(answers.levels)))
        variables = self.put(variable)
        step = min(4096, max(256, _INDICATOR_CELLS // answers.n_categories))
        for start in range(0, answers.n_rows, step):
            chunk = answers.rows(start, start + step)
            z = chunk.fuzzy
            if answers.levels:
                crisp = xp.astype(xp.take(xp.asarray(chunk.codes), variables, axis=0) == level[:, None], dtype).T
                z = crisp if z is None else xp.concat([crisp, z], axis=1)
            yield slice(start, start + chunk.n_rows), z

    def draw(self, wanted: draws.Draws) -> Array:
        """How often each row of the blocks is drawn, as (rows, replicates)."""
        columns = []
        for (number, size), counts in zip(wanted.blocks.astype(np.uint32), wanted.counts.T, strict=True):
            counters = np.arange(ceil(counts.max() / draws.PER_COUNTER), dtype=np.uint32)
            places = draws.places(wanted.keys, number, size, counters)
            columns.append([np.bincount(row[:n], minlength=size) for row, n in zip(places, counts, strict=True)])
        return self.put(np.ascontiguousarray(np.hstack(columns).T, dtype=np.uint8))

    def gather(self, answers: Answers, table: Array) -> Array:
        """Z times a table that has a row for each category."""
        sums = self._gather_crisp(answers, table[: answers.n_crisp, :]) if answers.levels else 0.0
        if answers.fuzzy is None:
            return sums
        return sums + self.table(answers.fuzzy).times(table[None, answers.n_crisp :, :])[0, ...]

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        xp, offsets = self.xp, answers.offsets.tolist()
        chosen = (xp.astype(answers.codes[q, :], xp.int32) + offsets[q] for q in range(len(answers.levels)))
        return sum(xp.take(table, categories, axis=0) for categories in chosen)
