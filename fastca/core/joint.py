"""Joint correspondence analysis: the least-squares fit of the Burt table's off-diagonal blocks."""

from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core import eigen, orientation
from fastca.core.burt import Burt
from fastca.core.common import Plan, as_row, inverse, positive_part

_LONGEST_LEAP = 64.0


class _Fit(NamedTuple):
    values: Array
    vectors: Array


def loadings(burt: Burt, values: Array, vectors: Array, n_axes: int) -> Array:
    """L, such that LLᵀ is the model for the residuals."""
    return burt.analysed * vectors[..., :n_axes] * burt.xp.sqrt(positive_part(as_row(values, n_axes)))


def own_model(burt: Burt, factors: Array, x: Array) -> Array:
    """The diagonal blocks of LLᵀ, times x."""
    each_axis = (factors[..., axis : axis + 1] for axis in range(factors.shape[-1]))
    return sum(factor * burt.variable_totals(factor * x) for factor in each_axis)


def model_inertias(burt: Burt, factors: Array) -> tuple[Array, Array]:
    """Each category's inertia under the model, in its own variable and in the others."""
    xp = burt.xp
    whole = xp.sum(factors * (factors @ (factors.mT @ factors)), axis=-1, keepdims=True)
    own = xp.sum(factors * own_model(burt, factors, factors), axis=-1, keepdims=True)
    return own, whole - own


def refit_diagonal(burt: Burt, values: Array, vectors: Array, positions: Array, plan: Plan) -> eigen.Eigen:
    """Put the model in the diagonal blocks and decompose again, until the axes reproduce themselves.

    With few variables that converges slowly, so each step refits twice, leaps ahead along the path
    (Varadhan and Roland's squared extrapolation), and refits again. A leap that fits worse is undone.
    """
    k = plan.n_axes

    def table_of(factors: Array) -> eigen.Operator:
        return lambda x: burt.between_residuals(x) + own_model(burt, factors, x)

    def refit(factors: Array, near: _Fit) -> tuple[_Fit, Array]:
        """Also gives the new loadings, turned to face the old."""
        if plan.solver == "krylov":  # The table is about to change, so one cycle is enough.
            fit = _Fit(*eigen.krylov_cycle(table_of(factors), near.vectors, plan.depth, vectors.shape[-1])[:2])
        else:
            fit = _Fit(*eigen.dense(table_of(factors), near.vectors, positions, plan))
        new = loadings(burt, *fit, k)
        return fit, new @ orientation.procrustes(1.0, new, factors)

    def step(fit: _Fit) -> _Fit:
        start = loadings(burt, *fit, k)
        fit, once = refit(start, fit)
        fit, twice = refit(once, fit)
        leapt, landed = refit(_extrapolated(start, once, twice), fit)
        better = _misfit(burt, landed) <= _misfit(burt, twice) + 1e-14
        return eigen.chosen(better, leapt, fit)

    def settled(fit: _Fit) -> Array:
        return eigen.small_residuals(*fit, table_of(loadings(burt, *fit, k))(fit.vectors[..., :k]), plan)

    first, _ = refit(loadings(burt, values, vectors, k), _Fit(values, vectors))
    fit, converged, n_iter = eigen.iterate(step, settled, first, plan)
    return eigen.Eigen(*fit, converged, n_iter)


def _extrapolated(start: Array, once: Array, twice: Array) -> Array:
    xp = array_namespace(start)
    change, bend = once - start, twice - 2 * once + start
    ratio = xp.sum(change**2, axis=(-2, -1), keepdims=True) * inverse(xp.sum(bend**2, axis=(-2, -1), keepdims=True))
    length = xp.clip(xp.sqrt(ratio), 1.0, _LONGEST_LEAP)
    return start + 2 * length * change + length**2 * bend


def _misfit(burt: Burt, factors: Array) -> Array:
    """The squared error in the off-diagonal blocks, less a constant."""
    _, between = model_inertias(burt, factors)
    agreement = burt.xp.sum(factors * burt.between_residuals(factors), axis=(-2, -1))
    return burt.xp.sum(between, axis=(-2, -1)) - 2 * agreement
