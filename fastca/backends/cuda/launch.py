"""Launches the CUDA kernels on the current device.

Raw kernels check nothing, so every array is made contiguous and every scalar has its exact width.
"""

import os
import sys
from contextlib import suppress
from functools import cache
from importlib.resources import files
from math import ceil
from pathlib import Path
from typing import Any

import cupy
import numpy as np

from fastca.backends.protocols import Array
from fastca.version import __version__

THREADS = 256
WARP = 32
MOST_BLOCKS = 65_535  # along y and z
C_TYPES = {"uint8": "unsigned char", "uint16": "unsigned short"}


def program(name: str, **definitions: object) -> str:
    """The source of a kernel, with its types and sizes defined. A definition that is False is left out."""
    source = (files("fastca.backends") / "cuda_sources" / f"{name}.cu").read_text(encoding="utf-8")
    lines = (f"#define {key} {value}\n" for key, value in definitions.items() if value is not False)
    return "".join(lines) + source


@cache
def _kernel(name: str, **definitions: object) -> Any:
    return cupy.RawKernel(program(name, **definitions), name)


@cache
def mention_first_compilation() -> None:
    """It takes ten seconds or more, in which nothing else would be seen to happen."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"fastca-{__version__}").touch(exist_ok=False)
        print(f"fastca: compiling kernels for the GPU. Later runs find them in {folder}.", file=sys.stderr, flush=True)


def launch(name: str, grid: tuple[int, ...], *arguments: Any, threads: int = THREADS, **definitions: object) -> None:
    """Arrays that the kernel writes must be contiguous already."""
    _kernel(name, **definitions)(grid, (threads,), tuple(map(_as_argument, arguments)))


def _as_argument(value: Any) -> Any:
    if value is None:  # A kernel that was compiled not to read an argument still takes a pointer.
        return np.uint64(0)
    return cupy.ascontiguousarray(value) if isinstance(value, cupy.ndarray) else value


def n_blocks(n_items: int, each: int) -> int:
    return max(1, min(MOST_BLOCKS, ceil(n_items / each)))


def orthonormal(blocks: Array) -> Array:
    """The Q of each member's QR decomposition."""
    n_members, length, width = blocks.shape
    if n_members == 1:  # It may be very long, and cuSOLVER then uses the whole device.
        return cupy.linalg.qr(blocks[0])[0][None]
    columns = blocks.mT.copy(order="C")
    bases = cupy.empty_like(columns)
    launch("orthonormal", (n_members,), columns, np.int32(length), np.int32(width), bases, threads=WARP)
    return bases.mT
