"""The real CuPy, run with no GPU.

Only what lies beneath CuPy is replaced:

- `memory`: two devices, whose memory is the host's;
- `kernels`: the PTX that NVRTC makes is translated to C (`ptx`, `instructions`), and run by `blocks.c`;
- `libraries`: cuBLAS, cuSOLVER and cuSPARSE are answered by NumPy and SciPy (`routines`).

`counts` records the work. Nothing is shown of races, streams, the vendors' own rounding, or time.
It needs x86-64 Linux and gcc. It hooks CuPy's private tables, so the tests pin CuPy's version.
An instruction or a library call that is not emulated stops the process with its name.

    python -m tests.cupy_on_cpu -m fastca selftest --backend cupy
    python -m tests.cupy_on_cpu script.py
"""

import os
import sys

from .building import CACHE


def install() -> None:
    if "cupy" in sys.modules:
        raise RuntimeError("The emulator must be installed before CuPy is imported.")
    # CUB and cuTENSOR come compiled for real devices, so CuPy is told to use its own kernels.
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE / "ptx"))
    from . import kernels, libraries, memory

    memory.install()
    kernels.install()
    libraries.install()
