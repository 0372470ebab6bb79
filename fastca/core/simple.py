"""Simple correspondence analysis of a two-way table.

Divide the table by its total to get P, with row masses r and column masses c. CA decomposes the
standardised residuals S = (P - rcᵀ)/√(rcᵀ) (Nenadić and Greenacre, 2007). They are never stored, so a
sparse table stays sparse: multiplying by S is one use of the transition formula.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Table
from fastca.core import eigen
from fastca.core.arithmetic import as_row, inverse, positive_part, squared_distances, total
from fastca.core.problem import Plan, Selection, Solution

Sides = tuple[Selection, Selection]  # columns, rows


@dataclass(frozen=True)
class Profiles:
    """The rows of a table, each divided by its total."""

    times: Callable[[Array], Array]  # the table times a block
    per_total: Array  # 1/total over the active points of the other side; 0 for an empty point

    def project(self, masses: Array, standard: Array) -> Array:
        """The transition formula: each profile's average of the standard coordinates of the other side."""
        return self.times(standard) * self.per_total - masses.mT @ standard

    def nan_if_absent(self, coordinates: Array) -> Array:
        """A point whose cells are all zero has no position."""
        return array_namespace(coordinates).where(self.per_total > 0, coordinates, math.nan)


@dataclass(frozen=True)
class WeightedProfiles(Profiles):
    """The profiles of one side of the table, with their masses."""

    masses: Array  # 0 for points that are not analysed
    selection: Selection

    def standard(self, vectors: Array) -> Array:
        """Standard coordinates: unit vectors, divided by the roots of the masses."""
        return vectors * self.per_root_mass

    @cached_property
    def per_root_mass(self) -> Array:
        return array_namespace(self.masses).sqrt(inverse(self.masses))

    def analysed(self, coordinates: Array) -> Array:
        """With zeros for the points that are not analysed."""
        return coordinates * self._is_analysed

    @cached_property
    def _is_analysed(self) -> Array:
        return array_namespace(self.masses).sign(self.masses)


def both_sides(table: Table, sides: Sides) -> tuple[WeightedProfiles, WeightedProfiles]:
    """The profiles of the columns, and those of the rows."""

    def one_side(times: Callable[[Array], Array], side: Selection, other_side: Selection) -> WeightedProfiles:
        totals = times(other_side.active) if side.totals is None else side.totals
        masses = side.analysed * totals * inverse(total(side.active * totals))
        return WeightedProfiles(times, inverse(totals), masses, side)

    columns, rows = sides
    return one_side(table.transposed_times, columns, rows), one_side(table.times, rows, columns)


def solve(table: Table, sides: Sides, start: Array, *, by_rows: bool, plan: Plan) -> Solution:
    """Decompose the residuals on one side, and reach the other by the transition formula.

    The side that is decomposed is the shorter: the rows if `by_rows`, and otherwise the columns.
    """
    xp = array_namespace(start)
    columns, rows = both_sides(table, sides)
    short, long = (rows, columns) if by_rows else (columns, rows)

    def long_coordinates(x: Array) -> Array:
        """Sx, divided by the roots of the long side's masses."""
        return long.project(short.masses, short.standard(x))

    def cross_product(x: Array) -> Array:
        """SᵀSx: to the long side and back, by the transition formula."""
        coordinates = long_coordinates(x)
        if not long.selection.is_whole:
            coordinates = long.analysed(coordinates)
        return xp.sqrt(short.masses) * short.project(long.masses, coordinates)

    if plan.algorithm == "svd":
        units = eigen.unit_vectors(short.selection.positions, start)
        residuals = xp.sqrt(long.masses) * long_coordinates(units)
        _, singular_values, right = xp.linalg.svd(residuals, full_matrices=False)
        found = eigen.exact(singular_values**2, eigen.nearest_basis(singular_values**2, right.mT, start, units, plan))
    else:
        found = eigen.leading(cross_product, start, short.selection.positions, plan)

    inertias = positive_part(found.values)
    singular_values = xp.sqrt(as_row(inertias, plan.n_axes))
    short_standard = short.standard(found.vectors[..., : plan.n_axes])
    short_principal = short_standard * singular_values
    long_principal = long.project(short.masses, short_standard)
    if not short.selection.is_whole:  # Its supplementary points are projected from the long side.
        long_standard = long.analysed(long_principal) * inverse(singular_values)
        short_principal = xp.where(short.masses > 0, short_principal, short.project(long.masses, long_standard))
    short_principal, long_principal = short.nan_if_absent(short_principal), long.nan_if_absent(long_principal)
    principal = (long_principal, short_principal) if by_rows else (short_principal, long_principal)
    return Solution(inertias, found.vectors, principal, found.converged, found.n_iter)


class SideFigures(NamedTuple):
    """Figures of the points on one side. Each is (batch, points, 1)."""

    masses: Array
    totals: Array
    distances: Array  # squared, from the centroid


def describe(table: Table, squares: Table, sides: Sides) -> tuple[SideFigures, SideFigures]:
    """The columns and the rows, from the table and its squared cells."""

    def describe_side(
        side: WeightedProfiles, other: WeightedProfiles, squares_times: Callable[[Array], Array]
    ) -> SideFigures:
        totals = inverse(side.per_total)
        sums = totals if other.selection.is_whole else side.times(other.selection.analysed)
        sums_of_squares = squares_times(inverse(other.masses))
        distances = squared_distances(side.per_total, sums_of_squares, sums, total(other.masses))
        return SideFigures(side.masses, totals, side.nan_if_absent(distances))

    columns, rows = both_sides(table, sides)
    return describe_side(columns, rows, squares.transposed_times), describe_side(rows, columns, squares.times)


def project(
    table: Table, sides: Sides, masses: tuple[Array, Array], standard: tuple[Array, Array]
) -> tuple[Array, ...]:
    """Other tables on the axes of a fit with these masses and standard coordinates.

    Gives the inertia along each axis, which is the squared correlation of the two sides' standard
    coordinates, and the coordinates of the columns and of the rows.
    """
    columns, rows = both_sides(table, sides)
    column_masses, row_masses = masses
    column_standard, row_standard = standard
    column_points = columns.project(row_masses, row_standard)
    row_points = rows.project(column_masses, column_standard)
    covariance = total(rows.masses * row_standard * rows.project(columns.masses, column_standard))
    variances = total(columns.masses * column_standard**2) * total(rows.masses * row_standard**2)
    inertias = (covariance**2 * inverse(variances))[:, 0, :]
    return inertias, columns.nan_if_absent(column_points), rows.nan_if_absent(row_points)
