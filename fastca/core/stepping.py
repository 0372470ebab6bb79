"""One-step solutions of tables that are near a fit's: for MCA, and for the CA of a two-way table."""

import math
from functools import partial
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Table
from fastca.core import eigen, one_step, simple, thin
from fastca.core.arithmetic import as_row, inverse, positive_part, total
from fastca.core.burt import Burt, BurtParts, Covariance, Layout, variable_totals
from fastca.core.methods import Method
from fastca.core.one_step import Rest
from fastca.core.problem import Plan, Solution


class Stepped(NamedTuple):
    solution: Solution
    masses: tuple[Array, ...]  # (batch, points, 1) for each side
    lengths: Array  # (batch, axes): of the corrections


class NearSurvey(NamedTuple):
    """The fit of an MCA."""

    parts: BurtParts
    layout: Layout
    inertias: Array
    vectors: Array
    rest: Rest
    is_whole: Array  # (categories, 1): 1 where all the categories of a variable are analysed


class _ThinCovariance(Covariance):
    """A covariance that can be multiplied by its scoring vectors, and by no others."""

    def __init__(self, known: thin.Thin, membership: Array, means: Array) -> None:
        """`means` are those of each variable's scores."""
        self.known, self.shares, self.membership, self.means = known, known.shares, membership, means

    def times(self, x: Array) -> Array:
        return self.known.with_all

    def within_variables(self, x: Array) -> Array:
        return self.known.with_own

    def joint_shares(self, x: Array) -> Array:
        return self.times(x) + self.under_independence(x)

    def diagonal_blocks(self, x: Array) -> Array:
        return self.within_variables(x) + self.shares * self.means


def of_thin_tables(
    sums: thin.Sums, fitted: thin.Fitted, fit: NearSurvey, *, method: Method, n_variables: int, plan: Plan
) -> Stepped:
    return _of_covariances(thin.covariances(sums, fitted), fit, method, n_variables, plan)


def of_burt_tables(
    parts: BurtParts, scoring: Array, fit: NearSurvey, *, method: Method, n_variables: int, plan: Plan
) -> Stepped:
    whole = Covariance(parts, fit.layout.membership)
    known = thin.Thin(whole.shares, scoring, whole.times(scoring), whole.within_variables(scoring))
    return _of_covariances(known, fit, method, n_variables, plan)


def _of_covariances(known: thin.Thin, fit: NearSurvey, method: Method, n_variables: int, plan: Plan) -> Stepped:
    membership, k = fit.layout.membership, plan.n_axes
    of_fit = Burt(fit.parts, fit.layout, n_variables)
    # Each variable's scores keep the mean that they have in the fit. Adding a constant changes no covariance.
    means = variable_totals(membership, known.shares * known.scoring)
    shifts = (variable_totals(membership, of_fit.shares * fit.vectors * of_fit.metric.scale) - means) * fit.is_whole
    burt = Burt(_ThinCovariance(known, membership, means + shifts), fit.layout, n_variables)
    xp, metric = burt.xp, burt.metric
    trial = (known.scoring + shifts) * inverse(metric.scale)

    resolve = one_step.resolvent(fit.rest, method.decomposed(of_fit, fit.inertias, fit.vectors), plan.n_terms)
    found, converged = method.one_step(
        burt, fit.inertias, trial, lambda images: one_step.step(trial, images, metric.analysed, resolve, k), plan
    )
    inertias = method.inertias(found.values)
    singular_values = xp.sqrt(as_row(inertias, k))
    principal = found.vectors[..., :k] * (metric.scale / metric.weight * singular_values)
    if not fit.layout.selection.is_whole:  # The transition formula, in which the fit's table serves for the correction.
        means = one_step.mixed(known.with_all, found.mixes) * inverse(known.shares)
        means = means + one_step.all_at_once(of_fit.mean_scores, metric.standard(found.corrections))
        principal = xp.where(metric.analysed > 0, principal, method.principal(means, singular_values))
    solution = Solution(inertias, found.vectors, (burt.nan_if_absent(principal),), converged, xp.asarray(1))
    return Stepped(solution, (metric.masses,), found.lengths)


class NearTable(NamedTuple):
    """The fit of a two-way table. Each tuple has the columns, and then the rows."""

    table: Table
    sides: simple.Sides
    standard: tuple[Array, Array]  # (1, points, axes and spares), with zeros for the points that are not analysed
    rest: Rest


def both_ways(table: Table, sides: simple.Sides) -> eigen.Operator:
    """The residuals S and their transpose, on vectors that have the columns and then the rows.

    The eigenvalues of this are the singular values of S, with either sign.
    """
    columns, rows = simple.both_sides(table, sides)
    xp, n_columns = array_namespace(columns.masses), columns.masses.shape[-2]

    def operator(x: Array) -> Array:
        pairs = (columns, rows, x[:, n_columns:, :]), (rows, columns, x[:, :n_columns, :])
        images = [xp.sqrt(to.masses) * to.project(of.masses, of.standard(part)) for to, of, part in pairs]
        return xp.concat(images, axis=-2)

    return operator


def of_two_way_tables(table: Table, fit: NearTable, *, by_rows: bool, plan: Plan) -> Stepped:
    xp, pairs = array_namespace(fit.rest.vectors), zip(fit.sides, fit.standard, strict=True)
    of_columns, of_rows = (xp.concat([side.active, standard], axis=-1) for side, standard in pairs)
    return of_thin_sides((table.transposed_times(of_rows), table.times(of_columns)), fit, by_rows=by_rows, plan=plan)


def of_thin_sides(sums: tuple[Array, Array], fit: NearTable, *, by_rows: bool, plan: Plan) -> Stepped:
    """Each point has its total, and then its sums of the other side's standard coordinates in the fit."""
    xp, k, n_columns = array_namespace(fit.rest.vectors), plan.n_axes, sums[0].shape[-2]
    totals = [of_side[..., :1] for of_side in sums]
    masses = [side.analysed * n * inverse(total(side.active * n)) for side, n in zip(fit.sides, totals, strict=True)]
    centroids = [mass.mT @ standard for mass, standard in zip(masses, fit.standard, strict=True)]
    # The transition formula, with the replicate's profiles and the fit's coordinates of the other side.
    projected = [sums[side][..., 1:] * inverse(totals[side]) - centroids[1 - side] for side in (0, 1)]
    scores = []
    for roles, standard, centroid in zip(fit.sides, fit.standard, centroids, strict=True):
        scores.append(standard - centroid * xp.astype(xp.all(roles.analysed == roles.active), standard.dtype))

    # There are trial vectors for each side alone, and the table takes them to the other side.
    roots = xp.sqrt(xp.concat(masses, axis=-2))
    at_other_side = _crosswise(*projected)
    trial = roots * xp.roll(_crosswise(*scores), scores[0].shape[-1], axis=-1)
    operator = both_ways(fit.table, fit.sides)
    resolve = one_step.resolvent(fit.rest, operator, plan.n_terms)
    found = one_step.step(trial, roots * at_other_side, xp.sign(roots), resolve, k)

    halves = slice(n_columns), slice(n_columns, None)
    vectors = [found.vectors[:, half, : scores[0].shape[-1]] for half in halves]
    per_length = [xp.sqrt(inverse(total(of_side**2))) for of_side in vectors]
    singular_values = positive_part(found.values[:, : scores[0].shape[-1]])
    corrections, from_thin = found.corrections * inverse(roots), at_other_side @ found.mixes
    profiles, principal = simple.both_sides(fit.table, fit.sides), []
    for side, other in ((0, 1), (1, 0)):
        standard = (vectors[side] * per_length[side])[..., :k] * xp.sqrt(inverse(masses[side]))
        points = standard * as_row(singular_values, k)
        if not fit.sides[side].is_whole:
            to, of = profiles[side], profiles[other]
            moves = one_step.all_at_once(partial(to.project, of.masses), corrections[:, halves[other], :])
            points = xp.where(
                masses[side] > 0, points, (from_thin[:, halves[side], :] + moves) * per_length[other][..., :k]
            )
        principal.append(xp.where(totals[side] > 0, points, math.nan))
    converged = xp.ones_like(singular_values[:, 0], dtype=xp.bool)
    of_short_side = vectors[by_rows] * per_length[by_rows]
    solution = Solution(singular_values**2, of_short_side, tuple(principal), converged, xp.asarray(1))
    return Stepped(solution, tuple(masses), found.lengths)


def _crosswise(of_columns: Array, of_rows: Array) -> Array:
    """The blocks [[0, of_columns], [of_rows, 0]]."""
    xp = array_namespace(of_columns)
    upper = xp.concat([xp.zeros_like(of_columns), of_columns], axis=-1)
    return xp.concat([upper, xp.concat([of_rows, xp.zeros_like(of_rows)], axis=-1)], axis=-2)
