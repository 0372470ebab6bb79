"""From thin tables to the covariances of the categories with a fit's scores.

A thin table has, for each category, sums over its members: of their weights, and of their weights times their scores
on the fit's few axes. With A the scoring vectors, that is the Burt table times A. So it gives CA exactly, for the
replicate's own covariance C. Each function here is the counterpart of one in `moments`, `pairwise` or `standardising`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core import standardising
from fastca.core.arithmetic import inverse, outer, total
from fastca.core.burt import variable_totals
from fastca.core.moments import CategoryRoles

_NO_VARIANCE = 1e-12  # of a combination of scores, each of which has a variance of at most 1
Sums = Mapping[str, Array]  # the blocks of a batch of thin tables, each as (batch, categories, columns)


class Thin(NamedTuple):
    """All that one step needs of a batch of analysed tables. Each is (batch, categories, 1 or axes)."""

    shares: Array  # f
    scoring: Array  # A
    with_all: Array  # CA
    with_own: Array | None  # the diagonal blocks of C, times A, for a method that leaves those out


class FittedClasses(NamedTuple):
    """Some classes, with their effects in the fit."""

    positions: Array
    effects: Array  # (classes, other categories)
    places: Array  # of each category among the others. That of a class is their number.
    scoring: Array  # of the residuals: A, less the classes' effects on the scores


class Poles(NamedTuple):
    """Of the measurements that Escofier's coding standardised."""

    partners: Array  # the opposite pole of each category, or else itself
    is_pole: Array  # (categories, 1)


class Fitted(NamedTuple):
    """What the thin tables were counted about."""

    scoring: Array  # (1, categories, axes)
    roles: CategoryRoles
    within: FittedClasses | None
    both: FittedClasses | None  # those of `within` and of `between`, if there are any of the latter
    pairwise: Array | None  # CA for the active categories, and the mean scores of the others
    poles: Poles | None


def covariances(sums: Sums, fitted: Fitted) -> Thin:
    roles = fitted.roles
    xp, totals = array_namespace(roles.weights), sums["totals"]
    is_active, per_person = roles.weights > 0, inverse(total(totals * roles.membership[:, :1]))
    shares, per_answer = (totals * per_person, per_person) if fitted.pairwise is None else _shares(totals, roles)

    with_own = _with_own_variable(sums, shares, per_answer, fitted) if "own" in sums else None
    if fitted.pairwise is not None:
        with_all = xp.where(is_active, 1.0, shares) * fitted.pairwise + sums["pairs"] * per_person
    elif fitted.within is None:
        with_all = _centred(sums["scores"] * per_person, shares, fitted.scoring)
    else:
        with_all, with_own = _of_residuals(sums, "within", per_person, shares, fitted.within)
    if fitted.both is not None:  # What lies between the classes is what their residuals lack.
        left_of_all, left_of_own = _of_residuals(sums, "both", per_person, shares, fitted.both)
        with_all = xp.where(is_active, with_all - left_of_all, with_all)
        with_own = None if with_own is None else with_own - left_of_own

    if "outsiders" in sums:
        totals = totals + sums["outsiders"]
        shares = xp.where(is_active, _shares(totals, roles)[0], shares)
    thin = Thin(shares, fitted.scoring, with_all, with_own)
    if fitted.poles is None:
        return thin
    return _standardised(thin, totals, _with_crisp(totals, sums.get("whole squares", sums["squares"])), fitted.poles)


def _shares(totals: Array, roles: CategoryRoles) -> tuple[Array, Array]:
    """Among those who answered each variable, and one over the weight of those."""
    answers = totals * roles.is_answer
    per_answer = inverse(variable_totals(roles.membership, answers))
    return answers * per_answer, per_answer


def _centred(mean_products: Array, shares: Array, scoring: Array) -> Array:
    return mean_products - outer(shares, shares.mT @ scoring)


def _with_crisp(of_crisp: Array, of_fuzzy: Array) -> Array:
    """The first has a row for every category, and the second replaces its last ones."""
    n_crisp = of_crisp.shape[-2] - of_fuzzy.shape[-2]
    return array_namespace(of_crisp).concat([of_crisp[:, :n_crisp, :].mT, of_fuzzy.mT], axis=-1).mT


def _with_own_variable(sums: Sums, shares: Array, per_answer: Array, fitted: Fitted) -> Array:
    """A crisp variable's own block holds only its margins."""
    xp, products = array_namespace(shares), shares * fitted.scoring
    own = products
    if n_fuzzy := sums["own"].shape[-2]:
        own = _with_crisp(products, sums["own"] * xp.broadcast_to(per_answer, shares.shape)[:, -n_fuzzy:, :])
    return own - shares * variable_totals(fitted.roles.membership, products)


def _of_residuals(
    sums: Sums, name: str, per_person: Array, shares: Array, classes: FittedClasses
) -> tuple[Array, Array | None]:
    """The rows were scored by their residuals from the fit's classes, whose means have since moved a little."""
    xp, scoring = array_namespace(shares), classes.scoring
    with_all = _centred(sums[f"scores {name}"] * per_person, shares, scoring)
    moved = xp.take(with_all, classes.positions, axis=-2)

    # Centring the classes again takes this much of the scores' covariance. It is of the second order, but with many
    # classes it is the bias of a refit. Each category's covariances shrink by the same factor.
    lost = moved.mT @ (moved * inverse(xp.take(shares, classes.positions, axis=-2)))
    variances, directions = xp.linalg.eigh(scoring.mT @ with_all)
    per_variance = inverse(xp.where(variances > _NO_VARIANCE, variances, 0.0))
    shrinking = directions @ (per_variance[..., None] * (directions.mT @ lost))

    def of_all_categories(of_others: Array) -> Array:
        return xp.take(xp.concat([of_others, xp.zeros_like(of_others[:, :1, :])], axis=-2), classes.places, axis=-2)

    is_other = xp.astype(classes.places < classes.effects.shape[1], shares.dtype)[:, None]
    with_all = with_all * is_other - of_all_categories((moved.mT @ classes.effects).mT)
    with_own = of_all_categories(sums[f"own {name}"] * per_person) if f"own {name}" in sums else None
    return with_all - with_all @ shrinking, None if with_own is None else with_own - with_own @ shrinking


def _standardised(thin: Thin, totals: Array, squares: Array, poles: Poles) -> Thin:
    """The new poles are T times the old, so their covariance is TCTᵀ. Times the scoring T⁻ᵀA, that is T times CA."""
    xp = array_namespace(totals)

    def of_partner(values: Array) -> Array:
        return xp.take(values, poles.partners, axis=-2)

    own, other = standardising.from_products(squares, totals - squares, of_partner(squares))
    own, other = xp.where(poles.is_pole, own, 1.0), xp.where(poles.is_pole, other, 0.0)

    def recombined(values: Array) -> Array:
        return own * values + other * of_partner(values)

    per_determinant = inverse(own * of_partner(own) - other * of_partner(other))
    scoring = (of_partner(own) * thin.scoring - of_partner(other) * of_partner(thin.scoring)) * per_determinant
    with_own = None if thin.with_own is None else recombined(thin.with_own)
    return Thin(recombined(thin.shares), scoring, recombined(thin.with_all), with_own)
