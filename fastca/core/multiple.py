"""Multiple correspondence analysis of a batch of Burt tables, by any of the `methods`."""

from typing import NamedTuple

from fastca.backends.protocols import Array
from fastca.core import eigen, joint, one_step
from fastca.core.arithmetic import as_row, inverse, total
from fastca.core.burt import Burt, BurtParts, Layout
from fastca.core.methods import Method
from fastca.core.one_step import Rest
from fastca.core.problem import Plan, Solution


class CategoryFigures(NamedTuple):
    """Figures of the categories. Each is (batch, categories, 1), except the last."""

    masses: Array
    distances: Array  # squared, on the method's own scale
    between: Array  # inertia in the off-diagonal blocks
    modelled: Array  # the part of that which JCA reproduces; zero under the other methods
    score_variances: Array  # (batch, 1, axes): of the respondents' principal coordinates


def solve(
    parts: BurtParts, layout: Layout, inertias: Array, vectors: Array, *, method: Method, n_variables: int, plan: Plan
) -> Solution:
    """The axes. Iterations begin from the `vectors`, and JCA's from their `inertias` too."""
    burt = Burt(parts, layout, n_variables)
    return _solution(burt, method.decompose(burt, inertias, vectors, layout.selection.positions, plan), method, plan)


def solve_by_corrections(
    parts: BurtParts, layout: Layout, vectors: Array, rest: Rest, *, method: Method, n_variables: int, plan: Plan
) -> Solution:
    """For a nested method, and tables near that of a fit with these `vectors`. See `one_step`."""
    burt = Burt(parts, layout, n_variables)
    operator = method.residuals(burt)
    found = one_step.repeated(operator, vectors, burt.metric.analysed, one_step.resolvent(rest, operator, 0), plan)
    return _solution(burt, found, method, plan)


def _solution(burt: Burt, found: eigen.Eigen, method: Method, plan: Plan) -> Solution:
    inertias = method.inertias(found.values)
    singular_values = burt.xp.sqrt(as_row(inertias, plan.n_axes))
    standard = burt.metric.standard(found.vectors[..., : plan.n_axes])
    # The categories that did not shape the axes are placed by the transition formula.
    projected = method.principal(burt.mean_scores(standard), singular_values)
    principal = burt.xp.where(burt.metric.analysed > 0, standard * singular_values, projected)
    return Solution(inertias, found.vectors, (burt.nan_if_absent(principal),), found.converged, found.n_iter)


def describe(
    parts: BurtParts,
    squares: BurtParts,
    diagonal: Array,
    layout: Layout,
    inertias: Array,
    axes: Array,
    *,
    method: Method,
    n_variables: int,
) -> CategoryFigures:
    """Masses, distances and inertias, from the table, its squared cells and its diagonal, and the unit `axes`."""
    burt = Burt(parts, layout, n_variables)
    distances, between, modelled = _distances(burt, squares, diagonal, inertias, axes, method)
    masses = burt.metric.masses
    return CategoryFigures(masses, distances, masses * between, modelled, burt.score_variances(axes))


def masses_and_distances(
    parts: BurtParts,
    squares: BurtParts,
    diagonal: Array,
    layout: Layout,
    inertias: Array,
    axes: Array,
    *,
    method: Method,
    n_variables: int,
) -> tuple[Array, Array]:
    """As much of `describe` as a replicate keeps."""
    burt = Burt(parts, layout, n_variables)
    return burt.metric.masses, _distances(burt, squares, diagonal, inertias, axes, method)[0]


def _distances(
    burt: Burt, squares: BurtParts, diagonal: Array, inertias: Array, axes: Array, method: Method
) -> tuple[Array, Array, Array]:
    """On the method's own scale; their part outside the diagonal blocks; and the inertia that JCA reproduces there."""
    whole = burt.distances(squares.whole, burt.metric.analysed * burt.metric.weight)
    between = burt.between_distances(squares, whole)
    if method.nested:
        modelled_within = modelled_between = burt.xp.zeros_like(between)
    else:
        loadings = joint.loadings(burt, burt.xp.sqrt(inertias), axes, axes.shape[-1])
        modelled_within, modelled_between = joint.model_inertias(burt, loadings)
    return method.distances(burt, diagonal, whole, between, modelled_within), between, modelled_between


def written_out(parts: BurtParts, layout: Layout, *, method: Method, n_variables: int) -> Array:
    """The matrix that the method decomposes, among the categories that are analysed."""
    burt, positions = Burt(parts, layout, n_variables), layout.selection.positions
    return burt.xp.take(method.residuals(burt)(eigen.unit_vectors(positions, burt.shares)), positions, axis=-2)


def association(parts: BurtParts, squares: BurtParts, layout: Layout, *, n_variables: int) -> Array:
    """The average inertia of the two-way tables, which is Greenacre's adjusted total inertia."""
    burt = Burt(parts, layout, n_variables)
    between = burt.between_distances(squares, burt.distances(squares.whole, burt.metric.analysed * burt.metric.weight))
    return total(burt.metric.masses * between)[:, 0, 0] * burt.metric.adjustment


def project(
    parts: BurtParts, layout: Layout, inertias: Array, standard: Array, *, method: Method, n_variables: int
) -> tuple[Array, Array]:
    """Other tables on the axes of a fit: the inertia along each axis, and the categories' coordinates.

    For the adjusted method and JCA only the differences between tables mean anything. A category's
    own block is left out, since resampling cannot move it, and the rest are averaged over Q - 1.
    """
    burt = Burt(parts, layout, n_variables)
    xp, covariance, metric = burt.xp, burt.covariance, burt.metric
    per_share = inverse(burt.shares)
    averages = covariance.joint_shares(standard * metric.weight) * per_share
    if method.ignores_diagonal_blocks:
        from_own_variable = covariance.diagonal_blocks(standard * metric.weight) * per_share
        averages = xp.where(metric.analysed > 0, (averages - from_own_variable) * metric.adjustment, averages)
    principal = method.principal(averages, xp.sqrt(inertias[:, None, :]))

    vectors = xp.sqrt(metric.masses) * standard
    rayleigh_quotients = total(vectors * method.residuals(burt)(vectors)) * inverse(total(vectors**2))
    return method.inertias(rayleigh_quotients[:, 0, :]), burt.nan_if_absent(principal)
