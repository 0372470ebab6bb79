"""The mean and the covariance of the rows of an indicator matrix, from a batch of Burt tables.

With `within`, each row is first replaced by its residual from the least-squares prediction by those variables.
"""

from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse, total

_NO_VARIANCE = 1e-10  # an eigenvalue of a standardised covariance, whose largest is about 1


class CategoryRoles(NamedTuple):
    """Of the categories of a Burt table."""

    membership: Array  # (categories, variables)
    weights: Array  # (categories, 1): the ω of an active category's variable, and 0 for a supplementary one
    is_answer: Array  # (categories, 1): 0 for the missing levels of a pairwise analysis, and otherwise 1
    within: tuple[Array, ...]  # for each variable whose effect is taken out, the positions of its categories


class Moments:
    """Of respondents who each have a level of every variable, if only the missing one."""

    def __init__(self, tables: Array, roles: CategoryRoles) -> None:
        self.xp, self.roles = array_namespace(tables), roles
        totals = totals_of(tables, roles)
        self.n = total(roles.membership[:, :1] * totals)
        self.shares = totals * inverse(self.n)
        self.covariance = tables * inverse(self.n) - self.shares * self.shares.mT
        self.effects: Array = None  # a row for each category of `within`: how it moves the expected answers
        if roles.within:
            positions = self.xp.concat(roles.within)
            with_all = rows_at(self.covariance, positions)
            self.effects = regression(with_all, self.shares, positions)
            self.covariance = self.covariance - with_all.mT @ self.effects

    def explained_by(self, positions: Array) -> Array:
        """The covariance of the rows' least-squares predictions from the categories at these positions."""
        with_all = rows_at(self.covariance, positions)
        return with_all.mT @ regression(with_all, self.shares, positions)

    def supplementary_rows(self) -> Array:
        """For each category, its share times the mean of its members' centred rows. That is its row of covariances."""
        return self.covariance


def totals_of(tables: Array, roles: CategoryRoles) -> Array:
    """The weight behind each row. Each respondent spreads one unit over each variable, so any variable gives it."""
    return tables @ roles.membership[:, :1]


def rows_at(matrices: Array, positions: Array) -> Array:
    return array_namespace(matrices).take(matrices, positions, axis=-2)


def regression(with_all: Array, shares: Array, positions: Array) -> Array:
    """The coefficients C_hh⁺ C_hz of all the categories z on the categories h at these positions, from C_hz."""
    xp = array_namespace(with_all)
    scale = xp.sqrt(inverse(rows_at(shares, positions)))
    values, vectors = xp.linalg.eigh(scale * xp.take(with_all, positions, axis=-1) * scale.mT)
    inverses = inverse(xp.where(values > _NO_VARIANCE, values, 0.0))
    return scale * (vectors @ (inverses[..., None] * (vectors.mT @ (scale * with_all))))
