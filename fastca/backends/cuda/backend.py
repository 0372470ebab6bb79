"""The CuPy backend, and how its devices are named."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from math import ceil
from typing import Any

import cupy
import cupyx
import numpy as np
from array_api_compat import cupy as namespace

from fastca.backends import triangles
from fastca.backends.answers import Answers
from fastca.backends.cuda import counting, devices, launch
from fastca.backends.devices import fixed_point, jacobi
from fastca.backends.devices.device import MULTIPLIER_BYTES, DeviceBackend, out_of_memory
from fastca.backends.draws import Draws
from fastca.backends.matrices import is_sparse
from fastca.backends.portable import library_qr
from fastca.backends.protocols import Array, Matrix, Table
from fastca.errors import InputError


class _SparseTable:
    """cuSPARSE multiplies by a transpose with atomic additions, whose order varies. So the transpose is written out."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    @cached_property
    def _transposed(self) -> Any:
        transposed = self.matrix.T.tocsr()
        transposed.has_canonical_format = True
        return transposed

    def times(self, x: Array) -> Array:
        return (self.matrix @ x[0])[None]

    def transposed_times(self, x: Array) -> Array:
        return (self._transposed @ x[0])[None]


class CupyBackend(DeviceBackend):
    # The kernel takes a warp for 32 threads, which on AMD's GPUs it is not.
    orthonormal = staticmethod(library_qr if cupy.cuda.runtime.is_hip else launch.orthonormal)
    eigh = staticmethod(jacobi.eigh)

    def __init__(self, device: Any = None) -> None:
        self.numbers = devices.device_numbers(device)
        super().__init__(namespace, cupy.cuda.Device(self.numbers[0]))
        self.n_devices = len(self.numbers)
        launch.mention_first_compilation()

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        try:
            with devices.taken_up(self.device.id), cupyx.errstate(linalg="raise"):
                yield
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise out_of_memory(str(error).rstrip(".")) from None

    def _each_device(self) -> Iterator[DeviceBackend]:
        return map(CupyBackend, self.numbers)

    def identity(self) -> str:
        return devices.identity(self.device.id)

    def free_memory(self) -> int:
        with self.scope():
            return devices.free_memory()

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 16 * n_categories**2 + MULTIPLIER_BYTES

    def put(self, array: Array) -> Array:
        return cupy.asarray(array, order="C")

    def get(self, array: Array) -> np.ndarray:
        with devices.taken_up(self.device.id):
            return cupy.asnumpy(array)

    def adopt(self, matrix: Matrix, original: Any) -> None:
        if not is_sparse(matrix):
            super().adopt(matrix, original)
        elif getattr(original, "format", None) == "csr" and original.has_canonical_format:
            self._kept["values"] = matrix.data, original.data.astype(float, copy=False)
            self._kept["indices"] = matrix.indices, original.indices
            self._kept["starts"] = matrix.indptr, original.indptr

    def _sparse_table(self, matrix: Any, squared: bool = False) -> Table:
        from cupyx.scipy.sparse import csr_matrix

        if max(matrix.nnz, *matrix.shape) > np.iinfo(np.int32).max:
            raise InputError(
                f"The table has {matrix.nnz:,} filled cells, and the cupy backend takes two billion at most.",
                "Use the numpy backend.",
            )
        values = self.keep("values", matrix.data, float)
        pattern = self.keep("indices", matrix.indices, np.int32), self.keep("starts", matrix.indptr, np.int32)
        table = csr_matrix((values**2 if squared else values, *pattern), shape=matrix.shape)
        table.has_canonical_format = True  # which CuPy would find out by a copy to the host
        return _SparseTable(table)

    def unpacked(self, packed: Array, size: int) -> Array:
        tables = cupy.empty((len(packed), size, size))
        launch.launch(
            "unpack", (launch.n_blocks(size**2, 4 * launch.THREADS), len(packed)), packed, np.int64(size), tables
        )
        return tables

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        packed = fixed_point.counted(partial(counting.count, answers, keep=self.keep), multipliers, weights)
        return self.unpacked(packed, answers.n_crisp)

    def _count_integers_by_group(self, answers: Answers, weights: Array | None, groups: Array, n_groups: int) -> Array:
        sums = cupy.zeros((n_groups, triangles.n_cells(answers.n_crisp)), np.int64)
        pairs = self.keep("pairs of variables", np.column_stack(np.tril_indices(len(answers.levels))), np.int32)
        counting.count_directly(answers, pairs, self._offsets(answers), None, weights, groups, sums)
        return sums

    def _count_thin_integers(self, answers: Answers, amounts: Array, groups: Array, n_groups: int) -> Array:
        sums = cupy.zeros((n_groups, amounts.shape[1] * answers.n_crisp), np.int64)
        launch.launch(
            "count_thin",
            (launch.n_blocks(amounts.size, 16 * launch.THREADS), min(len(answers.levels), launch.MOST_BLOCKS)),
            *(answers.codes, np.int64(answers.n_rows), self._offsets(answers), np.int32(len(answers.levels))),
            *(amounts, np.int32(amounts.shape[1]), groups, sums),
            Code=launch.C_TYPES[answers.codes.dtype.name],
        )
        return sums

    def _offsets(self, answers: Answers) -> Array:
        return self.keep("offsets", answers.offsets, np.int32)

    def draw(self, wanted: Draws) -> Array:
        n_replicates = len(wanted.keys)
        drawn = cupy.zeros((int(wanted.starts[-1]), 4 * ceil(n_replicates / 4)), np.uint8)
        tables = map(self.put, (wanted.keys, wanted.blocks, wanted.starts, wanted.counts))
        launch.launch("draw", (len(wanted.blocks), n_replicates), *tables, drawn)
        return drawn[:, :n_replicates]

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        sums = cupy.empty((answers.n_rows, table.shape[1]))
        launch.launch(
            "gather",
            (launch.n_blocks(sums.size, 4 * launch.THREADS),),
            *(answers.codes, np.int64(answers.n_rows), self._offsets(answers), np.int32(len(answers.levels))),
            *(table, np.int32(table.shape[1]), sums),
            Code=launch.C_TYPES[answers.codes.dtype.name],
        )
        return sums
