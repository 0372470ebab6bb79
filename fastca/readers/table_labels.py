"""The labels of a two-way table: which columns hold them, how they are spelled, and how an argument names them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastca.backends.placement import to_host
from fastca.errors import InputError, not_found, warn
from fastca.readers.columns import Column
from fastca.readers.factors import factorise, row_labels, spelled
from fastca.readers.matching import check_aligned, index_of, is_default
from fastca.readers.numbers import is_spelled_number
from fastca.readers.patterns import expanded
from fastca.readers.spelling import MISSING, name_of

_NO_NAME = re.compile(r"|Unnamed: \d+")  # as a file has it, and as pandas then calls it
_NAME_OF_LABELS = re.compile(
    r"(.*[ _.])?(id|code|year|wave|age|site|station|plot|index|row|no|label|group|period)", re.IGNORECASE
)
_FEWEST_IN_A_RUN = 4  # values, before even steps mean anything
_EARLIEST_YEAR, _LATEST_YEAR = 1800, 2100


def point_label(name: object) -> str:
    """The parts of a label from a MultiIndex are joined by colons."""
    return ":".join(map(name_of, name)) if isinstance(name, tuple) else name_of(name)


def labels_of(names: Iterable[Any]) -> np.ndarray:
    return np.array(list(map(str if isinstance(names, range) else point_label, names)), dtype=object)


def point_labels(wanted: Any, labels: Sequence[str]) -> list[str]:
    """From nothing, one label or several, or patterns. A tuple is one label if the table has it."""
    if wanted is None:
        return []
    is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    is_one = not is_several or (isinstance(wanted, tuple) and point_label(wanted) in labels)
    return list(expanded([point_label(name) for name in ([wanted] if is_one else wanted)], list(labels), "point"))


def chosen_labels(labels: np.ndarray, what: str, wanted: Any, index: Any = None) -> np.ndarray:
    """A mask, from a mask or from labels. `index` is the table's own, which that of a mask must agree with."""
    wanted = to_host(wanted)
    if _is_mask(wanted, labels.size):
        if (mask_index := index_of(wanted)) is not None:
            _check_mask(mask_index, labels, what, index)
        return np.array(wanted, dtype=bool)
    chosen, positions = np.zeros(labels.size, bool), defaultdict(list)
    names = point_labels(wanted, labels)  # type: ignore[arg-type]
    for position, label in enumerate(labels if names else ()):
        positions[label].append(position)
    for name in names:
        if name not in positions:
            raise not_found(f"{what} in the table called", name, labels.tolist())
        chosen[positions[name]] = True
    return chosen


def _is_mask(wanted: Any, size: int) -> bool:
    if not hasattr(wanted, "__len__") or isinstance(wanted, str | set | dict) or getattr(wanted, "ndim", 1) != 1:
        return False
    return len(wanted) == size and all(isinstance(value, bool | np.bool_) for value in wanted)


def _check_mask(mask_index: Any, labels: np.ndarray, what: str, index: Any) -> None:
    import pandas as pd

    if isinstance(index, range):  # The table has no labels.
        return
    if not isinstance(index, pd.Index):  # Its labels came from a column, or from a file.
        if is_default(mask_index):
            return
        index, mask_index = pd.Index(labels), pd.Index(labels_of(mask_index))
    check_aligned(f"the mask of {what}s", mask_index, index, "the table")


def count_label_columns(columns: Sequence[Column], in_file: bool, has_index: bool) -> int:
    """How many of a table's first columns hold labels, when nobody has said.

    Columns of words do. Otherwise a file's first column does, and a frame's does not, unless it shows that it
    is the other kind. `has_index` says that a frame, or the file it was saved to, has pandas' row numbers.
    """
    first = columns[0]
    is_words = _holds_words(first)
    looks_like_labels = is_words or _looks_like_labels(first)
    if in_file and not has_index:
        has_labels = True
    else:
        is_only_text = _is_text(first) and not any(map(_is_text, columns[1:]))
        has_labels = is_words or is_only_text or bool(_NO_NAME.fullmatch(first.name)) or (in_file and looks_like_labels)
        looks_like_labels = looks_like_labels or is_only_text
    if has_labels and not looks_like_labels:
        warn(
            f"The first column, {first.name!r}, holds numbers, and was taken for the labels of the rows. "
            "Set the option `label_columns` to 1 if that is right, or to 0 if they are counts."
        )
    if not has_labels:
        if looks_like_labels:
            _say_may_be_labels(first, 1, in_file)
        return 0

    count = 1
    while count < len(columns) - 1 and _holds_only_words(columns[count]):
        count += 1
    if count < len(columns) - 1 and _continues_labels(columns[:count], columns[count]):
        _say_may_be_labels(columns[count], count + 1, in_file)
    return count


def check_no_second_labels(first: Column) -> None:
    """For a frame whose index holds labels already."""
    if _holds_only_words(first):
        raise InputError(
            f"Column {first.name!r} holds words, and the frame has row labels in its index too.",
            f"Add it to them with `set_index({first.name!r}, append=True)`, or drop it.",
        )


def _say_may_be_labels(column: Column, count: int, in_file: bool) -> None:
    remedy = "move them to the index with `set_index`. If they are counts, label the rows in some other way"
    if in_file:
        remedy = f"set the option `label_columns` to {count}. If they are counts, set it to {count - 1}"
    warn(
        f"Column {column.name!r} looks like labels of the rows, but was analysed as counts. "
        f"If they are labels, {remedy}."
    )


def _texts(column: Column) -> list[str]:
    """Its distinct values, but for the missing."""
    factors = factorise(column)
    texts = (spelled(column, factors.values[position]) for position in range(len(factors.values)))
    return [text for text in texts if text != MISSING]


def _holds_words(column: Column) -> bool:
    return not all(map(is_spelled_number, _texts(column)))


def _holds_only_words(column: Column) -> bool:
    """One word among numbers is a slip, which is reported when they are read."""
    texts = _texts(column)
    return bool(texts) and not any(map(is_spelled_number, texts)) and any(text[:1].isalnum() for text in texts)


def _is_text(column: Column) -> bool:
    """Whether a frame holds it as text or as categories."""
    factors = factorise(column)
    return factors.declared or (len(factors.values) > 0 and isinstance(factors.values[0], str))


def _whole_numbers(column: Column) -> np.ndarray | None:
    texts = row_labels(column)
    return texts.astype(float) if all(text.isascii() and text.isdecimal() for text in texts) else None


def _looks_like_labels(column: Column) -> bool:
    """For a column of numbers: its name says so, or they are different years, or they go up in even steps."""
    if _NO_NAME.fullmatch(column.name):
        return True
    values = _whole_numbers(column)
    if values is None:
        return False
    steps = np.diff(values)
    are_years = ((values >= _EARLIEST_YEAR) & (values <= _LATEST_YEAR)).all() and (steps > 0).all()
    are_even = values.size >= _FEWEST_IN_A_RUN and steps[0] > 0 and (steps == steps[0]).all()
    return bool(are_years or are_even or _NAME_OF_LABELS.fullmatch(column.name))


def _continues_labels(labels: Sequence[Column], column: Column) -> bool:
    """Whether the labels repeat, and this column of whole numbers tells their rows apart; or else it holds years."""
    values = _whole_numbers(column)
    if values is None:
        return False
    rows = list(zip(*map(row_labels, labels), strict=True))
    tells_apart = len(set(rows)) < len(set(zip(rows, values, strict=True))) == len(rows)
    are_years = ((values >= _EARLIEST_YEAR) & (values <= _LATEST_YEAR)).all()
    return bool(
        (tells_apart and np.unique(values).size < values.size) or (are_years and _NAME_OF_LABELS.fullmatch(column.name))
    )
