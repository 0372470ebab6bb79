"""Convex hulls of a cloud in the plane, their peeling, and the smallest ellipse round one."""

import math
from typing import NamedTuple

import numpy as np

_LIFTED = 3  # the plane's dimensions and one more, which at the solution is the leverage of a vertex on the ellipse
_TOLERANCE, _MOST_STEPS = 1e-7, 10_000


class Peeled(NamedTuple):
    vertices: np.ndarray  # anticlockwise
    share: float  # of the cloud that was left


def _corners(cloud: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull, QhullError

    if len(cloud) < 3:
        return np.arange(len(cloud))
    try:
        return ConvexHull(cloud).vertices
    except QhullError:  # The cloud is a line or a point, and its hull is its ends.
        widest_last = np.argsort(np.ptp(cloud, axis=0))
        along_line = np.lexsort(cloud.T[widest_last])
        return np.unique(along_line[[0, -1]])


def peeled(cloud: np.ndarray, level: float, layers: int | None) -> Peeled:
    """With `layers` hulls taken off, or else down to the share `level`: of the last layer, the farthest go first."""
    n = len(cloud)
    keep = 1 if layers is not None else math.ceil(level * n - 1e-9)
    while len(cloud) > keep and layers != 0:
        corners = _corners(cloud)
        if len(cloud) - len(corners) < keep:
            offsets = cloud[corners] - cloud.mean(axis=0)
            reach = (offsets @ np.linalg.pinv(np.cov(cloud.T)) * offsets).sum(axis=1)
            corners = corners[np.argsort(-reach)[: len(cloud) - keep]]
        cloud = np.delete(cloud, corners, axis=0)
        layers = None if layers is None else layers - 1
    return Peeled(cloud[_corners(cloud)], len(cloud) / n if n else math.nan)


def covering_ellipse(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre c and the matrix C of the smallest ellipse (x - c)ᵀC⁻¹(x - c) ≤ 1 that holds the vertices.

    It is that of a weighted covariance, in which weight moves to the vertex that is farthest out
    or away from the one farthest in (Titterington's problem, by the steps of Wolfe and Atwood).
    """
    if len(vertices) < 3:
        one, other = vertices[[0, -1]] if len(vertices) else np.full((2, 2), np.nan)
        return (one + other) / 2, np.outer(one - other, one - other) / 4
    lifted = np.linalg.qr(np.column_stack([np.ones(len(vertices)), vertices - vertices.mean(axis=0)]))[0]
    weights = np.full(len(vertices), 1 / len(vertices))

    def leverages() -> np.ndarray:
        return (lifted @ np.linalg.inv(lifted.T * weights @ lifted) * lifted).sum(axis=1)

    for _ in range(_MOST_STEPS):
        reach = leverages()
        out = reach.argmax()
        inside = np.where(weights > 0, reach, np.inf).argmin()
        if reach[out] < _LIFTED + _TOLERANCE:
            break
        vertex = out if reach[out] - _LIFTED > _LIFTED - reach[inside] else inside
        step = max(
            (reach[vertex] - _LIFTED) / (_LIFTED * (reach[vertex] - 1)), -weights[vertex] / (1 - weights[vertex])
        )
        weights *= 1 - step
        weights[vertex] += step
        weights[weights < 1e-14] = 0
    centre = weights @ vertices
    return centre, (vertices - centre).T * weights @ (vertices - centre) * (leverages().max() - 1)
