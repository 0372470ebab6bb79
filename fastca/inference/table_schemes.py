"""Ways to resample a two-way table. Only filled cells are drawn, so a sparse table stays sparse."""

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.table_fit import CAFit
from fastca.backends.matrices import cell_values, is_sparse, row_of_cells, with_values
from fastca.backends.protocols import Matrix
from fastca.errors import InputError, check_choice, check_whole
from fastca.inference.streams import generators

SCHEMES = ("multinomial", "rows", "columns", "poisson")


def whole_total(fit: Fit, task: str, remedy: str) -> float:
    """The total of a table that must hold counts."""
    cells = cell_values(fit._model.table)
    if (fractional := cells != np.rint(cells)).any():
        raise InputError(f"{task} needs counts, and the table holds {cells[fractional][0]:g}. {remedy}")
    if fit.n >= 2**53:
        raise InputError(f"{task} needs exact counts, which a total of {fit.n:g} is too large to be. {remedy}")
    return fit.n


def sample_size_of(fit: Fit, sample_size: int | None, task: str) -> float:
    """How many observations stand behind the active table."""
    if sample_size is not None:
        return float(check_whole("sample_size", sample_size))
    remedy = "If it is weighted or in percentages, give the number of observations as `sample_size`."
    return whole_total(fit, task, remedy)


class TableScheme:
    """Cells fall into groups of fixed total. A supplementary row or column is a sample of its own."""

    def __init__(self, fit: CAFit, name: str, sample_size: int | None) -> None:
        check_choice("scheme", name, SCHEMES)
        self.name, self.table = name, fit._model.table
        columns, rows = fit._model.sides
        if is_sparse(self.table):
            self.filled = np.flatnonzero(self.table.data)
            row = row_of_cells(self.table)[self.filled]
            column = self.table.indices[self.filled]
            cells = self.table.data
        else:
            self.filled, cells = np.flatnonzero(self.table), self.table.ravel()
            row, column = np.divmod(self.filled, self.table.shape[1])
        self.expected = cells[self.filled] * (sample_size_of(fit, sample_size, "Resampling") / fit.n)
        by_row = ~rows.active[row] | ((name == "rows") & columns.active[column])
        by_column = ~by_row & (~columns.active[column] | (name == "columns"))
        self.group = np.where(by_row, 1 + row, np.where(by_column, 1 + rows.active.size + column, 0))
        self.bundles = [] if name == "poisson" else self._bundles()

    def _bundles(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Groups of similar size are drawn in one call: their cells, totals and probabilities.

        Padding goes in front, where it has no probability, since the last cell takes what is left.
        """
        order = np.argsort(self.group, kind="stable")
        sizes = np.bincount(self.group)
        ends = np.cumsum(sizes)
        expected = np.append(self.expected, 0.0)
        bundles = []
        classes = np.frexp(sizes)[1]
        for size_class in np.unique(classes[sizes > 0]):
            groups = np.flatnonzero(classes == size_class)
            back = np.arange(-sizes[groups].max(), 0)
            cells = np.where(-back <= sizes[groups, None], order[np.maximum(ends[groups, None] + back, 0)], -1)
            totals = expected[cells].sum(axis=1, keepdims=True)
            parts = cells, np.rint(totals[:, 0]).astype(np.int64), expected[cells] / totals
            bundles.append(tuple(part[0] for part in parts) if groups.size == 1 else parts)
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
        """From (replicates, filled cells). Sparse tables come one at a time."""
        cells = np.zeros((len(values), cell_values(self.table).size))
        cells[:, self.filled] = values
        return with_values(self.table, cells[0]) if is_sparse(self.table) else cells.reshape(-1, *self.table.shape)
