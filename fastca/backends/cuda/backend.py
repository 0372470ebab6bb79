"""The CuPy backend, and how its devices are named."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import ceil
from typing import Any

import cupy
import cupyx
import numpy as np
from array_api_compat import cupy as namespace

from fastca.backends import triangles
from fastca.backends.answers import Answers
from fastca.backends.cuda import counting, launch
from fastca.backends.devices import fixed_point
from fastca.backends.devices.device import MULTIPLIER_BYTES, DeviceBackend, out_of_memory
from fastca.backends.draws import Draws
from fastca.backends.matrices import LibraryTable, is_sparse
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix, Table
from fastca.errors import InputError


def device_count() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount() if cupy.is_available() else 0
    except cupy.cuda.runtime.CUDARuntimeError:  # no driver, or one that is too old
        return 0


def _device_numbers(device: Any) -> list[int]:
    """From a number, or a name such as "gpu:1". None, "gpu" and "cuda" give all, the current one first."""
    if (n_devices := device_count()) == 0:
        raise InputError(
            "CuPy is installed but finds no GPU.",
            "Check the driver with nvidia-smi, ask the scheduler for a GPU, or use the numpy backend.",
        )
    if device in (None, "gpu", "cuda"):
        return [(cupy.cuda.Device().id + step) % n_devices for step in range(n_devices)]
    position = str(device).removeprefix("cuda:").removeprefix("gpu:")
    if position not in map(str, range(n_devices)):
        raise InputError(f"CuPy has no device {device!r}.", f"Give 'gpu', or a number from 0 to {n_devices - 1}.")
    return [int(position)]


class CupyBackend(DeviceBackend):
    orthonormal = staticmethod(launch.orthonormal)

    def __init__(self, device: Any = None) -> None:
        self.numbers = _device_numbers(device)
        super().__init__(namespace, cupy.cuda.Device(self.numbers[0]))
        self.n_devices = len(self.numbers)

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        try:
            with cupy.cuda.Device(self.device.id), cupyx.errstate(linalg="raise"):
                yield
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise out_of_memory(str(error).rstrip(".")) from None

    def team(self, n_tasks: int) -> list[Backend]:
        return [CupyBackend(number) for number in self.numbers[: max(1, n_tasks)]]

    def free_memory(self) -> int:
        with self.scope():
            return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 16 * n_categories**2 + MULTIPLIER_BYTES

    def put(self, array: Array) -> Array:
        return cupy.asarray(array, order="C")

    def get(self, array: Array) -> np.ndarray:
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

        values = self.keep("values", matrix.data, float)
        pattern = self.keep("indices", matrix.indices, np.int32), self.keep("starts", matrix.indptr, np.int32)
        table = csr_matrix((values**2 if squared else values, *pattern), shape=matrix.shape)
        table.has_canonical_format = True  # which CuPy would find out by a copy to the host
        return LibraryTable(table)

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
