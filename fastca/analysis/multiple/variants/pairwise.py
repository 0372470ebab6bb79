"""Pairwise analysis: each two questions are related among those who answered both."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fastca.analysis.multiple.many_classes import Effects
from fastca.analysis.multiple.scores import CELLS_AT_ONCE, Scorer
from fastca.analysis.multiple.variants.ballots import Ballots
from fastca.analysis.multiple.variants.plain import Variant, no_permutation_test
from fastca.backends.answers import Answers
from fastca.backends.matrices import as_dense
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.core.pairwise import PairwiseMoments
from fastca.errors import InputError
from fastca.sample.spec import Spec

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel

_FEW_IN_COMMON = 100  # respondents, with whom a correlation has the standard error 0.1


class PairwiseScorer(Scorer):
    """A respondent is at the mean of the answers given, and one who gave none has NaN.

    Beside the scores, its table has each answer's weight. Then, `within` classes, it has for each active variable
    whether a category answers it, and what a class is expected to score on it.
    """

    def _table(self, model: "BurtModel", scores: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        self.answered = self.weights * self.is_known * model.decomposed.active[:, None]
        columns = [scores, self.answered]
        for name in self.spec.active if self.classes.size else ():
            of_variable = self.variable_of == self.position_of[name]
            expected = np.zeros_like(loadings)
            expected[self.classes] = self.effects[:, of_variable] @ loadings[of_variable]
            columns += [self.is_known * of_variable[:, None], expected]
        return np.hstack(columns)

    def from_table(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        step = max(1, CELLS_AT_ONCE // table.shape[1])
        pieces = (answers.rows(start, start + step) for start in range(0, answers.n_rows, step))
        return np.concatenate([self._mean_of_answers(self._gather(piece, table)) for piece in pieces])

    def _mean_of_answers(self, sums: np.ndarray) -> np.ndarray:
        scores, weight, by_question = np.hsplit(sums, [self.n_axes, self.n_axes + 1])
        by_question = by_question.reshape(len(sums), -1, 1 + self.n_axes)
        return (scores - np.einsum("iq,iqk->ik", by_question[..., 0], by_question[..., 1:])) * inverse(weight, np.nan)

    def placed(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        return np.nan_to_num(self.coordinates(chunk)), chunk.amounts_or_ones

    def row_for_missing(self, first_category: int) -> np.ndarray:
        return np.zeros(self.table.shape[1])

    def _residuals(self, indicator: Matrix) -> np.ndarray:
        z = as_dense(indicator)
        gave = z @ (self.is_known * np.eye(len(self.variables))[self.variable_of])
        residuals = (z - self.shares.T - z[:, self.classes] @ self.effects) * gave[:, self.variable_of]
        return residuals * inverse(z @ self.answered, np.nan)


@dataclass(frozen=True)
class Pairwise(Variant):
    key = word = "pairwise"
    moments = PairwiseMoments
    scorer = PairwiseScorer
    fills_diagonal_blocks = False

    @classmethod
    def asked_for(cls, spec: Spec) -> Self | None:
        return cls() if spec.missing == "pairwise" else None

    def who_counts(self, spec: Spec) -> Spec:
        return replace(spec, skips_missing_answers=True)

    def check(self, model: "BurtModel") -> None:
        names = [variable.name for variable in model.variables]
        is_shaping = np.isin(names, model.spec.shaping)
        never = (_answered_together(model) <= 0) & (is_shaping[:, None] | is_shaping)
        if never.diagonal().any():
            raise InputError(f"Nobody answered {names[never.diagonal().argmax()]!r}.", "Leave it out.")
        if never.any():
            first, second = (names[q] for q in np.argwhere(never)[0])
            raise InputError(
                f"Nobody answered both {first!r} and {second!r}, so missing='pairwise' cannot relate them.",
                "Leave one of them out.",
            )

    def notes(self, model: "BurtModel", effective_n: float) -> list[str]:
        """A pair of questions weighs the same however few answered both."""
        names = [variable.name for variable in model.variables]
        n = model.totals_in(model.burt_counts) @ model.membership[:, 0]
        together, is_shaping = _answered_together(model) * effective_n / n, np.isin(names, model.spec.shaping)
        is_thin = np.triu(together < min(_FEW_IN_COMMON, effective_n / 5), 1) & is_shaping[:, None] & is_shaping
        if not is_thin.any():
            return []
        first, second = np.unravel_index(np.where(is_thin, together, np.inf).argmin(), is_thin.shape)
        more = f", and {is_thin.sum() - 1:,} more pairs have few in common too" * bool(is_thin.sum() > 1)
        return [
            f"Only about {together[first, second]:.0f} respondents answered both {names[first]!r} and {names[second]!r}"
            f"{more}. A pairwise fit gives such a pair the weight of any other, so its noise can make an axis. Leave "
            "one of the two out."
        ]

    def effects(self, model: "BurtModel", names: list[str]) -> Effects:
        if not names:
            return super().effects(model, names)
        moments = model.moments_of_respondents()
        return Effects(np.concatenate(moments.classes), np.arange(model.variable_of.size), moments.effects[0])

    def ballots(self, model: "BurtModel", vectors: np.ndarray) -> Ballots:
        return Ballots(model, vectors)

    def response_rates(self, model: "BurtModel") -> np.ndarray:
        """As a harmonic mean over the active variables that any of its members answered."""
        questions = (model.membership * model.roles.is_answer)[
            :, [model.position_of[name] for name in model.spec.active]
        ]
        rates = (model.burt_counts @ questions) * inverse(model.totals_in(model.burt_counts))[:, None]
        return (rates > 0).sum(axis=1) * inverse(inverse(rates).sum(axis=1))

    def refusal(self, task: str) -> InputError | None:
        return no_permutation_test() if task == "permutation" else super().refusal(task)


def _answered_together(model: "BurtModel") -> np.ndarray:
    """The weight of those who answered each two variables."""
    answers = model.membership * model.roles.is_answer
    return answers.T @ (model.burt_counts @ answers)
