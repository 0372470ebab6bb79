"""Progress and timings, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fastca.report.sections import printable


def log(message: str) -> None:
    print(f"fastca: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def timed(step: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log(f"{step} in {time.perf_counter() - start:.2f} s")
