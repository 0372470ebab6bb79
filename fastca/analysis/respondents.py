"""Respondents' coordinates: the mean of the standard coordinates of the categories they chose."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.models import BurtModel
from fastca.backends import matrices
from fastca.backends.answers import Answers
from fastca.backends.portable import Backend
from fastca.core.common import inverse
from fastca.data.chunks import Chunk
from fastca.data.columns import Batch
from fastca.data.encoding import complete_rows
from fastca.data.levels import MISSING
from fastca.data.parts import as_source, parts_of
from fastca.data.roles import Roles
from fastca.data.variables import encode_answers
from fastca.errors import check_choice


class Scorer:
    def __init__(self, model: BurtModel, vectors: np.ndarray, backend: Backend) -> None:
        self.model, self.backend = model, backend
        burt = model.burt()
        standard = burt.standard(vectors)[0]
        self.shares = burt.shares[0]
        self.masses = burt.masses[0]
        # Each variable is centred, which matters in a subset alone. Then the average profile scores 0,
        # and a level outside the subset scores minus the variable's mean.
        self.outside = -burt.variable_totals(self.shares * standard) / model.n_variables
        self.scores = (standard / model.n_variables + self.outside) * (self.shares > 0)

    def _gather(self, answers: Answers, table: np.ndarray) -> np.ndarray:
        backend = self.backend
        with backend.scope():
            return backend.get(backend.gather(backend.put_answers(answers), backend.put(table)))

    def coordinates(self, chunk: Chunk) -> np.ndarray:
        """Of rows that have the fit's own variables and levels."""
        return self._gather(chunk.answers, self.scores)

    def squared_distances(self, chunk: Chunk) -> np.ndarray:
        """From the centroid, in the indicator matrix: Σ (z/Q - c)²/c."""
        answers, q = chunk.answers, self.model.n_variables
        squares = answers if answers.fuzzy is None else replace(answers, fuzzy=matrices.squared(answers.fuzzy))
        sums = self._gather(squares, inverse(self.masses) / q**2) - self._gather(answers, 2 * (self.masses > 0) / q)
        return np.maximum(sums[:, 0] + self.masses.sum(), 0)

    def new_rows(self, data: Any, unknown: str, carried: Sequence[str] = ()) -> Iterator[tuple[Batch, np.ndarray]]:
        """Batches of any input, with the columns `carried`, and their coordinates."""
        check_choice("unknown", unknown, ("error", "ignore"))
        coding = self.model.coding
        roles = Roles(replace(coding, supplementary=(), categorical=coding.active))
        names = list(dict.fromkeys([*roles.needed, *carried]))
        for part in parts_of(as_source(data, na=coding.na) or data, names):
            for batch in part.batches(names, roles.numeric):
                if batch.n_rows:
                    chunk = encode_answers(batch, roles.coding)
                    coordinates = np.array(self._gather(chunk.answers, self._scores_for(chunk, batch, unknown)))
                    if coding.missing == "drop" and (complete := complete_rows(chunk, coding)) is not None:
                        coordinates[~complete] = np.nan
                    yield batch, coordinates

    def _scores_for(self, chunk: Chunk, batch: Batch, unknown: str) -> np.ndarray:
        """The scores of the levels that a chunk happens to have."""
        model, tables = self.model, []
        for q, variable in enumerate(chunk.variables):
            position = model.position_of[variable.name]
            fitted = np.flatnonzero(model.variable_of == position)
            known = dict(zip(model.variables[position].levels, self.scores[fitted], strict=True))
            if model.coding.missing != "category":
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
