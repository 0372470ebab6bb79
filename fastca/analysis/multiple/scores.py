"""Respondents' coordinates: the mean of the standard coordinates of the categories they chose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.points import Points, make_points
from fastca.backends import matrices
from fastca.backends.answers import Answers
from fastca.backends.placement import Placement
from fastca.coding.chunks import Chunk, complete_rows
from fastca.coding.labels import note_rewordings
from fastca.coding.variables import encode_answers
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice, listing, warn
from fastca.execution.cluster import own_backend
from fastca.execution.partitions import Input
from fastca.execution.passes import Pass
from fastca.readers.columns import Batch, Column
from fastca.readers.frames import as_rows
from fastca.readers.inputs import as_source
from fastca.readers.matching import FittedColumns, matched_columns
from fastca.readers.outline import Outline
from fastca.readers.spelling import MISSING
from fastca.sample.respondents import Sample

_CELLS_AT_ONCE = 1 << 22  # of a dense indicator matrix


class Scorer:
    """Places respondents on the axes that have these unit vectors. It can be pickled for a pass on a cluster."""

    def __init__(self, model: BurtModel, vectors: np.ndarray, placement: Placement) -> None:
        self.variables, self.coding, self.placement = model.variables, model.coding, placement
        self.variable_of, self.position_of = model.variable_of, model.position_of
        metric, covariance = model.burt().metric, model.covariance_of_respondents()
        self.masses, self.weights, self.shares = metric.masses[0], model.category_weights[:, None], covariance.shares[0]
        self.is_known = metric.shares[0] > 0
        self.n_axes, self.is_plain = vectors.shape[1], model.substitute is None
        loadings = model.loadings(vectors)[0]
        # Each variable is centred, which matters in a subset alone. Then the average profile scores 0,
        # and a level outside the subset scores minus the variable's mean.
        self.outside = -covariance.variable_totals(self.shares * loadings)
        self.scores = (loadings + self.outside) * self.is_known

        # `effects` has a row for each category of `within`, by which it moves the expected answers.
        self.effects, self.within, expected = np.zeros((0, len(loadings))), np.zeros(0, int), np.zeros_like(loadings)
        if model.substitute is not None and self.coding.within:
            self.effects, self.within = (
                model.substitute.effects(model.counted),
                np.asarray(model.substitute.arrays.within),
            )
            expected[self.within] = self.effects @ loadings
            expected = (expected - covariance.variable_totals(self.shares * expected)) * self.is_known
        if self.coding.missing == "pairwise":  # The answers are averaged over the weight of those that were given.
            self.answered = self.weights * self.is_known * model.decomposed.active[:, None]
            self.scores = np.hstack([self.scores, self.answered, expected])
        else:
            self.scores = self.scores - expected

    def _gather(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        """For each row, the sum of its categories' rows in the table."""
        backend = own_backend(self.placement)
        with backend.scope():
            return backend.get(backend.gather(backend.put_answers(answers), backend.put(table)))

    def _coordinates(self, answers: Answers, scores: np.ndarray) -> np.ndarray:
        sums, k = self._gather(answers, scores), self.n_axes
        if self.coding.missing != "pairwise":
            return sums
        return sums[:, :k] * inverse(sums[:, k : k + 1], np.nan) - sums[:, k + 1 :]

    def coordinates(self, chunk: Chunk) -> np.ndarray:
        """Of rows that have the fit's own variables and levels. In a pairwise fit, one with no answer gets NaN."""
        return self._coordinates(chunk.answers, self.scores)

    def placed(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and the weights, both zero for a row that has no place."""
        coordinates, amounts = self.coordinates(chunk), chunk.amounts_or_ones
        if self.coding.missing != "pairwise":
            return coordinates, amounts
        return np.nan_to_num(coordinates), np.where(np.isnan(coordinates[:, 0]), 0.0, amounts)

    def squared_distances(self, chunk: Chunk) -> np.ndarray:
        """From the centroid, in the indicator matrix: Σ (ωz - c)²/c, for masses c and a variable's weight ω."""
        answers, metric = chunk.answers, inverse(self.masses) * self.weights**2
        if not self.is_plain:
            pieces = chunk.split(max(1, _CELLS_AT_ONCE // answers.n_categories))
            return np.concatenate([self._residuals(piece.answers) ** 2 @ metric[:, 0] for piece in pieces])
        squares = answers if answers.fuzzy is None else replace(answers, fuzzy=matrices.squared(answers.fuzzy))
        sums = self._gather(answers, (self.masses > 0) * self.weights)
        return np.maximum((self._gather(squares, metric) - 2 * sums)[:, 0] + self.masses.sum(), 0)

    def _residuals(self, answers: Answers) -> np.ndarray:
        """Each row of the indicator matrix, less what is expected of it."""
        z = answers.sparse_indicator().toarray()
        residuals, scale = z - self.shares.T, 1.0
        if self.coding.missing == "pairwise":
            gave = z @ (self.is_known * np.eye(len(self.variables))[self.variable_of])
            residuals, scale = residuals * gave[:, self.variable_of], inverse(z @ self.answered, np.nan)
        return residuals * scale - residuals[:, self.within] @ self.effects

    def new_rows(
        self, data: Any, fitted_columns: FittedColumns, unknown: str, carried: Sequence[str] = ()
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """Batches of any input, with the columns `carried`, and their coordinates."""
        check_choice("unknown", unknown, ("error", "ignore"))
        scored = self.coding.scored
        coding = replace(self.coding.for_new_rows(self.variables), active=scored, supplementary=(), categorical=scored)
        opened = Input(as_source(data, na=coding.na) or as_rows(data))
        name_in_data = _names_in_data(coding.active, fitted_columns, opened.outline)
        note_rewordings(opened.descriptions(), coding)
        names = list(dict.fromkeys([*name_in_data.values(), *carried]))
        has_strangers, has_known = set[str](), set[str]()
        for part in opened.parts(names):
            for batch in part.batches(names, [name_in_data[name] for name in coding.measured]):
                if batch.n_rows == 0:
                    continue
                columns = {name: replace(batch.columns[given], name=name) for name, given in name_in_data.items()}
                chunk = encode_answers(Batch(batch.n_rows, columns), coding)
                tables = []
                for q, variable in enumerate(chunk.variables):
                    known = self._scores_by_level(variable.name)
                    strangers = [level for level in variable.levels if level not in known]
                    if strangers and unknown == "error":
                        raise _never_seen(strangers[0], chunk, q, columns[variable.name])
                    if strangers:
                        has_strangers.add(variable.name)
                    if any(level in known and level != MISSING for level in variable.levels):
                        has_known.add(variable.name)
                    tables += [known.get(level, np.zeros(self.scores.shape[1])) for level in variable.levels]
                coordinates = np.array(self._coordinates(chunk.answers, np.array(tables)))
                if coding.missing == "drop" and (complete := complete_rows(chunk, self.coding.active)) is not None:
                    coordinates[~complete] = np.nan
                yield batch, coordinates
        if unrecognised := [name for name in coding.active if name in has_strangers - has_known]:
            warn(
                f"The fit knows none of the levels that the new rows have for {listing(unrecognised)}, so those "
                "answers counted for nothing. Check that the data are coded as the fitted ones were."
            )

    def _scores_by_level(self, name: str) -> dict[str, np.ndarray]:
        position = self.position_of[name]
        categories = np.flatnonzero(self.variable_of == position)
        scores = dict(zip(self.variables[position].levels, self.scores[categories], strict=True))
        if self.coding.where:  # Levels that only the other rows had are new to the fit.
            scores = {level: scores[level] for level in compress(scores, self.is_known[categories, 0])}
        if self.coding.missing == "pairwise":
            scores.setdefault(MISSING, np.zeros(self.scores.shape[1]))
        elif self.coding.missing != "category":
            scores.setdefault(MISSING, self.outside[categories[0]])
        return scores


def _names_in_data(active: Sequence[str], fitted: FittedColumns, outline: Outline) -> dict[str, str]:
    """For each active variable, the new column that holds it. One that is not there is reported when it is read."""
    names = outline.names if outline.naming == fitted.naming == "given" else outline.data_names
    positions = matched_columns(active, fitted, names, outline.naming)
    return dict(zip(active, active if positions is None else [names[position] for position in positions], strict=True))


def _never_seen(level: str, chunk: Chunk, q: int, column: Column) -> InputError:
    variable = chunk.variables[q]
    row = 0 if variable.fuzzy else np.argmax(chunk.answers.codes[q] == variable.levels.index(level))
    return column.error(
        row,
        f"the fit has never seen the level {level!r}. Correct it, or pass unknown='ignore' to put the average "
        "profile in its place.",
    )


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
        positions = np.arange(part.place.start, part.place.stop) if part.positions is None else part.positions
        return [
            _Places(self.scorer.coordinates(part), self.scorer.squared_distances(part), part.amounts_or_ones, positions)
        ]


def respondent_points(sample: Sample, scorer: Scorer, nested: bool) -> Points:
    principal, distances, amounts, positions = map(
        np.concatenate, zip(*sample.run(_PlaceRespondents(scorer)), strict=True)
    )
    amounts[np.isnan(distances)] = 0
    masses = amounts / amounts.sum()
    deviations = np.sqrt(masses @ np.nan_to_num(principal) ** 2)
    index = positions if sample.index is None else sample.index
    if len(index) > len(positions):
        index = index[positions]
    supplementary = np.zeros(sample.n_rows, bool)
    return make_points(np.asarray(index), supplementary, masses, distances, principal, deviations, nested, index)
