"""The state of a fit of a two-way table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.points import Points
from fastca.analysis.simple.margins import check_cells
from fastca.analysis.simple.model import TableModel
from fastca.analysis.state import FitState, PointSet, ScoredRows
from fastca.backends.matrices import cell_values
from fastca.core.arithmetic import inverse
from fastca.core.simple import Profiles
from fastca.errors import InputError, check_choice, check_whole, listing, warn
from fastca.readers.matching import FittedColumns, matched_columns
from fastca.readers.tables import LabelledTable, read_table

_EXACT_UP_TO = 2**53  # the whole numbers that float64 holds


@dataclass(frozen=True, eq=False, kw_only=True)
class TableState(FitState):
    model: TableModel
    summed: str | None = None  # the column of microdata that `crosstab` added up to make the table
    sides = ("rows", "columns")

    @property
    def rows(self) -> Points:
        return self.points_by_side[1]

    def n_observations(self, sample_size: int | None) -> float:
        return sample_size or self.n

    def point_sets(self, side: str) -> list[PointSet]:
        supplementary = self.points(side).supplementary
        return [
            PointSet(side, ~supplementary, None, True),
            PointSet(f"supplementary {side}", supplementary, None, True),
        ]

    def scored(self, data: Any, identifiers: Sequence[str], unknown: str) -> Iterator[ScoredRows]:
        if identifiers:
            raise InputError("The rows of a table are identified by their labels.", "Leave `identifier` out.")
        table = read_table(data, expected=self.model.column_labels)
        yield ScoredRows({"label": table.rows}, self.coordinates_of(table, unknown))

    def coordinates_of(self, table: LabelledTable, unknown: str) -> np.ndarray:
        """The principal coordinates of new rows, by the transition formula."""
        check_choice("unknown", unknown, ("error", "ignore"))
        masks, labels = self.model.sides[0], self.model.column_labels
        cells = table.cells[:, self._matching_columns(table, unknown)]
        check_cells(table._replace(cells=cells, columns=labels[masks.active]))
        masses = masks.spread(self.columns.mass[:, None])
        standard = masks.spread(self.columns.standard) * (masses > 0)
        row_totals = cells @ np.ones((cells.shape[1], 1))
        rows = Profiles(cells.__matmul__, inverse(row_totals))
        return rows.nan_if_absent(rows.project(masses[masks.active], standard[masks.active]))

    def _matching_columns(self, table: LabelledTable, unknown: str) -> list[int]:
        """Where the new table has each of the fit's active columns."""
        labels, active = self.model.column_labels.tolist(), np.flatnonzero(self.model.sides[0].active).tolist()
        given = table.columns.tolist()
        if getattr(table.column_index, "nlevels", 1) > 1 and set(given).isdisjoint(labels):
            given = [str(key) for key in table.column_index]  # as some fits of format 1 spell a MultiIndex
        if given == labels:
            return active
        if len(set(given)) < len(given):
            raise InputError("The new rows repeat a column label.", "Give each column once.")
        needed = [labels[position] for position in active]
        positions = matched_columns(
            needed, FittedColumns(self.model.column_naming, tuple(active), len(labels)), given, table.naming
        )
        if positions is None:
            absent = set(needed) - set(given)
            raise InputError(
                f"The new rows lack the columns {listing(label for label in needed if label in absent)}.",
                "Add them, with zeros if need be.",
            )
        is_by_label = [given[position] for position in positions] == needed
        if is_by_label and unknown == "error" and (strangers := sorted(set(given) - set(labels))):
            raise InputError(f"The fit has no columns {listing(strangers)}.", "Remove them, or pass unknown='ignore'.")
        return positions

    def check_counts(self, task: str, size_is_stated: bool) -> None:
        """For a task that takes each unit of the table for an independent observation."""
        if self.summed is not None and not size_is_stated:
            warn(
                f"{task} takes these sums of {self.summed!r} for counts of people. If they are sampling weights, its "
                "errors are far too small: use `ca(Cross(..., weights=))`, with `rao_scott_test` or `bootstrap`. "
                "If they are counts, `Cross(..., counts=)` says so. The flags are --weights and --counts."
            )

    def whole_total(self, task: str, remedy: str) -> float:
        """The total of a table that must hold counts."""
        self.check_counts(task, size_is_stated=False)
        cells = cell_values(self.model.table)
        if (fractional := cells != np.rint(cells)).any():
            raise InputError(f"{task} needs counts, and the table holds {cells[fractional][0]:g}.", remedy)
        if self.n >= _EXACT_UP_TO:
            raise InputError(f"{task} needs exact counts, which a total of {self.n:g} is too large to be.", remedy)
        return self.n

    def sample_size(self, stated: int | None, task: str) -> float:
        """How many observations stand behind the active table."""
        if stated is not None:
            self.check_counts(task, size_is_stated=True)
            return float(check_whole("sample_size", stated))
        remedy = "If it is weighted or in percentages, give the number of observations as `sample_size`."
        return self.whole_total(task, remedy)
