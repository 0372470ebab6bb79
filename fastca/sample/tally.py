"""The Burt table of some rows, with the totals of their weights. Tallies add."""

from dataclasses import dataclass, replace
from operator import add
from typing import NamedTuple

import numpy as np

from fastca.backends.counting import add_tables, count_table
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk, Variables, category_places, united


class LeftOut(NamedTuple):
    """Who was read, but is not among the respondents analysed."""

    n_dropped: int | None = 0  # rows with missing answers. None in a fit that was saved before they were counted.
    n_blank: int = 0  # respondents who gave no active answer, in a pairwise analysis
    n_weightless: int = 0  # other respondents, whose weight is 0


@dataclass(frozen=True)
class Tally:
    variables: Variables
    burt: Matrix  # on the host
    n_rows: int
    n: float  # the respondents who were analysed: the sum of the counts of the rows that add to the table
    weight: float  # the sum of their weights
    squared_weight: float
    left_out: LeftOut
    # In a class-specific analysis: the rows outside the class, and each category's weight in the whole sample.
    n_outside: int = 0
    whole_totals: np.ndarray | None = None

    def __add__(self, other: "Tally") -> "Tally":
        """The tables are matched by label, since each has the levels that its own rows happened to have."""
        variables = united([self.variables, other.variables])
        size = sum(len(variable.levels) for variable in variables)
        places, other_places = (category_places(tally.variables, variables) for tally in (self, other))
        whole_totals = None
        if self.whole_totals is not None and other.whole_totals is not None:
            whole_totals = np.bincount(places, self.whole_totals, size)
            whole_totals[other_places] += other.whole_totals
        return Tally(
            variables,
            add_tables(self.burt, places, other.burt, other_places, size),
            self.n_rows + other.n_rows,
            self.n + other.n,
            self.weight + other.weight,
            self.squared_weight + other.squared_weight,
            LeftOut(*map(add, self.left_out, other.left_out)),
            self.n_outside + other.n_outside,
            whole_totals,
        )

    @property
    def scaled_burt(self) -> Matrix:
        """With the weights scaled to the mean 1."""
        return self.burt if self.n == self.weight else self.burt * (self.n / self.weight)

    @property
    def whole_shares(self) -> np.ndarray | None:
        """Missing levels have theirs too."""
        if self.whole_totals is None:
            return None
        return self.whole_totals / self.whole_totals[: len(self.variables[0].levels)].sum()

    @property
    def effective_n(self) -> float:
        """Kish's effective sample size: (Σw)²/Σw²."""
        return self.weight**2 / self.squared_weight


def tally_of(chunk: Chunk, backend: Backend) -> Tally:
    amounts = chunk.amounts
    burt = count_table(chunk.answers, amounts, backend)
    n, left_out = float(chunk.n_people), LeftOut()
    if amounts is not None and not amounts.all():
        inside = chunk.without_outsiders()
        n = float(inside.people.sum())
        n_blank = 0 if inside.is_blank is None else inside.rows(np.flatnonzero(inside.is_blank)).n_people
        left_out = LeftOut(n_blank=n_blank, n_weightless=inside.n_people - int(n) - n_blank)
    weight = squared_weight = n
    if chunk.weights is not None and amounts is not None:
        weight = float(amounts.sum())
        squared_weight = float(np.einsum("i,i", amounts, chunk.weights))  # BLAS would leave its threads spinning.
    tally = Tally(chunk.variables, burt, chunk.n_rows, n, weight, squared_weight, left_out)
    if chunk.is_outside is None:
        return tally
    whole_totals = chunk.category_sums(replace(chunk, is_outside=None).amounts_or_ones)
    return replace(tally, n_outside=int(chunk.is_outside.sum()), whole_totals=whole_totals)
