"""PyArrow, and the buffers of its arrays."""

from typing import Any

import numpy as np

from fastca.backends.threads import thread_count
from fastca.readers.outline import Outline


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


def outline_of_schema(schema: Any) -> Outline:
    """With the index that pandas may have stored: in columns, or as the ends of a range."""
    try:
        metadata = schema.pandas_metadata or {}
    except ValueError:  # What pandas noted is damaged, and the columns are still sound.
        metadata = {}
    stored, names = metadata.get("index_columns", []), schema.names
    ranges = [range(entry["start"], entry["stop"], entry["step"]) for entry in stored if isinstance(entry, dict)]
    columns = tuple(entry for entry in stored if isinstance(entry, str) and entry in names)
    return Outline(names, index=ranges[0] if ranges else None, index_columns=columns)


def teach_arrow_pandas_types() -> None:
    """pandas registers its intervals and periods with Arrow when it first converts one."""
    import pandas as pd

    pyarrow().array(pd.arrays.IntervalArray.from_breaks([0, 1]))
