"""Simple correspondence analysis."""

from dataclasses import fields
from typing import Any

from fastca.analysis.cross.cross import Cross, Crossed, read_cross
from fastca.analysis.cross.state import CrossModel, CrossState
from fastca.analysis.simple.fit import CAFit
from fastca.analysis.simple.margins import side_of
from fastca.analysis.simple.solving import fitted
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Settings
from fastca.errors import check_whole, warn
from fastca.execution.cluster import check_client
from fastca.readers.inputs import home_of_input
from fastca.readers.tables import read_table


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
    client: Any = None,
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
    check_client(client)
    placement = home_of_input(table.data if isinstance(table, Cross) else table).overridden(backend, device)
    engine = placement.backend()
    crossed = read_cross(table, placement, client) if isinstance(table, Cross) else None
    labelled = read_table(table) if crossed is None else crossed.table
    rows = side_of(labelled.rows, labelled.row_index, "row", supplementary_rows, subset_rows)
    columns = side_of(labelled.columns, labelled.column_index, "column", supplementary_columns, subset_columns)
    state = fitted(labelled, rows, columns, settings, placement, engine, n_components, original=table)
    if crossed is not None:
        state = _with_respondents(state, crossed)
    for note in state.notes:
        warn(note)
    return CAFit(state)


def _with_respondents(state: TableState, crossed: Crossed) -> CrossState:
    model = CrossModel(**_fields_of(state.model) | {"raw_table": crossed.tally.scaled_burt}, places=crossed.places)
    changed: dict[str, Any] = {"model": model, "sample": crossed.sample, "sampling": crossed.sample.described()}
    return CrossState(
        **_fields_of(state) | changed,
        n_respondents=crossed.tally.n,
        effective_n=crossed.tally.effective_n,
        is_stacked=crossed.is_stacked,
        has_design=crossed.sample.has_design,
    )


def _fields_of(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
