"""Symmetric tables, each kept as its lower triangle, row by row. Cell (i, j) is at i(i + 1)/2 + j."""

from functools import lru_cache
from math import isqrt

import numpy as np


def n_cells(size: int) -> int:
    """Of the triangle of a table with `size` rows. It is also where row number `size` of a larger one starts."""
    return size * (size + 1) // 2


def size_of(cells: int) -> int:
    """The rows of a table whose triangle has so many cells."""
    return isqrt(2 * cells)


def diagonal(size: int) -> np.ndarray:
    """The places of the diagonal cells."""
    return np.cumsum(np.arange(1, size + 1)) - 1


@lru_cache(maxsize=2)
def places(size: int) -> np.ndarray:
    """For each cell of the whole table, its place in the triangle."""
    rows, columns = np.ogrid[:size, :size]
    later, earlier = np.maximum(rows, columns), np.minimum(rows, columns)
    return later * (later + 1) // 2 + earlier
