"""Reflections and rotations of axes. Each function gives the matrix by which to multiply coordinates."""

from typing import NamedTuple

from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse

_TIED = 1e-7  # Contributions that differ by less than this share are equal, on any backend.


def _identity(like: Array) -> Array:
    return array_namespace(like).eye(like.shape[-1], dtype=like.dtype, device=device(like))


def fixed_signs(masses: Array, coordinates: Array) -> Array:
    """On each axis the point that contributes most becomes positive; of those tied, the first."""
    xp = array_namespace(coordinates)
    contributions = masses * coordinates**2
    is_largest = contributions >= xp.max(contributions, axis=-2, keepdims=True) * (1 - _TIED)
    first_largest = xp.argmax(xp.astype(is_largest, xp.int8), axis=-2, keepdims=True)
    leaders = xp.take_along_axis(coordinates, first_largest, axis=-2)
    return xp.where(leaders < 0, -_identity(coordinates), _identity(coordinates))


def _nearest_rotation(matrix: Array) -> Array:
    """The orthogonal factor of the polar decomposition."""
    left, _, right = array_namespace(matrix).linalg.svd(matrix)
    return left @ right


def procrustes(masses: Array, coordinates: Array, target: Array) -> Array:
    """Orthogonal Procrustes: the rotation or reflection that brings the points nearest the target.

    Nearness is in mass-weighted least squares.
    """
    return _nearest_rotation(coordinates.mT @ (masses * target))


def cosines(masses: Array, coordinates: Array, target: Array) -> Array:
    """The mass-weighted cosines between two sets of axes, as (batch, axes, target's axes)."""
    xp = array_namespace(coordinates)

    def per_length(x: Array) -> Array:
        return xp.sqrt(inverse(masses.mT @ x**2))

    return per_length(coordinates).mT * (coordinates.mT @ (masses * target)) * per_length(target)


def matched_axes(masses: Array, coordinates: Array, target: Array) -> Array:
    """The reordering and reflection that pairs each axis with one of the target's, closest pairs first."""
    xp, k = array_namespace(coordinates), coordinates.shape[-1]
    signed = cosines(masses, coordinates, target)
    closeness, matches = xp.abs(signed), xp.zeros_like(signed)
    cells = xp.reshape(xp.arange(k * k, device=device(signed)), (k, k))
    for _ in range(k):
        best = cells == xp.argmax(xp.reshape(closeness, (-1, k * k)), axis=-1)[:, None, None]
        matches = xp.where(best, xp.where(signed < 0, -xp.ones_like(signed), 1.0), matches)
        taken = xp.any(best, axis=-1, keepdims=True) | xp.any(best, axis=-2, keepdims=True)
        closeness = xp.where(taken, -1.0, closeness)
    return matches


class Facing(NamedTuple):
    """How the axes of each replicate lie to a fit's. Each array is (batch, the replicate's, the fit's)."""

    matched: Array  # see `matched_axes`
    nearest: Array  # see `procrustes`


def facing(masses: Array, coordinates: Array, target: Array) -> Facing:
    """A point that a replicate lacks is NaN, and counts for nothing."""
    xp = array_namespace(coordinates)
    present = xp.where(xp.isnan(coordinates), 0.0, coordinates)
    return Facing(matched_axes(masses, present, target), procrustes(masses, present, target))


def varimax(masses: Array, standard: Array, tol: float = 1e-13, max_iter: int = 10_000) -> Array:
    """Kaiser's varimax: the rotation that maximises the mass-weighted variance of the squared standard coordinates.

    Their weighted mean is 1 on any axis, so that is the weighted sum of fourth powers. It is
    convex, and each step to the rotation nearest its gradient raises it.
    """
    xp, rotation = array_namespace(standard), _identity(standard)
    for _ in range(max_iter):
        previous = rotation
        rotation = procrustes(masses, standard, (standard @ rotation) ** 3)
        if xp.all(xp.abs(rotation - previous) < tol):
            break
    return rotation
