"""The roles of a two-way table's rows and columns, and the checks of its cells and totals."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.matrices import cell_places, cell_values, clear_cells
from fastca.backends.protocols import Matrix
from fastca.backends.threads import at_once
from fastca.errors import InputError, listing, warn
from fastca.readers.table_labels import chosen_labels
from fastca.readers.tables import MANY_CELLS, LabelledTable

_NAMED_TOTAL = re.compile(r"(?i:^\W*(sub.?|grand )?totals?\b|\btotal\W*$)|^NET\b")
_PERHAPS_TOTAL = ("all", "sum", "overall", "base")  # at either end of a table
_PRINTED = 0.02  # the relative error that a rounded table may have
_MOST_NAMED = 10  # More are not totals, but a list of words.


@dataclass(frozen=True)
class Side:
    """The rows or the columns of a table."""

    labels: np.ndarray
    index: Any  # what the input had for them
    active: np.ndarray  # those that count towards the margins
    shown: np.ndarray  # those inside the subset, and the supplementary ones


def side_of(labels: np.ndarray, index: Any, what: str, supplementary: Any, subset: Any) -> Side:
    extra = chosen_labels(labels, what, supplementary, index)
    inside = np.ones(labels.size, bool) if subset is None else chosen_labels(labels, what, subset, index)
    if (n_active := int((~extra).sum())) < 2:
        raise InputError(f"CA needs at least two active {what}s, and the table has {n_active}.")
    if not (inside & ~extra).any():
        raise InputError(f"`subset_{what}s` leaves no active {what} to analyse.")
    return Side(labels, index, ~extra, inside | extra)


def check_cells(table: LabelledTable) -> None:
    cells = table.cells
    values = cell_values(cells)
    lowest, highest = at_once(
        lambda: values.min(initial=0), lambda: values.max(initial=0), worthwhile=values.size > MANY_CELLS
    )
    if not 0 <= lowest <= highest < np.inf:
        first = int(np.argmax(~(np.isfinite(values) & (values >= 0))))
        [i], [j] = cell_places(cells, np.array([first]))
        found = "empty or NaN" if np.isnan(values.flat[first]) else f"{values.flat[first]:g}"
        place = f" ({table.place(i)})" if table.place else ""
        raise InputError(
            f"The cell in row {table.rows[i]!r}, column {table.columns[j]!r}{place} is {found}. "
            "Every cell must be a finite number, 0 or more: write 0 where nothing was counted."
        )


def checked_cells(table: LabelledTable, rows: Side, columns: Side) -> tuple[Matrix, np.ndarray, np.ndarray]:
    """The cells, with zeros where two supplementary points meet, and the totals of the columns and the rows."""
    cells = table.cells
    if not (rows.active.all() or columns.active.all()):
        clear_cells(cells, ~rows.active, ~columns.active)
    check_cells(table)
    row_totals, column_totals = margins(cells, rows.active, columns.active)
    if not 1e-100 < (total := row_totals.sum(where=rows.active)) < 1e100:
        raise InputError(f"The active cells of the table add up to {total:g}.", "Check the table and its scale.")
    _note_margins(cells, rows, "row", row_totals, column_totals * columns.active)
    _note_margins(cells.T, columns, "column", column_totals, row_totals * rows.active)
    return cells, column_totals, row_totals


def margins(cells: Matrix, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The total of each row over the `columns` that are marked, and of each column over the `rows`."""
    host = cpu.host()
    table = host.table(cells)
    down, across = (marks[None, :, None].astype(float) for marks in (rows, columns))
    with host.scope():
        return table.times(across)[0, :, 0], table.transposed_times(down)[0, :, 0]


def _note_margins(cells: Matrix, side: Side, what: str, totals: np.ndarray, other_totals: np.ndarray) -> None:
    if (empty := (totals == 0) & side.shown).any():
        warn(
            f"Left out of the analysis for being all zero: {what} {listing(side.labels[empty])}. "
            "The coordinates are NaN."
        )
    is_counted = side.active & (totals > 0)
    if np.count_nonzero(is_counted) <= 2:
        return

    def profile(position: int) -> np.ndarray:
        return ((np.arange(totals.size) == position) @ cells) * (other_totals > 0)

    named = [position for position in _named_like_totals(side) if is_counted[position]]
    # A row of totals is as large as all the others together, up to the rounding of a printed table.
    largest = int(np.argmax(totals * side.active))
    is_half = np.isclose(2 * totals[largest], other_totals.sum(), rtol=_PRINTED / 2, atol=0)
    if is_half and np.allclose(2 * profile(largest), other_totals, rtol=_PRINTED if largest in named else 1e-9, atol=0):
        warn(
            f"The {what} {side.labels[largest]!r} is the sum of the other {what}s, and distorts the analysis. "
            f"If it is a total, remove it or name it in `supplementary_{what}s`."
        )
    elif 0 < len(named) <= _MOST_NAMED:
        warn(
            f"The {what} {listing(side.labels[named])} is named like a total, which would distort the analysis. "
            f"If it is one, remove it or name it in `supplementary_{what}s`. If not, rename it."
        )


def _named_like_totals(side: Side) -> list[int]:
    """Subtotals and percentages keep a total from being the sum of the rest, so its name has to tell."""
    if isinstance(side.index, range):
        return []
    labels = side.labels.tolist()
    ends = {0, len(labels) - 1}
    return [
        position
        for position, label in enumerate(labels)
        if _NAMED_TOTAL.search(label) or (position in ends and label.strip(":").lower() in _PERHAPS_TOTAL)
    ]
