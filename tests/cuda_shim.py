"""The CUDA backend with NumPy's memory for the device's, and the kernels compiled for the CPU."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from fastca.backends.cuda.launch import CudaBackend


@cache
def compiled(source, name):
    with tempfile.TemporaryDirectory() as folder:
        library, header = Path(folder, "kernel.so"), Path(__file__).with_suffix(".hpp")
        command = [
            "c++",
            "-std=c++20",
            "-O0",
            "-shared",
            "-fPIC",
            "-fno-gnu-unique",
            "-pthread",
            "-include",
            header,
            "-xc++",
            "-",
            "-o",
            library,
        ]
        subprocess.run(command, input=f"{source}\nEXPORT_KERNEL({name})\n", text=True, check=True)
        kernel = ctypes.CDLL(str(library))
    kernel.signature.restype = ctypes.c_char_p
    return kernel


class ShimBackend(CudaBackend):
    """It checks what a raw kernel would not: argument types, contiguity, and CUDA's limits."""

    def __init__(self):
        super().__init__(np)
        self.launched = []

    def get(self, array):
        return np.asarray(array)

    def kernel(self, source, name):
        def launch(grid, block, arguments):
            grid, kernel, values = (*grid, 1, 1)[:3], compiled(source, name), []
            assert all(type(size) is int and size > 0 for size in grid) and max(grid[1:]) <= 65_535
            assert len(block) == 1 and block[0] <= 1024
            for parameter, argument in zip(kernel.signature().decode().split(), arguments, strict=True):
                if parameter.startswith("*"):
                    assert isinstance(argument, np.ndarray) and argument.flags.c_contiguous
                    values.append(np.array(argument.ctypes.data, np.uintp))
                else:
                    assert isinstance(argument, np.generic)
                    values.append(np.array(argument))
                assert parameter.lstrip("*") in ("", argument.dtype.str[1:])
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            self.launched.append(name)
            kernel.launch((ctypes.c_uint * 3)(*grid), block[0], pointers)

        return launch
