"""The threads and memory that this process may use."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from fastca.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The processors that the scheduler gave us, or `OMP_NUM_THREADS` if that is fewer."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if not asked:
        return allowed
    if not asked.isdecimal() or int(asked) == 0:
        raise InputError(f"OMP_NUM_THREADS is {asked!r}. Set it to a positive whole number, or unset it.")
    return min(allowed, int(asked))


def in_threads(work: Callable[[Item], Result], items: Iterable[Item], worthwhile: bool = True) -> list[Result]:
    threads = thread_count()
    if threads == 1 or not worthwhile:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def at_once(*works: Callable[[], Any], worthwhile: bool = True) -> list[Any]:
    return in_threads(lambda work: work(), works, worthwhile)


def ahead(work: Callable[[Item], Result], items: Iterable[Item], most: int = 8) -> Iterator[Result]:
    """The results in order, while threads work on the next few."""
    threads, coming = min(most, thread_count()), deque[Future[Result]]()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            coming.append(pool.submit(work, item))
            if len(coming) >= threads + (threads > 1):
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """On small matrices BLAS threads gain nothing, change the rounding, and spin on the kernels' cores.

    Some libraries limit one thread and some the process, so enter it both in and around worker threads.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def parse_size(size: int | str, option: str) -> int:
    """Bytes, from a number or from text such as "500M" or "2GB"."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([kmgt]?)i?b?\s*", str(size), re.IGNORECASE)
    if not found:
        raise InputError(f"{option} is {size!r}, which is not a size. Give bytes, or text such as 500M or 2G.")
    return int(float(found[1]) * 1024 ** " kmgt".index(found[2].lower() or " "))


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
    if needed > 1 << 24 and needed > (available := free()):
        raise InputError(
            f"{task} needs about {needed / 2**30:,.2f} GiB of memory, and {available / 2**30:,.2f} GiB is free. "
            f"{remedy}"
        )
