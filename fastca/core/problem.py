"""What a decomposition is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from fastca.backends.protocols import Array, Loop

Algorithm = Literal["svd", "eigh", "krylov"]
Projection = Callable[[Array, list[Array]], tuple[Array, Array] | None]  # None for a shape that it does not suit


@dataclass(frozen=True)
class Plan:
    """The choices that fix the shape of a computation. A compiling backend compiles once for each plan."""

    n_axes: int
    algorithm: Algorithm
    loop: Loop
    orthonormal: Callable[[Array], Array]  # the Q of each member's QR decomposition
    tol: float
    max_iter: int
    block: int = 0  # vectors in a Krylov step
    depth: int = 0  # Krylov steps before the first restart
    panel: int = 1 << 30  # columns of a matrix that "eigh" may ask of an operator at once
    n_terms: int = 0  # products with the fit's table that stand in for its eigenvectors: see `one_step`
    without: Projection | None = None  # a quicker form of `eigen.without`, if the backend has one
    eigh: Callable[[Array], tuple[Array, Array]] | None = None  # likewise of `linalg.eigh`, for a batch
    resumes: bool = False  # whether the start is where an earlier run of the same iteration stopped

    @property
    def is_iterative(self) -> bool:
        return self.algorithm == "krylov"

    @property
    def restart_depth(self) -> int:
        """Long cycles become shorter after the first, so that few steps are taken once the axes have converged.

        A cycle still adds about as many vectors as a restart keeps, or it would not repay the restart.
        """
        short_cycle, shortest_restart = 5, 3
        if self.depth <= short_cycle:
            return self.depth
        return max(shortest_restart, max(self.depth, 2 * self.n_axes + 4) // self.block)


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
    """The axes of each table in a batch."""

    inertias: Array  # (batch, all that were computed), falling
    vectors: Array  # (batch, points, axes and spares): unit eigenvectors
    principal: tuple[Array, ...]  # (batch, points, axes) for the columns and, in CA, the rows
    converged: Array  # (batch,)
    n_iter: Array  # a scalar: the steps that the slowest member took
