"""How the covariances of a pairwise fit with its scores change with the counted table, to first order.

Each pair of questions has a denominator of its own, so no sum over the rows gives those covariances exactly. With
q and r two questions, π the share who answered both, and means taken among those, an active category j of q has
Σᵣ (the mean of zⱼsᵣ - the mean of zⱼ × the mean of sᵣ), where sᵣ is the score on question r. A supplementary category
has its members' mean score on each question, less everyone's. See `core.pairwise`.
"""

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.backends.matrices import as_dense
from fastca.core.arithmetic import inverse


class PairwiseSlopes:
    def __init__(self, model: BurtModel, scoring: np.ndarray) -> None:
        counts, roles = as_dense(model.burt_counts), model.roles
        table = counts / (model.totals_in(counts) @ model.membership[:, 0])
        self.scoring, self.questions = scoring, [model.position_of[name] for name in model.spec.active]
        self.answers = (model.membership * roles.is_answer)[:, self.questions]  # (categories, questions)
        self.by_question = self.answers[:, :, None] * scoring[:, None, :]
        is_active = roles.weights > 0
        totals = model.totals_in(table)[:, None] * roles.is_answer
        shares = totals * inverse(model.membership @ (model.membership.T @ totals))

        # Each category's share and its sum of scores among those who answered each question; and each question's.
        members, scores = table @ self.answers, np.tensordot(table, self.by_question, 1)
        self.per_pair = inverse(self.answers.T @ members)
        self.mean_scores = np.tensordot(self.answers.T, scores, 1) * self.per_pair[..., None]

        per_pair, pair_means = self.answers @ self.per_pair, np.tensordot(self.answers, self.mean_scores, 1)
        self.margins = members * per_pair
        self.covariances = (scores - members[..., None] * pair_means) * per_pair[..., None]

        was_asked = (members > 0) * ~is_active
        question_weights = self.answers.T @ (roles.weights * shares)
        self.stand_ins = was_asked * inverse(was_asked @ question_weights)  # for questions that no member answered
        own_means = scores * inverse(members)[..., None]
        everyones = np.einsum("qqm->qm", self.mean_scores)
        of_others = np.einsum("jq,jqm->jm", self.stand_ins, own_means - everyones)
        self.stand_ins *= shares

        self.at_fit = np.where(is_active, self.covariances.sum(axis=1), of_others)
        weights = np.where(is_active, per_pair, self.stand_ins * inverse(members))
        self.cell_weights = weights @ self.answers.T
        self.centres = weights[..., None] * np.where(is_active[..., None], pair_means, own_means)

    def __call__(self, tables: np.ndarray) -> np.ndarray:
        """The derivative along each table, as a row that has the categories of each axis in turn."""
        members = tables @ self.answers
        slopes = (tables * self.cell_weights) @ self.scoring - (members.swapaxes(0, 1) @ self.centres).swapaxes(0, 1)

        # How each pair's share and mean scores move.
        pairs = self.answers.T @ members
        means = np.tensordot(members.mT, self.by_question, 1) - pairs[..., None] * self.mean_scores
        pairs, means = pairs * self.per_pair, means * self.per_pair[..., None]
        for q, is_answer in enumerate(self.answers.T):
            rows = np.flatnonzero(is_answer)
            slopes[:, rows] -= self.margins[rows] @ means[:, q] + np.tensordot(
                pairs[:, q], self.covariances[rows], (1, 1)
            )
        slopes -= self.stand_ins @ np.einsum("gqqm->gqm", means)
        return slopes.mT.reshape(len(tables), -1)
