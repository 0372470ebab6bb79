"""Two-way tables: their cells and labels, from any input."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.memory import require_memory
from fastca.backends.placement import to_host
from fastca.backends.protocols import Matrix
from fastca.backends.threads import at_once
from fastca.errors import InputError
from fastca.readers.columns import Column, Part, Place
from fastca.readers.factors import row_labels
from fastca.readers.files.matrices import is_matrix_file, read_matrix
from fastca.readers.files.opening import file_parts
from fastca.readers.files.source import paths_of
from fastca.readers.frames import FramePart, library_of, naming_of, two_dimensional
from fastca.readers.inputs import as_source
from fastca.readers.lazy import LazyPart, lazy_kind
from fastca.readers.numbers import table_of_numbers
from fastca.readers.outline import Naming, Outline, check_none_repeated
from fastca.readers.patterns import expanded
from fastca.readers.spelling import cell_text
from fastca.readers.table_labels import check_no_second_labels, chosen_labels, count_label_columns, labels_of

SUMMED = "fastca.summed"  # in a frame's `attrs`: see `LabelledTable.summed`
MANY_CELLS = 1 << 20  # which repay a thread
_MOST_LABEL_COLUMNS = 8  # that are looked for


class LabelledTable(NamedTuple):
    cells: Matrix  # float64 on the host: a NumPy array, or CSR with sorted indices
    rows: np.ndarray
    columns: np.ndarray
    naming: Naming  # of the columns
    # What the input itself had for the labels: a pandas index, a range of positions, or else the labels.
    row_index: Any
    column_index: Any
    place: Place | None = None  # tells where a row stands in its file
    summed: str | None = None  # the column of microdata that `crosstab` added up to make it


def _indexed(cells: Matrix, rows: Any, columns: Any, naming: Naming) -> LabelledTable:
    return LabelledTable(cells, labels_of(rows), labels_of(columns), naming, rows, columns)


def _unlabelled(cells: Matrix) -> LabelledTable:
    return _indexed(cells, range(cells.shape[0]), range(cells.shape[1]), "none")


def indexed_at(index: Any, positions: np.ndarray) -> Any:
    """Some of a `row_index` or a `column_index`."""
    return index.start + index.step * positions if isinstance(index, range) else index[positions]


def read_table(data: Any, columns: Sequence[str] | None = None, expected: Iterable[str] = ()) -> LabelledTable:
    """With only these `columns`, if any are named. Those that a fit has `expected` are counts, however they look."""
    source = as_source(data)
    if source is not None and not is_matrix_file(paths_of(source)[0]):
        parts = file_parts(source)
        n_labels = source.label_columns
        return _from_columns(
            parts, True, _by_expected(parts[0].outline, expected) if n_labels is None else n_labels, columns
        )
    if source is not None and len(paths_of(source)) > 1:
        raise InputError("A sparse table must be in one file.")
    if source is not None:
        data = read_matrix(paths_of(source)[0])
    table = data if isinstance(data, LabelledTable) else _from_memory(data, expected)
    if columns is None:
        return table
    kept = np.flatnonzero(chosen_labels(table.columns, "column", columns))
    return table._replace(
        cells=table.cells[:, kept], columns=table.columns[kept], column_index=indexed_at(table.column_index, kept)
    )


def _by_expected(outline: Outline, expected: Iterable[str]) -> int | None:
    """No column holds labels if the first is one of a fit's."""
    is_counts = (
        outline.naming == "given" and not outline.index_columns and not set(expected).isdisjoint(outline.names[:1])
    )
    return 0 if is_counts else None


def _from_memory(data: Any, expected: Iterable[str]) -> LabelledTable:
    if lazy_kind(data):
        lazy = LazyPart(data)
        return _from_columns([lazy], in_file=False, n_labels=_by_expected(lazy.outline, expected))
    data = to_host(data)
    if is_sparse(data):
        return _unlabelled(_canonical(data))
    if library_of(data) == "pandas" and getattr(data, "ndim", None) == 2:
        return _from_pandas(data, expected)._replace(summed=data.attrs.get(SUMMED))
    if library_of(data) or isinstance(data, dict):
        part = FramePart(data, "the table")
        return _from_columns([part], in_file=False, n_labels=_by_expected(part.outline, expected))
    array = two_dimensional(data, "The table")
    if array.dtype.kind in "biuf":
        return _unlabelled(np.ma.filled(array.astype(float), np.nan))
    return _unlabelled(_from_columns([FramePart(array, "the table")], in_file=False, n_labels=0).cells)


def _from_pandas(frame: Any, expected: Iterable[str]) -> LabelledTable:
    naming = naming_of(frame.columns)
    if frame.shape[1] and hasattr(frame, "sparse") and all(kind.fill_value == 0 for kind in frame.dtypes):
        return _indexed(_canonical(frame.sparse.to_coo()), frame.index, frame.columns, naming)
    are_numbers = all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(frame.dtypes))
    # Numbers with no name are what sorting and filtering leave of pandas' default index.
    has_row_labels = frame.index.dtype.kind not in "iu" or frame.index.name is not None
    n_labels = 0
    starts_with_counts = (are_numbers and naming == "default") or not set(expected).isdisjoint(
        labels_of(frame.columns[:1])
    )
    if not has_row_labels and frame.size and not starts_with_counts:
        leading = FramePart(frame.iloc[:, :_MOST_LABEL_COLUMNS], "the table")
        columns = list(next(leading.batches(leading.outline.names)).columns.values())
        n_labels = count_label_columns(columns, in_file=False, has_index=True)
    if are_numbers and n_labels == 0:
        return _indexed(frame.to_numpy(float, copy=True), frame.index, frame.columns, naming)
    part = FramePart(frame.set_axis(labels_of(frame.columns), axis=1), "the table")
    if has_row_labels and frame.size:
        check_no_second_labels(next(part.batches(part.outline.names[:1])).columns[part.outline.names[0]])
    table = _from_columns([part], in_file=False, n_labels=n_labels)
    return table._replace(naming=naming, row_index=frame.index, column_index=frame.columns[n_labels:])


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
        raise InputError(f"The sparse table is malformed ({error}).", "Build it again.") from None
    table = csr_array((values, columns, starts), matrix.shape)
    table.has_canonical_format = canonical
    table.sum_duplicates()
    return table


def _label_columns(part: Part, in_file: bool, n_labels: int | None) -> list[str]:
    """`n_labels` is how many the user says there are."""
    outline = part.outline
    if n_labels is None and outline.index_columns:
        return list(outline.index_columns)
    if n_labels is None:
        leading = outline.names[:_MOST_LABEL_COLUMNS]
        batch = next(part.batches(leading, leading), None) if leading else None
        has_index = outline.index is not None
        n_labels = (
            count_label_columns(list(batch.columns.values()), in_file, has_index) if batch and batch.n_rows else 0
        )
    return outline.names[:n_labels]


def _from_columns(
    parts: Sequence[Part], in_file: bool, n_labels: int | None = None, wanted: Sequence[str] | None = None
) -> LabelledTable:
    outline = parts[0].outline
    if wanted is None:
        check_none_repeated(outline)
    wanted = wanted and expanded(wanted, outline.names, "column in the table")
    if wanted and in_file and n_labels is None and outline.names[0] not in wanted and not outline.index_columns:
        n_labels = 1  # The user has said which columns are the counts.
    label_names = _label_columns(parts[0], in_file, n_labels)
    not_counts = {*label_names, *outline.index_columns}
    names = [name for name in dict.fromkeys(outline.names if wanted is None else wanted) if name not in not_counts]
    if not names:
        raise InputError("The table has no column of numbers.", "For a file, check its delimiter and `label_columns`.")
    labels: list[str] = []
    blocks: list[np.ndarray] = []
    place, n_bytes, every = None, 0, [*label_names, *names]
    for batch in (batch for part in parts for batch in part.batches(every, every)):
        columns = [batch.columns[name] for name in names]
        labels += map(":".join, zip(*(_row_names(batch.columns[name]) for name in label_names), strict=True))
        blocks.append(np.column_stack(table_of_numbers(columns, counts=True)))
        place = columns[0].place if len(blocks) == 1 and columns[0].text else None
        n_bytes += blocks[-1].nbytes
        require_memory(4 * n_bytes, "This table", "Save it sparse, as Matrix Market or `.npz`.")
    if not blocks:
        raise InputError("The table has no rows.", "Check that this is the file you meant.")
    cells, column_labels = np.vstack(blocks), labels_of(names)
    index: Any
    if label_names:
        rows = index = np.array(labels, dtype=object)
    else:
        index = outline.index if outline.index is not None and len(outline.index) == len(cells) else range(len(cells))
        rows = labels_of(index)
    return LabelledTable(cells, rows, column_labels, outline.naming, index, column_labels, place)


def _row_names(column: Column) -> list[str]:
    """In a file "NA" is a name like any other."""
    if column.text is None:
        return [column.value_labels.get(code, code) for code in row_labels(column)]
    return [cell_text(cell) for cell in column.values.to_pylist()]
