"""Simple correspondence analysis."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from fastca.analysis.cross.cross import Cross, Crossed, read_cross
from fastca.analysis.cross.state import CrossModel, CrossState
from fastca.analysis.simple.fit import CAFit
from fastca.analysis.simple.margins import side_of
from fastca.analysis.simple.solving import fitted
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Settings
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.errors import check_whole, warn
from fastca.execution.cluster import check_client
from fastca.hints import Labels, TwoWayTable
from fastca.readers.inputs import home_of_input
from fastca.readers.tables import read_table

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def ca(
    table: TwoWayTable,
    n_components: int | None = 2,
    *,
    supplementary_rows: Labels | None = None,
    supplementary_columns: Labels | None = None,
    subset_rows: Labels | None = None,
    subset_columns: Labels | None = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
    solver: str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-10,
    client: "Client | None" = None,
) -> CAFit:
    """Correspondence analysis of a two-way table.

    Parameters
    ----------
    table : frame, array, sparse matrix, path, Source or Cross
        Values that are not negative, of shape (rows, columns). The row labels are a frame's index, the index that
        pandas stored in a file, or else the first column. For a weighted or clustered sample, give a `Cross`.
    n_components : int or None, default 2
        The number of axes to keep. None keeps all.
    supplementary_rows, supplementary_columns : labels or mask, optional
        Points to place on the map without letting them shape it. For input with no labels, give positions.
    subset_rows, subset_columns : labels or mask, optional
        The points to analyse. The margins stay those of the whole table.
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default the table's own, and NumPy for frames and files.
    device : str, int or device, optional
        Where it runs, such as "gpu:1".
    solver : {"auto", "dense", "iterative"}, default "auto"
        "auto" iterates when the shorter side has more than 500 points and at most a tenth as many axes are wanted.
    max_iter : int, default 1000
        The most restarts of the iterative solver.
    tol : float, default 1e-10
        The residual at which it stops, relative to the first eigenvalue.
    client : distributed.Client, optional
        On whose workers to count a `Cross` of a Dask frame or of files.

    Returns
    -------
    CAFit

    Raises
    ------
    InputError
        If the table or an option cannot be used.

    See Also
    --------
    mca : For several questions at once.

    References
    ----------
    Greenacre, M. and Hastie, T. (1987). The geometric interpretation of correspondence analysis. Journal of the
    American Statistical Association 82, 437-447.

    Examples
    --------
    >>> fit = fastca.ca(fastca.datasets.load("smoke"))
    >>> fit.eigenvalues.round(6).tolist()
    [0.074759, 0.010017]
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
