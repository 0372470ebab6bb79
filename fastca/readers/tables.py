"""Two-way tables: their cells and labels, from any input."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.memory import require_memory
from fastca.backends.placement import to_host
from fastca.backends.protocols import Matrix
from fastca.backends.threads import at_once
from fastca.errors import InputError, not_found
from fastca.readers.columns import Column, Part
from fastca.readers.factors import factorise, row_labels
from fastca.readers.files.matrices import is_matrix_file, read_matrix
from fastca.readers.files.opening import file_parts
from fastca.readers.frames import FramePart, library_of, two_dimensional
from fastca.readers.inputs import as_source
from fastca.readers.numbers import table_of_numbers
from fastca.readers.spelling import cell_text, is_number, name_list, name_of

MANY_CELLS = 1 << 20  # which repay a thread


class LabelledTable(NamedTuple):
    cells: Matrix  # float64 on the host: a NumPy array, or CSR with sorted indices
    rows: np.ndarray
    columns: np.ndarray
    place: Any = None  # tells where a row stands in its file


def labels_of(names: Any) -> np.ndarray:
    if isinstance(names, range):
        return np.array(list(map(str, names)), dtype=object)
    labels = [":".join(map(name_of, name)) if isinstance(name, tuple) else name_of(name) for name in names]
    return np.array(labels, dtype=object)


def read_table(data: Any, columns: Sequence[str] | None = None) -> LabelledTable:
    """With only these columns, if any are named."""
    source = as_source(data)
    if source is not None and not is_matrix_file(source.paths[0]):
        return _from_columns(file_parts(source), True, columns)
    if source is not None and len(source.paths) > 1:
        raise InputError("A sparse table must be in one file.")
    if source is not None:
        data = read_matrix(source.paths[0])
    table = data if isinstance(data, LabelledTable) else _from_memory(data)
    if columns is None:
        return table
    kept = np.flatnonzero(chosen_labels(table.columns, "column", columns))
    return table._replace(cells=table.cells[:, kept], columns=table.columns[kept])


def _from_memory(data: Any) -> LabelledTable:
    if library_of(data) == "pandas" and data.ndim == 2:
        if data.shape[1] and hasattr(data, "sparse") and all(kind.fill_value == 0 for kind in data.dtypes):
            return LabelledTable(_canonical(data.sparse.to_coo()), labels_of(data.index), labels_of(data.columns))
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in data.dtypes):
            return LabelledTable(data.to_numpy(float, copy=True), labels_of(data.index), labels_of(data.columns))
    if library_of(data) or isinstance(data, dict):
        part = FramePart(data, "the table")
        return _from_columns([part], labelled=_starts_with_labels(part))
    data = to_host(data)
    if is_sparse(data):
        return LabelledTable(_canonical(data), labels_of(range(data.shape[0])), labels_of(range(data.shape[1])))
    array = two_dimensional(data, "The table")
    if array.dtype.kind not in "biuf":
        return _from_columns([FramePart(array, "the table")], labelled=False)
    return LabelledTable(np.ma.filled(array.astype(float), np.nan), *(labels_of(range(size)) for size in array.shape))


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
        values, (columns, starts, canonical) = at_once(
            lambda: matrix.data.astype(float), pattern, worthwhile=matrix.nnz > MANY_CELLS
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


def _from_columns(parts: Sequence[Part], labelled: bool, wanted: Sequence[str] | None = None) -> LabelledTable:
    names = parts[0].names() if wanted is None else list(dict.fromkeys([parts[0].names()[0], *wanted]))
    n_label_columns = 1 if labelled else 0
    if len(names) <= n_label_columns:
        raise InputError("The table has no column of numbers. For a file, check its delimiter.")
    labels: list[np.ndarray] = []
    blocks: list[np.ndarray] = []
    place = None
    for batch in (batch for part in parts for batch in part.batches(names, names)):
        columns = list(batch.columns.values())
        if labelled:
            labels.append(_row_names(columns[0]))
        blocks.append(np.column_stack(table_of_numbers(columns[n_label_columns:], counts=True)))
        place = columns[0].place if len(blocks) == 1 and columns[0].text else None
        require_memory(
            4 * sum(block.nbytes for block in blocks), "This table", "Save it sparse, as Matrix Market or `.npz`."
        )
    if not blocks:
        raise InputError("The table has no rows. Check that this is the file you meant.")
    cells, index = np.vstack(blocks), getattr(parts[0], "index", None)
    rows = np.concatenate(labels) if labelled else labels_of(range(len(cells)) if index is None else index)
    return LabelledTable(cells, rows, labels_of(names[n_label_columns:]), place)


def _row_names(column: Column) -> np.ndarray:
    """In a file "NA" is a name like any other."""
    if column.text is None:
        return row_labels(column)
    return labels_of(cell_text(cell) for cell in column.values.to_pylist())


def chosen_labels(labels: np.ndarray, what: str, wanted: Any) -> np.ndarray:
    """A mask, from a mask or from labels."""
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
