"""The memory that this process may use."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from fastca.errors import InputError

_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}
_ALWAYS_THERE = 16 << 20  # bytes. Asking the system about less would take longer than the work.


def parse_size(size: int | str, option: str) -> int:
    """Bytes, from a number or from text such as "500M" or "2GB"."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([kmgt]?)i?b?\s*", str(size), re.IGNORECASE)
    if not found:
        raise InputError(f"{option} is {size!r}, which is not a size. Give bytes, or text such as 500M or 2G.")
    return int(float(found[1]) * _UNITS[found[2].lower()])


def free_memory() -> int:
    """Bytes still to be had: `FASTCA_MEMORY` if set, else the least of the machine's and the job's."""
    if stated := os.environ.get("FASTCA_MEMORY"):
        return parse_size(stated, "FASTCA_MEMORY")
    import psutil

    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(limit - used for limit in _job_limits())])


@cache
def _job_limits() -> list[int]:
    """The memory limits of this process's control group and of those above it."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(("/sys/fs/cgroup" / file).read_text()))
    return limits


def require_memory(needed: float, task: str, remedy: str, free: Callable[[], int] = free_memory) -> None:
    """Refuse work that cannot fit, before it starts."""
    if needed > _ALWAYS_THERE and needed > (available := free()):
        raise InputError(
            f"{task} needs about {needed / 2**30:,.2f} GiB of memory, and {available / 2**30:,.2f} GiB is free. "
            f"{remedy}"
        )
