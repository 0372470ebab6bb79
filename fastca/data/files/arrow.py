"""PyArrow, on no more threads than we may use."""

from typing import Any

from fastca.backends.machine import thread_count


def pyarrow() -> Any:
    import pyarrow

    if pyarrow.cpu_count() > thread_count():
        pyarrow.set_cpu_count(thread_count())
    return pyarrow
