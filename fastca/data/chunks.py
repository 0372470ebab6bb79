"""Some rows of the data as codes, with the levels that those rows have."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.answers import Answers, code_type
from fastca.backends.matrices import is_sparse
from fastca.data.levels import Variable, merged

Variables = tuple[Variable, ...]  # the crisp ones first, as in Answers


@dataclass(frozen=True)
class Chunk:
    variables: Variables
    answers: Answers
    weights: np.ndarray | None = None
    counts: np.ndarray | None = None
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # replicate weights and measurements
    loan: "Loan | None" = None

    @property
    def n_rows(self) -> int:
        return self.answers.n_rows

    @property
    def amounts(self) -> np.ndarray | None:
        """What each row weighs in the Burt table."""
        if self.weights is None or self.counts is None:
            return self.counts if self.weights is None else self.weights
        return self.weights * self.counts

    @property
    def nbytes(self) -> int:
        arrays = *self.answers.codes, self.answers.fuzzy, self.weights, self.counts, *self.numbers.values()
        return sum(getattr(array, "nbytes", 0) for array in arrays)

    def rows(self, which: slice | np.ndarray) -> "Chunk":
        """A slice of them, or those at some positions."""

        def cut(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else array[which]

        numbers = {name: values[which] for name, values in self.numbers.items()}
        return Chunk(self.variables, self.answers.take(which), cut(self.weights), cut(self.counts), numbers)

    def slabs(self, n_rows: int) -> list["Chunk"]:
        if self.n_rows <= n_rows:
            return [self]
        return [self.rows(slice(start, start + n_rows)) for start in range(0, self.n_rows, n_rows)]


class Loan:
    """The pandas columns whose codes a chunk uses in place.

    While we hold them, copy-on-write makes pandas copy the codes before the user's frame changes.
    """

    def __init__(self, columns: list[Any]) -> None:
        self.columns = columns

    def __reduce__(self) -> tuple[type, tuple]:
        return type(None), ()  # A pickled chunk has codes of its own.


def united(several: Iterable[Variables]) -> Variables:
    return tuple(merged(versions) for versions in zip(*several, strict=True))


def category_places(variables: Variables, among: Variables) -> np.ndarray:
    """Where each category of `variables` is among the categories of the same variables with more levels."""
    places, offset = [], 0
    for own, whole in zip(variables, among, strict=True):
        position = {level: offset + i for i, level in enumerate(whole.levels)}
        places += [position[level] for level in own.levels]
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
        for q, own in enumerate(answers.codes):
            host.recode(own.view(f"i{own.itemsize}"), 0, (places[q] - offsets[q]).astype(codes.dtype), codes[q, rows])
        if answers.fuzzy is not None:
            assert not is_sparse(answers.fuzzy), "a sparse Indicator is one chunk"
            fuzzy[rows, places[-1] - offsets[-1]] = answers.fuzzy
        start = rows.stop

    def stacked(arrays: list) -> np.ndarray | None:
        return None if arrays[0] is None else np.concatenate(arrays)

    return Chunk(
        variables,
        Answers(codes, levels, fuzzy if fuzzy.shape[1] else None),
        stacked([chunk.weights for chunk in chunks]),
        stacked([chunk.counts for chunk in chunks]),
        {name: np.concatenate([chunk.numbers[name] for chunk in chunks]) for name in chunks[0].numbers},
    )


def in_equal_chunks(chunks: Iterable[Chunk], n_rows: int) -> Iterator[Chunk]:
    """The same rows, `n_rows` at a time but for the last."""
    waiting: list[Chunk] = []
    for chunk in chunks:
        waiting.append(chunk)
        if sum(held.n_rows for held in waiting) >= n_rows:
            slabs = joined(waiting).slabs(n_rows)
            waiting = [slabs.pop()] if slabs[-1].n_rows < n_rows else []
            yield from slabs
    if waiting:
        yield joined(waiting)
