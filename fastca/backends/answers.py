"""Respondents' answers in the form that the kernels take."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from fastca.backends.matrices import is_sparse, side_by_side
from fastca.backends.protocols import Array, Matrix


@dataclass(frozen=True)
class Answers:
    """The rows of an indicator matrix whose crisp categories come first, and then its fuzzy ones."""

    codes: Array  # (crisp variables, rows), uint8 or uint16: the level chosen. On the host, may be a tuple of rows.
    levels: tuple[int, ...]  # how many each crisp variable has
    fuzzy: Matrix | None = None  # (rows, fuzzy categories)

    @property
    def n_rows(self) -> int:
        return len(self.codes[0]) if isinstance(self.codes, tuple) else self.codes.shape[1]

    @property
    def n_crisp(self) -> int:
        return sum(self.levels)

    @property
    def n_categories(self) -> int:
        return self.n_crisp + (0 if self.fuzzy is None else self.fuzzy.shape[1])

    @property
    def row_bytes(self) -> int:
        return len(self.levels) * np.dtype(code_type(self.levels)).itemsize + 8 * (self.n_categories - self.n_crisp)

    @property
    def offsets(self) -> np.ndarray:
        """Where each crisp variable's categories start, and where the last one's end."""
        return np.cumsum((0, *self.levels))

    def rows(self, start: int, stop: int) -> "Answers":
        return self.take(slice(start, min(stop, self.n_rows)))

    def take(self, which: slice | np.ndarray) -> "Answers":
        """A slice of the rows or, on the host, those at some positions."""
        # Picking positions from all variables at once would leave each variable's codes strided.
        if self.levels and not isinstance(which, slice):
            codes = tuple(variable.take(which) for variable in self.codes)
        elif isinstance(self.codes, tuple):
            codes = tuple(variable[which] for variable in self.codes)
        else:
            codes = self.codes[:, which]
        return Answers(codes, self.levels, None if self.fuzzy is None else self.fuzzy[which, :])

    def of_variables(self, which: list[int]) -> "Answers":
        """Some of the crisp variables, on the host."""
        return Answers(tuple(self.codes[q] for q in which), tuple(self.levels[q] for q in which))

    def most_filled_cells(self) -> float:
        """An upper bound for the Burt table."""
        levels = np.array(self.levels, dtype=float)
        pairs = np.minimum(np.outer(levels, levels), self.n_rows)
        np.fill_diagonal(pairs, levels)
        fuzzy = 2.0 * (self.n_categories - self.n_crisp) * self.n_categories
        if self.fuzzy is not None and is_sparse(self.fuzzy):
            # A row's fuzzy cells meet one another, and each crisp answer on both sides of the diagonal.
            in_row = np.diff(self.fuzzy.indptr).astype(float)
            fuzzy = min(fuzzy, in_row @ (in_row + 2 * levels.size))
        return pairs.sum() + fuzzy

    def sparse_indicator(self) -> Any:
        """The matrix itself, for answers on the host."""
        from scipy import sparse

        columns = (np.transpose(self.codes) + self.offsets[:-1].astype(np.int32)).ravel()
        starts = np.arange(self.n_rows + 1) * len(self.levels)
        crisp = sparse.csr_array((np.ones(columns.size), columns, starts), shape=(self.n_rows, self.n_crisp))
        return crisp if self.fuzzy is None else side_by_side([crisp, self.fuzzy])


def code_type(n_levels: Iterable[int]) -> type:
    return np.uint8 if max(n_levels, default=0) <= 256 else np.uint16


def fused_groups(levels: tuple[int, ...], most: int) -> list[list[int]]:
    """Pack the variables into few groups of at most `most` joint levels. Larger variables stand alone."""
    groups: list[list[int]] = []
    sizes: list[int] = []
    for variable in sorted(range(len(levels)), key=lambda q: -levels[q]):
        home = next((g for g, size in enumerate(sizes) if size * levels[variable] <= most), len(groups))
        if home == len(groups):
            groups.append([])
            sizes.append(1)
        groups[home].append(variable)
        sizes[home] *= levels[variable]
    return groups


def joint_levels(levels: tuple[int, ...], groups: list[list[int]]) -> list[int]:
    return [prod(levels[q] for q in group) for group in groups]


def joint_indicator(levels: list[int]) -> np.ndarray:
    """For variables that are fused, the first being the most significant: the categories of each joint level."""
    chosen = np.unravel_index(np.arange(prod(levels)), levels)
    return np.hstack([level[:, None] == np.arange(n) for level, n in zip(chosen, levels, strict=True)], dtype=float)
