"""Simple correspondence analysis."""

from typing import Any

import numpy as np

from fastca.analysis import solving
from fastca.analysis.models import Masks, TableModel, on_host
from fastca.analysis.points import make_points
from fastca.analysis.table_fit import CAFit
from fastca.backends import selection
from fastca.data.table import Side, checked_cells, read_table, side_of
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
    sides = _masks(columns, totals[0]), _masks(rows, totals[1])
    if not all(side.analysed.any() for side in sides):
        raise InputError("Every row or every column of the subset is all zero. Choose another subset.")
    model = TableModel(cells, sides, columns.labels, transposed=bool(sides[1].analysed.sum() < sides[0].analysed.sum()))

    found = solving.find_axes(model, settings, engine, n_components)
    with engine.scope():
        described = [[part[0, :, 0] for part in side] for side in on_host(engine, model.describe(engine, cells))]
    found = found.signed(described[0][0])
    inertias, n = found.axes.inertias, float(totals[0] @ columns.active)
    column_points, row_points = (
        make_points(
            side.labels[shown], ~active[shown], sums[shown] / n, distances[shown], principal[shown], np.sqrt(inertias)
        )
        for side, (active, _, shown), (_, sums, distances), principal in zip(
            (columns, rows), sides, described, found.principal, strict=True
        )
    )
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
    return Masks(
        side.active, inside & (totals > 0), np.concatenate([np.flatnonzero(inside), np.flatnonzero(~side.active)])
    )
