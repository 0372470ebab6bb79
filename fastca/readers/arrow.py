"""PyArrow, and the buffers of its arrays."""

from typing import Any

import numpy as np

from fastca.backends.threads import thread_count


def pyarrow() -> Any:
    """The library, on no more threads than we may use."""
    import pyarrow

    if pyarrow.cpu_count() > thread_count():
        pyarrow.set_cpu_count(thread_count())
    return pyarrow


def is_arrow(values: object) -> bool:
    return type(values).__module__.startswith("pyarrow")


def single_array(values: Any) -> Any:
    """One Arrow array, from one that may be in chunks."""
    if not hasattr(values, "chunks"):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def arrow_numbers(array: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The values of a numeric Arrow array, and which are valid. `to_numpy` would import pandas, which is slow."""
    kind = {"double": "float64", "float": "float32", "halffloat": "float16"}.get(str(array.type), str(array.type))
    if len(array) == 0:
        return np.empty(0, kind), None
    values = np.frombuffer(array.buffers()[1], kind, count=array.offset + len(array))[array.offset :]
    return values, arrow_validity(array)


def arrow_validity(array: Any) -> np.ndarray | None:
    """Which values are not null, or None if all."""
    if array.null_count == 0:
        return None
    first, skipped = divmod(array.offset, 8)
    bits = np.frombuffer(array.buffers()[0], np.uint8)[first:]
    return np.unpackbits(bits, count=skipped + len(array), bitorder="little")[skipped:].view(bool)
