"""What simple and multiple correspondence analysis share."""

from dataclasses import dataclass
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Loop


@dataclass(frozen=True)
class Plan:
    """The choices that fix the shape of a computation; a compiling backend compiles once for each."""

    method: str  # "ca", "indicator", "burt", "adjusted" or "jca"
    n_axes: int
    solver: str  # "svd", "eigh" or "krylov"
    loop: Loop
    tol: float
    max_iter: int
    block: int = 0  # vectors in a Krylov step
    depth: int = 0  # Krylov steps before the first restart
    panel: int = 1 << 30  # columns of a matrix that "eigh" may ask of an operator at once
    n_variables: int = 0  # active ones, for MCA
    transposed: bool = False  # CA: decompose on the side of the rows

    @property
    def restart_depth(self) -> int:
        """Later cycles are shorter, so that fewer steps are taken after the axes have converged."""
        return self.depth if self.depth <= 5 else max(3, self.depth // self.block)


class Selection(NamedTuple):
    """Which of a side's points take part, and how."""

    active: Array  # (batch or 1, points, 1): 1 for those that count towards the margins
    analysed: Array  # likewise: 1 for the active points inside the subset
    positions: Array  # (m,): the points that any member of the batch analyses
    totals: Array | None = None  # CA: over the other side's active points, if they are known already

    @property
    def is_whole(self) -> bool:
        """Whether the shapes alone show that every point is analysed."""
        return self.analysed.shape[:2] == (1, self.positions.shape[0])


class Solution(NamedTuple):
    inertias: Array  # (batch, all that were computed), falling
    vectors: Array  # (batch, points, axes and spares): unit eigenvectors
    principal: tuple[Array, ...]  # (batch, points, axes) for the columns and, in CA, the rows
    converged: Array  # (batch,)
    n_iter: Array  # ()


def total(x: Array) -> Array:
    """The sum over points."""
    return array_namespace(x).sum(x, axis=-2, keepdims=True)


def inverse(x: Array, otherwise: float = 0.0) -> Array:
    """1/x where x is positive."""
    xp = array_namespace(x)
    return xp.where(x > 0, 1 / xp.where(x > 0, x, 1.0), otherwise)


def positive_part(x: Array) -> Array:
    return array_namespace(x).where(x > 0, x, 0.0)


def as_row(values: Array, n_axes: int) -> Array:
    """The first values of each member, shaped to scale the columns of a block."""
    return values[:, None, :n_axes]


def squared_distances(per_total: Array, squares: Array, sums: Array, centroid: Array) -> Array:
    """Squared chi-square distances of profiles n/total from their centroid c, with no table of residuals.

    Σ (n/total - c)²/c is expanded into `squares` = Σ n²/c, `sums` = Σ n and `centroid` = Σ c, so
    that empty cells cost nothing. What cancels to rounding error is zero.
    """
    xp = array_namespace(per_total)
    distances = squares * per_total**2 - 2 * sums * per_total + centroid
    return xp.where(distances > 1e-14 * centroid, distances, 0.0)
