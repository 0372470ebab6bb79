"""Frames and arrays in memory, as parts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.placement import to_host
from fastca.errors import InputError
from fastca.readers.columns import Batch, Column, check_names, check_unique, numbered
from fastca.readers.spelling import name_of

_MANY_CELLS = 1 << 20
_CACHED_ROWS = 1024  # so few that a block of them stays in the processor's cache


def library_of(data: object) -> str:
    """The package that a frame's class, or one that it derives from, belongs to."""
    packages = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow", "dask", "dask_expr")), "")


class FramePart:
    def __init__(self, data: Any, origin: str = "the data") -> None:
        self.origin, self.library, self.index = origin, library_of(data), None
        if self.library == "pandas" and data.ndim == 2:
            self.index, keys = data.index, data.columns.tolist()
        elif self.library == "polars" and hasattr(data, "collect_schema"):
            keys = data.collect_schema().names()
        elif hasattr(data, "__arrow_c_stream__") and self.library not in ("pandas", "polars"):
            import pyarrow as pa

            self.library, data = "pyarrow", pa.table(data)
            keys = data.column_names
        elif isinstance(data, dict):
            self.library, keys = "dict", list(data)
            data = {key: as_column(values) for key, values in data.items()}
            if len({len(values) for values in data.values()}) > 1:
                raise InputError("The columns of the data differ in length. Give each a value for every row.")
        else:
            self.library = "array"
            data = _by_column(two_dimensional(data, "The data"))
            keys = list(range(data.shape[1]))
        check_unique([name_of(key) for key in keys], origin.capitalize())
        self.data = data
        self.keys = {name_of(key): key for key in keys}

    def names(self) -> list[str]:
        return list(self.keys)

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.names(), self.origin)
        data, undeclared = self.data, set()  # Polars keeps a Categorical's values as it met them.
        if self.library == "polars":
            data = data.lazy().select(list(names)).collect()
            undeclared = {name for name in names if not str(data.schema[name]).startswith("Enum")}
            data = data.to_arrow()
        place = numbered("" if self.origin == "the data" else f"{self.origin}, ", 0)
        columns = {}
        for name in names:
            values = data[:, self.keys[name]] if self.library == "array" else data[self.keys[name]]
            columns[name] = Column(name, values, place, ordered_dictionary=name not in undeclared)
        yield Batch(len(columns[names[0]].values), columns)


def _by_column(array: np.ndarray) -> np.ndarray:
    """A large array of small integers, laid out by column in one pass, where reading each column would take one."""
    integers = type(array) is np.ndarray and array.dtype.kind in "iu"
    if not integers or array.flags.f_contiguous or array.size < _MANY_CELLS:
        return array
    columns = np.empty(array.shape, np.int8, order="F")
    for start in range(0, len(array), _CACHED_ROWS):
        rows = slice(start, start + _CACHED_ROWS)
        block = array[rows]
        if block.min() < -128 or block.max() > 127:
            return array
        columns[rows] = block.astype(np.int8)
    return columns


def as_column(values: Any) -> Any:
    """One-dimensional data of any library, in a form that a Column takes."""
    library = library_of(values)
    if library == "polars":
        return values.to_arrow()
    if library == "pyarrow" or (library == "pandas" and hasattr(values, "iloc")):
        return values
    values = to_host(values)
    return values if isinstance(values, np.ndarray) or hasattr(values, "categories") else _as_array(values)


def _as_array(values: Any) -> np.ndarray:
    """Text among numbers must not turn them, or NaN, into text."""
    array = np.asarray(values)
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def two_dimensional(data: Any, what: str) -> np.ndarray:
    data = to_host(data)
    if is_sparse(data):
        raise InputError("A sparse matrix is not a frame of answers. Wrap it as fastca.Indicator(matrix, n_levels).")
    try:
        array = data if isinstance(data, np.ndarray) else _as_array(data)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths. Give every row a value in each column.") from None
    if array.ndim != 2:
        raise InputError(
            f"{what} must be a frame, a two-dimensional array or a path, not a {type(data).__name__} of shape "
            f"{array.shape}."
        )
    return array if np.ma.isMaskedArray(array) else np.asarray(array)
