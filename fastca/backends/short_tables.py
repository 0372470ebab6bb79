"""Burt tables without one level of each crisp variable but the first, which makes their triangles a third shorter.

A category's cells add up to the same total over any variable. The first variable gives that total, and what the other
levels of a variable leave of it belongs to the level that was left out.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastca.backends import triangles

_ABSENT = 1e-12  # a share of the total that can only be rounding error


class Shortening(NamedTuple):
    levels: tuple[int, ...]  # of the crisp variables
    left_out: list[int]  # a category of each, from the second on
    size: int  # of the whole table

    @classmethod
    def of(cls, levels: tuple[int, ...], packed: np.ndarray) -> "Shortening":
        """The commonest levels are left out, since subtraction costs those the fewest digits."""
        size, offsets = triangles.size_of(packed.shape[1]), np.cumsum(levels).tolist()
        totals = packed[:, triangles.diagonal(size)].sum(axis=0)
        left_out = [first + int(totals[first:end].argmax()) for first, end in pairwise(offsets)]
        return cls(levels, left_out, size)

    @property
    def kept(self) -> np.ndarray:
        return np.delete(np.arange(self.size), self.left_out)

    def shortened(self, packed: np.ndarray) -> np.ndarray:
        rows, columns = (self.kept[places] for places in np.tril_indices(self.kept.size))
        return packed.take(rows * (rows + 1) // 2 + columns, axis=1)

    def restored(self, short: np.ndarray) -> np.ndarray:
        """Whole tables, from shortened triangles. This is the twin of the kernel."""
        offsets, restoring = np.cumsum(self.levels), np.eye(self.size)
        for category, first, end in zip(self.left_out, offsets, offsets[1:], strict=False):
            restoring[category, : offsets[0]], restoring[category, first:end] = 1, -1
        restoring = restoring[:, self.kept]
        tables = restoring @ short[:, triangles.places(self.kept.size)] @ restoring.T
        totals = tables[..., : offsets[0]].sum(axis=-1)
        is_there = np.abs(totals) > _ABSENT * totals[:, : offsets[0]].sum(axis=-1, keepdims=True)
        is_there[:, self.kept] = True
        return tables * is_there[:, :, None] * is_there[:, None, :]
