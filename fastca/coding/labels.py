"""The level that each value of a column stands for."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fastca.coding.levels import DECLARED, SortKey, natural_key
from fastca.readers.columns import Column
from fastca.readers.factors import Factors, spelled
from fastca.readers.spelling import MISSING, label_of

_MOST_TO_SORT = 1000  # categories, beyond which their declared order is kept without looking


def labelled(
    column: Column, factors: Factors, positions: np.ndarray, missing_codes: Collection[str] = ()
) -> list[tuple[str, SortKey]]:
    """The level of each of these values, and the key that sorts it."""
    found = []
    for position in positions.tolist():
        value = factors.values[position]
        code = spelled(column, value)
        label = label_of(column.value_labels[value]) if value in column.value_labels else code
        if code in missing_codes or label in missing_codes:
            code = label = MISSING
        in_place = factors.declared and label != MISSING
        found.append((label, (DECLARED, float(position), label) if in_place else natural_key(code)))
    return found


def without_needless_order(factors: Factors) -> Factors:
    """Categories that are merely sorted need no declared order, and then partitions that lack some of them agree."""
    if not factors.declared or len(factors.values) > _MOST_TO_SORT:
        return factors
    keys = [natural_key(label_of(value)) for value in factors.values]
    return replace(factors, declared=keys != sorted(keys))


def position_labels(column: Column, factors: Factors, missing_codes: Collection[str] = ()) -> list[str]:
    """The level at each position that `factors.positions` may give."""
    found = labelled(column, factors, np.arange(len(factors.values)), missing_codes)
    return [*(label for label, _ in found), MISSING]
