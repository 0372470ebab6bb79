"""Operations that read the same for a dense array and for a SciPy sparse one."""

import sys
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array, Matrix


def is_sparse(matrix: object) -> bool:
    """Without importing SciPy, which no dense analysis needs."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def as_dense(matrix: Matrix) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix


def cell_values(matrix: Matrix) -> Array:
    """Those that are stored, which in a sparse matrix leaves out the zeros."""
    return matrix.data if is_sparse(matrix) else matrix


def with_values(matrix: Any, values: np.ndarray) -> Any:
    """A sparse matrix with the same filled cells, whose indices it shares."""
    return type(matrix)((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def row_of_cells(matrix: Any) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def side_by_side(blocks: list[Matrix]) -> Matrix:
    """Matrices on the host. The result is sparse if the first is."""
    if not is_sparse(blocks[0]):
        return np.hstack(blocks)
    from scipy import sparse

    return sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")


def squared(matrix: Matrix) -> Matrix:
    return with_values(matrix, matrix.data**2) if is_sparse(matrix) else matrix**2


def diagonal_blocks(matrix: Matrix, blocks: np.ndarray) -> Matrix:
    """Zero wherever the row and the column lie in different blocks."""
    if is_sparse(matrix):
        return with_values(matrix, matrix.data * (blocks[row_of_cells(matrix)] == blocks[matrix.indices]))
    xp = array_namespace(matrix)
    labels = xp.asarray(blocks, device=device(matrix))
    return xp.where(labels[:, None] == labels, matrix, 0.0)


class DenseTable(NamedTuple):
    values: Array

    def times(self, x: Array) -> Array:
        return self.values @ x

    def transposed_times(self, x: Array) -> Array:
        return self.values.mT @ x


class LibraryTable(NamedTuple):
    """One sparse matrix of SciPy's or CuPy's, which multiplies by itself."""

    matrix: Any

    def times(self, x: Array) -> Array:
        return (self.matrix @ x[0])[None]

    def transposed_times(self, x: Array) -> Array:
        return (self.matrix.T @ x[0])[None]
