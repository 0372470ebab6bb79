"""The index that the input had, as a record. A pandas index is kept in Arrow's format, which knows all its kinds."""

from typing import Any

import numpy as np

from fastca.readers.arrow import pyarrow, teach_arrow_pandas_types
from fastca.storage.archive import Record


def index_record(index: Any, labels: np.ndarray) -> Record | None:
    """None if it is not known, or holds objects that only a pickle could keep."""
    if index is None:
        return None
    if isinstance(index, np.ndarray):
        return {"values": None if np.array_equal(index, labels) else index}
    import pandas as pd

    pa = pyarrow()
    # Arrow cannot read back categories that are intervals, and their plain values join as well.
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [
        level.astype(level.categories.dtype) if isinstance(level, pd.CategoricalIndex) else level for level in levels
    ]
    index = pd.MultiIndex.from_arrays(levels) if isinstance(index, pd.MultiIndex) else levels[0]
    try:
        table = pa.Table.from_pandas(pd.DataFrame(index=index), preserve_index=True)
    except (pa.ArrowException, TypeError, ValueError):
        return None
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as writer:
        writer.write_table(table)
    return {"arrow": np.frombuffer(sink.getvalue(), np.uint8).copy()}


def labels_record(index: Any) -> Record | None:
    """Of a pandas index that nothing else stands in for. Labels that Arrow cannot hold are kept as text."""
    if index is None:
        return None
    return index_record(index, np.empty(0)) or index_record(index.to_flat_index().map(str), np.empty(0))


def index_from(record: Record | None, labels: np.ndarray | None) -> Any:
    if record is None:
        return None
    if "values" in record:
        return labels if record["values"] is None else record["values"]
    teach_arrow_pandas_types()
    return pyarrow().ipc.open_stream(record["arrow"].tobytes()).read_all().to_pandas().index
