"""Respondents' coordinates: the mean of the standard coordinates of the categories they chose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.points import Points, make_points
from fastca.backends import matrices
from fastca.backends.answers import Answers
from fastca.backends.placement import Placement
from fastca.coding.chunks import Chunk, complete_rows
from fastca.coding.variables import encode_answers
from fastca.core.arithmetic import inverse
from fastca.errors import check_choice
from fastca.execution.partitions import Input
from fastca.execution.passes import Pass
from fastca.readers.columns import Batch
from fastca.readers.inputs import as_source
from fastca.readers.spelling import MISSING
from fastca.sample.respondents import Sample
from fastca.sample.roles import Roles


class Scorer:
    """Places respondents on the axes that have these unit vectors. It can be pickled for a pass on a cluster."""

    def __init__(self, model: BurtModel, vectors: np.ndarray, placement: Placement) -> None:
        self.variables, self.coding, self.placement = model.variables, model.coding, placement
        self.variable_of, self.position_of = model.variable_of, model.position_of
        burt = model.burt()
        shares, self.masses, self.weight = burt.shares[0], burt.metric.masses[0], burt.metric.weight
        weighted = burt.metric.standard(vectors)[0] * self.weight
        # Each variable is centred, which matters in a subset alone. Then the average profile scores 0,
        # and a level outside the subset scores minus the variable's mean.
        self.outside = -burt.covariance.variable_totals(shares * weighted)
        self.scores = (weighted + self.outside) * (shares > 0)

    def _gather(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        """For each row, the sum of its categories' rows in the table."""
        backend = self.placement.backend()
        with backend.scope():
            return backend.get(backend.gather(backend.put_answers(answers), backend.put(table)))

    def coordinates(self, chunk: Chunk) -> np.ndarray:
        """Of rows that have the fit's own variables and levels."""
        return self._gather(chunk.answers, self.scores)

    def squared_distances(self, chunk: Chunk) -> np.ndarray:
        """From the centroid, in the indicator matrix: Σ (ωz - c)²/c, for masses c and a variable's weight ω."""
        answers = chunk.answers
        squares = answers if answers.fuzzy is None else replace(answers, fuzzy=matrices.squared(answers.fuzzy))
        sums_of_squares = self._gather(squares, inverse(self.masses) * self.weight**2)
        sums = self._gather(answers, (self.masses > 0) * self.weight)
        return np.maximum((sums_of_squares - 2 * sums)[:, 0] + self.masses.sum(), 0)

    def new_rows(self, data: Any, unknown: str, carried: Sequence[str] = ()) -> Iterator[tuple[Batch, np.ndarray]]:
        """Batches of any input, with the columns `carried`, and their coordinates."""
        check_choice("unknown", unknown, ("error", "ignore"))
        coding = self.coding
        roles = Roles(replace(coding, supplementary=(), categorical=coding.active))
        names = list(dict.fromkeys([*roles.needed, *carried]))
        for part in Input(as_source(data, na=coding.na) or data).parts(names):
            for batch in part.batches(names, roles.numeric):
                if batch.n_rows:
                    chunk = encode_answers(batch, roles.coding)
                    coordinates = np.array(self._gather(chunk.answers, self._scores_for(chunk, batch, unknown)))
                    if coding.missing == "drop" and (complete := complete_rows(chunk, coding.active)) is not None:
                        coordinates[~complete] = np.nan
                    yield batch, coordinates

    def _scores_for(self, chunk: Chunk, batch: Batch, unknown: str) -> np.ndarray:
        """The scores of the levels that a chunk happens to have."""
        tables = []
        for q, variable in enumerate(chunk.variables):
            position = self.position_of[variable.name]
            fitted = np.flatnonzero(self.variable_of == position)
            known = dict(zip(self.variables[position].levels, self.scores[fitted], strict=True))
            if self.coding.missing != "category":
                known.setdefault(MISSING, self.outside[fitted[0]])
            strangers = [code for code, level in enumerate(variable.levels) if level not in known]
            if strangers and unknown == "error":
                raise batch.columns[variable.name].error(
                    0 if variable.fuzzy else np.argmax(chunk.answers.codes[q] == strangers[0]),
                    f"the fit has never seen the level {variable.levels[strangers[0]]!r}. Correct it, or pass "
                    "unknown='ignore' to put the average profile in its place.",
                )
            tables += [known.get(level, np.zeros(self.scores.shape[1])) for level in variable.levels]
        return np.array(tables)


class _Places(NamedTuple):
    """Of some respondents."""

    principal: np.ndarray
    squared_distances: np.ndarray
    amounts: np.ndarray


@dataclass(frozen=True)
class _PlaceRespondents(Pass[Chunk, list[_Places]]):
    scorer: Scorer

    def of_part(self, part: Chunk) -> list[_Places]:
        return [_Places(self.scorer.coordinates(part), self.scorer.squared_distances(part), part.amounts_or_ones)]

    def add(self, earlier: list[_Places], later: list[_Places]) -> list[_Places]:
        return earlier + later


def respondent_points(sample: Sample, scorer: Scorer, nested: bool) -> Points:
    principal, distances, amounts = map(np.concatenate, zip(*sample.run(_PlaceRespondents(scorer)), strict=True))
    masses = amounts / amounts.sum()
    deviations = np.sqrt(masses @ principal**2)
    return make_points(sample.labels(), np.zeros(sample.n_rows, bool), masses, distances, principal, deviations, nested)
