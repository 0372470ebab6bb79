"""Burt tables by `np.bincount`, for NumPy without the compiled kernels.

Variables are fused into groups, each pair of groups is cross-tabulated, and the variables are summed out again.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fastca.backends import threads
from fastca.backends.answers import Answers, fused_groups, joint_indicator, joint_levels

_ROWS_AT_ONCE = 1 << 16  # whose codes stay in the processor's cache
_MOST_JOINT_LEVELS = (1, 8, 16, 32, 64, 128, 256)  # of a group: the choices that are tried

# Nanoseconds, from which the cheapest way is chosen.
_FOR_A_ROW, _FOR_A_CELL, _FOR_A_CALL = 4, 4, 20_000  # in the histogram of a pair of groups
_TO_WRITE_A_CELL, _TO_MULTIPLY = 1, 0.03  # in the product of indicator matrices


class FusedVariables(NamedTuple):
    codes: np.ndarray  # each row's joint level
    categories: np.ndarray  # of its variables, among all
    size: int
    indicator: np.ndarray | None  # (joint levels, its categories); None for a lone variable

    def summed_out(self, cells: np.ndarray) -> np.ndarray:
        """From joint levels to categories, along the last axis."""
        return cells if self.indicator is None else cells @ self.indicator


@lru_cache(maxsize=64)
def cheapest_groups(levels: tuple[int, ...], n_rows: int) -> list[list[int]] | None:
    """None where the product of indicator matrices is cheaper, as it is for few rows of many variables."""
    n_blocks = -(-n_rows // _ROWS_AT_ONCE)

    def cost(groups: list[list[int]]) -> float:
        sizes = np.array(joint_levels(levels, groups), float)
        n_pairs, n_cells = max(1, len(groups) * (len(groups) - 1) / 2), (sizes.sum() ** 2 - sizes @ sizes) / 2
        return n_pairs * (_FOR_A_ROW * n_rows + _FOR_A_CALL) + _FOR_A_CELL * n_cells * n_blocks

    groups = min((fused_groups(levels, most) for most in _MOST_JOINT_LEVELS), key=cost)
    by_product = n_rows * sum(levels) * (_TO_WRITE_A_CELL + _TO_MULTIPLY * sum(levels))
    return groups if cost(groups) < by_product else None


def count(answers: Answers, groups: list[list[int]], amounts: list[np.ndarray | None], n_threads: int) -> np.ndarray:
    """A table for each array of the rows' amounts. None counts every row once."""
    joint = [fused(answers, variables) for variables in groups]
    tables = np.zeros((len(amounts), answers.n_crisp, answers.n_crisp))

    def add_own_pairs(group: FusedVariables, totals: np.ndarray) -> None:
        """From the totals of its joint levels, (tables, joint levels)."""
        cells = totals[:, :, None] * (np.eye(group.size) if group.indicator is None else group.indicator)
        tables[:, group.categories[:, None], group.categories] = group.summed_out(cells.mT)

    def cross(pair: tuple[FusedVariables, FusedVariables]) -> None:
        first, second = pair
        histograms = _histograms(first, second, amounts)
        if first is joint[0]:  # The margins of these pairs give every group's totals.
            add_own_pairs(second, histograms.sum(axis=1))
            if second is joint[1]:
                add_own_pairs(first, histograms.sum(axis=2))
        blocks = first.summed_out(second.summed_out(histograms).mT)
        tables[:, second.categories[:, None], first.categories] = blocks
        tables[:, first.categories[:, None], second.categories] = blocks.mT

    if len(joint) == 1:
        add_own_pairs(joint[0], np.array([np.bincount(joint[0].codes, of_rows, joint[0].size) for of_rows in amounts]))
    list(threads.ahead(cross, combinations(joint, 2), n_threads))
    return tables


def fused(answers: Answers, variables: list[int]) -> FusedVariables:
    shape = [answers.levels[q] for q in variables]
    categories = np.concatenate([np.arange(*answers.offsets[q : q + 2]) for q in variables])
    codes = answers.codes[variables[0]]
    if len(variables) == 1:
        return FusedVariables(codes, categories, shape[0], None)
    codes = codes.astype(np.uint16)
    for q in variables[1:]:
        codes *= answers.levels[q]
        codes += answers.codes[q]
    indicator = joint_indicator(shape)
    return FusedVariables(codes, categories, len(indicator), indicator)


def _histograms(first: FusedVariables, second: FusedVariables, amounts: list[np.ndarray | None]) -> np.ndarray:
    """(tables, the first group's joint levels, the second's)."""
    n_cells = first.size * second.size
    narrow: np.dtype = np.dtype(np.uint16 if n_cells < 1 << 16 else np.uint32)  # Narrow arithmetic is quicker.
    histograms = np.zeros((len(amounts), n_cells))
    for start in range(0, first.codes.size, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cells = (first.codes[rows].astype(narrow, copy=False) * second.size + second.codes[rows]).astype(np.intp)
        for histogram, of_rows in zip(histograms, amounts, strict=True):
            histogram += np.bincount(cells, None if of_rows is None else of_rows[rows], n_cells)
    return histograms.reshape(-1, first.size, second.size)
