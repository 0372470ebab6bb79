"""Eigenvectors of a batch of symmetric matrices, from problems of 32 rows.

cuSOLVER decomposes a whole batch at once up to that size, and is far slower beyond it. So larger matrices are cut into
blocks of 16. Each pair of blocks is made diagonal in turn, with half of all the pairs at a time, until nothing is left
off the diagonal: the block Jacobi method (Golub and Van Loan, "Matrix computations", section 8.5).
"""

from math import ceil

import numpy as np
from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array

MOST_ROWS = 32
_TOLERANCE = 1e-13  # of what is off the diagonal, as a share of the whole matrix
_MOST_SWEEPS = 30  # About ten are needed.


def eigh(matrices: Array) -> tuple[Array, Array]:
    """As `linalg.eigh`, for (batch, rows, rows)."""
    xp, where, (n_members, size, _) = array_namespace(matrices), device(matrices), matrices.shape
    if size <= MOST_ROWS:
        return tuple(xp.linalg.eigh(matrices))
    n_pairs = ceil(size / MOST_ROWS)
    width = n_pairs * MOST_ROWS
    identity = xp.eye(width, dtype=matrices.dtype, device=where)
    norms = xp.sqrt(xp.sum(matrices**2, axis=(1, 2), keepdims=True))
    norms = xp.where(norms > 0, norms, 1.0)
    # The rows that fill the last block have an eigenvalue below all the true ones, which the scaling puts within ±1.
    rest = identity[:, :size] @ (matrices / norms) @ identity[:size, :] - 2 * identity[:, size:] @ identity[size:, :]
    vectors = xp.broadcast_to(identity, rest.shape)  # a row for each
    next_round = xp.asarray(_next_round(n_pairs), device=where)

    def turned(rows: Array, turns: Array) -> Array:
        in_pairs = xp.reshape(rows, (n_members, n_pairs, MOST_ROWS, width))
        return xp.take(xp.reshape(turns @ in_pairs, rows.shape), next_round, axis=1)

    for _ in range(_MOST_SWEEPS):
        # Equal eigenvalues converge quickly only where they stand side by side.
        sorting = _sorting(rest)
        rest, vectors = sorting @ (rest + rest.mT) @ sorting.mT / 2, sorting @ vectors
        if bool(xp.max(xp.sum((rest - rest * identity) ** 2, axis=(1, 2))) <= _TOLERANCE**2):
            break
        for _ in range(2 * n_pairs - 1):
            turns = _turns(rest, n_pairs)
            rest, vectors = turned(turned(rest, turns).mT, turns), turned(vectors, turns)
    else:
        return tuple(xp.linalg.eigh(matrices))
    return xp.linalg.diagonal(rest)[:, width - size :] * norms[:, 0, :], vectors[:, width - size :, :size].mT


def _turns(matrices: Array, n_pairs: int) -> Array:
    """For each pair of blocks, its eigenvectors as rows. They keep the order of the diagonal, so as to move little."""
    xp = array_namespace(matrices)
    firsts = range(0, n_pairs * MOST_ROWS, MOST_ROWS)
    pairs = xp.stack([matrices[:, first : first + MOST_ROWS, first : first + MOST_ROWS] for first in firsts], axis=1)
    return (xp.linalg.eigh(pairs)[1] @ _sorting(pairs)).mT


def _sorting(matrices: Array) -> Array:
    """The permutation matrices that put the diagonals in rising order. A GPU's own sort would wait for the host."""
    xp = array_namespace(matrices)
    own, places = xp.linalg.diagonal(matrices)[..., None, :], xp.arange(matrices.shape[-1], device=device(matrices))
    is_before = (own.mT < own) | ((own.mT == own) & (places[:, None] < places))
    ranks = xp.sum(xp.astype(is_before, places.dtype), axis=-2, keepdims=True)
    return xp.astype(ranks == places[:, None], matrices.dtype)


def _next_round(n_pairs: int) -> np.ndarray:
    """The rows in their next order. As in a tournament, one block stays, and the others move round it."""
    circle = [*range(2, 2 * n_pairs, 2), *range(2 * n_pairs - 1, 0, -2)]
    blocks = np.arange(2 * n_pairs)
    blocks[circle] = np.roll(circle, 1)
    return (blocks[:, None] * (MOST_ROWS // 2) + np.arange(MOST_ROWS // 2)).ravel()
