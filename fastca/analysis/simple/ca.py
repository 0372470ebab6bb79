"""Simple correspondence analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.model import Masks
from fastca.analysis.points import Points, make_points
from fastca.analysis.simple.fit import CAFit
from fastca.analysis.simple.margins import Side, checked_cells, side_of
from fastca.analysis.simple.model import TableModel
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Settings, disconnected_blocks, find_axes
from fastca.backends.placement import home_of, is_on
from fastca.core.simple import Description
from fastca.errors import InputError, check_whole, warn
from fastca.readers.tables import indexed_at, read_table


def ca(
    table: Any,
    n_components: int | None = 2,
    *,
    supplementary_rows: Any = None,
    supplementary_columns: Any = None,
    subset_rows: Any = None,
    subset_columns: Any = None,
    backend: Any = None,
    device: Any = None,
    solver: str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-10,
) -> CAFit:
    """Correspondence analysis of a two-way table.

    Parameters
    ----------
    table : (rows, columns)
        Non-negative values: a frame, an array, a sparse matrix, a path or a `Source`. The row labels are
        a frame's index, the index that pandas stored in a file, or else the first column.
    n_components
        Axes to keep; None keeps all.
    supplementary_rows, supplementary_columns
        Labels, positions for unlabelled input, or a mask, to project without letting them shape the axes.
    subset_rows, subset_columns
        Labels to analyse. The margins stay those of the whole table.
    backend, device
        "numpy", "jax", "cupy" or an Array API namespace, and where it runs. By default, the table's own.
    solver
        "dense", "iterative" or "auto", which iterates when the shorter side has more than 500 points
        and at most a tenth as many axes are wanted.
    max_iter, tol
        For the iterative solver: restarts, and the residual relative to the first eigenvalue.
    """
    settings = Settings(solver, tol, max_iter)
    n_components = None if n_components is None else check_whole("n_components", n_components)
    placement = home_of(table).overridden(backend, device)
    engine = placement.backend()
    labelled = read_table(table)
    rows = side_of(labelled.rows, labelled.row_index, "row", supplementary_rows, subset_rows)
    columns = side_of(labelled.columns, labelled.column_index, "column", supplementary_columns, subset_columns)
    cells, column_totals, row_totals = checked_cells(labelled, rows, columns)
    if is_on(engine, table) and (rows.active.all() or columns.active.all()):  # Otherwise some cells were cleared.
        with engine.scope():
            engine.adopt(cells, table)
    column_masks, row_masks = _masks(columns, column_totals), _masks(rows, row_totals)
    if not (column_masks.n_analysed and row_masks.n_analysed):
        raise InputError("Every row or every column of the subset is all zero. Choose another subset.")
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
    state = TableState(
        model=model,
        settings=settings,
        placement=placement,
        convergence=found.convergence,
        axes=found.axes,
        clouds=(column_points, row_points),
        eigenvalues=found.axes.inertias,
        spectrum=found.spectrum,
        total_inertia=total_inertia,
        explained_total=found.share_of(total_inertia),
        n=n,
        notes=(*found.notes, *disconnected_blocks(found.spectrum)),
    )
    for note in state.notes:
        warn(note)
    return CAFit(state)


def _masks(side: Side, totals: np.ndarray) -> Masks:
    inside = side.active & side.shown
    shown = np.concatenate([np.flatnonzero(inside), np.flatnonzero(~side.active)])
    return Masks(side.active, inside & (totals > 0), shown)


def _points(
    side: Side, masks: Masks, described: Description, principal: np.ndarray, deviations: np.ndarray, n: float
) -> Points:
    shown = masks.shown
    shares = described.totals[0, shown, 0] / n
    distances = described.distances[0, shown, 0]
    labels, index = side.labels[shown], indexed_at(side.index, shown)
    return make_points(labels, ~masks.active[shown], shares, distances, principal[shown], deviations, index=index)
