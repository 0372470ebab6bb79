"""The levels of a variable, and their order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fastca.errors import InputError
from fastca.readers.factors import MOST_LEVELS
from fastca.readers.spelling import MISSING, is_number

SortKey = tuple[int, float, str]  # a rank, then a position or a size, then the label. Saved fits hold these.
DECLARED, NUMBER, TEXT, LAST = range(4)  # the ranks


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


def is_tick_box(levels: Sequence[str]) -> bool:
    """Survey tools export a tick box as a column that holds one text, or nothing. Its blank is an answer: no."""
    return len(levels) == 2 and levels[1] == MISSING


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
            f"Column {name!r} has more than {MOST_LEVELS:,} different values, the most that a variable may have.",
            "If it is an identifier, leave it out with `columns`; if it holds measurements, bin it with `recode`.",
        )
