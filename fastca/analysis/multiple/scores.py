"""Respondents' coordinates: the mean of the standard coordinates of the categories they chose."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.many_classes import Effects
from fastca.analysis.points import Points, make_points
from fastca.backends import matrices
from fastca.backends.answers import Answers
from fastca.backends.placement import Placement
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.execution.cluster import own_backend
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel

CELLS_AT_ONCE = 1 << 22  # of a dense matrix with a row for each respondent


class Scorer:
    """Places respondents on the axes that have these unit vectors. It can be pickled for a pass on a cluster."""

    def __init__(self, model: "BurtModel", vectors: np.ndarray, placement: Placement) -> None:
        self.variables, self.spec, self.placement = model.variables, model.spec, placement
        self.variable_of, self.position_of = model.variable_of, model.position_of
        metric, covariance = model.burt().metric, model.covariance_of_respondents()
        self.masses, self.weights, self.shares = metric.masses[0], model.category_weights[:, None], covariance.shares[0]
        self.is_known = metric.shares[0] > 0
        self.n_axes, self.is_plain = vectors.shape[1], not model.variants
        loadings = model.loadings(vectors)[0]
        self.classes, self.others, self.effects = model.effects_of_classes()
        # Each variable is centred, which matters in a subset alone. Then the average profile scores 0,
        # and a level outside the subset scores minus the variable's mean.
        self.outside = -covariance.variable_totals(self.shares * loadings)
        self.table = self._table(model, (loadings + self.outside) * self.is_known, loadings)

    def _table(self, model: "BurtModel", scores: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        """A row for each category. Here a respondent's coordinates are the sum of their categories' rows."""
        if self.classes.size == 0:
            return scores
        expected = np.zeros_like(loadings)
        expected[self.classes] = self.effects @ loadings[self.others]
        means = model.membership @ (model.membership.T @ (self.shares * expected))
        return scores - (expected - means) * self.is_known

    def row_for_missing(self, first_category: int) -> np.ndarray:
        """Of the table, for a missing answer to a variable that had none, where those are not analysed."""
        return self.outside[first_category]

    def _gather(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        """For each row, the sum of its categories' rows in the table."""
        backend = own_backend(self.placement)
        with backend.scope():
            return backend.get(backend.gather(backend.put_answers(answers), backend.put(table)))

    def from_table(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        """The coordinates of rows with any levels, given the row of `self.table` for each."""
        return self._gather(answers, table)

    def coordinates(self, chunk: Chunk) -> np.ndarray:
        """Of rows that have the fit's own variables and levels."""
        return self.from_table(chunk.answers, self.table)

    def placed(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and the weights, both zero for a row that has no place."""
        return self.coordinates(chunk), chunk.amounts_or_ones

    def squared_distances(self, chunk: Chunk) -> np.ndarray:
        """From the centroid, in the indicator matrix: Σ (ωz - c)²/c, for masses c and a variable's weight ω."""
        answers, metric = chunk.answers, inverse(self.masses) * self.weights**2
        if not self.is_plain:
            pieces = chunk.split(max(1, CELLS_AT_ONCE // self.others.size))
            indicators = (piece.answers.sparse_indicator() for piece in pieces)
            return np.concatenate([self._residuals(z) ** 2 @ metric[self.others, 0] for z in indicators])
        squares = answers if answers.fuzzy is None else replace(answers, fuzzy=matrices.squared(answers.fuzzy))
        sums = self._gather(answers, (self.masses > 0) * self.weights)
        return np.maximum((self._gather(squares, metric) - 2 * sums)[:, 0] + self.masses.sum(), 0)

    def _residuals(self, indicator: Matrix) -> np.ndarray:
        return Effects(self.classes, self.others, self.effects).residuals(indicator, self.shares[:, 0])


class _Places(NamedTuple):
    """Of some respondents."""

    principal: np.ndarray
    squared_distances: np.ndarray
    amounts: np.ndarray
    positions: np.ndarray  # in the input


@dataclass(frozen=True)
class _PlaceRespondents(Pass[Chunk, list[_Places]]):
    scorer: Scorer

    def of_part(self, part: Chunk) -> list[_Places]:
        if (part := part.without_outsiders()).n_rows == 0:
            return []
        coordinates, distances = self.scorer.coordinates(part), self.scorer.squared_distances(part)
        return [_Places(coordinates, distances, part.amounts_or_ones, part.input_rows)]


def respondent_points(sample: Sample, scorer: Scorer, nested: bool) -> Points:
    principal, distances, amounts, positions = map(
        np.concatenate, zip(*sample.run(_PlaceRespondents(scorer)), strict=True)
    )
    amounts[np.isnan(distances)] = 0
    masses = amounts / amounts.sum()
    deviations = np.sqrt(masses @ np.nan_to_num(principal) ** 2)
    index = sample.index_at(positions)
    supplementary = np.zeros(len(positions), bool)
    return make_points(np.asarray(index), supplementary, masses, distances, principal, deviations, nested, index)


class _InputRows(Pass[Chunk, list[np.ndarray]]):
    def of_part(self, part: Chunk) -> list[np.ndarray]:
        return [part.without_outsiders().input_rows]


def respondent_index(sample: Sample) -> Any:
    """The index that `respondent_points` gives, without their coordinates."""
    return sample.index_at(np.concatenate(sample.run(_InputRows())))
