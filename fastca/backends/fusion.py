"""How accelerators count: variables are fused into groups, whose Burt table holds that of the variables."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastca.backends.answers import fused_groups, joint_indicator, joint_levels
from fastca.backends.protocols import Array


class Fusion(NamedTuple):
    groups: list[list[int]]
    offsets: np.ndarray  # where each group's joint levels start, and where the last one's end
    pairs: np.ndarray  # (pairs, 2): each two groups once, and each group with itself
    indicator: np.ndarray | None  # (joint levels, categories); None if no two variables were fused

    @property
    def size(self) -> int:
        return int(self.offsets[-1])


@lru_cache(maxsize=16)
def fusion(levels: tuple[int, ...], most: int) -> Fusion:
    groups, indicator = fused_groups(levels, most), None
    if len(groups) == len(levels):
        groups = [[q] for q in range(len(levels))]
    offsets = np.cumsum([0, *joint_levels(levels, groups)], dtype=np.int32)
    if len(groups) < len(levels):
        firsts = np.cumsum((0, *levels))
        indicator = np.zeros((offsets[-1], firsts[-1]))
        for group, start, stop in zip(groups, offsets, offsets[1:], strict=False):
            categories = np.concatenate([np.arange(firsts[q], firsts[q + 1]) for q in group])
            indicator[start:stop, categories] = joint_indicator([levels[q] for q in group])
    return Fusion(groups, offsets, np.column_stack(np.triu_indices(len(groups))).astype(np.int32), indicator)


def unfuse(upper: Array, off_diagonal: Array, indicator: Array | None) -> Array:
    """Burt tables of the variables, from the upper triangles of those of the groups."""
    whole = upper + (upper * off_diagonal).mT
    return whole if indicator is None else indicator.T @ whole @ indicator
