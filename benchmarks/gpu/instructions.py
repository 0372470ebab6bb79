"""The machine code of the counting kernel, as NVRTC compiles it."""

import ctypes
import re
import subprocess
import tempfile
from importlib.metadata import files
from pathlib import Path
from typing import NamedTuple

VARIANTS = {
    "replicates": {"bundle": 4, "words": 1, "BYTES": True},
    "weighted replicates": {"bundle": 4, "words": 2, "BYTES": True, "WEIGHTED": True},
    "replicate weights": {"bundle": 4, "words": 2, "AMOUNTS": True},
    "one table": {"bundle": 1, "words": 1},
    "one weighted table": {"bundle": 1, "words": 2, "WEIGHTED": True},
}


class Loop(NamedTuple):
    n_instructions: int
    n_additions: int  # to shared memory. An amount of two words takes two.
    swaps: bool  # whether there is a compare-and-swap anywhere in the kernel


def compiled(source: str, architecture: str = "sm_80") -> bytes:
    from cupy.cuda import nvrtc

    # If JAX's CUDA plugin has loaded NVRTC first, it does not find its own built-ins.
    ctypes.CDLL(next(file.locate() for file in files("nvidia-cuda-nvrtc") if "nvrtc-builtins.so" in file.name))
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    nvrtc.compileProgram(program, [f"--gpu-architecture={architecture}"])
    return nvrtc.getCUBIN(program) + b"\0"  # CuPy takes it for text, and drops its last byte.


def disassembled(source: str) -> list[str]:
    """Instructions and labels, for an A100."""
    program = next(file.locate() for file in files("nvidia-cuda-nvdisasm") if file.name == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cubin").write_bytes(compiled(source))
        text = subprocess.check_output([program, "--print-code", Path(folder, "kernel.cubin")], text=True)
    return [
        label or code for label, code in re.findall(r"^(\.L_\w+:)|/\*[0-9a-f]{4}\*/\s+(.*?) ?;", text, re.MULTILINE)
    ]


def busiest_loop(source: str) -> Loop:
    """Of the innermost loops, the one that makes the most additions. The others mop up the last few rows."""
    lines, loops = disassembled(source), []
    for end, line in enumerate(lines):
        if (jump := re.search(r"BRA.*\((\.L_\w+)\)", line)) and (start := lines.index(f"{jump[1]}:")) < end:
            body = [own for own in lines[start : end + 1] if not own.endswith(":")]
            loops.append((sum("ATOMS" in own for own in body), -len(body)))
    n_additions, length = max(loops)
    return Loop(-length, n_additions, any(re.search(r"\bATOM\S*\.CAS", line) for line in lines))


def counting_loop(variant: str) -> Loop:
    from fastca.backends.cuda import counting, launch

    return busiest_loop(launch.program("count", **counting.definitions(**VARIANTS[variant])))
