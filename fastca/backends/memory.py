"""The memory that this process may use."""

import os
import re
from collections.abc import Callable, Iterator

from fastca.backends.system import cgroups
from fastca.errors import InputError

_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}
_ALWAYS_THERE = 16 << 20  # bytes. Asking the system about less would take longer than the work.


def parse_size(size: int | str, option: str) -> int:
    """Bytes, from a number or from text such as "500M" or "2GB"."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([kmgt]?)i?b?\s*", str(size), re.IGNORECASE)
    if not found:
        raise InputError(f"{option} is {size!r}, which is not a size.", "Give bytes, or text such as 500M or 2G.")
    return int(float(found[1]) * _UNITS[found[2].lower()])


def free_memory() -> int:
    """Bytes still to be had: `FASTCA_MEMORY` if set, else the least of the machine's, the job's and `ulimit`'s."""
    if stated := os.environ.get("FASTCA_MEMORY"):
        return parse_size(stated, "FASTCA_MEMORY")
    import psutil

    return min([psutil.virtual_memory().available, *cgroups.free_memory(), *_left_by_ulimit()])


def _left_by_ulimit() -> Iterator[int]:
    """`ulimit -v` and `-d` count all that is mapped, of which each new thread takes a good deal."""
    import psutil

    if not hasattr(psutil.Process, "rlimit"):  # Other systems do not enforce them.
        return
    process = psutil.Process()
    for limit, used in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        if (most := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
            yield max(0, most - getattr(process.memory_info(), used)) * 3 // 4


def require_memory(needed: float, task: str, remedy: str, free: Callable[[], int] = free_memory) -> None:
    """Refuse work that cannot fit, before it starts."""
    if needed > _ALWAYS_THERE and needed > (available := free()):
        raise InputError(
            f"{task} needs about {needed / 2**30:,.2f} GiB of memory, and {available / 2**30:,.2f} GiB is free.", remedy
        )
