"""A Burt table as a covariance, a metric, and the residuals that the two make.

Let z be a respondent's row of the indicator matrix, f its mean and C its covariance. The Burt
table, in shares of the respondents, is P = C + ffᵀ. Each of Q active variables has a weight ω,
usually 1/Q, so the masses of the categories are ωf, and the metric is D = diag(f/ω). MCA decomposes
the standardised residuals S = D^-½ C D^-½ (Nenadić and Greenacre, 2007).

None of these matrices is stored: each method below multiplies a block of vectors by one of them.
"""

import math
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array, Table
from fastca.core.arithmetic import ROUNDING, inverse, outer, squared_distances, total
from fastca.core.problem import Selection


class BurtParts(NamedTuple):
    """A Burt table, and the blocks on its diagonal, in which a variable meets itself."""

    whole: Table
    diagonal: Table | None  # None if every variable is crisp, which leaves only the margins in them


class Layout(NamedTuple):
    """The roles of a Burt table's categories."""

    selection: Selection
    membership: Array  # (categories, variables): 1 where the category belongs to the variable
    weights: Array | None = None  # (categories, 1): the ω of each one's variable, if they are not all 1/Q


class Covariance:
    """The mean f and the covariance C = P - ffᵀ of the indicator matrix."""

    def __init__(self, parts: BurtParts, membership: Array) -> None:
        self.parts = parts
        self.membership = membership
        # Each respondent spreads one unit over each variable, so any variable gives the margins.
        first_variable = membership[None, :, :1]
        totals = parts.whole.times(first_variable)
        self.per_respondent = inverse(total(first_variable * totals))  # turns the table's cells into shares
        self.shares = totals * self.per_respondent

    def times(self, x: Array) -> Array:
        """Cx."""
        return self.joint_shares(x) - self.under_independence(x)

    def joint_shares(self, x: Array) -> Array:
        """Px."""
        return self.parts.whole.times(x) * self.per_respondent

    def under_independence(self, x: Array) -> Array:
        """ffᵀx."""
        return outer(self.shares, self.shares.mT @ x)

    def diagonal_blocks(self, x: Array) -> Array:
        """The diagonal blocks of P, times x."""
        if self.parts.diagonal is None:
            return self.shares * x
        return self.parts.diagonal.times(x) * self.per_respondent

    def within_variables(self, x: Array) -> Array:
        """The diagonal blocks of C, times x."""
        return self.diagonal_blocks(x) - self.shares * self.variable_totals(self.shares * x)

    def variable_totals(self, x: Array) -> Array:
        """For each category, the sum of x over its variable."""
        return variable_totals(self.membership, x)


def variable_totals(membership: Array, x: Array) -> Array:
    """The result is laid out by column, along which a few long vectors are scaled much more quickly."""
    xp, rows = array_namespace(x), x.mT
    of_variables = xp.reshape(rows, (-1, rows.shape[-1])) @ membership
    return xp.reshape(xp.take(of_variables, xp.argmax(membership, axis=1), axis=1), rows.shape).mT


def variable_weight(n_variables: int) -> float:
    """ω: the active variables share the mass equally."""
    return 1 / n_variables


def adjustment(n_variables: int) -> float:
    """Q/(Q - 1), which scales up what is left of a Burt table without its diagonal blocks."""
    return 1 / (1 - variable_weight(n_variables))


class Metric:
    """The chi-square metric D = diag(f/ω), over the categories that are analysed."""

    def __init__(self, shares: Array, layout: Layout, n_variables: int) -> None:
        xp, analysed = array_namespace(shares), layout.selection.analysed
        self.weight: Array = variable_weight(n_variables) if layout.weights is None else layout.weights
        self.adjustment = adjustment(n_variables)
        self.shares, self.per_share = shares, inverse(shares)
        self.analysed = xp.where(shares > 0, analysed, 0.0)
        self.masses = self.analysed * shares * self.weight
        self.scale = self.analysed * xp.sqrt(self.weight * self.per_share)  # D^-½

    def standard(self, vectors: Array) -> Array:
        """Standard coordinates: unit vectors, divided by the roots of the masses."""
        return vectors * self.scale / self.weight


class Burt:
    """What follows from a covariance and a metric together."""

    def __init__(self, table: BurtParts | Covariance, layout: Layout, n_variables: int) -> None:
        self.xp = array_namespace(layout.membership)
        self.covariance = table if isinstance(table, Covariance) else Covariance(table, layout.membership)
        self.shares = self.covariance.shares
        self.metric = Metric(self.shares, layout, n_variables)

    def residuals(self, x: Array) -> Array:
        """Sx. The eigenvalues of S are the inertias of the indicator matrix."""
        scale = self.metric.scale
        return scale * self.covariance.times(scale * x)

    def adjusted_residuals(self, x: Array) -> Array:
        """The residuals of the table with its diagonal blocks emptied: eigenvalues (λ - 1/Q) Q/(Q - 1)."""
        covariance, scale = self.covariance, self.metric.scale
        scaled = scale * x
        off_diagonal = covariance.joint_shares(scaled) - covariance.diagonal_blocks(scaled)
        return scale * (off_diagonal * self.metric.adjustment - covariance.under_independence(scaled))

    def between_residuals(self, x: Array) -> Array:
        """S with zeros for its diagonal blocks, times x."""
        scale = self.metric.scale
        scaled = scale * x
        return scale * (self.covariance.times(scaled) - self.covariance.within_variables(scaled))

    def mean_scores(self, standard: Array) -> Array:
        """For each category, the mean of its respondents' principal coordinates."""
        return self.covariance.times(standard * self.metric.weight) * self.metric.per_share

    def score_variances(self, vectors: Array) -> Array:
        """The variances of the respondents' principal coordinates along these unit vectors."""
        return total(vectors * self.residuals(vectors))

    def nan_if_absent(self, x: Array) -> Array:
        """A category that nobody chose has no position."""
        return self.xp.where(self.shares > 0, x, math.nan)

    def distances(self, squares: Table, over: Array) -> Array:
        """Squared distances of the table's rows from their centroid, over the categories that `over` gives a weight.

        `squares` is the table with each cell squared.
        """
        per_share = self.metric.per_share
        sums_of_squares = squares.times(over * per_share) * self.covariance.per_respondent**2
        sums = self.covariance.joint_shares(over)
        centroid = total(over * self.shares)
        return squared_distances(per_share, sums_of_squares, sums, centroid)

    def between_distances(self, squares: BurtParts, whole: Array) -> Array:
        """The part of `whole`, the `distances` over the analysed categories, outside a category's own variable."""
        covariance, analysed = self.covariance, self.metric.analysed
        per_share = self.metric.per_share
        if squares.diagonal is None:
            sums_of_squares = analysed * self.shares
        else:
            sums_of_squares = squares.diagonal.times(analysed * per_share) * covariance.per_respondent**2
        sums = covariance.diagonal_blocks(analysed)
        centroid = covariance.variable_totals(analysed * self.shares)
        within = squared_distances(per_share, sums_of_squares, sums, centroid) * self.metric.weight
        between = whole - within
        return self.xp.where(between > ROUNDING * whole, between, 0.0)

    def pair_inertias(self, squares: Table) -> Array:
        """The inertia of the two-way table of each pair of variables, as (batch, variables, variables)."""
        members = self.metric.analysed * self.covariance.membership
        return (members * self.shares).mT @ self.distances(squares, members)
