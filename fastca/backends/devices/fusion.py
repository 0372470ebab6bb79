"""How accelerators count: variables are fused into groups, whose Burt table holds that of the variables."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from fastca.backends.answers import fused_groups, joint_indicator, joint_levels


@dataclass(frozen=True)
class Fusion:
    levels: tuple[int, ...]
    groups: list[list[int]]  # of variables, the first of each being the most significant

    @cached_property
    def sizes(self) -> np.ndarray:
        """The joint levels of each group."""
        return np.array(joint_levels(self.levels, self.groups))

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    @cached_property
    def pairs(self) -> np.ndarray:
        """(pairs, 2): each two groups once, and each group with itself."""
        return np.column_stack(np.triu_indices(len(self.groups)))

    @cached_property
    def categories(self) -> list[np.ndarray]:
        """For each group, a row for each of its categories.

        A row has the category's number, its level, its variable's number of levels, and the distance between
        joint levels that differ by one level of that variable.
        """
        firsts = np.cumsum((0, *self.levels))
        return [
            np.array(
                [
                    (firsts[q] + level, level, self.levels[q], prod(self.levels[later] for later in group[place + 1 :]))
                    for place, q in enumerate(group)
                    for level in range(self.levels[q])
                ]
            )
            for group in self.groups
        ]

    @cached_property
    def indicator(self) -> np.ndarray | None:
        """(joint levels, categories). None if no two variables were fused, and then the two are the same."""
        if len(self.groups) == len(self.levels):
            return None
        indicator, start = np.zeros((self.size, sum(self.levels)), bool), 0
        for group, categories, size in zip(self.groups, self.categories, self.sizes, strict=True):
            indicator[start : start + size, categories[:, 0]] = joint_indicator([self.levels[q] for q in group])
            start += size
        return indicator


@lru_cache(maxsize=32)
def fusion(levels: tuple[int, ...], most: int) -> Fusion:
    """Into groups of at most so many joint levels."""
    groups = fused_groups(levels, most)
    return Fusion(levels, groups if len(groups) < len(levels) else [[q] for q in range(len(levels))])
