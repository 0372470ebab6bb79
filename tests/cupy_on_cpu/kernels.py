"""The CUDA driver: it loads PTX, and launches its kernels."""

import ctypes
from pathlib import Path
from typing import NamedTuple

from cupy_backends.cuda.api import driver

from . import counts, hooks, memory, ptx
from .building import shared_library

_C_OPTIONS = "-xc", "-O1", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"
_runner_path = shared_library(Path(__file__).with_name("blocks.c").read_text(), *_C_OPTIONS)
# It has one block's state, and keeps Python's lock so that one kernel runs at a time.
_runner = ctypes.PyDLL(_runner_path, ctypes.RTLD_GLOBAL)
_runner.launch.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int] * 2


class _Kernel(NamedTuple):
    name: str
    address: ctypes.c_void_p
    program: ptx.Program


_modules: dict[int, tuple[ctypes.CDLL, ptx.Program]] = {}
_kernels: dict[int, _Kernel] = {}
skipped: set[str] = set()  # kernels that are counted and not run, for a test of memory alone


def _registered(table: dict, item: object) -> int:
    """A handle for CuPy to hold."""
    table[id(item)] = item
    return id(item)


def _load(image: bytes) -> int:
    program = ptx.translate(image.rstrip(b"\0").decode())
    return _registered(_modules, (ctypes.CDLL(shared_library(program.source, *_C_OPTIONS)), program))


def _find(module: int, name: str) -> int:
    library, program = _modules[module]
    return _registered(_kernels, _Kernel(name, ctypes.cast(library[f"kernel_{name}"], ctypes.c_void_p), program))


def _launch(handle: int, *rest: int) -> None:
    name, address, program = _kernels[handle]
    grid, block, (dynamic_shared_bytes, _stream, arguments, _extra) = rest[:3], rest[3:6], rest[6:]
    assert 0 < grid[0] < 2**31 and all(0 < size < 2**16 for size in grid[1:]), f"{name} has the grid {grid}"
    assert 0 < block[0] * block[1] * block[2] <= 1024, f"{name} has the block {block}"
    assert program.shared_bytes + dynamic_shared_bytes <= 48 << 10, f"{name} has too much shared memory"
    sizes = program.parameter_bytes[name]
    for size, argument in zip(sizes, (ctypes.c_size_t * len(sizes)).from_address(arguments), strict=True):
        if size == 8:  # It may be a pointer.
            owner = memory.device_of(ctypes.c_size_t.from_address(argument).value)
            assert owner in (None, memory.current_device()), f"{name} was given memory of another device"
    for work in counts.in_progress:
        work.launches[name.partition("__")[0]] += 1  # CuPy adds the types to the names of its own.
        work.devices[memory.current_device()] += 1
    if name not in skipped:
        _runner.launch(address, arguments, (ctypes.c_uint * 6)(*grid, *block), program.waits, program.shared_bytes)


def install() -> None:
    hooks.replace(
        driver,
        moduleLoadData=_load,
        moduleGetFunction=_find,
        moduleUnload=lambda module: None,
        launchKernel=_launch,
        ctxGetCurrent=memory.context,
        ctxGetDevice=memory.current_device,
        funcGetAttribute=lambda attribute, kernel: 1024,  # CuPy asks only how many threads a block may have.
    )
