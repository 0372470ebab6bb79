"""Ways to resample a two-way table. Only filled cells are drawn, so a sparse table stays sparse."""

from typing import NamedTuple

import numpy as np

from fastca.analysis.simple.state import TableState
from fastca.backends.matrices import batch_with_values, cell_places, cell_values
from fastca.backends.protocols import Matrix
from fastca.backends.streams import generators
from fastca.errors import check_choice

SCHEMES = ("multinomial", "rows", "columns", "poisson")


class _Bundle(NamedTuple):
    """Groups of similar size, which one call draws. Each array has a row for each group."""

    cells: np.ndarray
    totals: np.ndarray
    probabilities: np.ndarray


class TableScheme:
    """Cells fall into groups of fixed total. A supplementary row or column is a sample of its own."""

    def __init__(self, state: TableState, name: str, sample_size: int | None) -> None:
        check_choice("scheme", name, SCHEMES)
        self.name, self.table = name, state.model.table
        values = cell_values(self.table).ravel()
        self.filled = np.flatnonzero(values)
        self.expected = values[self.filled] * (state.sample_size(sample_size, "Resampling") / state.n)

        # Group 0 is the whole active table. Then come a group for each row, and one for each column.
        columns, rows = state.model.sides
        row, column = cell_places(self.table, self.filled)
        by_row = ~rows.active[row] | ((name == "rows") & columns.active[column])
        by_column = ~columns.active[column] | (name == "columns")
        self.group = np.select([by_row, by_column], [1 + row, 1 + rows.active.size + column], default=0)
        self.bundles = [] if name == "poisson" else self._bundles()

    def _bundles(self) -> list[_Bundle]:
        """Short groups are padded with a spare cell, numbered -1, that has no probability.

        The padding goes in front, since a multinomial gives its last cell whatever rounding leaves.
        """
        order = np.argsort(self.group, kind="stable")
        sizes = np.bincount(self.group)
        ends = np.cumsum(sizes)
        expected = np.append(self.expected, 0.0)
        _, size_classes = np.frexp(sizes)  # the binary digits of each size
        bundles = []
        for size_class in np.unique(size_classes[sizes > 0]):
            groups = np.flatnonzero(size_classes == size_class)
            from_end = np.arange(sizes[groups].max(), 0, -1)
            is_real = from_end <= sizes[groups, None]
            cells = np.where(is_real, order[np.maximum(ends[groups, None] - from_end, 0)], -1)
            totals = expected[cells].sum(axis=1, keepdims=True)
            bundle = _Bundle(cells, np.rint(totals[:, 0]).astype(np.int64), expected[cells] / totals)
            # NumPy draws a single multinomial more quickly than a stack of one.
            bundles.append(_Bundle(*(array[0] for array in bundle)) if groups.size == 1 else bundle)
        return bundles

    def draw(self, seed: int, replicates: np.ndarray) -> Matrix:
        drawn = np.empty((replicates.size, self.expected.size + 1))
        for values, generator in zip(drawn, generators(seed, replicates), strict=True):
            if self.name == "poisson":
                values[:-1] = generator.poisson(self.expected)
            for cells, totals, probabilities in self.bundles:
                values[cells] = generator.multinomial(totals, probabilities)
        return self.tables(drawn[:, :-1])

    def tables(self, values: np.ndarray) -> Matrix:
        """A batch of tables, from the values of their filled cells."""
        cells = np.zeros((len(values), cell_values(self.table).size))
        cells[:, self.filled] = values
        return batch_with_values(self.table, cells)
