"""Simple correspondence analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis import solving
from fastca.analysis.models import Masks, TableModel, on_host
from fastca.analysis.points import Points, make_points
from fastca.analysis.table_fit import CAFit
from fastca.backends import selection
from fastca.core.simple import Description
from fastca.data.margins import Side, checked_cells, side_of
from fastca.data.table import read_table
from fastca.errors import InputError, check_whole, warn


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
        Non-negative values: a frame, an array, a sparse matrix, a path or a `Source`. A file's first
        column holds the row labels.
    n_components
        Axes to keep; None keeps all.
    supplementary_rows, supplementary_columns
        Labels, or positions for unlabelled input, to project without letting them shape the axes.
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
    settings = solving.Settings(solver, tol, max_iter)
    n_components = None if n_components is None else check_whole("n_components", n_components)
    where = selection.home_of(table).unless(backend, device)
    engine = where.backend()
    labelled = read_table(table)
    rows = side_of(labelled.rows, "row", supplementary_rows, subset_rows)
    columns = side_of(labelled.columns, "column", supplementary_columns, subset_columns)
    cells, totals = checked_cells(labelled, rows, columns)
    column_masks, row_masks = sides = _masks(columns, totals[0]), _masks(rows, totals[1])
    if not all(side.analysed.any() for side in sides):
        raise InputError("Every row or every column of the subset is all zero. Choose another subset.")
    model = TableModel(cells, sides, columns.labels, transposed=row_masks.n_analysed < column_masks.n_analysed)

    with_totals = replace(model, totals=totals)  # which saves four passes over the cells
    found = solving.find_axes(with_totals, settings, engine, n_components)
    with engine.scope():
        of_columns, of_rows = on_host(engine, with_totals.describe(engine, cells))
    found = found.signed(of_columns.masses[0, :, 0])
    n = float(totals[0].sum(where=columns.active))
    deviations = np.sqrt(found.axes.inertias)
    column_points = _points(columns, column_masks, of_columns, found.principal[0], deviations, n)
    row_points = _points(rows, row_masks, of_rows, found.principal[1], deviations, n)
    total_inertia = float(np.nansum(column_points.inertia))
    notes = found.notes + solving.disconnected(found.spectrum)
    for note in notes:
        warn(note)
    return CAFit(
        **found.outcome(total_inertia, notes),
        columns=column_points,
        n=n,
        _model=model,
        _settings=settings,
        _where=where,
        _rows=row_points,
    )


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
    return make_points(side.labels[shown], ~masks.active[shown], shares, distances, principal[shown], deviations)
