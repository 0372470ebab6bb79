"""From a table and the roles of its points to the state of its fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.model import Masks
from fastca.analysis.points import Points, make_points
from fastca.analysis.simple.margins import Side, checked_cells
from fastca.analysis.simple.model import TableModel
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Settings, disconnected_blocks, find_axes
from fastca.backends.matrices import as_dense, side_by_side
from fastca.backends.placement import Placement, is_on
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core.simple import SideFigures
from fastca.errors import InputError, collected_warnings, listing
from fastca.readers.tables import LabelledTable, indexed_at, read_table


def fitted(
    labelled: LabelledTable,
    rows: Side,
    columns: Side,
    settings: Settings,
    placement: Placement,
    engine: Backend,
    n_components: int | None,
    original: Any = None,
) -> TableState:
    """`original` is what the table was read from, which may be on the device already."""
    cells, column_totals, row_totals = checked_cells(labelled, rows, columns)
    if is_on(engine, original) and (rows.active.all() or columns.active.all()):  # Otherwise some cells were cleared.
        with engine.scope():
            engine.adopt(cells, original)
    column_masks, row_masks = _masks(columns, column_totals), _masks(rows, row_totals)
    if not (column_masks.n_analysed and row_masks.n_analysed):
        raise InputError("Every row or every column of the subset is all zero.", "Choose another subset.")
    by_rows = row_masks.n_analysed < column_masks.n_analysed
    model = TableModel(cells, (column_masks, row_masks), columns.labels, labelled.naming, by_rows)

    with_totals = replace(model, totals=(column_totals, row_totals))  # which saves four passes over the cells
    found = find_axes(with_totals, settings, engine, n_components)
    with engine.scope():
        of_columns, of_rows = engine.get_all(with_totals.describe(engine, cells))
    found = found.signed(of_columns.masses[0, :, 0])
    n = float(column_totals.sum(where=columns.active))
    deviations = np.sqrt(found.axes.inertias)
    column_points = _points(columns, column_masks, of_columns, found.principal[0], deviations, n)
    row_points = _points(rows, row_masks, of_rows, found.principal[1], deviations, n)
    total_inertia = float(np.nansum(column_points.inertia))
    return TableState(
        model=model,
        settings=settings,
        placement=placement,
        convergence=found.convergence,
        axes=found.axes,
        points_by_side=(column_points, row_points),
        eigenvalues=found.axes.inertias,
        spectrum=found.spectrum,
        total_inertia=total_inertia,
        explained_total=found.share_of(total_inertia),
        n=n,
        summed=labelled.summed,
        notes=(*found.notes, *disconnected_blocks(found.spectrum)),
    )


def _masks(side: Side, totals: np.ndarray) -> Masks:
    inside = side.active & side.shown
    shown = np.concatenate([np.flatnonzero(inside), np.flatnonzero(~side.active)])
    return Masks(side.active, inside & (totals > 0), shown)


def _points(
    side: Side, masks: Masks, described: SideFigures, principal: np.ndarray, deviations: np.ndarray, n: float
) -> Points:
    shown = masks.shown
    shares = described.totals[0, shown, 0] / n
    distances = described.distances[0, shown, 0]
    labels, index = side.labels[shown], indexed_at(side.index, shown)
    return make_points(labels, ~masks.active[shown], shares, distances, principal[shown], deviations, index=index)


def with_more_columns(state: TableState, new: Any) -> TableState:
    """The wider table is solved again, and its axes are then made to face as they did."""
    if state.model.raw_table is not None:
        raise InputError("For a Cross, stack the new variables in `columns` and name them in `supplementary_columns`.")
    more, model = read_table(new.to_frame() if hasattr(new, "to_frame") else new), state.model
    row_masks = model.sides[1]
    labels = np.concatenate([model.column_labels, more.columns])
    if more.naming != "given":  # They are numbered on from the fit's.
        labels[model.column_labels.size :] = [str(i) for i in range(model.column_labels.size, labels.size)]
    elif taken := set(more.columns) & set(model.column_labels):
        raise InputError(f"The fit has the columns {listing(sorted(taken))} already.", "Give only new ones.")
    cells = side_by_side([model.table, _in_order_of(more, _row_labels(state), row_masks)])
    wider = _fitted_like(state, cells, labels).facing(state)
    return replace(wider, points_by_side=(wider.columns, state.rows), notes=state.notes)


def with_other_cells(state: TableState, cells: Matrix) -> TableState:
    """The same analysis of a table of the same shape, on its own principal axes."""
    return _fitted_like(state, cells, state.model.column_labels)


def _row_labels(state: TableState) -> np.ndarray:
    """Of all the table's rows. Those outside a subset have none."""
    masks = state.model.sides[1]
    labels = np.full(masks.active.size, "", object)
    labels[masks.shown] = state.rows.labels
    return labels


def _fitted_like(state: TableState, cells: Matrix, labels: np.ndarray) -> TableState:
    """Any further columns are supplementary."""
    model, row_labels = state.model, _row_labels(state)
    column_masks, row_masks = model.sides

    def side(names: np.ndarray, masks: Masks) -> Side:
        active = np.pad(masks.active, (0, names.size - masks.active.size))
        return Side(names, names, active, np.isin(np.arange(names.size), masks.shown) | ~active)

    table = LabelledTable(cells, row_labels, labels, model.column_naming, row_labels, labels, summed=state.summed)
    with collected_warnings():  # They were given for the first fit.
        sides = side(row_labels, row_masks), side(labels, column_masks)
        return fitted(table, *sides, state.settings, state.placement, state.placement.backend(), state.n_axes)


def _in_order_of(more: LabelledTable, labels: np.ndarray, masks: Masks) -> Matrix:
    """Rows go by label where both have labels. Those outside a subset have none, and then all must be in order."""
    cells = as_dense(more.cells)
    is_in_order = len(cells) == labels.size and np.array_equal(more.rows[masks.shown], labels[masks.shown])
    if is_in_order or (len(cells) == labels.size and isinstance(more.row_index, range)):
        return cells
    position_of = {label: position for position, label in enumerate(more.rows)}
    lacking = [label for label in labels[masks.active] if label not in position_of]
    if lacking or len(position_of) < len(cells) or len(set(labels)) < labels.size:
        raise InputError(
            f"The new columns must have the {labels.size:,} rows of the fitted table, in its order or each under its "
            f"own label{f'. They lack {listing(lacking)}' if any(lacking) else ''}."
        )
    return cells[[position_of.get(label, 0) for label in labels]] * masks.active[:, None]
