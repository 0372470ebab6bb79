"""What fastca is timed against: the quickest that we could write in NumPy and SciPy. Each gives principal inertias.

NumPy and SciPy each bring a BLAS, whose threads spin after their work and can slow a script threefold. So the
number of those threads is among the settings that are tried.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, svds
from threadpoolctl import ThreadpoolController

from benchmarks.reporting import timed

_BLAS = ThreadpoolController().select(user_api="blas")
_THREADS = 1, None  # None is as many as BLAS takes by itself.
_best_settings: dict[tuple, Any] = {}


def _quickest(problem: tuple, settings: list, work: Callable[[Any], Any]) -> Any:
    """Found by trial, once for each shape of problem."""
    if problem not in _best_settings:
        _best_settings[problem] = min(settings, key=lambda own: min(timed(partial(work, own))[0] for _ in range(2)))
    return _best_settings[problem]


def _on_best_threads(problem: tuple, work: Callable[[], np.ndarray]) -> np.ndarray:
    def limited(n_threads: int | None) -> np.ndarray:
        with _BLAS.limit(limits=n_threads):
            return work()

    return limited(_quickest(problem, list(_THREADS), limited))


def categories(frame: pd.DataFrame) -> tuple[np.ndarray, int]:
    """(rows, variables): each answer's column in the indicator matrix. Also the number of those."""
    offsets = np.cumsum([0, *(len(frame[name].cat.categories) for name in frame)])
    chosen = np.array([frame[name].array.codes for name in frame], dtype=np.int16 if offsets[-1] < 2**15 else np.int32)
    chosen += offsets[:-1, None].astype(chosen.dtype)
    return np.ascontiguousarray(chosen.T), offsets[-1]


def product_burt(chosen: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    """One-hot products over chunks of 4,096 rows: float32, or float64 with rows scaled by √w."""
    table, z = np.zeros((size, size)), np.empty((4096, size), np.float32 if weights is None else float)
    starts = np.arange(4096)[:, None] * size
    for first in range(0, len(chosen), 4096):
        own = chosen[first : first + 4096]
        z[:] = 0
        z.ravel()[starts[: len(own)] + own] = 1 if weights is None else np.sqrt(weights[first : first + 4096, None])
        table += z.T @ z
    return table


def fused(frame: pd.DataFrame, most: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Groups of variables with at most `most` joint levels: each one's codes, and its 0/1 matrix."""
    groups: list[tuple[np.ndarray, np.ndarray]] = []
    for name in sorted(frame, key=lambda name: -len(frame[name].cat.categories)):
        codes, n = frame[name].array.codes.astype(np.uint16), len(frame[name].cat.categories)
        home = next((g for g, (_, matrix) in enumerate(groups) if len(matrix) * n <= most), None)
        if home is None:
            groups.append((codes, np.eye(n)))
        else:
            joint, matrix = groups[home]
            groups[home] = joint * n + codes, np.hstack([matrix.repeat(n, 0), np.tile(np.eye(n), (len(matrix), 1))])
    return groups


def bincount_burt(groups: list[tuple[np.ndarray, np.ndarray]], weights: np.ndarray | None = None) -> np.ndarray:
    """`np.bincount` for each pair of groups. The categories come in the groups' order, which changes no inertia."""
    blocks = [[None] * len(groups) for _ in groups]
    for g, (codes, matrix) in enumerate(groups):
        blocks[g][g] = matrix.T * np.bincount(codes, weights, len(matrix)) @ matrix
    for (g, (first, left)), (h, (second, right)) in combinations(enumerate(groups), 2):
        cells = np.bincount(first * len(right) + second, weights, len(left) * len(right))
        blocks[g][h] = left.T @ cells.reshape(len(left), -1) @ right
        blocks[h][g] = blocks[g][h].T
    return np.block(blocks)


def _counter(frame: pd.DataFrame, most: int | None) -> Callable[..., np.ndarray]:
    """A function from weights to the Burt table: by `np.bincount`, or with None by one-hot products."""
    return partial(product_burt, *categories(frame)) if most is None else partial(bincount_burt, fused(frame, most))


def best_setting(frame: pd.DataFrame, weights: np.ndarray | None) -> tuple[int | None, int | None]:
    """BLAS's threads and the size of a group, from up to a million rows. Call this before timing a baseline once."""
    frame, weights = frame[:1_000_000], None if weights is None else weights[:1_000_000]
    levels = tuple(len(frame[name].cat.categories) for name in frame)
    sizes = [None, 40, 64, 100, 200, 255] if max(levels) < 256 else [None]
    problem = len(frame), levels, weights is None
    return _quickest(problem, list(product(_THREADS, sizes)), partial(_dense_mca, frame, 2, weights))


def burt(frame: pd.DataFrame, weights: np.ndarray | None = None) -> np.ndarray:
    n_threads, most = best_setting(frame, weights)
    with _BLAS.limit(limits=n_threads):
        return _counter(frame, most)(weights)


def top_axes(table: np.ndarray, k: int) -> np.ndarray:
    """The inertias of the indicator matrix."""
    table = table[np.ix_(*[np.diag(table) > 0] * 2)]
    masses = table.sum(axis=1) / table.sum()
    residuals = (table / table.sum() - np.outer(masses, masses)) / np.sqrt(np.outer(masses, masses))
    return linalg.eigh(residuals, subset_by_index=[len(table) - k, len(table) - 1])[0][::-1]


def _dense_mca(frame: pd.DataFrame, k: int, weights: np.ndarray | None, setting: tuple) -> np.ndarray:
    n_threads, most = setting
    with _BLAS.limit(limits=n_threads):
        return top_axes(_counter(frame, most)(weights), k)


def dense_mca(frame: pd.DataFrame, k: int, weights: np.ndarray | None = None) -> np.ndarray:
    return _dense_mca(frame, k, weights, best_setting(frame, weights))


def replicates(frame: pd.DataFrame, k: int, n_resamples: int, weights: np.ndarray | None = None) -> np.ndarray:
    """The codes are fused once. Each replicate is a fit with the rows' draws as weights."""
    n_threads, most = best_setting(frame, np.ones(len(frame)))
    count, random = _counter(frame, most), np.random.default_rng(0)
    drawn = (
        np.bincount(random.integers(len(frame), size=len(frame)), minlength=len(frame)) for _ in range(n_resamples)
    )
    with _BLAS.limit(limits=n_threads):
        return np.array([top_axes(count(times * (1.0 if weights is None else weights)), k) for times in drawn])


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
    values = _on_best_threads(("svds", table.shape, k), lambda: svds(residuals, k, random_state=0)[1])
    return np.sort(values)[::-1] ** 2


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
