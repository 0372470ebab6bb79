"""Operations that read the same for a dense array and for a SciPy sparse one.

The packages above call these, and so never ask which of the two they hold.
"""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array, Matrix

if TYPE_CHECKING:
    import pandas as pd


def is_sparse(matrix: object) -> bool:
    """Without importing SciPy, which no dense analysis needs."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def as_dense(matrix: Matrix) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix


def as_frame(matrix: Matrix, rows: Any, columns: Any, dense_up_to: int = 0) -> "pd.DataFrame":
    """A sparse matrix of more than `dense_up_to` cells gives a sparse frame."""
    import pandas as pd

    if is_sparse(matrix) and matrix.shape[0] * matrix.shape[1] > dense_up_to:
        return pd.DataFrame.sparse.from_spmatrix(matrix, rows, columns).fillna(0.0)  # pandas would fill in NaN.
    return pd.DataFrame(as_dense(matrix), rows, columns)


def category_totals(burt: Matrix, n_first: int) -> np.ndarray:
    """Any variable gives the margins of a Burt table. These are from the first, which has `n_first` levels."""
    if is_sparse(burt):  # The table is symmetric, and a few rows are quicker to reach than a few columns.
        end = burt.indptr[n_first]
        rows = type(burt)((burt.data[:end], burt.indices[:end], burt.indptr[: n_first + 1]), (n_first, burt.shape[1]))
        return rows.T @ np.ones(n_first)
    return burt @ (np.arange(burt.shape[-1]) < n_first).astype(float)


# Cells


def cell_values(matrix: Matrix) -> Array:
    """Those that are stored, which in a sparse matrix leaves out the zeros."""
    return matrix.data if is_sparse(matrix) else matrix


def cell_places(matrix: Matrix, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns of the cells at these positions among the flattened `cell_values`."""
    if is_sparse(matrix):
        return row_of_cells(matrix)[positions], matrix.indices[positions]
    return np.divmod(positions, matrix.shape[1])


def stored_arrays(matrix: Matrix) -> tuple[np.ndarray, ...]:
    """All that the matrix is made of."""
    return (matrix.data, matrix.indices, matrix.indptr) if is_sparse(matrix) else (matrix,)


def with_values(matrix: Any, values: np.ndarray) -> Any:
    """A sparse matrix with the same filled cells, whose indices it shares."""
    return type(matrix)((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def in_pattern_of(like: Any, matrix: Any) -> Any:
    """A sparse matrix that stores the cells that `like` does too, so that a device can keep the indices."""
    trace = np.finfo(float).tiny  # SciPy would drop zeros from a sum.
    widened = matrix + with_values(like, np.full(like.nnz, trace))
    widened.data[widened.data == trace] = 0
    return widened


def row_of_cells(matrix: Any) -> np.ndarray:
    """For each stored cell of a sparse matrix."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def clear_cells(matrix: Matrix, rows: np.ndarray, columns: np.ndarray) -> None:
    """Write zeros where the marked rows meet the marked columns."""
    if is_sparse(matrix):
        matrix.data[rows[row_of_cells(matrix)] & columns[matrix.indices]] = 0
    else:
        matrix[np.ix_(rows, columns)] = 0


# New matrices from old


def side_by_side(blocks: list[Matrix]) -> Matrix:
    """Matrices on the host. The result is sparse if the first is."""
    if not is_sparse(blocks[0]):
        return np.hstack(blocks)
    from scipy import sparse

    return sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")


def block_of(tables: Matrix, rows: np.ndarray, columns: np.ndarray) -> Matrix:
    """Of one matrix, or of each in a batch, wherever they are."""
    if is_sparse(tables):
        return tables[rows][:, columns].sorted_indices()
    xp, where = array_namespace(tables), device(tables)
    return xp.take(xp.take(tables, xp.asarray(rows, device=where), axis=-2), xp.asarray(columns, device=where), axis=-1)


def with_block(tables: Matrix, places: np.ndarray, block: Array, get: Callable[[Array], np.ndarray]) -> Matrix:
    """With other cells where these rows meet the same columns. `get` brings a block to the host."""
    if is_sparse(tables):
        is_inside = np.isin(np.arange(tables.shape[0]), places)
        outside = with_values(tables, tables.data * ~(is_inside[row_of_cells(tables)] & is_inside[tables.indices]))
        return (outside + _spread_out(get(block)[0], places, places, tables.shape)).sorted_indices()
    return tables + _padded(block - block_of(tables, places, places), places, places, tables.shape[-1])


def from_blocks(
    like: Matrix,
    inner: np.ndarray,
    outer: np.ndarray,
    linked: np.ndarray,
    square: Array,
    link: Array,
    diagonal: Array,
    get: Callable[[Array], np.ndarray],
) -> Matrix:
    """Tables of the kind of `like`, whose categories are of two sets.

    The `inner` ones have a `square` block, and the `outer` ones only a `diagonal`, as a column. The `link` is the block
    of the outer ones with the inner ones at the places `linked`, and stands on both sides.
    """
    if is_sparse(like):
        from scipy.sparse import csr_array

        between = _spread_out(get(link)[0], outer, inner[linked], like.shape)
        own = csr_array((get(diagonal)[0, :, 0], (outer, outer)), shape=like.shape)
        return (_spread_out(get(square)[0], inner, inner, like.shape) + between + between.T + own).sorted_indices()
    xp, size = array_namespace(square), like.shape[-1]
    between = _padded(link, outer, inner[linked], size)
    own = _padded(diagonal, outer, np.zeros(1, int), size, 1) * xp.eye(size, dtype=square.dtype, device=device(square))
    return _padded(square, inner, inner, size) + between + between.mT + own


def _spread_out(block: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    places = np.repeat(rows, columns.size), np.tile(columns, rows.size)
    return csr_array((block.ravel(), places), shape=shape)


def _padded(blocks: Array, rows: np.ndarray, columns: np.ndarray, size: int, width: int | None = None) -> Array:
    """Larger matrices, with the blocks at these places and zeros elsewhere."""
    xp = array_namespace(blocks)
    for axis, places, length in ((-1, columns, width or size), (-2, rows, size)):
        source = np.full(length, places.size)
        source[places] = np.arange(places.size)
        zeros = xp.zeros_like(blocks[..., :1] if axis == -1 else blocks[..., :1, :])
        blocks = xp.take(xp.concat([blocks, zeros], axis=axis), xp.asarray(source, device=device(blocks)), axis=axis)
    return blocks


def squared(matrix: Matrix) -> Matrix:
    return with_values(matrix, matrix.data**2) if is_sparse(matrix) else matrix**2


def rows_scaled(matrix: Matrix, factors: np.ndarray) -> Matrix:
    if not is_sparse(matrix):
        return matrix * factors[:, None]
    from scipy.sparse import csr_array

    return csr_array(matrix.multiply(factors[:, None]))


def products_within(matrix: Matrix, scores: np.ndarray, blocks: np.ndarray) -> Matrix:
    """Each cell, times its row's score on the columns of the same block. The `blocks` of the columns are in order."""
    _, firsts, block_of_column = np.unique(blocks, return_index=True, return_inverse=True)
    by_block = np.zeros((scores.size, firsts.size))
    by_block[np.arange(scores.size), block_of_column] = scores
    on_blocks = matrix @ by_block
    if is_sparse(matrix):
        return with_values(matrix, matrix.data * on_blocks[row_of_cells(matrix), block_of_column[matrix.indices]])
    return matrix * on_blocks.repeat(np.diff([*firsts, scores.size]), axis=1)


def recombined(tables: Matrix, own: Array, other: Array, partners: np.ndarray) -> Matrix:
    """Symmetric tables in which each row and column becomes `own` times itself, plus `other` times its partner."""
    if is_sparse(tables):
        half = (rows_scaled(tables, own) + rows_scaled(tables[partners], other)).T.tocsr()
        return (rows_scaled(half, own) + rows_scaled(half[partners], other)).sorted_indices()
    xp = array_namespace(tables)
    partners = xp.asarray(partners, device=device(tables))
    half = tables * own[..., None] + xp.take(tables, partners, axis=-2) * other[..., None]
    return half * own[..., None, :] + xp.take(half, partners, axis=-1) * other[..., None, :]


def diagonal_columns(tables: Matrix, put: Callable[[np.ndarray], Array]) -> Array:
    """The diagonals, as (batch, points, 1). `put` takes them to the device, if the tables are not there."""
    if tables.ndim == 2 and (is_sparse(tables) or isinstance(tables, np.ndarray)):
        return put(tables.diagonal()[None, :, None].copy())
    return array_namespace(tables).linalg.diagonal(tables)[..., None]


def diagonal_blocks(matrix: Matrix, blocks: np.ndarray) -> Matrix:
    """Zero wherever the row and the column lie in different blocks."""
    if is_sparse(matrix):
        return with_values(matrix, matrix.data * (blocks[row_of_cells(matrix)] == blocks[matrix.indices]))
    xp = array_namespace(matrix)
    labels = xp.asarray(blocks, device=device(matrix))
    return xp.where(labels[:, None] == labels, matrix, 0.0)


# Batches. Dense tables are stacked along a first axis, and a sparse table is always a batch of one.


def batch_limit(like: Matrix, wanted: int) -> int:
    """How many such tables can go in a batch, if `wanted` would fit in memory."""
    return 1 if is_sparse(like) else wanted


def as_batch(tables: Sequence[Matrix]) -> Matrix:
    return tables[0] if is_sparse(tables[0]) else np.stack(tables)


def batch_with_values(like: Matrix, values: np.ndarray) -> Matrix:
    """Tables of the shape and kind of `like`, from a row of flattened `cell_values` for each."""
    return with_values(like, values[0]) if is_sparse(like) else values.reshape(-1, *like.shape)


# Products


def is_factorisable(matrix: Matrix) -> bool:
    """Whether a copy of the whole matrix may be handed to LAPACK. A sparse one is only ever multiplied."""
    return not is_sparse(matrix)


class DenseTable(NamedTuple):
    values: Array

    def times(self, x: Array) -> Array:
        return self.values @ x

    def transposed_times(self, x: Array) -> Array:
        return (x.mT @ self.values).mT  # CuPy would copy a transposed table.
