"""A Burt table and its residuals.

With p the share of respondents in each category and P the share in each pair of categories, the
masses of Q active variables are p/Q, and the standardised residuals are S = (P - ppᵀ)/(Q√(ppᵀ)).
The residuals are never stored: each method below multiplies a block of vectors by some of them.
"""

import math
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Table
from fastca.core.common import Selection, inverse, squared_distances, total


class Blocks(NamedTuple):
    whole: Table
    own: Table | None  # the diagonal blocks; None if every variable is crisp, which makes them diagonal


class Layout(NamedTuple):
    selection: Selection
    membership: Array  # (categories, variables): 1 where the category belongs to the variable


class Burt:
    def __init__(self, blocks: Blocks, layout: Layout, n_variables: int) -> None:
        self.xp = xp = array_namespace(layout.membership)
        self.blocks = blocks
        self.membership = layout.membership
        self.n_variables = n_variables
        # Each respondent spreads one unit over each variable, so any variable gives the margins.
        first = layout.membership[None, :, :1]
        totals = blocks.whole.times(first)
        self.unit = inverse(total(first * totals))
        self.shares = totals * self.unit
        self.analysed = xp.where(self.shares > 0, layout.selection.analysed, 0.0)
        self.masses = self.analysed * self.shares / n_variables
        self.scale = self.analysed * xp.sqrt(inverse(self.shares))

    def joint(self, x: Array) -> Array:
        """Px."""
        return self.blocks.whole.times(x) * self.unit

    def own(self, x: Array) -> Array:
        """The diagonal blocks of P, times x."""
        return self.shares * x if self.blocks.own is None else self.blocks.own.times(x) * self.unit

    def expected(self, x: Array) -> Array:
        """ppᵀx."""
        return self.shares @ (self.shares.mT @ x)

    def variable_totals(self, x: Array) -> Array:
        """For each category, the sum of x over its variable."""
        return self.membership @ (self.membership.T @ x)

    def residuals(self, x: Array) -> Array:
        """Sx. The eigenvalues of S are the inertias of the indicator matrix."""
        x = self.scale * x
        return self.scale * (self.joint(x) - self.expected(x)) / self.n_variables

    def adjusted_residuals(self, x: Array) -> Array:
        """The residuals of the table with its diagonal blocks emptied: eigenvalues (λ - 1/Q) Q/(Q - 1)."""
        x, q = self.scale * x, self.n_variables
        return self.scale * ((self.joint(x) - self.own(x)) / (q - 1) - self.expected(x) / q)

    def between_residuals(self, x: Array) -> Array:
        """S with zeros for its diagonal blocks."""
        x = self.scale * x
        own = self.own(x) - self.shares * self.variable_totals(self.shares * x)
        return self.scale * (self.joint(x) - self.expected(x) - own) / self.n_variables

    def standard(self, vectors: Array) -> Array:
        return vectors * self.scale * math.sqrt(self.n_variables)

    def mean_scores(self, standard: Array) -> Array:
        """For each category, the mean of its respondents' principal coordinates."""
        return (self.joint(standard) - self.expected(standard)) * inverse(self.shares) / self.n_variables

    def score_variances(self, vectors: Array) -> Array:
        """Of the respondents' principal coordinates along these unit vectors."""
        return total(vectors * self.residuals(vectors))

    def present(self, x: Array) -> Array:
        return self.xp.where(self.shares > 0, x, math.nan)

    def distances(self, squares: Table, over: Array) -> Array:
        """Squared distances of the table's rows from their centroid, over the categories that `over` marks."""
        weighted = squares.times(over * inverse(self.shares)) * self.unit**2
        centroid = total(over * self.shares)
        return squared_distances(inverse(self.shares), weighted, self.joint(over), centroid) / self.n_variables

    def between_distances(self, squares: Blocks, whole: Array) -> Array:
        """The part of `whole`, the `distances` over the analysed categories, outside a category's own variable."""
        metric = self.scale**2
        weighted = self.shares**2 * metric if squares.own is None else squares.own.times(metric) * self.unit**2
        centroid = self.variable_totals(self.analysed * self.shares)
        own = squared_distances(inverse(self.shares), weighted, self.own(self.analysed), centroid) / self.n_variables
        return self.xp.where(whole - own > 1e-14 * whole, whole - own, 0.0)

    def pair_inertias(self, squares: Table) -> Array:
        """(batch, variables, variables): the inertia of each two-way table."""
        members = self.analysed * self.membership
        return (members * self.shares).mT @ self.distances(squares, members) * self.n_variables
