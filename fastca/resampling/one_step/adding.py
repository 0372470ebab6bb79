"""Adds the rows of a chunk to thin tables: each to that of its group, or to one for each column of multipliers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fastca.backends import cpu, threads, triangles
from fastca.backends.answers import Answers
from fastca.backends.cpu.plain import NumpyBackend
from fastca.backends.matrices import as_dense, rows_scaled
from fastca.backends.protocols import Matrix

_CELLS_AT_ONCE = 1 << 18  # of a matrix with a row for each respondent
_TABLE_CELLS_AT_ONCE = 1 << 21  # of whole tables
_ROWS_FOR_WHOLE_TABLES, _TABLES_AT_ONCE = 1 << 17, 32
Which = slice | np.ndarray  # some rows, or some tables


@dataclass(frozen=True)
class Adder(ABC):
    host: NumpyBackend
    sums: np.ndarray  # a row for each table
    weights: np.ndarray | None  # of the chunk's rows

    def by_category(self, answers: Answers, values: np.ndarray) -> None:
        """For each column of values, its sum over the members of each category, at the start of the tables."""
        self._add_crisp(answers, values)
        if (fuzzy := answers.fuzzy) is not None:

            def of_fuzzy(rows: Which) -> Iterator[tuple[int, Matrix]]:
                shares = fuzzy[rows, :]
                for number, column in enumerate(values[rows].T):
                    yield number * answers.n_categories + answers.n_crisp, rows_scaled(shares, column)

            self.by_row(answers.n_rows, len(answers.levels) + 16, of_fuzzy)

    def by_row(self, n_rows: int, width: int, matrices_of: Callable[[Which], Iterable[tuple[int, Matrix]]]) -> None:
        """For any other sums. `matrices_of` gives matrices of about this width, and where each belongs in a table."""

        def summed(rows: Which) -> tuple[Which, list[tuple[int, np.ndarray]]]:
            tables, amounts = self._amounts(rows)
            return tables, [(start, as_dense(amounts @ matrix)) for start, matrix in matrices_of(rows)]

        for tables, blocks in threads.ahead(
            summed, self._pieces(n_rows, max(64, _CELLS_AT_ONCE // width)), self.host.threads
        ):
            for start, block in blocks:
                self.sums[tables, start : start + block.shape[1]] += block

    def by_table(
        self, answers: Answers, is_counted: np.ndarray | None, start: int, linear: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """For sums that are a linear function of whole Burt tables. Only a few of those are kept at a time."""
        weights = self.weights if is_counted is None else is_counted * (1.0 if self.weights is None else self.weights)
        if answers.fuzzy is not None:
            answers = replace(answers, fuzzy=as_dense(answers.fuzzy))

        def summed(work: Callable[[], tuple[Which, np.ndarray]]) -> tuple[Which, np.ndarray]:
            tables, whole = work()
            return tables, linear(whole)

        for tables, block in threads.ahead(summed, self._whole_tables(answers, weights), self.host.threads):
            self.sums[tables, start : start + block.shape[1]] += block

    @abstractmethod
    def _add_crisp(self, answers: Answers, values: np.ndarray) -> None: ...

    @abstractmethod
    def _pieces(self, n_rows: int, step: int) -> Iterable[Which]: ...

    @abstractmethod
    def _amounts(self, rows: Which) -> tuple[Which, Any]:
        """The tables that these rows go to, and a matrix of what each row weighs in each."""

    @abstractmethod
    def _whole_tables(
        self, answers: Answers, weights: np.ndarray | None
    ) -> Iterator[Callable[[], tuple[Which, np.ndarray]]]:
        """Functions that each count some of the tables, over some of the rows."""


@dataclass(frozen=True)
class ToGroups(Adder):
    groups: np.ndarray  # of each row

    def _add_crisp(self, answers: Answers, values: np.ndarray) -> None:
        self.host.count_thin_groups(answers, values, self.weights, self.groups, self.sums)

    def _in_order(self) -> np.ndarray:
        narrow = self.groups.astype(np.min_scalar_type(len(self.sums)))  # which NumPy sorts far more quickly
        return np.argsort(narrow, kind="stable")

    def _pieces(self, n_rows: int, step: int) -> Iterable[Which]:
        return np.split(self._in_order(), range(step, n_rows, step))

    def _amounts(self, rows: Which) -> tuple[Which, Any]:
        from scipy.sparse import csr_array

        groups = self.groups[rows]
        found, starts = np.unique(groups, return_index=True)
        weights = np.ones(groups.size) if self.weights is None else self.weights[rows]
        return found, csr_array((weights, np.arange(groups.size), np.append(starts, groups.size)))

    def _whole_tables(
        self, answers: Answers, weights: np.ndarray | None
    ) -> Iterator[Callable[[], tuple[Which, np.ndarray]]]:
        size, order = answers.n_categories, self._in_order()
        _, starts = np.unique(self.groups[order], return_index=True)

        def count(rows: np.ndarray) -> tuple[Which, np.ndarray]:
            found, groups = np.unique(self.groups[rows], return_inverse=True)
            host, packed = cpu.host(1), np.zeros((found.size, triangles.n_cells(size)))
            host.count_groups(answers.take(rows), None if weights is None else weights[rows], groups, packed)
            return found, host.unpacked(packed, size)

        step = max(1, _TABLE_CELLS_AT_ONCE // size**2)
        return (partial(count, rows) for rows in np.split(order, starts[step::step]))


@dataclass(frozen=True)
class UnderMultipliers(Adder):
    multipliers: Sequence[np.ndarray]  # for each table, what each row's weight is multiplied by

    def _add_crisp(self, answers: Answers, values: np.ndarray) -> None:
        counted = self.host.count_thin_weighted(answers, values, self.weights, self.multipliers)
        for number in range(values.shape[1]):
            start = number * answers.n_categories
            self.sums[:, start : start + answers.n_crisp] += counted[:, number]

    def _pieces(self, n_rows: int, step: int) -> Iterable[Which]:
        return (slice(first, first + step) for first in range(0, n_rows, step))

    def _amounts(self, rows: Which) -> tuple[Which, Any]:
        amounts = np.array([times[rows] for times in self.multipliers])
        return slice(None), amounts if self.weights is None else amounts * self.weights[rows]

    def _whole_tables(
        self, answers: Answers, weights: np.ndarray | None
    ) -> Iterator[Callable[[], tuple[Which, np.ndarray]]]:
        def count(tables: Which, rows: Which) -> tuple[Which, np.ndarray]:
            host, multipliers = cpu.host(1), np.column_stack([times[rows] for times in self.multipliers[tables]])  # type: ignore[index]
            of_rows = host.put_answers(answers.take(rows))
            return tables, host.count(of_rows, multipliers, None if weights is None else weights[rows])

        step = min(_TABLES_AT_ONCE, max(1, _TABLE_CELLS_AT_ONCE // answers.n_categories**2))
        for rows in self._pieces(answers.n_rows, _ROWS_FOR_WHOLE_TABLES):
            yield from (partial(count, tables, rows) for tables in self._pieces(len(self.sums), step))
