"""CuPy: the CUDA kernels on a real device."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cupy
import cupyx
import numpy as np
from array_api_compat import cupy as namespace

from fastca.backends.cuda.launch import CudaBackend, Kernel
from fastca.backends.matrices import LibraryTable
from fastca.backends.protocols import Array, Table
from fastca.errors import InputError


def device_count() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount() if cupy.is_available() else 0
    except cupy.cuda.runtime.CUDARuntimeError:  # no driver, or one that is too old
        return 0


@cache
def _raw_kernel(source: str, name: str) -> Kernel:
    return cupy.RawKernel(source, name)


class CupyBackend(CudaBackend):
    def __init__(self, device: Any = None) -> None:
        if (n_devices := device_count()) == 0:
            raise InputError(
                "CuPy is installed but finds no GPU. Check the driver with nvidia-smi, ask the scheduler "
                "for a GPU, or use the numpy backend."
            )
        if not isinstance(device, cupy.cuda.Device):
            position = None if device is None else str(device).removeprefix("cuda:").removeprefix("gpu:")
            if position is not None and position not in map(str, range(n_devices)):
                raise InputError(f"CuPy has no device {device!r}. Give a number from 0 to {n_devices - 1}.")
            device = cupy.cuda.Device(None if position is None else int(position))
        super().__init__(namespace, device)

    def kernel(self, source: str, name: str) -> Kernel:
        return _raw_kernel(source, name)

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        with cupy.cuda.Device(self.device.id), cupyx.errstate(linalg="raise"):
            yield

    def free_memory(self) -> int:
        with self.scope():
            return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()

    def get(self, array: Array) -> np.ndarray:
        return cupy.asnumpy(array)

    def _sparse_table(self, matrix: Any) -> Table:
        import cupyx.scipy.sparse

        return LibraryTable(cupyx.scipy.sparse.csr_matrix(matrix))
