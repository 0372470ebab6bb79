"""Multiple correspondence analysis: four ways to decompose one Burt table."""

from typing import NamedTuple

from fastca.backends.protocols import Array
from fastca.core import eigen, joint
from fastca.core.burt import Blocks, Burt, Layout
from fastca.core.common import Plan, Solution, as_row, inverse, positive_part, total

METHODS = ("indicator", "burt", "adjusted", "jca")


class Description(NamedTuple):
    """Each is (batch, categories, 1), except the last."""

    masses: Array
    distances: Array  # squared, on the method's own scale
    between: Array  # inertia in the off-diagonal blocks
    modelled: Array  # the part of that which JCA reproduces
    score_variances: Array  # (batch, 1, axes): of the respondents' principal coordinates


def _residuals(burt: Burt, method: str) -> eigen.Operator:
    return {"adjusted": burt.adjusted_residuals, "jca": burt.between_residuals}.get(method, burt.residuals)


def _inertias(values: Array, method: str) -> Array:
    """The residuals' eigenvalues are inertias of the indicator matrix, and singular values of a Burt table."""
    return positive_part(values) if method == "indicator" else positive_part(values) ** 2


def _from_mean_scores(scores: Array, singular: Array, method: str) -> Array:
    """The transition formula, which in the indicator matrix averages the respondents' standard coordinates."""
    return scores * inverse(singular) if method == "indicator" else scores


def solve(blocks: Blocks, layout: Layout, inertias: Array, start: Array, plan: Plan) -> Solution:
    """The axes. Iterations begin from the vectors `start`, and JCA's from their `inertias` too."""
    burt = Burt(blocks, layout, plan.n_variables)
    k = plan.n_axes
    positions = layout.selection.positions
    xp = burt.xp
    if plan.method == "jca":
        found = joint.refit_diagonal(burt, xp.sqrt(inertias), start, positions, plan)
    else:
        found = eigen.leading(_residuals(burt, plan.method), start, positions, plan)
    inertias = _inertias(found.values, plan.method)
    singular = xp.sqrt(as_row(inertias, k))
    standard = burt.standard(found.vectors[..., :k])
    projected = _from_mean_scores(burt.mean_scores(standard), singular, plan.method)
    principal = xp.where(burt.analysed > 0, standard * singular, projected)
    return Solution(inertias, found.vectors, (burt.present(principal),), found.converged, found.n_iter)


def describe(
    blocks: Blocks, squares: Blocks, diagonal: Array, layout: Layout, inertias: Array, vectors: Array, plan: Plan
) -> Description:
    """Masses, distances and inertias, from the table, its squared cells and its diagonal."""
    burt, q = Burt(blocks, layout, plan.n_variables), plan.n_variables
    xp, axes = burt.xp, vectors[..., : plan.n_axes]
    whole = burt.distances(squares.whole, burt.analysed)
    between = burt.between_distances(squares, whole)
    modelled = xp.zeros_like(between)
    if plan.method == "indicator":
        distances = positive_part(diagonal * burt.unit * inverse(burt.shares) ** 2 - 1)
    elif plan.method == "burt":
        distances = whole
    elif plan.method == "adjusted":
        distances = xp.where(burt.analysed > 0, between * q / (q - 1), whole)
    else:
        own, modelled = joint.model_inertias(burt, joint.loadings(burt, xp.sqrt(inertias), axes, plan.n_axes))
        distances = between + own * inverse(burt.masses)
    return Description(burt.masses, distances, burt.masses * between, modelled, burt.score_variances(axes))


def association(blocks: Blocks, squares: Blocks, layout: Layout, plan: Plan) -> Array:
    """The average inertia of the two-way tables: Greenacre's adjusted total."""
    burt, q = Burt(blocks, layout, plan.n_variables), plan.n_variables
    between = burt.between_distances(squares, burt.distances(squares.whole, burt.analysed))
    return total(burt.masses * between)[:, 0, 0] * q / (q - 1)


def project(blocks: Blocks, layout: Layout, inertias: Array, standard: Array, plan: Plan) -> tuple[Array, Array]:
    """Other tables on the axes of a fit: the inertia along each axis, and the categories' coordinates.

    For the adjusted method and JCA only the differences between tables mean anything. A category's
    own block is left out, since resampling cannot move it, and the rest are averaged over Q - 1.
    """
    burt, q = Burt(blocks, layout, plan.n_variables), plan.n_variables
    xp = burt.xp
    averages = burt.joint(standard) * inverse(burt.shares) / q
    if plan.method in ("adjusted", "jca"):
        others = (averages * q - burt.own(standard) * inverse(burt.shares)) / (q - 1)
        averages = xp.where(burt.analysed > 0, others, averages)
    vectors = xp.sqrt(burt.masses) * standard
    quotients = total(vectors * _residuals(burt, plan.method)(vectors)) * inverse(total(vectors**2))
    principal = _from_mean_scores(averages, xp.sqrt(as_row(inertias, plan.n_axes)), plan.method)
    return _inertias(quotients[:, 0, :], plan.method), burt.present(principal)


def adjusted_inertias(indicator_inertias: Array, n_variables: int) -> Array:
    """Benzécri's and Greenacre's adjustment, for an analysis of all the categories."""
    return positive_part((indicator_inertias * n_variables - 1) / (n_variables - 1)) ** 2
