"""A sparse Burt table for NumPy without the compiled kernels, from the filled cells of each pair of variables."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import threads
from fastca.backends.answers import Answers

FEWEST_ROWS = 4096  # With fewer, Python's time for each pair outweighs the counting.


class _Cells(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def small_variables(answers: Answers) -> list[int]:
    """Those whose every block may be full. They lose nothing by being counted densely, which is quicker."""
    most = max(answers.levels)
    return [q for q, n_levels in enumerate(answers.levels) if n_levels * most <= answers.n_rows]


def count(answers: Answers, weights: np.ndarray | None, small: list[int], known: np.ndarray, n_threads: int) -> Any:
    """A CSR array. `known` is the Burt table of the `small` variables."""
    from scipy.sparse import csr_array

    n_variables = len(answers.levels)
    variable_of = np.repeat(np.arange(n_variables), answers.levels)
    categories = np.flatnonzero(np.isin(variable_of, small)).astype(np.int32)
    # SciPy need sort nothing if each row's cells come from left to right, so they are kept by their column's variable.
    by_column: list[list[_Cells]] = [[] for _ in range(n_variables)]
    for q in small:
        is_own = variable_of[categories] == q
        rows, columns = np.nonzero(block := known[:, is_own])
        by_column[q].append(_Cells(categories[rows], categories[is_own][columns], block[rows, columns]))

    def cross(pair: tuple[int, int]) -> _Cells:
        return _filled_cells(answers, weights, *pair)

    counted = set(small)
    pairs = [pair for pair in combinations_with_replacement(range(n_variables), 2) if not counted.issuperset(pair)]
    for (first, second), cells in zip(pairs, threads.ahead(cross, pairs, n_threads), strict=True):
        by_column[second].append(cells)
        if first != second:
            by_column[first].append(_Cells(cells.columns, cells.rows, cells.values))
    rows, columns, values = map(
        np.concatenate, zip(*(cells for of_column in by_column for cells in of_column), strict=True)
    )
    return csr_array((values, (rows, columns)), shape=(answers.n_crisp,) * 2)


def _filled_cells(answers: Answers, weights: np.ndarray | None, first: int, second: int) -> _Cells:
    """Of the table of two variables, row by row."""
    width = answers.levels[second]
    cell_of_rows = answers.codes[first].astype(np.uint32) * width + answers.codes[second]
    if answers.levels[first] * width <= 4 * answers.n_rows:
        values = np.bincount(cell_of_rows, weights)
        cells = np.arange(values.size, dtype=np.uint32)
    elif weights is None:
        cells, values = np.unique(cell_of_rows, return_counts=True)
    else:
        cells, places = np.unique(cell_of_rows, return_inverse=True)
        values = np.bincount(places, weights)
    filled = np.flatnonzero(values != 0)
    rows, columns = (part.astype(np.int32) for part in np.divmod(cells[filled], width))
    offsets = answers.offsets.tolist()
    return _Cells(rows + offsets[first], columns + offsets[second], values[filled].astype(float))
