"""Frames and arrays in memory, as parts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.placement import to_host
from fastca.errors import InputError
from fastca.readers.arrow import outline_of_schema, pyarrow
from fastca.readers.columns import Batch, Column, Place, numbered
from fastca.readers.matching import index_of, is_default, shared_index
from fastca.readers.outline import Naming, Outline, check_names, check_unique, told_apart
from fastca.readers.spelling import name_of

_MANY_CELLS = 1 << 20
_CACHED_ROWS = 1024  # so few that a block of them stays in the processor's cache


def library_of(data: object) -> str:
    """The package that a frame's class, or one that it derives from, belongs to."""
    packages = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow", "dask", "dask_expr")), "")


def naming_of(columns: Any) -> Naming:
    """Of the columns of a pandas frame."""
    return "default" if is_default(columns) else "given"


class FramePart:
    def __init__(self, data: Any, origin: str = "the data") -> None:
        self.origin, self.library = origin, library_of(data)
        outline = Outline([])
        if self.library == "pandas" and getattr(data, "ndim", None) == 2:
            keys, outline = data.columns.tolist(), Outline([], naming_of(data.columns), index=data.index)
        elif self.library == "polars" and hasattr(data, "collect_schema"):
            keys = data.collect_schema().names()
        elif hasattr(data, "__arrow_c_stream__") and self.library not in ("pandas", "polars"):
            self.library, data = "pyarrow", _arrow_table(data, origin)
            keys, outline = data.column_names, outline_of_schema(data.schema)
        elif isinstance(data, dict) and not is_sparse(data):  # A DOK matrix is a dict too.
            self.library, keys = "dict", list(data)
            data = _equal_columns(data)
            outline = Outline([], index=shared_index({name_of(key): index_of(data[key]) for key in keys}))
        else:
            self.library, data = "array", _by_column(two_dimensional(data, origin.capitalize()))
            keys, outline = list(range(data.shape[1])), Outline([], "none")
        names, repeats = told_apart([name_of(key) for key in keys], origin.capitalize())
        check_unique(names, origin.capitalize())
        self.data = data
        self.keys = dict(zip(names, keys if self.library == "dict" else range(len(keys)), strict=True))
        self.outline = replace(outline, names=names, repeats=repeats)

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.outline.names, self.origin)
        place = numbered("" if self.origin == "the data" else f"{self.origin}, ", 0)
        if self.library == "polars":
            columns = self._polars_columns(names, place)
        elif self.library in ("array", "pandas"):
            by_place = getattr(self.data, "iloc", self.data)
            columns = {name: Column(name, by_place[:, self.keys[name]], place) for name in names}
        else:
            columns = {name: Column(name, self.data[self.keys[name]], place) for name in names}
        yield Batch(len(columns[names[0]].values), columns)

    def _polars_columns(self, names: Sequence[str], place: Place) -> dict[str, Column]:
        """They are selected by position, since Polars would take a name such as "*" for a pattern."""
        import polars as pl

        frame = self.data.lazy().select(pl.nth([self.keys[name] for name in names])).collect()
        # An Enum has a declared order. A Categorical keeps its values as it met them.
        return {
            name: Column(name, as_column(values), place, ordered_dictionary=values.dtype == pl.Enum)
            for name, values in zip(names, frame.get_columns(), strict=True)
        }


def _arrow_table(data: Any, origin: str) -> Any:
    pa = pyarrow()
    try:
        return pa.table(data)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"{origin.capitalize()} is not a table of columns ({error}).", "Give a whole frame.") from None


def _equal_columns(data: dict[Any, Any]) -> dict[Any, Any]:
    """A dict of single values is one row."""
    columns = {key: as_column(values) for key, values in data.items()}
    if all(getattr(values, "ndim", 1) == 0 for values in columns.values()):
        return {key: as_column([value]) for key, value in data.items()}
    for key, values in columns.items():
        if getattr(values, "ndim", 1) != 1:
            raise InputError(f"Column {name_of(key)!r} is not a sequence of values.", "Give it one for every row.")
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError("The columns of the data differ in length.", "Give each a value for every row.")
    return columns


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
    if library == "polars":  # Arrow would get the addresses of Python objects.
        return _as_objects(values.to_list()) if str(getattr(values, "dtype", "")) == "Object" else values.to_arrow()
    if library == "pyarrow" or (library == "pandas" and hasattr(values, "iloc")):
        return values
    values = to_host(values)
    if isinstance(values, np.ndarray) or hasattr(values, "categories"):
        return values
    try:
        return _as_array(values)
    except ValueError:  # Its values are lists of different lengths, which are refused by name if the column is used.
        return _as_objects(values)


def _as_objects(values: Sequence[Any]) -> np.ndarray:
    return np.fromiter(values, object, len(values))


def _as_array(values: Any) -> np.ndarray:
    """Text among numbers must not turn them, or NaN, into text."""
    array = np.asarray(values)
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def two_dimensional(data: Any, what: str) -> np.ndarray:
    data = to_host(data)
    if is_sparse(data):
        raise InputError("A sparse matrix is not a frame of answers. Wrap it as fastca.Indicator(matrix, n_levels).")
    if isinstance(data, Iterator):
        raise InputError(
            f"{what} came as a {type(data).__name__}, which can be read only once.",
            "Give the file's path, which fastca streams itself; or join the pieces into one frame.",
        )
    if hasattr(data, "obs") and hasattr(data, "X"):
        raise InputError(f"{what} came as an AnnData.", "Give its `.X` to `ca`, or its `.obs` to `mca`.")
    try:
        array = data if isinstance(data, np.ndarray) else _as_array(data)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths.", "Give every row a value in each column.") from None
    if array.ndim != 2:
        raise InputError(
            f"{what} must be a frame, a two-dimensional array or a path, not a {type(data).__name__} of shape "
            f"{array.shape}."
        )
    return array if np.ma.isMaskedArray(array) else np.asarray(array)


def as_rows(new: Any) -> Any:
    """One new row may come as a pandas Series, or as a flat sequence."""
    if library_of(new) == "pandas" and hasattr(new, "iloc") and new.ndim == 1:
        return new.to_frame().T
    has_a_number = type(new) in (list, tuple) and any(isinstance(value, int | float | np.number) for value in new)
    if has_a_number or getattr(new, "ndim", 2) == 1:  # A list of text alone is a list of paths.
        return as_column(new if library_of(new) == "" else np.asarray(new))[None]
    return new


def by_position(frame: Any) -> list[Any]:
    """The columns of a frame, whatever they are called."""
    if library_of(frame) == "pandas":
        return [frame.iloc[:, position] for position in range(frame.shape[1])]
    return list(frame.get_columns() if library_of(frame) == "polars" else frame.columns)
