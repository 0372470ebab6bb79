"""A raw column as indices into its distinct values."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.cpu.plain import Indices, Strings
from fastca.errors import InputError
from fastca.readers.arrow import arrow_numbers, arrow_validity, is_arrow, single_array
from fastca.readers.columns import Column, unwrapped
from fastca.readers.spelling import MISSING, label_in_file, label_of

MOST_LEVELS = 65_535  # so that a code fits in two bytes


@dataclass(frozen=True)
class Factors:
    """Row i holds values[indices[i] - lowest], and is missing if that is outside the list."""

    indices: np.ndarray  # signed integers
    values: Sequence[Any]
    lowest: int = 0
    declared: bool = False  # the values are categories, in an order that the user chose
    ordered: bool = False

    @property
    def numbered(self) -> Indices:
        return Indices(self.indices, self.lowest, len(self.values))

    def positions(self) -> np.ndarray:
        """Each row's position among the values, or their number for a missing row."""
        return self.numbered.positions()


def factorise(column: Column) -> Factors:
    try:
        values = unwrapped(column.values)
        if hasattr(values, "categories"):
            return Factors(values.codes, values.categories.tolist(), declared=True, ordered=bool(values.ordered))
        return _from_arrow(values, column.ordered_dictionary) if is_arrow(values) else _from_numpy(values)
    except (TypeError, NotImplementedError, ValueError, OverflowError) as error:
        raise InputError(
            f"Column {column.name!r} holds lists or other values that cannot be levels ({error}).",
            "Leave it out with `columns`; or if a cell lists several answers, give it Ticks() in `recode`.",
        ) from None


def _from_arrow(array: Any, ordered_dictionary: bool) -> Factors:
    import pyarrow as pa

    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        return _from_numpy(*arrow_numbers(single_array(array)))
    if array.type in (pa.string(), pa.large_string()) and (factors := _from_strings(array)):
        return factors
    if _is_from_pandas(array.type):
        return _from_numpy(_as_pandas(array))
    declared = pa.types.is_dictionary(array.type) and ordered_dictionary
    array = _one_dictionary(array if pa.types.is_dictionary(array.type) else array.dictionary_encode())
    indices, valid = arrow_numbers(array.indices)
    if indices.dtype.kind == "u":
        indices = indices.astype(np.int32)
    indices = indices if valid is None else np.where(valid, indices, indices.dtype.type(-1))
    return Factors(indices, _values_of(array.dictionary), declared=declared, ordered=declared and array.type.ordered)


def _is_from_pandas(kind: Any) -> bool:
    """Its intervals and periods, which Arrow holds as plain numbers."""
    return getattr(kind, "extension_name", "").startswith("pandas.")


def _as_pandas(array: Any) -> np.ndarray:
    return np.asarray(array.type.to_pandas_dtype().__from_arrow__(array), dtype=object)


def _values_of(dictionary: Any) -> Sequence[Any]:
    if _is_from_pandas(dictionary.type):
        return _as_pandas(dictionary).tolist()
    if dictionary.type.num_fields:
        raise TypeError(dictionary.type)
    return _LazyValues(dictionary) if len(dictionary) > MOST_LEVELS else dictionary.to_pylist()


def _one_dictionary(array: Any) -> Any:
    """Arrow cannot unite dictionaries that hold nulls, or that together outgrow their indices. Stacking them can."""
    import pyarrow as pa

    try:
        return single_array(array)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        indices, n_values = [], 0
        for chunk in array.chunks:
            indices.append(chunk.indices.cast(pa.int64()).fill_null(-n_values - 1).to_numpy() + n_values)
            n_values += len(chunk.dictionary)
        stacked = np.concatenate(indices)
        values = pa.concat_arrays([chunk.dictionary for chunk in array.chunks])
        return pa.DictionaryArray.from_arrays(pa.array(stacked, mask=stacked < 0), values, ordered=array.type.ordered)


def _from_strings(array: Any) -> Factors | None:
    """By the kernel, if there is one. It is several times quicker than Arrow where the values are few."""
    arrays = [chunk for chunk in getattr(array, "chunks", [array]) if len(chunk)]
    found = cpu.host().index_strings([_buffers_of(chunk) for chunk in arrays], MOST_LEVELS)
    if found is None:
        return None
    start = 0
    for chunk in arrays:
        if (valid := arrow_validity(chunk)) is not None:
            found.indices[start : start + len(chunk)][~valid] = -1
        start += len(chunk)
    ends = np.frombuffer(found.offsets, np.int32).tolist()
    # The bytes under a null may be anything.
    values = [found.values[begin:end].decode(errors="backslashreplace") for begin, end in pairwise(ends)]
    return Factors(found.indices, values)


def _buffers_of(strings: Any) -> Strings:
    _, offsets, text = strings.buffers()
    kind = np.int32 if strings.type == "string" else np.int64
    ends = np.frombuffer(offsets, kind, count=strings.offset + len(strings) + 1)[strings.offset :]
    return Strings(ends, np.frombuffer(text or b"", np.uint8))


class _LazyValues(Sequence[Any]):
    """An Arrow array whose values become Python's one by one: an identifier is refused before any do."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, position: Any) -> Any:
        return self.array[position].as_py()


def _from_numpy(array: np.ndarray, valid: np.ndarray | None = None) -> Factors:
    if np.ma.isMaskedArray(array):
        array, valid = np.ma.getdata(array), ~np.ma.getmaskarray(array)
    array = np.ascontiguousarray(array, None if array.dtype.isnative else array.dtype.newbyteorder("="))
    if array.dtype.kind == "f":
        valid = ~np.isnan(array) if valid is None else valid & ~np.isnan(array)
        with np.errstate(invalid="ignore"):
            whole = array.astype(np.int32)
        array = whole if ((whole == array) | ~valid).all() else array
    valid = None if valid is None or valid.all() else valid
    if array.dtype.kind == "b" and valid is None:
        return Factors(array.view(np.int8), (False, True))
    if array.dtype.kind in "iu" and (small := _small_integers(array, valid)):
        return small
    import pandas as pd

    indices, values = pd.factorize(array.astype(np.float32) if array.dtype == np.float16 else array)
    indices = indices if valid is None else np.where(valid, indices, -1)
    return Factors(indices, values)


def _small_integers(array: np.ndarray, valid: np.ndarray | None) -> Factors | None:
    """Integers in a short range are their own indices."""
    known = array if valid is None else array[valid]
    lowest, highest = (int(known.min()), int(known.max())) if known.size else (0, -1)
    longest_range = min(1 << 20, 256 + 4 * array.size)  # A table of the range must cost less than hashing.
    if highest - lowest >= longest_range or max(highest, -lowest) >= 1 << 30:
        return None
    signed = np.dtype(f"i{array.itemsize}")
    fits = np.iinfo(signed).min < lowest and highest <= np.iinfo(signed).max
    indices = array.view(signed) if fits else array.astype(np.int32)
    if valid is not None:
        indices = np.where(valid, indices, indices.dtype.type(lowest - 1))
    return Factors(indices, range(lowest, highest + 1), lowest)


def spelled(column: Column, value: object) -> str:
    """One of a column's values as text, before any value label."""
    if column.text is None:
        return label_of(value)
    assert value is None or isinstance(value, str)
    return label_in_file(value, column.text)


def row_labels(column: Column) -> np.ndarray:
    """Each row's value as text, before any value label."""
    texts, positions = value_texts(column)
    return texts[positions]


def value_texts(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The column's values as text, and for each row the position of its own."""
    factors = factorise(column)
    values = factors.values
    if isinstance(values, range) or (isinstance(values, np.ndarray) and values.dtype.kind in "iu"):
        texts = list(map(str, values if isinstance(values, range) else values.tolist()))  # There may be millions.
    else:
        texts = [spelled(column, values[position]) for position in range(len(values))]
    return np.array([*texts, MISSING], dtype=object), factors.positions()
