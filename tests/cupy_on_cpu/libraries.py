"""Stand-ins for the vendors' shared libraries, in which each function jumps to one of `routines`."""

import ctypes
import re
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cupy_backends
from cuda import pathfinder

from . import counts, hooks, routines
from .building import shared_library

_VERSIONS = {"cublas": 13, "cusolver": 12, "cusparse": 12, "curand": 10}
_MOST_ARGUMENTS = 23  # All are integers or pointers, so every function can be read as if it had this many.
_BOOKKEEPING = re.compile("Create|Destroy|Get|Set|bufferSize")


def _names_in_use(library: str) -> list[str]:
    """Those that CuPy's compiled modules expect the library to have."""
    packages = Path(cupy_backends.__path__[0]).parent
    modules = [*packages.glob(f"cupy_backends/cuda/libs/{library}.*.so"), *packages.glob(f"cupyx/_{library}.*.so")]
    undefined = subprocess.check_output(["nm", "--dynamic", "--undefined-only", *modules], text=True)
    return sorted(set(re.findall(rf"U ({library}\w+)", undefined)))


def _assembly(names: list[str]) -> str:
    jumps = (
        f".globl {name}\n.type {name}, @function\n{name}: jmp *.Ltargets+{8 * i}(%rip)" for i, name in enumerate(names)
    )
    table = f".data\n.globl targets\ntargets:\n.Ltargets: .zero {8 * len(names)}"
    return "\n".join([table, ".text", *jumps, '.section .note.GNU-stack,"",@progbits\n'])


def _as_declared(routine: Callable, arguments: tuple[int, ...]) -> list[int]:
    """Those that the routine names. C leaves rubbish in the upper half of an int."""
    if not (names := routine.__code__.co_varnames[: routine.__code__.co_argcount]):
        return list(arguments)
    pairs = zip(names, arguments, strict=False)
    return [ctypes.c_int(value).value if name in routine.__annotations__ else value for name, value in pairs]


def _call(name: str, *arguments: int) -> int:
    if not _BOOKKEEPING.search(name):
        for work in counts.in_progress:
            work.calls[name] += 1
    if routine := routines.BY_NAME.get(name):
        routine(*_as_declared(routine, arguments))
    elif "Create" in name:
        ctypes.c_size_t.from_address(arguments[0]).value = 1  # a handle
    elif "Destroy" not in name and "Set" not in name:
        raise NotImplementedError(name)
    return 0  # success


def install() -> None:
    loaded = {}
    for library, version in _VERSIONS.items():
        names = _names_in_use(library)
        path = shared_library(
            _assembly(names), "-xassembler", f"-Wl,-soname,lib{library}.so.{version},--default-symver"
        )
        handle = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
        (ctypes.c_size_t * len(names)).in_dll(handle, "targets")[:] = [
            hooks.c_function(partial(_call, name), ctypes.c_int, [ctypes.c_size_t] * _MOST_ARGUMENTS) for name in names
        ]
        loaded[library] = SimpleNamespace(_handle_uint=handle._handle, abs_path=path)
    find_real = pathfinder.load_nvidia_dynamic_lib
    pathfinder.load_nvidia_dynamic_lib = lambda name: loaded.get(name) or find_real(name)
