"""Simple correspondence analysis of a two-way table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Table
from fastca.core import eigen
from fastca.core.common import Plan, Selection, Solution, as_row, inverse, positive_part, squared_distances, total

Sides = tuple[Selection, Selection]  # columns, rows


@dataclass(frozen=True)
class Profiles:
    """The rows of a table, each divided by its total."""

    times: Callable[[Array], Array]  # the table times a block
    per_total: Array  # 1/total over the active points of the other side; 0 for an empty point

    def project(self, masses: Array, standard: Array) -> Array:
        """The transition formula: each profile's average of the standard coordinates of the other side."""
        return self.times(standard) * self.per_total - masses.mT @ standard

    def present(self, coordinates: Array) -> Array:
        return array_namespace(coordinates).where(self.per_total > 0, coordinates, math.nan)


@dataclass(frozen=True)
class Cloud(Profiles):
    """The profiles of one side of the table, with their masses."""

    masses: Array  # 0 for points that are not analysed
    selection: Selection

    def standard(self, vectors: Array) -> Array:
        return vectors * array_namespace(vectors).sqrt(inverse(self.masses))

    def analysed(self, coordinates: Array) -> Array:
        return coordinates * array_namespace(coordinates).sign(self.masses)


def clouds(table: Table, sides: Sides) -> tuple[Cloud, Cloud]:
    def cloud(times: Callable[[Array], Array], own: Selection, other: Selection) -> Cloud:
        totals = times(other.active) if own.totals is None else own.totals
        return Cloud(times, inverse(totals), own.analysed * totals * inverse(total(own.active * totals)), own)

    columns, rows = sides
    return cloud(table.transposed_times, columns, rows), cloud(table.times, rows, columns)


def solve(table: Table, sides: Sides, start: Array, plan: Plan) -> Solution:
    """Decompose the residuals on one side, and reach the other by the transition formula."""
    xp = array_namespace(start)
    k = plan.n_axes
    order = -1 if plan.transposed else 1
    near, far = clouds(table, sides)[::order]

    def scores(x: Array) -> Array:
        """Sx/√r, for the standardised residuals S = (P - rcᵀ)/√(rcᵀ)."""
        return far.project(near.masses, near.standard(x))

    def cross_product(x: Array) -> Array:
        """SᵀSx: there and back by the transition formula."""
        there = scores(x) if far.selection.is_whole else far.analysed(scores(x))
        return xp.sqrt(near.masses) * near.project(far.masses, there)

    if plan.solver == "svd":
        units = eigen.unit_vectors(near.selection.positions, start)
        _, singular, right = xp.linalg.svd(xp.sqrt(far.masses) * scores(units), full_matrices=False)
        found = eigen.exact(singular**2, eigen.nearest_basis(singular**2, right.mT, start, units))
    else:
        found = eigen.leading(cross_product, start, near.selection.positions, plan)

    inertias = positive_part(found.values)
    singular = xp.sqrt(as_row(inertias, k))
    standard = near.standard(found.vectors[..., :k])
    far_principal = far.project(near.masses, standard)
    near_principal = standard * singular
    if not near.selection.is_whole:
        far_standard = far.analysed(far_principal) * inverse(singular)
        near_principal = xp.where(near.masses > 0, near_principal, near.project(far.masses, far_standard))
    principal = near.present(near_principal), far.present(far_principal)
    return Solution(inertias, found.vectors, principal[::order], found.converged, found.n_iter)


class Description(NamedTuple):
    """Each is (batch, points, 1)."""

    masses: Array
    totals: Array
    distances: Array  # squared, from the centroid


def describe(table: Table, squares: Table, sides: Sides) -> tuple[Description, Description]:
    """The columns and the rows, from the table and its squared cells."""

    def side(own: Cloud, other: Cloud, squares_times: Callable[[Array], Array]) -> Description:
        totals = inverse(own.per_total)
        sums = totals if other.selection.is_whole else own.times(other.selection.analysed)
        distances = squared_distances(own.per_total, squares_times(inverse(other.masses)), sums, total(other.masses))
        return Description(own.masses, totals, own.present(distances))

    columns, rows = clouds(table, sides)
    return side(columns, rows, squares.transposed_times), side(rows, columns, squares.times)


def project(
    table: Table, sides: Sides, masses: tuple[Array, Array], standard: tuple[Array, Array]
) -> tuple[Array, ...]:
    """Other tables on the axes of a fit with these masses and standard coordinates.

    Gives the inertia along each axis, which is the squared correlation of the two sides' standard
    coordinates, and the coordinates of the columns and of the rows.
    """
    columns, rows = clouds(table, sides)
    column_points = columns.project(masses[1], standard[1])
    row_points = rows.project(masses[0], standard[0])
    covariance = total(rows.masses * standard[1] * rows.project(columns.masses, standard[0]))
    variances = total(columns.masses * standard[0] ** 2) * total(rows.masses * standard[1] ** 2)
    return (covariance**2 * inverse(variances))[:, 0, :], columns.present(column_points), rows.present(row_points)
