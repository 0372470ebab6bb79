"""The textbook calculations, on dense matrices, sharing no code with fastca."""

from types import SimpleNamespace

import numpy as np
import pandas as pd


def residuals(table):
    p = np.asarray(table, dtype=float) / np.sum(np.asarray(table))
    r, c = p.sum(axis=1), p.sum(axis=0)
    return (p - np.outer(r, c)) / np.sqrt(np.outer(r, c)), r, c


def ca(table, k, rows=slice(None), columns=slice(None)):
    s, r, c = residuals(table)
    s, r, c = s[rows][:, columns], r[rows], c[columns]
    u, singular, vt = np.linalg.svd(s, full_matrices=False)
    return SimpleNamespace(
        inertias=singular[:k] ** 2,
        total=(s**2).sum(),
        rows=(u * singular / np.sqrt(r)[:, None])[:, :k],
        columns=(vt.T * singular / np.sqrt(c)[:, None])[:, :k],
        row_distances=np.sqrt((s**2).sum(axis=1) / r),
        column_distances=np.sqrt((s**2).sum(axis=0) / c),
    )


def indicator(frame):
    blocks = [pd.get_dummies(frame[name]).to_numpy(float) for name in frame]
    return np.hstack(blocks), [block.shape[1] for block in blocks]


def mca(z, n_levels, method, k, weights=None, subset=slice(None), burt=None):
    """`burt` is a table to analyse in place of the respondents' own."""
    weights, q = np.ones(len(z)) if weights is None else weights, len(n_levels)
    variable = np.repeat(range(q), n_levels)
    burt, own = z.T @ (z * weights[:, None]) if burt is None else burt, variable[:, None] == variable
    s, c, _ = residuals(burt)
    s = s[subset][:, subset]
    emptied = residuals(burt * ~own)[0][subset][:, subset]
    own = own[subset][:, subset]
    c = c[subset]
    cells = {"indicator": np.diag(np.diag(s)), "burt": s**2, "adjusted": (s * ~own) ** 2 * q / (q - 1)}.get(method)
    values, vectors = (x[..., ::-1] for x in np.linalg.eigh(s if method in ("indicator", "burt") else emptied))
    for _ in range(100_000 * (method == "jca")):
        before, s = s, np.where(own, vectors[:, :k] * values[:k] @ vectors[:, :k].T, s)
        values, vectors = (x[..., ::-1] for x in np.linalg.eigh(s))
        cells = s**2
        if np.abs(s - before).max() < 1e-14:
            break
    inertias = values[:k] if method == "indicator" else values[:k] ** 2
    standard = vectors[:, :k] / np.sqrt(c)[:, None]
    return SimpleNamespace(
        inertias=inertias,
        total=cells.sum(),
        columns=standard * np.sqrt(inertias),
        rows=(z[:, subset] / q - c) @ standard,
        standard=standard,
        distances=np.sqrt(cells.sum(axis=0) / c),
    )


def procrustes(points, target, masses):
    u, _, vt = np.linalg.svd(points.T @ (target * masses[:, None]))
    return u @ vt


def covariance(x, y, weights):
    x, y = (own - np.average(own, axis=0, weights=weights) for own in (x, y))
    return x.T @ (y * weights[:, None]) / weights.sum()


def predicted(z, h, weights):
    """By weighted least squares."""
    root = np.sqrt(weights)[:, None]
    return h @ np.linalg.lstsq(h * root, z * root, rcond=None)[0]


def pairwise_table(frame, weights):
    """Each pair's covariance among those who answered both, plus the product of the shares among those who answered."""
    blocks = [pd.get_dummies(frame[name]).to_numpy(float) for name in frame]
    shares = np.concatenate([np.average(z, axis=0, weights=weights * z.sum(axis=1)) for z in blocks])
    pairs = [[covariance(x, y, weights * x.sum(axis=1) * y.sum(axis=1)) for y in blocks] for x in blocks]
    return np.block(pairs) + np.outer(shares, shares)
