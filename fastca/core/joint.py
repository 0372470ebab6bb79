"""Joint correspondence analysis: the least-squares fit of the Burt table's off-diagonal blocks."""

from typing import NamedTuple

from fastca.backends.protocols import Array
from fastca.core import eigen
from fastca.core.burt import Burt
from fastca.core.common import Plan, as_row, positive_part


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


def refit_diagonal(burt: Burt, values: Array, vectors: Array, positions: Array, plan: Plan) -> eigen.Eigen:
    """Put the model in the diagonal blocks and decompose again, until the axes reproduce themselves."""

    def table_of(fit: _Fit) -> eigen.Operator:
        factors = loadings(burt, *fit, plan.n_axes)
        return lambda x: burt.between_residuals(x) + own_model(burt, factors, x)

    def decompose(fit: _Fit) -> _Fit:
        if plan.solver == "krylov":  # The table is about to change, so one cycle is enough.
            return _Fit(
                *eigen.krylov_cycle(table_of(fit), fit.vectors, plan.depth, fit.vectors.shape[-1])[:2]
            )
        return _Fit(*eigen.dense(table_of(fit), fit.vectors, positions, plan))

    def settled(fit: _Fit) -> Array:
        return eigen.small_residuals(*fit, table_of(fit)(fit.vectors[..., : plan.n_axes]), plan)

    fit, converged, n_iter = eigen.iterate(decompose, settled, decompose(_Fit(values, vectors)), plan)
    return eigen.Eigen(*fit, converged, n_iter)


def model_inertias(burt: Burt, factors: Array) -> tuple[Array, Array]:
    """Each category's inertia under the model, in its own variable and in the others."""
    xp = burt.xp
    whole = xp.sum(factors * (factors @ (factors.mT @ factors)), axis=-1, keepdims=True)
    own = xp.sum(factors * own_model(burt, factors, factors), axis=-1, keepdims=True)
    return own, whole - own
