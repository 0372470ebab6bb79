"""Some rows of the data as codes, with the levels that those rows have."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.answers import Answers, code_type
from fastca.backends.cpu.plain import NumpyBackend
from fastca.backends.matrices import as_dense, squared
from fastca.backends.protocols import Matrix
from fastca.coding.levels import Variable, merged
from fastca.frozen import NOT_SAVED
from fastca.readers.spelling import MISSING

Variables = tuple[Variable, ...]  # the crisp ones first, as in Answers


@dataclass(frozen=True)
class Chunk:
    variables: Variables
    answers: Answers
    weights: np.ndarray | None = None
    counts: np.ndarray | None = None
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # replicate weights and measurements
    positions: np.ndarray | None = None  # of its rows in the input, if some rows may have been left out
    # These mark rows that stay in the sample and are resampled with it, but add nothing to the table that is analysed.
    is_blank: np.ndarray | None = None  # in a pairwise analysis: those with no active answer. None if there are none.
    is_outside: np.ndarray | None = None  # in a class-specific analysis: those outside the class
    # These are known for a chunk that a sample gives.
    units: np.ndarray | None = None  # each row's sampling unit, under a design
    first_row: int = 0  # its place among the sample's rows
    first_person: int = 0  # and among the people that those stand for
    # The pandas columns whose codes or numbers are used in place. While we hold them, copy-on-write makes
    # pandas copy them before the user's frame changes.
    shared_columns: tuple[Any, ...] = field(default=(), metadata=NOT_SAVED)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"shared_columns": ()}  # A pickled chunk has codes of its own.

    @property
    def n_rows(self) -> int:
        return self.answers.n_rows

    @property
    def n_people(self) -> int:
        return self.n_rows if self.counts is None else int(self.counts.sum())

    @property
    def place(self) -> slice:
        """Its rows among the sample's."""
        return slice(self.first_row, self.first_row + self.n_rows)

    @property
    def input_rows(self) -> np.ndarray:
        """Their positions in the input."""
        return np.arange(self.place.start, self.place.stop) if self.positions is None else self.positions

    @property
    def amounts(self) -> np.ndarray | None:
        """What each row weighs in the Burt table."""
        return product_of(self.weights, self.counts, self.is_analysed)

    @property
    def is_analysed(self) -> np.ndarray | None:
        """Marks the rows whose weights count. None if all do."""
        marks = [mask for mask in (self.is_blank, self.is_outside) if mask is not None]
        return ~reduce(np.logical_or, marks) if marks else None

    def without_outsiders(self) -> "Chunk":
        """The rows that are among the fit's own `rows`."""
        return self if self.is_outside is None else self.rows(np.flatnonzero(~self.is_outside))

    @property
    def people(self) -> np.ndarray:
        """How many people each row adds to the sample size: none if it adds nothing to the table."""
        return np.where(self.amounts_or_ones > 0, 1.0 if self.counts is None else self.counts, 0.0)

    @property
    def amounts_or_ones(self) -> np.ndarray:
        amounts = self.amounts
        return np.ones(self.n_rows) if amounts is None else amounts

    @property
    def nbytes(self) -> int:
        arrays = *self.answers.codes, self.answers.fuzzy, self.weights, self.counts, *self.numbers.values()
        return sum(getattr(array, "nbytes", 0) for array in arrays)

    def category_sums(self, values: np.ndarray, of_squares: bool = False) -> np.ndarray:
        """For each category, the sum of the rows' values, each times the row's share in it, or its square."""
        answers = self.answers
        sums = [cpu.host(1).category_sums(answers, values[:, None])[:, 0]]
        if answers.fuzzy is not None:
            sums.append(values @ (squared(answers.fuzzy) if of_squares else answers.fuzzy))
        return np.concatenate(sums)

    def add_by_group(
        self, host: NumpyBackend, values: np.ndarray, groups: np.ndarray, sums: np.ndarray, of_squares: bool = False
    ) -> None:
        """Add each group's `category_sums` to the start of its row of `sums`."""
        answers = self.answers
        host.count_thin_groups(answers, values[:, None], None, groups, sums)
        if answers.fuzzy is not None:
            from scipy.sparse import csr_array

            of_groups = csr_array((values, (groups, np.arange(self.n_rows))), (len(sums), self.n_rows))
            shares = squared(answers.fuzzy) if of_squares else answers.fuzzy
            sums[:, answers.n_crisp : answers.n_categories] += as_dense(of_groups @ shares)

    def members(self) -> Iterator[tuple[np.ndarray | slice, np.ndarray]]:
        """Rows and their categories, a variable at a time. A fuzzy row is in each one that it has a share of."""
        answers = self.answers
        for codes, offset in zip(answers.codes, answers.offsets, strict=False):
            yield slice(None), codes + np.intp(offset)
        if answers.fuzzy is not None:
            rows, columns = answers.fuzzy.nonzero()
            yield rows, columns + np.intp(answers.n_crisp)

    def shares(self) -> Iterator[tuple[np.ndarray | slice, np.ndarray, np.ndarray | float]]:
        """As `members`, with each row's share in the category."""
        fuzzy: Matrix = self.answers.fuzzy
        for rows, categories in self.members():
            yield rows, categories, 1.0 if isinstance(rows, slice) else fuzzy[rows, categories - self.answers.n_crisp]

    def rows(self, which: slice | np.ndarray) -> "Chunk":
        """A slice of them, or those at some positions."""

        def cut(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else array[which]

        numbers = {name: values[which] for name, values in self.numbers.items()}
        weights, counts, positions, units = map(cut, (self.weights, self.counts, self.positions, self.units))
        marks = cut(self.is_blank), cut(self.is_outside)
        return Chunk(self.variables, self.answers.take(which), weights, counts, numbers, positions, *marks, units)

    def split(self, n_rows: int) -> list["Chunk"]:
        """Wherever the number of a row in the sample is a multiple of `n_rows`."""
        ends = [*range(n_rows - self.first_row % n_rows, self.n_rows, n_rows), self.n_rows]
        if len(ends) == 1:
            return [self]
        chunks, first_person = [], self.first_person
        for start, stop in pairwise([0, *ends]):
            place = {"first_row": self.first_row + start, "first_person": first_person}
            chunks.append(replace(self.rows(slice(start, stop)), **place))  # type: ignore[arg-type]
            first_person += chunks[-1].n_people
        return chunks


def product_of(*factors: np.ndarray | None) -> np.ndarray | None:
    """Of those that are given, or None if none is."""
    given = [factor for factor in factors if factor is not None]
    return reduce(np.multiply, given).astype(float, copy=False) if given else None


def united(several: Iterable[Variables]) -> Variables:
    """The variables with all the levels that any of several chunks has."""
    return tuple(merged(versions) for versions in zip(*several, strict=True))


def category_variables(variables: Variables) -> np.ndarray:
    """For each category, the position of its variable."""
    return np.repeat(np.arange(len(variables)), [len(variable.levels) for variable in variables])


def side_by_side_chunks(chunk: Chunk, more: Chunk) -> Chunk:
    """The rows of the first, with the crisp variables of the second too."""
    n_crisp, levels = len(chunk.answers.levels), chunk.answers.levels + more.answers.levels
    codes = tuple(
        of_variable.astype(code_type(levels), copy=False) for of_variable in (*chunk.answers.codes, *more.answers.codes)
    )
    variables = chunk.variables[:n_crisp] + more.variables + chunk.variables[n_crisp:]
    return replace(chunk, variables=variables, answers=Answers(codes, levels, chunk.answers.fuzzy))


def category_places(variables: Variables, among: Variables) -> np.ndarray:
    """Where each category of `variables` is among the categories of the same variables with more levels."""
    places, offset = [], 0
    for variable, whole in zip(variables, among, strict=True):
        position = {level: offset + i for i, level in enumerate(whole.levels)}
        places += [position[level] for level in variable.levels]
        offset += len(whole.levels)
    return np.array(places, dtype=np.intp)


def joined(chunks: Sequence[Chunk], variables: Variables | None = None) -> Chunk:
    """One chunk, with the levels of `variables`: by default all that the chunks have."""
    variables = variables or united(chunk.variables for chunk in chunks)
    if len(chunks) == 1 and [v.levels for v in chunks[0].variables] == [v.levels for v in variables]:
        return replace(chunks[0], variables=variables)
    levels = tuple(len(variable.levels) for variable in variables if not variable.fuzzy)
    n_rows = sum(chunk.n_rows for chunk in chunks)
    offsets = np.cumsum((0, *levels))
    codes: np.ndarray = np.empty((len(levels), n_rows), code_type(levels))
    fuzzy = np.zeros((n_rows, sum(len(variable.levels) for variable in variables if variable.fuzzy)))
    start, host = 0, cpu.host()
    for chunk in chunks:
        answers, rows = chunk.answers, slice(start, start + chunk.n_rows)
        places = np.split(category_places(chunk.variables, variables), answers.offsets[1:])
        for q, old_codes in enumerate(answers.codes):
            new_code_of = (places[q] - offsets[q]).astype(codes.dtype)
            host.recode(old_codes.view(f"i{old_codes.itemsize}"), 0, new_code_of, codes[q, rows])
        if answers.fuzzy is not None:  # It is dense: a sparse Indicator is always one chunk.
            fuzzy[rows, places[-1] - offsets[-1]] = answers.fuzzy
        start = rows.stop

    def stacked(arrays: list) -> np.ndarray | None:
        return None if arrays[0] is None else np.concatenate(arrays)

    def stacked_marks(masks: list) -> np.ndarray | None:
        if all(mask is None for mask in masks):
            return None
        pairs = zip(chunks, masks, strict=True)
        return np.concatenate([np.zeros(chunk.n_rows, bool) if mask is None else mask for chunk, mask in pairs])

    return Chunk(
        variables,
        Answers(codes, levels, fuzzy if fuzzy.shape[1] else None),
        stacked([chunk.weights for chunk in chunks]),
        stacked([chunk.counts for chunk in chunks]),
        {name: np.concatenate([chunk.numbers[name] for chunk in chunks]) for name in chunks[0].numbers},
        stacked([chunk.positions for chunk in chunks]),
        stacked_marks([chunk.is_blank for chunk in chunks]),
        stacked([chunk.is_outside for chunk in chunks]),
        stacked([chunk.units for chunk in chunks]),
        chunks[0].first_row,
        chunks[0].first_person,
    )


def whole_chunks(chunks: list[Chunk], n_rows: int) -> tuple[list[Chunk], list[Chunk]]:
    """The same rows in chunks that end at multiples of `n_rows`, and those that are left over."""
    if chunks[0].first_row % n_rows + sum(chunk.n_rows for chunk in chunks) < n_rows:
        return [], chunks
    cut = joined(chunks).split(n_rows)
    return (cut, []) if cut[-1].place.stop % n_rows == 0 else (cut[:-1], cut[-1:])


def in_equal_chunks(chunks: Iterable[Chunk], n_rows: int) -> Iterator[Chunk]:
    """The same rows, cut only where the number of a row in the sample is a multiple of `n_rows`."""
    waiting: list[Chunk] = []
    for chunk in chunks:
        ready, waiting = whole_chunks([*waiting, chunk], n_rows)
        yield from ready
    if waiting:
        yield joined(waiting)


def complete_rows(chunk: Chunk, active: Sequence[str]) -> np.ndarray | None:
    """Marks the rows that answer every active variable. None if all do."""
    gaps = list(_gaps(chunk, active))
    return ~np.logical_or.reduce(gaps) if gaps else None


def blank_rows(chunk: Chunk, active: Sequence[str]) -> np.ndarray | None:
    """Marks the rows that answer no active variable. None if there are none."""
    if any(variable.levels[-1] != MISSING for variable in chunk.variables if variable.name in active):
        return None
    is_blank = reduce(np.logical_and, _gaps(chunk, active))
    return is_blank if is_blank.any() else None


def _gaps(chunk: Chunk, active: Sequence[str]) -> Iterator[np.ndarray]:
    """For each active variable that has a missing level, which is always its last: marks the rows that have it."""
    n_fuzzy_categories = 0
    for q, variable in enumerate(chunk.variables):
        if variable.fuzzy:
            n_fuzzy_categories += len(variable.levels)
        if variable.levels[-1] != MISSING or variable.name not in active:
            continue
        if variable.fuzzy:
            fuzzy: Matrix = chunk.answers.fuzzy
            yield as_dense(fuzzy[:, [n_fuzzy_categories - 1]])[:, 0] > 0
        else:
            yield chunk.answers.codes[q] == len(variable.levels) - 1
