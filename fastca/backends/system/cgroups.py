"""The limits that a batch scheduler or a container sets through Linux's control groups, of version 1 or 2."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version: the files of the limit and of the use, and the lines of memory.stat for cached files.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)
_NO_LIMIT = 1 << 60


def _folders(controller: str) -> Iterator[Path]:
    """Of this process's group and of those above it, whose limits hold too."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (ROOT / (controller if controllers else "") / folder for folder in (group, *group.parents))


@cache
def cpu_quota() -> int | None:
    """The processors' worth of time that the group may take, rounded up."""
    quotas = []
    for folder in _folders("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # With no limit, it reads "max" or -1.
                quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                quotas += [ceil(quota / period)] if quota > 0 else []
    return min(quotas, default=None)


def free_memory() -> Iterator[int]:
    """Under each limit, counting all the group's processes. Cached files count as free, since the system drops them."""
    for folder, limit, (_, use_file, cached) in _memory_limits():
        used = 0
        with suppress(OSError, ValueError):
            used = int((folder / use_file).read_text())
            statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            used -= sum(int(statistics.get(name, 0)) for name in cached)
        yield max(0, limit - used)


@cache
def _memory_limits() -> list[tuple[Path, int, tuple[str, str, tuple[str, str]]]]:
    limits = []
    for folder in _folders("memory"):
        for files in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                if (limit := int((folder / files[0]).read_text())) < _NO_LIMIT:
                    limits.append((folder, limit, files))
    return limits
