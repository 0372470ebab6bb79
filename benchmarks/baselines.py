"""The best that a NumPy or SciPy user would write. Each gives principal inertias."""

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, svds


def categories(frame: pd.DataFrame) -> tuple[np.ndarray, int]:
    """(rows, variables): each answer's column in the indicator matrix. Also the number of those."""
    offsets = np.cumsum([0, *(len(frame[name].cat.categories) for name in frame)])
    chosen = np.array([frame[name].array.codes for name in frame], dtype=np.int16 if offsets[-1] < 2**15 else np.int32)
    chosen += offsets[:-1, None].astype(chosen.dtype)
    return np.ascontiguousarray(chosen.T), offsets[-1]


def burt(chosen: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    """One-hot products over chunks of 4,096 rows: float32, or float64 with rows scaled by √w."""
    table, z = np.zeros((size, size)), np.empty((4096, size), np.float32 if weights is None else float)
    starts = np.arange(4096)[:, None] * size
    for first in range(0, len(chosen), 4096):
        own = chosen[first : first + 4096]
        z[:] = 0
        z.ravel()[starts[: len(own)] + own] = 1 if weights is None else np.sqrt(weights[first : first + 4096, None])
        table += z.T @ z
    return table


def top_axes(table: np.ndarray, k: int) -> np.ndarray:
    """The inertias of the indicator matrix."""
    table = table[np.ix_(*[np.diag(table) > 0] * 2)]
    masses = table.sum(axis=1) / table.sum()
    residuals = (table / table.sum() - np.outer(masses, masses)) / np.sqrt(np.outer(masses, masses))
    return linalg.eigh(residuals, subset_by_index=[len(table) - k, len(table) - 1])[0][::-1]


def dense_mca(frame: pd.DataFrame, k: int, weights: np.ndarray | None = None) -> np.ndarray:
    return top_axes(burt(*categories(frame), weights), k)


def replicates(frame: pd.DataFrame, k: int, n_resamples: int, weights: np.ndarray | None = None) -> np.ndarray:
    (chosen, size), random = categories(frame), np.random.default_rng(0)
    drawn = (random.integers(len(frame), size=len(frame)) for _ in range(n_resamples))
    tables = (burt(chosen.take(rows, axis=0), size, None if weights is None else weights[rows]) for rows in drawn)
    return np.array([top_axes(table, k) for table in tables])


def sparse_ca(table: sparse.csr_array, k: int) -> np.ndarray:
    """`svds` on the residuals, centred implicitly."""
    n = table.sum()
    r, c = np.sqrt(table.sum(axis=1) / n), np.sqrt(table.sum(axis=0) / n)
    over_r, over_c, transposed = 1 / (n * np.where(r > 0, r, np.inf)), 1 / np.where(c > 0, c, np.inf), table.T
    residuals = LinearOperator(
        table.shape,
        matvec=lambda x: table @ (x.ravel() * over_c) * over_r - r * (c @ x.ravel()),
        rmatvec=lambda y: transposed @ (y.ravel() * over_r) * over_c - c * (r @ y.ravel()),
        dtype=float,
    )
    return np.sort(svds(residuals, k, random_state=0)[1])[::-1] ** 2


def indicator(frame: pd.DataFrame) -> sparse.csr_array:
    chosen, size = categories(frame)
    starts = np.arange(len(frame) + 1, dtype=np.int32) * frame.shape[1]
    return sparse.csr_array((np.ones(chosen.size), chosen.ravel().astype(np.int32), starts), shape=(len(frame), size))


def sparse_mca(frame: pd.DataFrame, k: int) -> np.ndarray:
    return sparse_ca(indicator(frame), k)


def table_replicates(table: np.ndarray, k: int, n_resamples: int) -> np.ndarray:
    random, n, inertias = np.random.default_rng(0), table.sum(), np.empty((n_resamples, k))
    shares = table.ravel() / n
    for replicate in inertias:
        drawn = random.multinomial(n, shares).reshape(table.shape) / n
        expected = np.outer(drawn.sum(axis=1), drawn.sum(axis=0))
        replicate[:] = np.linalg.svd((drawn - expected) / np.sqrt(expected), full_matrices=False)[1][:k] ** 2
    return inertias


def adjusted(inertias: np.ndarray, n_variables: int) -> np.ndarray:
    """To compare with fastca's default method."""
    return ((inertias * n_variables - 1) / (n_variables - 1)) ** 2
