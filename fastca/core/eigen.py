"""The leading eigenpairs of symmetric operators, which are known only by their products."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from array_api_compat import array_namespace, device

from fastca.backends.protocols import Array
from fastca.core.arithmetic import as_row
from fastca.core.problem import Plan

Operator = Callable[[Array], Array]  # (batch or 1, points, b) to (batch, points, b)
State = TypeVar("State", bound=tuple)

_TIED = 1e-12  # Eigenvalues that differ by less than this share of the first are equal.
_SHORTEST_NEW_DIRECTION = 1e-4  # the squared length that a unit vector must keep, once cleared of a basis
_TALL = 500  # rows


class Eigen(NamedTuple):
    values: Array  # (batch, at least as many as vectors), falling
    vectors: Array  # (batch, points, b)
    converged: Array  # (batch,)
    n_iter: Array  # a scalar


def leading(operator: Operator, start: Array, positions: Array, plan: Plan) -> Eigen:
    """As many eigenvectors as `start` has columns, of which the first `plan.n_axes` are accurate.

    The operator is zero outside `positions`.
    """
    if plan.is_iterative:
        return block_lanczos(operator, start, plan)
    return exact(*dense(operator, start, positions, plan))


def exact(values: Array, vectors: Array) -> Eigen:
    """The result of a solver that does not iterate."""
    xp, where = array_namespace(values), device(values)
    done = xp.ones(values.shape[:1], dtype=xp.bool, device=where)
    return Eigen(values, vectors, done, xp.asarray(0, device=where))


def unit_vectors(positions: Array, like: Array) -> Array:
    """The columns of the identity matrix at these positions."""
    xp = array_namespace(like)
    points = xp.arange(like.shape[-2], dtype=positions.dtype, device=device(like))
    return xp.astype(points[None, :, None] == positions, like.dtype)


def dense(operator: Operator, start: Array, positions: Array, plan: Plan) -> tuple[Array, Array]:
    """All the eigenvalues, by writing the operator out as a matrix."""
    xp, size = array_namespace(start), positions.shape[0]
    units = unit_vectors(positions, start)
    panels = [
        xp.take(operator(units[..., first : min(first + plan.panel, size)]), positions, axis=-2)
        for first in range(0, size, plan.panel)
    ]
    values, vectors = _falling_eigh(xp.concat(panels, axis=-1), plan)
    return values, nearest_basis(values, vectors, start, units, plan)


def nearest_basis(values: Array, vectors: Array, start: Array, units: Array, plan: Plan) -> Array:
    """As many leading eigenvectors as `start` has columns, from all of them in the coordinates `units`.

    Where eigenvalues are equal any basis would do, and rounding would choose. Taking the one
    nearest `start` gives the same map on every machine.
    """
    xp = array_namespace(values)
    if (n_lacking := start.shape[-1] - values.shape[-1]) > 0:  # A point of a very small table has been left out.
        basis = nearest_basis(values, vectors, start[..., :-n_lacking], units, plan)
        return xp.concat([basis, xp.zeros_like(basis[..., :n_lacking])], axis=-1)
    gaps = xp.abs(values[:, :, None] - as_row(values, start.shape[-1]))
    tied = gaps <= _TIED * xp.abs(values[:, :1, None])
    # Each column of `start` is projected on the eigenvectors that share its eigenvalue.
    projections = xp.where(tied, vectors.mT @ (units.mT @ start), 0.0)
    return units @ (vectors @ plan.orthonormal(projections))


class _Ritz(NamedTuple):
    """Ritz pairs: the best approximations to eigenvalues and eigenvectors within a subspace."""

    values: Array
    vectors: Array
    errors: Array  # the squared lengths of their residuals
    block: Array  # with which the Krylov space goes on


def block_lanczos(operator: Operator, start: Array, plan: Plan) -> Eigen:
    """Block Lanczos with full reorthogonalisation and thick restarts, in arrays of fixed shape.

    A narrow block needs the fewest products, but finds no more copies of an eigenvalue than it has columns.
    """
    xp, width = array_namespace(start), start.shape[-1]

    def settled(ritz: _Ritz) -> Array:
        return xp.max(ritz.errors[:, : plan.n_axes], axis=-1) <= allowed_residual(ritz.values, plan) ** 2

    def restart(ritz: _Ritz) -> _Ritz:
        return krylov_cycle(operator, ritz.block, plan.restart_depth, 2 * width, plan, ritz)

    first = krylov_cycle(operator, start[..., : plan.block], plan.depth, 2 * width, plan)
    ritz, converged, n_iter = iterate(restart, settled, first, plan)
    return Eigen(ritz.values[:, :width], ritz.vectors[..., :width], converged, n_iter)


def krylov_cycle(
    operator: Operator, block: Array, depth: int, n_kept: int, plan: Plan, kept: _Ritz | None = None
) -> _Ritz:
    """The best `n_kept` eigenpairs in the span of the `kept` ones and `depth` powers of the operator on a block."""
    xp, width = array_namespace(block), block.shape[-1]
    basis, n_old = ([], 0) if kept is None else ([kept.vectors], kept.vectors.shape[-1])
    size = n_old + depth * width

    def in_column(coefficients: Array, end: int) -> Array:
        """With zeros for the other vectors of the basis. These end at number `end`."""
        above, below = (
            xp.zeros((coefficients.shape[0], n_rows, coefficients.shape[-1]), dtype=block.dtype, device=device(block))
            for n_rows in (end - coefficients.shape[-2], size - end)
        )
        return xp.concat([above, coefficients, below], axis=-2)

    # The operator in the basis, on and above its diagonal. The kept vectors have their values there.
    identity = xp.eye(size, dtype=block.dtype, device=device(block))
    columns = [] if kept is None else [identity[:, :n_old] * kept.values[:, None, :]]
    for step in range(depth):
        block = _orthonormalised(block, basis, plan)
        image = operator(block)
        basis.append(xp.broadcast_to(block, image.shape))
        # Lanczos's recurrence: after the first step, an image meets only the last two blocks.
        block, coefficients = without(image, basis[-2:], plan)
        columns.append(in_column(coefficients, n_old + (step + 1) * width))
    upper = xp.triu(xp.concat(columns, axis=-1))
    values, mixes = _falling_eigh(upper + upper.mT - upper * identity, plan)
    mixes = mixes[..., :n_kept]

    # Only the last block's image leaves the basis, so each residual is a mix of what is left of that.
    of_last = mixes[:, -width:, :]
    errors = xp.sum(of_last * (block.mT @ block @ of_last), axis=-2)
    return _Ritz(values[:, :n_kept], _mixed(xp.concat(basis, axis=-1), mixes), errors, block)


def small_residuals(values: Array, vectors: Array, images: Array, plan: Plan) -> Array:
    """Whether |Av - λv| is at most `tol` times the first eigenvalue, on every axis."""
    xp, k = array_namespace(values), plan.n_axes
    residuals = images[..., :k] - vectors[..., :k] * as_row(values, k)
    return xp.max(xp.sum(residuals**2, axis=-2), axis=-1) <= allowed_residual(values, plan) ** 2


def allowed_residual(values: Array, plan: Plan) -> Array:
    rounding = 1e-15  # the operators have norm 1 at most
    return plan.tol * array_namespace(values).abs(values[:, 0]) + rounding


def iterate(
    step: Callable[[State], State], settled: Callable[[State], Array], first: State, plan: Plan
) -> tuple[State, Array, Array]:
    """Repeat `step`, of which `first` is the first result, until every member of the batch has settled.

    A member that has settled stands still, so that its result does not depend on the other members.
    """
    xp = array_namespace(first[0])

    def unfinished(progress: tuple[State, Array, Array]) -> Array:
        _, done, n_iter = progress
        return ~xp.all(done) & (n_iter < plan.max_iter)

    def advance(progress: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, done, n_iter = progress
        is_alone = done.shape == (1,)
        state = step(state) if is_alone else where_members(done, state, step(state))
        return state, done | settled(state), n_iter + 1

    return plan.loop(unfinished, advance, (first, settled(first), xp.asarray(1, device=device(first[0]))))


def where_members(condition: Array, one: State, other: State) -> State:
    """For each member of the batch, the first state if its condition holds."""
    xp = array_namespace(condition)
    arrays = []
    for if_true, if_false in zip(one, other, strict=True):
        along_batch = (-1,) + (1,) * (if_true.ndim - 1)
        arrays.append(xp.where(xp.reshape(condition, along_batch), if_true, if_false))
    return type(one)(*arrays)


def _falling_eigh(matrix: Array, plan: Plan) -> tuple[Array, Array]:
    xp = array_namespace(matrix)
    if matrix.shape[0] == 1:  # With a batch axis, a GPU would use the solver that suits many small matrices.
        values, vectors = (part[None, ...] for part in xp.linalg.eigh(matrix[0, ...]))
    else:
        values, vectors = (plan.eigh or xp.linalg.eigh)(matrix)
    return xp.flip(values, axis=-1), xp.flip(vectors, axis=-1)


def _mixed(basis: Array, mixes: Array) -> Array:
    """basis @ mixes. A tall one is laid out by column, which makes it much quicker to scale and to join."""
    return (mixes.mT @ basis.mT).mT if basis.shape[-2] > _TALL else basis @ mixes


def without(block: Array, basis: list[Array], plan: Plan) -> tuple[Array, Array]:
    """The block less its projection on an orthonormal basis (Gram-Schmidt), and the projection's coefficients."""
    if plan.without is not None and (found := plan.without(block, basis)) is not None:
        return found
    vectors = array_namespace(block).concat(basis, axis=-1)
    coefficients = vectors.mT @ block
    return block - _mixed(vectors, coefficients), coefficients


def _orthonormalised(block: Array, basis: list[Array], plan: Plan) -> Array:
    """Orthonormal columns for a block that has been cleared of the basis once already.

    QR magnifies what was left of the basis, so it is cleared again. A column that then has little
    left lay within the basis: it becomes zero, and does no harm.
    """
    xp = array_namespace(block)
    block = plan.orthonormal(block)
    if basis:
        block, _ = without(block, basis, plan)
    squared_lengths, mixes = xp.linalg.eigh(block.mT @ block)
    is_new = squared_lengths > _SHORTEST_NEW_DIRECTION
    return _mixed(block, mixes / xp.sqrt(xp.where(is_new, squared_lengths, math.inf))[:, None, :])
