"""The mean coordinates of groups in a pairwise fit, and how much less precise their ballots make them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastca.core.arithmetic import inverse
from fastca.core.moments import totals_of
from fastca.core.pairwise import BothAnswered, PairwiseMoments

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel


class _Groups(NamedTuple):
    shares: np.ndarray  # (groups,): of everyone
    coefficients: np.ndarray  # (groups, questions): of an answer's score in its group's mean, times the group's size
    both: np.ndarray  # (groups, questions, questions): the share of the group that answered each two


class Ballots:
    """Its methods take groups that part all the respondents: a row for each, with its weight in each category."""

    def __init__(self, model: "BurtModel", vectors: np.ndarray) -> None:
        moments = model.moments_of_respondents()
        assert isinstance(moments, PairwiseMoments)
        self.moments, self.loadings = moments, model.loadings(vectors)[0]
        questions = [model.position_of[name] for name in model.spec.active]
        self.firsts = np.searchsorted(model.variable_of, questions)  # a category of each
        self.answered_both = moments.answered_both[0][np.ix_(questions, questions)]
        # Of the questions' scores along each axis, as (axes, questions, questions). They add up to the axis's variance.
        by_question = self.loadings.T[:, :, None] * model.membership[:, questions]
        self.covariances = by_question.mT @ moments.covariance[0] @ by_question
        self.variances = self.covariances.sum(axis=(1, 2))

    def means(self, groups: np.ndarray) -> np.ndarray:
        """Their principal coordinates, as respondents have them."""
        return self.moments.mean_rows(groups[None])[0] @ self.loadings

    def variances_of_means(self, groups: np.ndarray) -> np.ndarray:
        """Each times the size of its group. With no answer missing, it would be the variance along the axis."""
        _, coefficients, both = self._described(groups)
        return self._variances(coefficients, both)

    def inflation_from_centre(self, groups: np.ndarray) -> np.ndarray:
        """The variance of each group's mean less everyone's, over what it would be with no answer missing."""
        shares, coefficients, both = self._described(groups)
        of_centre = (coefficients > 0) * inverse(self.answered_both.diagonal()) * self._per_weight(groups)
        of_members = coefficients * inverse(shares)[:, None] - of_centre
        both_inside = both * shares[:, None, None]
        variances = self._variances(of_members, both_inside)
        variances += self._variances(of_centre, self.answered_both - both_inside)
        return variances * inverse((inverse(shares) - 1)[:, None] * self.variances)

    def _per_weight(self, groups: np.ndarray) -> np.ndarray:
        return inverse(self.moments.weight_answered(groups[None])[0])

    def _described(self, groups: np.ndarray) -> _Groups:
        totals = totals_of(groups, self.moments.roles)
        rates = self.moments.response_rates(groups[None])[0][:, self.firsts]
        both = BothAnswered(rates, totals / totals.sum(), self.answered_both).of_classes()
        return _Groups(totals[:, 0] / totals.sum(), inverse(rates) * self._per_weight(groups), both)

    def _variances(self, coefficients: np.ndarray, both: np.ndarray) -> np.ndarray:
        return np.tensordot(
            coefficients[:, :, None] * both * coefficients[:, None, :], self.covariances, ((1, 2), (1, 2))
        )
