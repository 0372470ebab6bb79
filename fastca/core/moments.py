"""Other covariances in place of the indicator matrix's own.

A Burt table in shares is P = C + ffᵀ (see `burt`). Each step here replaces C, or f, and `table` adds ffᵀ back. That
gives a table with the usual margins, to which every method applies unchanged.

The replacement is for the active categories. The row of a supplementary category puts it at the mean of its own
members, whatever was analysed. So the table need not be symmetric where the two kinds meet.
"""

from copy import copy
from typing import Any, NamedTuple, Self

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse, total

_NO_VARIANCE = 1e-10  # an eigenvalue of a standardised covariance, whose largest is about 1


class CategoryRoles(NamedTuple):
    """Of the categories of a Burt table."""

    membership: Array  # (categories, variables)
    weights: Array  # (categories, 1): the ω of an active category's variable, and 0 for a supplementary one
    is_answer: Array  # (categories, 1): 0 for the missing levels of a pairwise analysis, and otherwise 1


Classes = tuple[Array, ...]  # for each of some variables, the positions of its categories


class Moments:
    """The mean and the covariance of the respondents' rows, from a batch of Burt tables.

    Each respondent has a level of every variable, if only the missing one.
    """

    classes: Classes = ()  # whose effect has been taken out
    effects: Array = None  # a row for each of those: how it moves the expected answers
    analysed: Array = None  # the covariance for the active categories, if it is not the respondents' own
    margins: Array = None  # and their f, if it is not the respondents' own

    def __init__(self, tables: Array, roles: CategoryRoles) -> None:
        self.xp, self.roles = array_namespace(tables), roles
        totals = totals_of(tables, roles)
        self.n = total(roles.membership[:, :1] * totals)
        self.shares = totals * inverse(self.n)
        self.covariance = tables * inverse(self.n) - self.shares * self.shares.mT

    def within(self, classes: Classes) -> Self:
        """Of the rows' residuals from their least-squares prediction by the classes."""
        positions = self.xp.concat(classes)
        with_all = rows_at(self.covariance, positions)
        effects = regression(with_all, self.shares, positions)
        return self._with(covariance=self.covariance - with_all.mT @ effects, effects=effects, classes=classes)

    def between(self, classes: Classes) -> Self:
        """With the covariance of those predictions to be analysed."""
        positions = self.xp.concat(classes)
        with_all = self._covariances_with(positions)
        return self._with(analysed=with_all.mT @ regression(with_all, self.shares, positions))

    def in_space_of(self, whole_totals: Array) -> Self:
        """With the frequencies of a whole sample, whose categories have these weights."""
        answers, membership = whole_totals * self.roles.is_answer, self.roles.membership
        return self._with(margins=answers * inverse(membership @ (membership.T @ answers)))

    def table(self) -> Array:
        """A Burt table with the total that the counted one had."""
        xp, is_active = self.xp, self.roles.weights > 0
        analysed = self.covariance if self.analysed is None else self.analysed
        shares = self.shares if self.margins is None else xp.where(is_active, self.margins, self.shares)
        return (xp.where(is_active, analysed, self._supplementary_rows()) + shares * shares.mT) * self.n

    def _covariances_with(self, positions: Array) -> Array:
        return rows_at(self.covariance, positions)

    def _supplementary_rows(self) -> Array:
        """For each category, its share times the mean of its members' centred rows. That is its row of covariances."""
        return self.covariance

    def _with(self, **changes: Any) -> Self:
        changed = copy(self)
        vars(changed).update(changes)
        return changed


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
