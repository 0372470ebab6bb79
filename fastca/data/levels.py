"""What makes two answers the same level, and the order of levels."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np

from fastca.errors import InputError

MISSING = "(missing)"
MOST_LEVELS = 65_535

SortKey = tuple[int, float, str]  # a rank, then a position or a size, then the label. Saved fits hold these.
DECLARED, NUMBER, TEXT, LAST = range(4)  # the ranks
_WHOLE = re.compile(r"(-?\d+)\.0+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def label_of(value: object) -> str:
    """The level that a value stands for: no stray spaces, and no `.0` on a whole number."""
    if type(value) is int:
        return str(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    if isinstance(value, str):
        text = value.strip()
        if not text.isascii():
            text = unicodedata.normalize("NFC", text)
        whole = _WHOLE.fullmatch(text)
        return whole[1] if whole else text or MISSING
    if value is None:
        return MISSING
    if isinstance(value, float | np.floating | Decimal):
        if math.isnan(value):
            return MISSING
        return str(int(value)) if math.isfinite(value) and value == int(value) else str(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def name_of(name: object) -> str:
    """A column's or a row's name, in which a number is spelled as a level's is."""
    return name if isinstance(name, str) else label_of(name)


def is_number(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None


@lru_cache(maxsize=1 << 14)
def natural_key(label: str) -> SortKey:
    """Numbers by size, then text, then the missing level."""
    if is_number(label):
        return NUMBER, float(label), label
    return (LAST if label == MISSING else TEXT), 0.0, label


@dataclass(frozen=True)
class Variable:
    name: str
    levels: tuple[str, ...]
    keys: tuple[SortKey, ...]  # that put the levels in order, and place those that turn up later
    fuzzy: bool = False
    declared: bool = False  # whether the input says that it is categorical
    ordered: bool = False  # whether the order of its levels means something


def merged(versions: Iterable[Variable]) -> Variable:
    """A variable with all the levels that several chunks saw."""
    first, *others = versions
    if all(other.levels == first.levels for other in others):
        return first
    keys: dict[str, SortKey] = {}
    for version in (*reversed(others), first):
        keys.update(zip(version.levels, version.keys, strict=True))
    check_level_count(first.name, len(keys))
    levels = tuple(sorted(keys, key=keys.__getitem__))
    ordered = all(version.ordered for version in (first, *others))
    return Variable(first.name, levels, tuple(keys[level] for level in levels), first.fuzzy, first.declared, ordered)


def check_level_count(name: str, n_levels: int) -> None:
    if n_levels > MOST_LEVELS:
        raise InputError(
            f"Column {name!r} has more than {MOST_LEVELS:,} different values, the most that a variable may have. "
            "If it is an identifier, leave it out with `columns`; if it is a measurement, bin it with `recode`."
        )
