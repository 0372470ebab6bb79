"""The model and the state of a fit of a `Cross`."""

import math
from dataclasses import dataclass

import numpy as np

from fastca.analysis.simple.model import TableModel
from fastca.analysis.simple.state import TableState
from fastca.backends.matrices import block_of
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.errors import InputError
from fastca.sample.respondents import Sample


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossModel(TableModel):
    places: tuple[np.ndarray, ...]  # of each side's points, among the categories of the Burt table

    def from_counted(self, backend: Backend, tables: Matrix) -> Matrix:
        columns, rows = self.places
        return block_of(tables, rows, columns)

    def shown_categories(self) -> tuple[np.ndarray, ...]:
        return tuple(places[side.shown] for places, side in zip(self.places, self.sides, strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class CrossState(TableState):
    model: CrossModel
    n_respondents: float
    effective_n: float  # Kish's
    is_stacked: bool
    has_design: bool

    def resampled(self, task: str) -> Sample:
        return self.respondents(task)

    @property
    def is_weighted(self) -> bool:
        return not math.isclose(self.effective_n, self.n_respondents, rel_tol=1e-12)

    def check_counts(self, task: str, size_is_stated: bool) -> None:
        if self.is_stacked:
            raise InputError(
                f"{task} needs each respondent in one cell, and a stacked table has each in several.",
                "Use `bootstrap`, or test one pair of variables at a time.",
            )
        if (self.is_weighted or self.has_design) and not size_is_stated:
            raise InputError(
                f"{task} needs a simple random sample, and this one has weights or a design.", "Use `rao_scott_test`."
            )
