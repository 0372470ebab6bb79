"""Sparse products in the Array API, which has neither sparse matrices nor a scattered sum."""

from collections.abc import Callable
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from fastca.backends.protocols import Array

_CELLS = 1 << 18  # in one bundle, which bounds the gathered rows held at once


class PaddedTable:
    """Rows of similar length are padded to a power of two and bundled, so a product is gathers and sums."""

    def __init__(self, matrix: Any, put: Callable[[np.ndarray], Array]) -> None:
        self.matrix, self.put = matrix, put
        lengths = np.diff(matrix.indptr)
        widths = 2 ** np.ceil(np.log2(np.maximum(lengths, 1))).astype(int)
        order = np.argsort(widths, kind="stable")
        self.places = put(np.argsort(order))
        values = np.append(matrix.data, 0.0)
        columns = np.append(matrix.indices, 0)
        self.bundles = []
        for width in np.unique(widths):
            alike = order[widths[order] == width]
            for rows in np.array_split(alike, min(alike.size, ceil(alike.size * width / _CELLS))):
                steps = np.arange(width)
                cells = np.where(steps < lengths[rows, None], matrix.indptr[rows, None] + steps, -1)
                self.bundles.append((put(values[cells][..., None]), put(columns[cells].ravel())))

    def times(self, x: Array) -> Array:
        xp = array_namespace(x)
        sums = [
            xp.sum(values * xp.reshape(xp.take(x, columns, axis=1), (*values.shape[:2], x.shape[-1])), axis=1)
            for values, columns in self.bundles
        ]
        return xp.take(xp.concat(sums), self.places, axis=0)[None, ...]

    @cached_property
    def _transposed(self) -> "PaddedTable":
        return PaddedTable(self.matrix.T.tocsr(), self.put)

    def transposed_times(self, x: Array) -> Array:
        return self._transposed.times(x)
