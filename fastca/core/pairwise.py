"""The moments of an indicator matrix whose questions were not all answered by everyone.

A share is of those who answered the question, and a covariance of those who answered both. A group of respondents
has, on each question, the profile of its members who answered it. So how often it was asked does not move it.
"""

from typing import Self

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse, total
from fastca.core.moments import CategoryRoles, Classes, Moments, regression, rows_at, totals_of

_ALL_OR_NONE = 1e-12  # The variance of a response rate below this is rounding error.


class PairwiseMoments(Moments):
    """A matrix of `groups` has a row for each group of respondents, with its weight in each category."""

    def __init__(self, tables: Array, roles: CategoryRoles) -> None:
        self.xp, self.tables, self.roles = array_namespace(tables), tables, roles
        membership = roles.membership
        self.n = total(membership[:, :1] * totals_of(tables, roles))

        # Each block of the table is divided by the weight of those who answered both of its variables.
        answers = tables * (roles.is_answer * roles.is_answer.T)
        with_variable = answers @ membership
        pairs = membership.T @ with_variable
        per_respondent = membership @ inverse(pairs)
        margins = with_variable * per_respondent  # of each category, among those who answered each variable too
        in_blocks = margins @ membership.T
        self.answered_both = pairs * inverse(self.n)  # (batch, variables, variables), as shares of everyone
        self.shares = self.xp.sum(margins * membership, axis=-1, keepdims=True)
        self.covariance = answers * (per_respondent @ membership.T) - in_blocks * in_blocks.mT

    def within(self, classes: Classes) -> Self:
        """Each pair's covariance loses the part that lies between the classes, among those who answered both."""
        positions, membership = self.xp.concat(classes), self.roles.membership
        rows, shares = rows_at(self.tables, positions), rows_at(self.shares, positions)
        profiles, rates = self._profiles(rows), self.response_rates(rows)
        with_all = self._covariances_of_classes(positions, profiles)
        coefficients = regression(with_all, self.shares, positions)
        effects = self._centred(coefficients, shares * rates, positions)

        both = BothAnswered(rates, shares / len(classes), membership @ self.answered_both @ membership.T)
        means = len(classes) * both.mean_product(effects, 1.0)
        products = len(classes) * both.mean_product(self._centred(profiles, shares * rates, positions), effects)
        of_active, is_active = (products + products.mT) / 2 - means * means.mT, self.roles.weights > 0
        between_classes = self.xp.where(is_active & is_active.T, of_active, with_all.mT @ coefficients)
        return self._with(covariance=self.covariance - between_classes, effects=effects, classes=classes)

    def response_rates(self, groups: Array) -> Array:
        """For each group and category, the share of the group that answered the category's variable."""
        return self._n_answering(groups) * inverse(totals_of(groups, self.roles))

    def mean_rows(self, groups: Array) -> Array:
        """The mean of each group's centred rows.

        As a respondent's do, the questions that it answered make up for those that none of its members did.
        """
        return self._residual_profiles(groups) * inverse(self.weight_answered(groups))

    def weight_answered(self, groups: Array) -> Array:
        """For each group, the sum of ω over the active variables that any of its members answered."""
        was_asked = self.xp.astype(self._n_answering(groups) > 0, groups.dtype)
        return was_asked @ (self.roles.weights * self.shares)

    def _covariances_with(self, positions: Array) -> Array:
        return self._covariances_of_classes(positions, self._residual_profiles(rows_at(self.tables, positions)))

    def _supplementary_rows(self) -> Array:
        return self.xp.where(self.roles.weights.T > 0, self.shares * self.mean_rows(self.tables), self.covariance)

    def _n_answering(self, groups: Array) -> Array:
        return groups @ (self.roles.is_answer * self.roles.membership) @ self.roles.membership.T

    def _profiles(self, groups: Array) -> Array:
        """Each group's profile on each question less everyone's, or zeros if none of its members answered."""
        n_answering = self._n_answering(groups)
        profiles = groups * self.roles.is_answer.T * inverse(n_answering)
        return self.xp.where(n_answering > 0, profiles - self.shares.mT, 0.0)

    def _residual_profiles(self, groups: Array) -> Array:
        """Less the effects of the classes of `within`, as those are mixed among the members who answered."""
        profiles, start = self._profiles(groups), 0
        for positions in self.classes:
            effects = self.effects[:, start : start + positions.shape[0], :]
            rates = self.response_rates(rows_at(self.tables, positions))
            in_classes = self.xp.take(groups, positions, axis=-1)
            profiles = profiles - (in_classes @ (rates * effects)) * inverse(in_classes @ rates)
            start += positions.shape[0]
        return self.xp.where(self._n_answering(groups) > 0, profiles, 0.0)

    def _centred(self, values: Array, weights: Array, positions: Array) -> Array:
        """A row for each class at these positions, less the weighted mean over the classes of its variable."""
        membership = rows_at(self.roles.membership, positions)
        means = (membership.T @ (weights * values)) * inverse(membership.T @ weights)
        return self.xp.where(weights > 0, values - membership @ means, 0.0)

    def _covariances_of_classes(self, positions: Array, profiles: Array) -> Array:
        """With all the categories. Those with the active ones are what the classes' profiles imply."""
        shares = rows_at(self.shares, positions)
        was_asked = self._n_answering(rows_at(self.tables, positions)) > 0
        implied = shares * self._centred(profiles, self.xp.where(was_asked, shares, 0.0), positions)
        return self.xp.where(self.roles.weights.T > 0, implied, rows_at(self.covariance, positions))


class BothAnswered:
    """The share of each class that answered both of two questions, which a Burt table does not hold.

    It is taken to be r₁r₂ + ρs₁s₂, from the class's response rates r and their standard deviations s. The correlation
    ρ between answering the two is the same in all classes, and is chosen to give the known share of everyone. That is
    exact if a class answered either question wholly or not at all, or if the classes that did not had the same ballots.
    """

    def __init__(self, rates: Array, shares: Array, overall: Array) -> None:
        """`rates` are (classes, questions), and the classes' `shares` add up to 1."""
        xp, variances = array_namespace(rates), rates * (1 - rates)
        self.rates, self.shares = rates, shares
        self.deviations = xp.sqrt(xp.where(variances > _ALL_OR_NONE, variances, 0.0))
        if_unrelated, most_added = rates.mT @ (shares * rates), self.deviations.mT @ (shares * self.deviations)
        self.correlation = xp.clip((overall - if_unrelated) * inverse(most_added), -1.0, 1.0)
        self.overall = if_unrelated + self.correlation * most_added

    def of_classes(self) -> Array:
        """The shares themselves, as (classes, questions, questions), for one table."""
        rates, deviations = self.rates[:, :, None], self.deviations[:, :, None]
        return rates * rates.mT + self.correlation * deviations * deviations.mT

    def mean_product(self, first: Array, second: Array) -> Array:
        """For each two questions, among those who answered both: the mean product of their class's two values."""
        if_unrelated = (first * self.rates).mT @ (self.shares * second * self.rates)
        most_added = (first * self.deviations).mT @ (self.shares * second * self.deviations)
        return (if_unrelated + self.correlation * most_added) * inverse(self.overall)
