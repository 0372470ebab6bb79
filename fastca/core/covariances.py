"""Other covariances in place of the indicator matrix's own.

A Burt table in shares is P = C + ffᵀ (see `burt`). Each analysis here replaces C, or f, and adds ffᵀ back. That
gives a table with the usual margins, to which every method applies unchanged.
"""

from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse, total

_NO_VARIANCE = 1e-10  # an eigenvalue of a standardised covariance, whose largest is about 1


class Substitution(NamedTuple):
    """What is replaced. None leaves a step out."""

    membership: Array  # (categories, variables)
    answered: Array | None  # (categories, 1): 0 for the missing levels, which pairwise covariances leave out
    within: Array | None  # the positions of the categories whose effect is taken out
    between: Array | None  # and of those whose effect alone is kept
    shares: Array | None  # (categories, 1): the whole sample's f, in a class-specific analysis


def substituted(tables: Array, substitution: Substitution) -> Array:
    """A batch of Burt tables with another covariance, each with the total that it had."""
    covariance, shares, n = moments(tables, substitution)
    if substitution.within is not None:
        covariance = covariance - explained(covariance, shares, substitution.within)
    if substitution.between is not None:
        covariance = explained(covariance, shares, substitution.between)
    if substitution.shares is not None:
        shares = substitution.shares
    return (covariance + shares * shares.mT) * n


def moments(tables: Array, substitution: Substitution) -> tuple[Array, Array, Array]:
    """C, f and the total weight."""
    membership, answered = substitution.membership, substitution.answered
    totals = tables @ membership[:, :1]
    n = total(membership[:, :1] * totals)
    if answered is None:
        shares = totals * inverse(n)
        return tables * inverse(n) - shares * shares.mT, shares, n
    # Each block of the table is divided by the weight of those who answered both of its variables.
    tables = tables * (answered * answered.T)
    with_variable = tables @ membership
    per_respondent = membership @ inverse(membership.T @ with_variable)
    margins = (with_variable * per_respondent) @ membership.T  # of each category, within each block
    covariance = tables * (per_respondent @ membership.T) - margins * margins.mT
    in_own_block = array_namespace(tables).sum(with_variable * per_respondent * membership, axis=-1, keepdims=True)
    return covariance, in_own_block, n


def regression(covariance: Array, shares: Array, positions: Array) -> Array:
    """The coefficients C_hh⁺ C_hz of all the categories z on the categories h at these positions."""
    xp = array_namespace(covariance)
    scale = xp.sqrt(inverse(xp.take(shares, positions, axis=-2)))
    with_all = scale * xp.take(covariance, positions, axis=-2)
    values, vectors = xp.linalg.eigh(xp.take(with_all, positions, axis=-1) * scale.mT)
    inverses = inverse(xp.where(values > _NO_VARIANCE, values, 0.0))
    return scale * (vectors @ (inverses[..., None] * (vectors.mT @ with_all)))


def explained(covariance: Array, shares: Array, positions: Array) -> Array:
    """The covariance of the fitted values in that regression."""
    return array_namespace(covariance).take(covariance, positions, axis=-1) @ regression(covariance, shares, positions)
