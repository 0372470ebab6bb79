"""The Burt table of some rows, with the totals of their weights. Tallies add."""

from dataclasses import dataclass, replace

import numpy as np

from fastca.backends.counting import add_tables, count_table
from fastca.backends.matrices import category_totals
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk, Variables, category_places, category_variables, united


@dataclass(frozen=True)
class Tally:
    variables: Variables
    burt: Matrix  # on the host
    n_rows: int
    n: float  # respondents: the sum of the counts
    weight: float  # the sum of their weights
    squared_weight: float
    n_dropped: int = 0  # rows of the input that were left out for missing answers
    whole_sample: "Tally | None" = None  # of which these rows are a class, for a class-specific analysis

    def __add__(self, other: "Tally") -> "Tally":
        """The tables are matched by label, since each has the levels that its own rows happened to have."""
        variables = united([self.variables, other.variables])
        size = sum(len(variable.levels) for variable in variables)
        places, other_places = (category_places(tally.variables, variables) for tally in (self, other))
        return Tally(
            variables,
            add_tables(self.burt, places, other.burt, other_places, size),
            self.n_rows + other.n_rows,
            self.n + other.n,
            self.weight + other.weight,
            self.squared_weight + other.squared_weight,
            self.n_dropped + other.n_dropped,
        )

    @property
    def scaled_burt(self) -> Matrix:
        """With the weights scaled to the mean 1."""
        return self.burt if self.n == self.weight else self.burt * (self.n / self.weight)

    def shares_among(self, variables: Variables) -> np.ndarray:
        """Of each category of these variables, which have at least its own levels. Missing levels have theirs too."""
        shares = np.zeros(category_variables(variables).size)
        totals = category_totals(self.burt, len(self.variables[0].levels))
        shares[category_places(self.variables, variables)] = totals / self.weight
        return shares

    def within(self, whole_sample: "Tally") -> "Tally":
        """As a class of the whole sample, with all the levels that that has."""
        nobody = Tally(whole_sample.variables, whole_sample.burt * 0, 0, 0, 0, 0)
        return replace(self + nobody, whole_sample=whole_sample)

    @property
    def effective_n(self) -> float:
        """Kish's effective sample size: (Σw)²/Σw²."""
        return self.weight**2 / self.squared_weight


def tally_of(chunk: Chunk, backend: Backend) -> Tally:
    amounts = chunk.amounts
    burt = count_table(chunk.answers, amounts, backend)
    n = float(chunk.n_rows if chunk.counts is None else chunk.counts.sum())
    if chunk.weights is None or amounts is None:
        return Tally(chunk.variables, burt, chunk.n_rows, n, n, n)
    squared_weight = float(np.einsum("i,i", amounts, chunk.weights))  # BLAS would leave its threads spinning.
    return Tally(chunk.variables, burt, chunk.n_rows, n, float(amounts.sum()), squared_weight)
