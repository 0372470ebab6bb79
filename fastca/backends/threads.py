"""The threads that this process may use."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from fastca.backends.system import cgroups
from fastca.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The processors that the scheduler gave us, or our CPU quota or `OMP_NUM_THREADS` if that is fewer."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allowed = min(allowed, cgroups.cpu_quota() or allowed)
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if not asked:
        return allowed
    if not asked.isdecimal() or int(asked) == 0:
        raise InputError(f"OMP_NUM_THREADS is {asked!r}.", "Set it to a positive whole number, or unset it.")
    return min(allowed, int(asked))


def in_threads(work: Callable[[Item], Result], items: Iterable[Item], worthwhile: bool = True) -> list[Result]:
    """The result for each item, in order. Work that is not `worthwhile` stays in this thread."""
    threads = thread_count()
    if threads == 1 or not worthwhile:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def at_once(*works: Callable[[], Any], worthwhile: bool = True) -> list[Any]:
    """The results of several functions, run side by side."""
    return in_threads(lambda work: work(), works, worthwhile)


def ahead(work: Callable[[Item], Result], items: Iterable[Item], most: int = 8) -> Iterator[Result]:
    """The results in order, while up to `most` threads work on the next few."""
    if most == 1:
        yield from map(work, items)
        return
    threads = min(most, thread_count())
    # With one item more than threads, none is idle while the caller uses a result.
    most_waiting = threads + 1 if threads > 1 else 1
    coming = deque[Future[Result]]()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            coming.append(pool.submit(copy_context().run, work, item))
            if len(coming) >= most_waiting:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
