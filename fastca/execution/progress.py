"""Tells the user how far a job has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 30


@contextmanager
def progress_meter(total: int, done: int, wanted: bool | None) -> Iterator[Callable[[int], object]]:
    """A bar on a terminal. Elsewhere nothing, or if it was asked for, a line for the log now and then."""
    if wanted is not False and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=total, initial=done, unit=" replicates", leave=False) as bar:
            yield bar.update
        return
    reported = time.monotonic()

    def advance(n: int) -> None:
        nonlocal done, reported
        done += n
        if wanted and (done == total or time.monotonic() - reported > _SECONDS_BETWEEN_LINES):
            print(f"fastca: {done:,} of {total:,} replicates", file=sys.stderr, flush=True)
            reported = time.monotonic()

    yield advance
