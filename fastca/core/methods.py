"""The four ways to decompose a Burt table, and all that differs between them.

Nenadić and Greenacre (2007) describe them together. Each is a class with no data of its own, so
that a compiling backend can take it as a constant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from fastca.backends.protocols import Array
from fastca.core import eigen, joint
from fastca.core.arithmetic import ROUNDING, inverse, positive_part
from fastca.core.burt import Burt, adjustment, variable_weight
from fastca.core.one_step import Step
from fastca.core.problem import Plan

SMALLEST_SQUARED_INERTIA = 1e-20  # that is taken for an axis, where inertias are the squares of eigenvalues


@dataclass(frozen=True)
class Method:
    """CA of the Burt table as it stands. The other methods are described by how they depart from it."""

    name: ClassVar[str] = "burt"
    title: ClassVar[str] = "MCA of the Burt table"
    nested: ClassVar[bool] = True  # whether asking for more axes leaves the first ones as they were
    ignores_diagonal_blocks: ClassVar[bool] = False

    @property
    def start(self) -> "Method":
        """The method whose axes are found first. Only JCA starts from another's."""
        return self

    def residuals(self, burt: Burt) -> eigen.Operator:
        """The matrix whose eigenvectors are the axes."""
        return burt.residuals

    def decompose(self, burt: Burt, inertias: Array, vectors: Array, positions: Array, plan: Plan) -> eigen.Eigen:
        """Iterations begin from these `vectors`, which have these `inertias`."""
        return eigen.leading(self.residuals(burt), vectors, positions, plan)

    def decomposed(self, burt: Burt, inertias: Array, vectors: Array) -> eigen.Operator:
        """The matrix of which a solution is the leading eigenvectors."""
        return self.residuals(burt)

    def one_step(
        self, burt: Burt, inertias: Array, trial: Array, step: Callable[[Array], Step], plan: Plan
    ) -> tuple[Step, Array]:
        """From trial vectors that are near a fit's axes, which have these `inertias`. Second: whether it converged."""
        found = step(self.residuals(burt)(trial))
        return found, burt.xp.ones_like(found.values[:, 0], dtype=burt.xp.bool)

    def inertias(self, eigenvalues: Array) -> Array:
        """The eigenvalues of the residuals are the singular values of a Burt table."""
        return positive_part(eigenvalues) ** 2

    def rounding_error(self, first_inertia: float) -> float:
        """Inertias up to this are no axes. They are squares, and so is their error."""
        return max(SMALLEST_SQUARED_INERTIA, ROUNDING * first_inertia)

    def principal(self, mean_scores: Array, singular_values: Array) -> Array:
        """The transition formula: a category is at the mean of its respondents' principal coordinates."""
        return mean_scores

    def biplot_pair(self, principal: Array, standard: Array) -> tuple[Array, Array]:
        """The two sets of coordinates whose scalar products give back the Burt table."""
        return principal, standard

    def distances(self, burt: Burt, diagonal: Array, whole: Array, between: Array, modelled_within: Array) -> Array:
        """The categories' squared distances from the centroid, on the method's own scale.

        `diagonal` is that of the table. `whole` are the distances of its rows, `between` their part
        outside the diagonal blocks, and `modelled_within` the inertia that the axes put inside them.
        """
        return whole

    def adjusted_inertias(self, inertias: Array, n_variables: int) -> Array:
        """What the adjusted method would give, in an analysis of all the categories of crisp variables."""
        return _adjusted(inertias**0.5, n_variables)


@dataclass(frozen=True)
class IndicatorMethod(Method):
    """CA of the indicator matrix, whose inertias are the eigenvalues of the residuals themselves."""

    name = "indicator"
    title = "MCA of the indicator matrix"

    def inertias(self, eigenvalues: Array) -> Array:
        return positive_part(eigenvalues)

    def rounding_error(self, first_inertia: float) -> float:
        return 1e-12

    def principal(self, mean_scores: Array, singular_values: Array) -> Array:
        """Here a category is at the mean of its respondents' standard coordinates."""
        return mean_scores * inverse(singular_values)

    def biplot_pair(self, principal: Array, standard: Array) -> tuple[Array, Array]:
        return principal, principal

    def distances(self, burt: Burt, diagonal: Array, whole: Array, between: Array, modelled_within: Array) -> Array:
        """Those of the columns of the indicator matrix: 1/f - 1 for a crisp category with the share f."""
        mean_squares = diagonal * burt.covariance.per_respondent
        return positive_part(mean_squares * inverse(burt.shares) ** 2 - 1)

    def adjusted_inertias(self, inertias: Array, n_variables: int) -> Array:
        return _adjusted(inertias, n_variables)


@dataclass(frozen=True)
class AdjustedMethod(Method):
    """CA of the Burt table with its diagonal blocks emptied, which gives Greenacre's adjusted inertias."""

    name = "adjusted"
    title = "MCA with adjusted inertias"
    ignores_diagonal_blocks = True

    def residuals(self, burt: Burt) -> eigen.Operator:
        return burt.adjusted_residuals

    def distances(self, burt: Burt, diagonal: Array, whole: Array, between: Array, modelled_within: Array) -> Array:
        """A supplementary category has no diagonal block to lose."""
        return burt.xp.where(burt.metric.analysed > 0, between * burt.metric.adjustment, whole)

    def adjusted_inertias(self, inertias: Array, n_variables: int) -> Array:
        return inertias


@dataclass(frozen=True)
class JointMethod(Method):
    """Joint CA: the least-squares fit of the off-diagonal blocks alone. See `joint`."""

    name = "jca"
    title = "Joint correspondence analysis"
    nested = False
    ignores_diagonal_blocks = True

    @property
    def start(self) -> Method:
        return AdjustedMethod()

    def residuals(self, burt: Burt) -> eigen.Operator:
        return burt.between_residuals

    def decompose(self, burt: Burt, inertias: Array, vectors: Array, positions: Array, plan: Plan) -> eigen.Eigen:
        return joint.refit_diagonal(burt, burt.xp.sqrt(inertias), vectors, positions, plan)

    def decomposed(self, burt: Burt, inertias: Array, vectors: Array) -> eigen.Operator:
        return joint.completed_table(burt, joint.loadings(burt, burt.xp.sqrt(inertias), vectors, inertias.shape[-1]))

    def one_step(
        self, burt: Burt, inertias: Array, trial: Array, step: Callable[[Array], Step], plan: Plan
    ) -> tuple[Step, Array]:
        return joint.refit_by_steps(burt, burt.xp.sqrt(inertias), trial, step, plan)

    def distances(self, burt: Burt, diagonal: Array, whole: Array, between: Array, modelled_within: Array) -> Array:
        """Those of the table whose diagonal blocks hold the model."""
        return between + modelled_within * inverse(burt.metric.masses)


def _adjusted(indicator_inertias: Array, n_variables: int) -> Array:
    """Benzécri's adjustment: (Q/(Q - 1))² (λ - 1/Q)², for each λ above 1/Q (Nenadić and Greenacre, 2007)."""
    excess = indicator_inertias - variable_weight(n_variables)
    return positive_part(excess * adjustment(n_variables)) ** 2


METHODS = {method.name: method for method in (IndicatorMethod(), Method(), AdjustedMethod(), JointMethod())}
