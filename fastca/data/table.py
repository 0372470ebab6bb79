"""Two-way tables: their cells and labels, from any input, and the roles of their rows and columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import cpu, machine
from fastca.backends.matrices import cell_values, is_sparse, row_of_cells
from fastca.backends.protocols import Matrix
from fastca.backends.selection import to_host
from fastca.data.columns import Column, Part
from fastca.data.factors import cell_text, factorise, row_labels
from fastca.data.files.matrices import is_matrix_file, read_matrix
from fastca.data.frames import FramePart, library_of, two_dimensional
from fastca.data.levels import is_number, name_of
from fastca.data.numbers import table_of_numbers
from fastca.data.parts import as_source, parts_of
from fastca.data.roles import name_list
from fastca.errors import InputError, listing, not_found, warn

_MANY_CELLS = 1 << 20  # which repay a thread


class Labelled(NamedTuple):
    cells: Matrix  # float64 on the host: a NumPy array, or CSR with sorted indices
    rows: np.ndarray
    columns: np.ndarray
    place: Any = None  # tells where a row stands in its file


@dataclass(frozen=True)
class Side:
    """The rows or the columns of a table."""

    labels: np.ndarray
    active: np.ndarray  # those that count towards the margins
    shown: np.ndarray  # those inside the subset, and the supplementary ones


def labels_of(names: Any) -> np.ndarray:
    if isinstance(names, range):
        return np.array(list(map(str, names)), dtype=object)
    return np.array(
        [name_of(name) if not isinstance(name, tuple) else ":".join(map(name_of, name)) for name in names], object
    )


def read_table(data: Any, columns: Sequence[str] | None = None) -> Labelled:
    """With only these columns, if any are named."""
    source = as_source(data)
    if source is not None and not is_matrix_file(source.paths[0]):
        return _from_columns(parts_of(source), True, columns)
    if source is not None and len(source.paths) > 1:
        raise InputError("A sparse table must be in one file.")
    table = (
        data if isinstance(data, Labelled) else _from_memory(data if source is None else read_matrix(source.paths[0]))
    )
    if columns is None:
        return table
    kept = np.flatnonzero(_chosen(table.columns, "column", columns))
    return table._replace(cells=table.cells[:, kept], columns=table.columns[kept])


def _from_memory(data: Any) -> Labelled:
    if library_of(data) == "pandas" and data.ndim == 2:
        if data.shape[1] and hasattr(data, "sparse") and all(kind.fill_value == 0 for kind in data.dtypes):
            return Labelled(_canonical(data.sparse.to_coo()), labels_of(data.index), labels_of(data.columns))
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in data.dtypes):
            return Labelled(data.to_numpy(float, copy=True), labels_of(data.index), labels_of(data.columns))
    if library_of(data) or isinstance(data, dict):
        part = FramePart(data, "the table")
        return _from_columns([part], labelled=_starts_with_labels(part))
    data = to_host(data)
    if is_sparse(data):
        return Labelled(_canonical(data), labels_of(range(data.shape[0])), labels_of(range(data.shape[1])))
    array = two_dimensional(data, "The table")
    if array.dtype.kind not in "biuf":
        return _from_columns([FramePart(array, "the table")], labelled=False)
    return Labelled(np.ma.filled(array.astype(float), np.nan), *(labels_of(range(size)) for size in array.shape))


def _canonical(matrix: Any) -> Any:
    """A copy, since the fit keeps it."""
    from scipy.sparse import csr_array

    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"A sparse table holds real numbers in two dimensions, not {matrix.dtype} in {matrix.ndim}.")
    matrix = csr_array(matrix if matrix.format == "csr" else matrix.astype(float))

    def pattern() -> tuple[np.ndarray, np.ndarray, bool]:
        matrix.check_format()
        return matrix.indices.copy(), matrix.indptr.copy(), matrix.has_canonical_format

    try:
        matrix.check_format(full_check=False)
        values, (columns, starts, canonical) = machine.at_once(
            lambda: matrix.data.astype(float), pattern, worthwhile=matrix.nnz > _MANY_CELLS
        )
    except ValueError as error:
        raise InputError(f"The sparse table is malformed ({error}). Build it again.") from None
    table = csr_array((values, columns, starts), matrix.shape)
    table.has_canonical_format = canonical
    table.sum_duplicates()
    return table


def _starts_with_labels(part: FramePart) -> bool:
    """Frames with no index of their own keep their row labels in a first column of text."""
    if not part.names() or (part.index is not None and type(part.index).__name__ != "RangeIndex"):
        return False
    first = next(iter(next(part.batches(part.names()[:1])).columns.values()))
    return any(isinstance(value, str) and not is_number(value.strip()) for value in factorise(first).values)


def _from_columns(parts: Sequence[Part], labelled: bool, wanted: Sequence[str] | None = None) -> Labelled:
    names = parts[0].names() if wanted is None else list(dict.fromkeys([parts[0].names()[0], *wanted]))
    if len(names) <= labelled:
        raise InputError("The table has no column of numbers. For a file, check its delimiter.")
    labels: list[np.ndarray] = []
    blocks: list[np.ndarray] = []
    place = None
    for batch in (batch for part in parts for batch in part.batches(names, names)):
        columns = list(batch.columns.values())
        labels += [_row_names(columns[0])] if labelled else []
        blocks.append(np.column_stack(table_of_numbers(columns[labelled:], counts=True)))
        place = columns[0].place if len(blocks) == 1 and columns[0].text else None
        machine.require_memory(
            4 * sum(block.nbytes for block in blocks), "This table", "Save it sparse, as Matrix Market or `.npz`."
        )
    if not blocks:
        raise InputError("The table has no rows. Check that this is the file you meant.")
    cells, index = np.vstack(blocks), getattr(parts[0], "index", None)
    rows = np.concatenate(labels) if labelled else labels_of(range(len(cells)) if index is None else index)
    return Labelled(cells, rows, labels_of(names[labelled:]), place)


def _row_names(column: Column) -> np.ndarray:
    """In a file "NA" is a name like any other."""
    if column.text is None:
        return row_labels(column)
    return labels_of(cell_text(cell) for cell in column.values.to_pylist())


def side_of(labels: np.ndarray, what: str, supplementary: Any, subset: Any) -> Side:
    extra = _chosen(labels, what, supplementary)
    inside = np.ones(labels.size, bool) if subset is None else _chosen(labels, what, subset)
    if (n_active := int((~extra).sum())) < 2:
        raise InputError(f"CA needs at least two active {what}s, and the table has {n_active}.")
    if not (inside & ~extra).any():
        raise InputError(f"`subset_{what}s` leaves no active {what} to analyse.")
    return Side(labels, ~extra, inside | extra)


def _chosen(labels: np.ndarray, what: str, wanted: Any) -> np.ndarray:
    if np.ndim(wanted) == 1 and np.asarray(wanted).dtype == bool and len(wanted) == labels.size:
        return np.array(wanted)
    chosen, positions = np.zeros(labels.size, bool), defaultdict(list)
    names = name_list(wanted)
    for position, label in enumerate(labels if names else ()):
        positions[label].append(position)
    for name in names:
        if name not in positions:
            raise not_found(f"{what} in the table called", name, labels.tolist())
        chosen[positions[name]] = True
    return chosen


def check_cells(table: Labelled) -> None:
    cells = table.cells
    values = cell_values(cells)
    lowest, highest = machine.at_once(
        lambda: values.min(initial=0), lambda: values.max(initial=0), worthwhile=values.size > _MANY_CELLS
    )
    if not 0 <= lowest <= highest < np.inf:
        first = int(np.argmax(~(np.isfinite(values) & (values >= 0))))
        i, j = (row_of_cells(cells)[first], cells.indices[first]) if is_sparse(cells) else divmod(first, cells.shape[1])
        found = "empty or NaN" if np.isnan(values.flat[first]) else f"{values.flat[first]:g}"
        place = f" ({table.place(i)})" if table.place else ""
        raise InputError(
            f"The cell in row {table.rows[i]!r}, column {table.columns[j]!r}{place} is {found}. "
            "Every cell must be a finite number, 0 or more: write 0 where nothing was counted."
        )


def checked_cells(table: Labelled, rows: Side, columns: Side) -> tuple[Matrix, tuple[np.ndarray, np.ndarray]]:
    """The cells, with zeros where two supplementary points meet, and the totals of the columns and the rows."""
    cells = table.cells
    if not (rows.active.all() or columns.active.all()):
        where = (row_of_cells(cells), cells.indices) if is_sparse(cells) else np.indices(cells.shape, sparse=True)
        cell_values(cells)[~rows.active[where[0]] & ~columns.active[where[1]]] = 0
    check_cells(table)
    row_totals, column_totals = margins(cells, rows.active, columns.active)
    if not 1e-100 < (total := row_totals @ rows.active) < 1e100:
        raise InputError(f"The active cells of the table add up to {total:g}. Check the table and its scale.")
    _note_margins(cells, rows, "row", row_totals, column_totals * columns.active)
    _note_margins(cells.T, columns, "column", column_totals, row_totals * rows.active)
    return cells, (column_totals, row_totals)


def margins(cells: Matrix, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The total of each row over the `columns` that are marked, and of each column over the `rows`."""
    host = cpu.host()
    table, (down, across) = host.table(cells), (marks[None, :, None].astype(float) for marks in (rows, columns))
    with host.scope():
        return table.times(across)[0, :, 0], table.transposed_times(down)[0, :, 0]


def _note_margins(cells: Matrix, side: Side, what: str, totals: np.ndarray, other_totals: np.ndarray) -> None:
    if (empty := (totals == 0) & side.shown).any():
        warn(
            f"Left out of the analysis for being all zero: {what} {listing(side.labels[empty])}. "
            "The coordinates are NaN."
        )
    # A row of totals is as large as all the others together, up to the rounding of a printed table.
    largest = int(np.argmax(totals * side.active))
    if np.count_nonzero(totals * side.active) > 2 and np.isclose(2 * totals[largest], other_totals.sum(), rtol=0.01):
        own = ((np.arange(totals.size) == largest) @ cells) * (other_totals > 0)
        named = "total" in side.labels[largest].lower() or side.labels[largest].lower() in ("all", "sum")
        if np.allclose(2 * own, other_totals, rtol=0.02 if named else 1e-9):
            warn(
                f"The {what} {side.labels[largest]!r} is the sum of the other {what}s, and distorts the analysis. "
                f"If it is a total, remove it or name it in `supplementary_{what}s`."
            )
