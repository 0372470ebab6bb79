"""The state of a fit of a two-way table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.points import Points, n_analysed
from fastca.analysis.simple.margins import check_cells
from fastca.analysis.simple.model import TableModel
from fastca.analysis.state import FitState, PointSet, ScoredRows
from fastca.backends.matrices import cell_values
from fastca.core.arithmetic import inverse
from fastca.core.simple import Profiles
from fastca.errors import InputError, check_choice, check_whole, listing
from fastca.readers.tables import LabelledTable, read_table

_EXACT_UP_TO = 2**53  # the whole numbers that float64 holds


@dataclass(frozen=True, eq=False, kw_only=True)
class TableState(FitState):
    model: TableModel
    sides = ("rows", "columns")

    @property
    def rows(self) -> Points:
        return self.clouds[1]

    def n_observations(self, sample_size: int | None) -> float:
        return sample_size or self.n

    def heading(self, side: str) -> str:
        return side.capitalize()

    def extent(self) -> str:
        return (
            f"{n_analysed(self.rows):,} active rows, {n_analysed(self.columns):,} active columns, total {self.n:,.12g}"
        )

    def point_sets(self, side: str) -> list[PointSet]:
        supplementary = self.points(side).supplementary
        return [
            PointSet(side, ~supplementary, None, True),
            PointSet(f"supplementary {side}", supplementary, None, True),
        ]

    def scored(self, data: Any, identifier: str | None, unknown: str) -> Iterator[ScoredRows]:
        if identifier is not None:
            raise InputError("The rows of a table are identified by their labels. Leave `identifier` out.")
        table = read_table(data)
        yield ScoredRows("label", table.rows, self.coordinates_of(table, unknown))

    def coordinates_of(self, table: LabelledTable, unknown: str) -> np.ndarray:
        """The principal coordinates of new rows, by the transition formula."""
        check_choice("unknown", unknown, ("error", "ignore"))
        masks, labels = self.model.sides[0], self.model.column_labels
        cells = table.cells[:, _matching_columns(table, labels, masks.active, unknown)]
        check_cells(table._replace(cells=cells, columns=labels[masks.active]))
        masses = masks.spread(self.columns.mass[:, None])
        standard = masks.spread(self.columns.standard) * (masses > 0)
        row_totals = cells @ np.ones((cells.shape[1], 1))
        rows = Profiles(cells.__matmul__, inverse(row_totals))
        return rows.nan_if_absent(rows.project(masses[masks.active], standard[masks.active]))

    def whole_total(self, task: str, remedy: str) -> float:
        """The total of a table that must hold counts."""
        cells = cell_values(self.model.table)
        if (fractional := cells != np.rint(cells)).any():
            raise InputError(f"{task} needs counts, and the table holds {cells[fractional][0]:g}. {remedy}")
        if self.n >= _EXACT_UP_TO:
            raise InputError(f"{task} needs exact counts, which a total of {self.n:g} is too large to be. {remedy}")
        return self.n

    def sample_size(self, stated: int | None, task: str) -> float:
        """How many observations stand behind the active table."""
        if stated is not None:
            return float(check_whole("sample_size", stated))
        remedy = "If it is weighted or in percentages, give the number of observations as `sample_size`."
        return self.whole_total(task, remedy)


def _matching_columns(table: LabelledTable, labels: np.ndarray, active: np.ndarray, unknown: str) -> np.ndarray:
    """Where the new table has each of the fit's active columns."""
    given = table.columns.tolist()
    if given == labels.tolist():
        return np.flatnonzero(active)
    if given == list(map(str, range(len(given)))) and not set(labels[active]) <= set(given[: labels.size]):
        if len(given) not in (labels.size, active.sum()):
            raise InputError(f"The new rows have {len(given)} columns, and the fit has {active.sum()} active ones.")
        return np.flatnonzero(active) if len(given) == labels.size else np.arange(len(given))
    position = {label: j for j, label in enumerate(given)}
    if len(position) < len(given):
        raise InputError("The new rows repeat a column label. Give each column once.")
    if absent := [label for label in labels[active] if label not in position]:
        raise InputError(f"The new rows lack the columns {listing(absent)}. Add them, with zeros if need be.")
    if unknown == "error" and (strangers := sorted(set(given) - set(labels))):
        raise InputError(f"The fit has no columns {listing(strangers)}. Remove them, or pass unknown='ignore'.")
    return np.array([position[label] for label in labels[active]])
