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
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk, complete_rows, product_of
from fastca.coding.labels import note_rewordings
from fastca.coding.rules import Coding
from fastca.coding.variables import IdleRows, encode_answers
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice, listing, warn
from fastca.execution.cluster import own_backend
from fastca.execution.partitions import Input
from fastca.execution.passes import Pass
from fastca.readers.columns import Batch, Column
from fastca.readers.frames import as_rows
from fastca.readers.inputs import as_source
from fastca.readers.matching import FittedColumns, matched_columns
from fastca.readers.numbers import numbers
from fastca.readers.outline import Outline
from fastca.readers.spelling import MISSING
from fastca.sample.respondents import Sample
from fastca.sample.subpopulation import rows_inside

_CELLS_AT_ONCE = 1 << 22  # of a dense indicator matrix


class NewRows(NamedTuple):
    batch: Batch
    coordinates: np.ndarray
    is_outside: np.ndarray  # of the fit's population, by those columns of its `where` and its weights that are there
    fault: InputError | None  # in one of those columns, which matters only to a caller that needs `is_outside`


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
        self.effects, self.within = np.zeros((0, len(loadings))), np.zeros(0, int)
        if model.substitute is not None and self.coding.within:
            self.effects = model.substitute.moments(model.burt_counts).effects[0]
            self.within = np.concatenate(model.substitute.roles.within)
        if self.coding.missing == "pairwise":
            self.answered = self.weights * self.is_known * model.decomposed.active[:, None]
            self.scores = np.hstack([self.scores, self.answered, *self._by_question(model, loadings)])
        elif self.within.size:
            expected = np.zeros_like(loadings)
            expected[self.within] = self.effects @ loadings
            self.scores = self.scores - (expected - covariance.variable_totals(self.shares * expected)) * self.is_known

    def _by_question(self, model: BurtModel, loadings: np.ndarray) -> list[np.ndarray]:
        """Further columns of scores, for a pairwise fit `within` classes.

        For each active variable: whether a category answers it, and then what a class is expected to score on it.
        """
        columns = []
        for name in self.coding.active if self.within.size else ():
            of_variable = self.variable_of == self.position_of[name]
            expected = np.zeros_like(loadings)
            expected[self.within] = self.effects[:, of_variable] @ loadings[of_variable]
            columns += [self.is_known * of_variable[:, None], expected]
        return columns

    def _gather(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        """For each row, the sum of its categories' rows in the table."""
        backend = own_backend(self.placement)
        with backend.scope():
            return backend.get(backend.gather(backend.put_answers(answers), backend.put(table)))

    def _coordinates(self, answers: Answers, scores: np.ndarray) -> np.ndarray:
        if self.coding.missing != "pairwise":
            return self._gather(answers, scores)
        step = max(1, _CELLS_AT_ONCE // scores.shape[1])
        pieces = (answers.rows(start, start + step) for start in range(0, answers.n_rows, step))
        return np.concatenate([self._mean_of_answers(self._gather(piece, scores)) for piece in pieces])

    def _mean_of_answers(self, sums: np.ndarray) -> np.ndarray:
        """Each answer less what the row's classes are expected to give, averaged over the weight of those given."""
        scores, weight, by_question = np.hsplit(sums, [self.n_axes, self.n_axes + 1])
        by_question = by_question.reshape(len(sums), -1, 1 + self.n_axes)
        return (scores - np.einsum("iq,iqk->ik", by_question[..., 0], by_question[..., 1:])) * inverse(weight, np.nan)

    def coordinates(self, chunk: Chunk) -> np.ndarray:
        """Of rows that have the fit's own variables and levels. In a pairwise fit, one with no answer gets NaN."""
        return self._coordinates(chunk.answers, self.scores)

    def placed(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and the weights, both zero for a row that has no place."""
        coordinates, amounts = self.coordinates(chunk), chunk.amounts_or_ones
        return np.nan_to_num(coordinates) if self.coding.missing == "pairwise" else coordinates, amounts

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
        residuals = z - self.shares.T
        if self.coding.missing != "pairwise":
            return residuals - residuals[:, self.within] @ self.effects
        gave = z @ (self.is_known * np.eye(len(self.variables))[self.variable_of])
        residuals = (residuals - z[:, self.within] @ self.effects) * gave[:, self.variable_of]
        return residuals * inverse(z @ self.answered, np.nan)

    def new_rows(
        self,
        data: Any,
        fitted_columns: FittedColumns,
        unknown: str,
        carried: Sequence[str] = (),
        amounts: Sequence[str] = (),
    ) -> Iterator[NewRows]:
        """Batches of any input, with the columns `carried`. `amounts` are the fit's weights and counts."""
        check_choice("unknown", unknown, ("error", "ignore"))
        scored = self.coding.scored
        coding = replace(self.coding.for_new_rows(self.variables), active=scored, supplementary=(), categorical=scored)
        opened = Input(as_source(data, na=coding.na) or as_rows(data))
        name_in_data = _names_in_data(coding.active, fitted_columns, opened.outline)
        note_rewordings(opened.descriptions(), coding)
        present = opened.outline.names if opened.outline.naming == fitted_columns.naming else ()
        coding = replace(coding, where=tuple(condition for condition in coding.where if condition[0] in present))
        amounts = [name for name in amounts if name in present]
        names = list(dict.fromkeys([*name_in_data.values(), *carried, *dict(coding.where), *amounts]))
        has_strangers, has_known = set[str](), set[str]()
        for part in opened.parts(names):
            for batch in part.batches(names, [name_in_data[name] for name in coding.measured]):
                if batch.n_rows == 0:
                    continue
                columns = {name: replace(batch.columns[given], name=name) for name, given in name_in_data.items()}
                is_outside, fault = _rows_outside(batch, coding, amounts)
                chunk = encode_answers(Batch(batch.n_rows, columns), coding, idle=IdleRows(None, (~is_outside,)))
                has_no_place = np.zeros(batch.n_rows, bool)
                tables = []
                for q, variable in enumerate(chunk.variables):
                    known = self._scores_by_level(variable.name)
                    is_strange = np.array([level not in known for level in variable.levels])
                    if is_strange.any() and unknown == "error":
                        has_no_place |= _outsiders_with(is_strange, is_outside, chunk, q, columns[variable.name])
                    elif is_strange.any():
                        has_strangers.add(variable.name)
                    if any(level in known and level != MISSING for level in variable.levels):
                        has_known.add(variable.name)
                    tables += [known.get(level, np.zeros(self.scores.shape[1])) for level in variable.levels]
                coordinates = np.array(self._coordinates(chunk.answers, np.array(tables)))
                if coding.missing == "drop" and (complete := complete_rows(chunk, self.coding.active)) is not None:
                    has_no_place |= ~complete
                coordinates[has_no_place] = np.nan
                yield NewRows(batch, coordinates, is_outside, fault)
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


def _rows_outside(batch: Batch, coding: Coding, amounts: Sequence[str]) -> tuple[np.ndarray, InputError | None]:
    try:
        masks = [rows_inside(batch, coding, set()), *(numbers(batch.columns[name]) != 0 for name in amounts)]
    except InputError as fault:
        return np.zeros(batch.n_rows, bool), fault
    return np.asarray(product_of(np.ones(batch.n_rows), *masks) == 0), None


def _outsiders_with(is_strange: np.ndarray, is_outside: np.ndarray, chunk: Chunk, q: int, column: Column) -> np.ndarray:
    """Marks the rows with levels that the fit never saw. Only those outside its population may have them."""
    variable = chunk.variables[q]
    if variable.fuzzy:
        first = sum(len(earlier.levels) for earlier in chunk.variables[:q]) - chunk.answers.n_crisp
        shares: Matrix = chunk.answers.fuzzy
        codes = np.flatnonzero(is_strange)[0] * np.ones(chunk.n_rows, int)
        has_one = matrices.as_dense(shares[:, first + np.flatnonzero(is_strange)]).any(axis=1)
    else:
        codes = chunk.answers.codes[q]
        has_one = is_strange[codes]
    if (is_wrong := has_one & ~is_outside).any():
        raise column.error(
            is_wrong.argmax(),
            f"the fit has never seen the level {variable.levels[codes[is_wrong.argmax()]]!r}.",
            "Correct it, or pass unknown='ignore' to put the average profile in its place.",
        )
    return has_one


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
    index = positions if sample.index is None else sample.index
    if len(index) > len(positions):
        index = index[positions]
    supplementary = np.zeros(len(positions), bool)
    return make_points(np.asarray(index), supplementary, masses, distances, principal, deviations, nested, index)
