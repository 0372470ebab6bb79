"""Joint correspondence analysis: the least-squares fit of the Burt table's off-diagonal blocks.

The model for the standardised residuals is LLᵀ, for a matrix L of loadings with a column for each
axis. It is fitted by the iteration of Nenadić and Greenacre (2007): put the model in the diagonal
blocks, decompose that table, and repeat until the axes reproduce themselves.
"""

from collections.abc import Callable
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core import eigen, orientation
from fastca.core.arithmetic import ROUNDING, as_row, inverse, positive_part
from fastca.core.burt import Burt
from fastca.core.one_step import Step
from fastca.core.problem import Plan

_LONGEST_EXTRAPOLATION = 64.0  # in ordinary steps


class _Axes(NamedTuple):
    values: Array
    vectors: Array


class _Refitted(NamedTuple):
    model: Array
    change: Array  # the squared distance from the model before


def loadings(burt: Burt, values: Array, vectors: Array, n_axes: int) -> Array:
    """L: the leading eigenvectors, times the roots of their eigenvalues."""
    return burt.metric.analysed * vectors[..., :n_axes] * burt.xp.sqrt(positive_part(as_row(values, n_axes)))


def model_inertias(burt: Burt, model: Array) -> tuple[Array, Array]:
    """Each category's inertia under the loadings `model`: within its own variable, and with the others."""
    xp = burt.xp
    whole = xp.sum(model * (model @ (model.mT @ model)), axis=-1, keepdims=True)
    within = xp.sum(model * _diagonal_blocks(burt, model, model), axis=-1, keepdims=True)
    return within, whole - within


def completed_table(burt: Burt, model: Array) -> eigen.Operator:
    """The residuals, with the loadings' model in place of their diagonal blocks."""
    return lambda x: burt.between_residuals(x) + _diagonal_blocks(burt, model, x)


def refit_diagonal(burt: Burt, values: Array, vectors: Array, positions: Array, plan: Plan) -> eigen.Eigen:
    """Iterate from the eigenvalues and eigenvectors given.

    With few variables the plain iteration converges slowly. So each step refits twice, extrapolates
    along that path by Varadhan and Roland's squared extrapolation (SQUAREM), and refits once more.
    """
    n_axes = plan.n_axes

    def refit(model: Array, previous: _Axes) -> tuple[_Axes, Array]:
        """The axes of the completed table, and their loadings, turned to face those of `model`."""
        table = completed_table(burt, model)
        if plan.is_iterative:  # The table is about to change, so one cycle is enough.
            found = eigen.krylov_cycle(table, previous.vectors, plan.depth, vectors.shape[-1], plan)
            axes = _Axes(found.values, found.vectors)
        else:
            axes = _Axes(*eigen.dense(table, previous.vectors, positions, plan))
        new_model = loadings(burt, *axes, n_axes)
        return axes, new_model @ orientation.procrustes(1.0, new_model, model)

    def step(axes: _Axes) -> _Axes:
        start = loadings(burt, *axes, n_axes)
        axes, after_one = refit(start, axes)
        axes, after_two = refit(after_one, axes)
        extrapolated_axes, after_extrapolating = refit(_extrapolated(start, after_one, after_two), axes)
        # An extrapolation that fits worse than the two plain steps is undone.
        helped = _misfit(burt, after_extrapolating) <= _misfit(burt, after_two) + ROUNDING
        return eigen.where_members(helped, extrapolated_axes, axes)

    def has_settled(axes: _Axes) -> Array:
        table = completed_table(burt, loadings(burt, *axes, n_axes))
        return eigen.small_residuals(*axes, table(axes.vectors[..., :n_axes]), plan)

    start = _Axes(values, vectors)
    first = step(start) if plan.resumes else refit(loadings(burt, *start, n_axes), start)[0]
    last, converged, n_iter = eigen.iterate(step, has_settled, first, plan)
    return eigen.Eigen(last.values, last.vectors, converged, n_iter)


def refit_by_steps(
    burt: Burt, values: Array, trial: Array, step: Callable[[Array], Step], plan: Plan
) -> tuple[Step, Array]:
    """The same iteration for a table that is near a fit's, with one step in place of each decomposition.

    The table is multiplied only once, by the `trial` vectors. Second comes whether each member has settled.
    """
    xp, between = burt.xp, burt.between_residuals(trial)

    def axes_of(model: Array) -> Step:
        return step(between + _diagonal_blocks(burt, model, trial))

    def refit(model: Array) -> _Refitted:
        new_model = loadings(burt, *axes_of(model)[:2], plan.n_axes)
        new_model = new_model @ orientation.procrustes(1.0, new_model, model)
        return _Refitted(new_model, xp.sum((new_model - model) ** 2, axis=(-2, -1)))

    def advance(start: _Refitted) -> _Refitted:
        after_one = refit(start.model)
        after_two = refit(after_one.model)
        further = refit(_extrapolated(start.model, after_one.model, after_two.model))
        return eigen.where_members(further.change <= after_two.change, further, after_two)

    def has_settled(now: _Refitted) -> Array:
        return now.change <= (plan.tol + ROUNDING) ** 2 * xp.sum(now.model**2, axis=(-2, -1))

    last, converged, _ = eigen.iterate(advance, has_settled, refit(loadings(burt, values, trial, plan.n_axes)), plan)
    return axes_of(last.model), converged


def _diagonal_blocks(burt: Burt, model: Array, x: Array) -> Array:
    """The diagonal blocks of LLᵀ, times x."""
    columns = (model[..., axis : axis + 1] for axis in range(model.shape[-1]))
    return sum(column * burt.covariance.variable_totals(column * x) for column in columns)


def _extrapolated(start: Array, after_one: Array, after_two: Array) -> Array:
    """SQUAREM's step. Its length is the size of the first difference over that of the second."""
    xp = array_namespace(start)
    first_difference = after_one - start
    second_difference = after_two - 2 * after_one + start

    def squared_size(x: Array) -> Array:
        return xp.sum(x**2, axis=(-2, -1), keepdims=True)

    length = xp.sqrt(squared_size(first_difference) * inverse(squared_size(second_difference)))
    length = xp.clip(length, 1.0, _LONGEST_EXTRAPOLATION)
    return start + 2 * length * first_difference + length**2 * second_difference


def _misfit(burt: Burt, model: Array) -> Array:
    """The squared error in the off-diagonal blocks, less the sum of their squares, which no model changes."""
    _, between = model_inertias(burt, model)
    agreement = burt.xp.sum(model * burt.between_residuals(model), axis=(-2, -1))
    return burt.xp.sum(between, axis=(-2, -1)) - 2 * agreement
