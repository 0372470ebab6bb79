"""Tells the user how far a job or a long read has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], object]
_SECONDS_BETWEEN_LINES = 30
_SHORT_READ = 2  # seconds, for which no bar is shown


def progress_meter(total: int, done: int, wanted: bool | None) -> AbstractContextManager[Advance]:
    """Of replicates."""
    return _meter("replicates", total, done, wanted, is_brief=False)


def reading_meter(wanted: bool | None, total: int | None = None) -> AbstractContextManager[Advance]:
    """Of rows. A short read shows nothing."""
    return _meter("rows read", total, 0, wanted, is_brief=True)


@contextmanager
def _meter(unit: str, total: int | None, done: int, wanted: bool | None, is_brief: bool) -> Iterator[Advance]:
    """A bar on a terminal. Elsewhere nothing, or if it was asked for, a line for the log now and then."""
    if wanted is not False and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        delay = _SHORT_READ if is_brief else 0
        with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=is_brief, leave=False, delay=delay) as bar:
            yield bar.update
        return
    reported = time.monotonic()

    def advance(n: int) -> None:
        nonlocal done, reported
        done += n
        if wanted and ((done == total and not is_brief) or time.monotonic() - reported > _SECONDS_BETWEEN_LINES):
            print(f"fastca: {done:,}{'' if total is None else f' of {total:,}'} {unit}", file=sys.stderr, flush=True)
            reported = time.monotonic()

    yield advance
