"""Other covariances in place of the indicator matrix's own.

A Burt table in shares is P = C + ffᵀ (see `burt`). Each analysis here replaces C, or f, and adds ffᵀ back. That
gives a table with the usual margins, to which every method applies unchanged.

The replacement is for the active categories. The row of a supplementary category puts it at the mean of its own
members, whatever was analysed. So the table need not be symmetric where the two kinds meet.
"""

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse
from fastca.core.moments import CategoryRoles, Moments


def substituted(
    tables: Array, roles: CategoryRoles, between: Array | None, whole_totals: Array | None, *, kind: type[Moments]
) -> Array:
    """A batch of Burt tables with another covariance, each with the total that it had.

    `between` has the positions of the categories whose effect alone is kept. `whole_totals` are the weights of the
    categories in the whole sample, for a class-specific analysis.
    """
    moments = kind(tables, roles)
    xp, is_active, shares = moments.xp, roles.weights > 0, moments.shares
    analysed = moments.covariance if between is None else moments.explained_by(between)
    covariance = xp.where(is_active, analysed, moments.supplementary_rows())
    if whole_totals is not None:
        answers = whole_totals * roles.is_answer
        shares = xp.where(is_active, answers * inverse(roles.membership @ (roles.membership.T @ answers)), shares)
    return (covariance + shares * shares.mT) * moments.n
