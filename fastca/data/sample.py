"""The respondents of a fit, held in memory or read again for each pass."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.data.chunks import Chunk, Variables, joined
from fastca.data.columns import Part
from fastca.data.design import Units, Variance
from fastca.data.encoding import batches_of, encode
from fastca.data.roles import Roles
from fastca.errors import InputError


class Piece(NamedTuple):
    """Where a part's rows stand, in the input and among the rows that were kept."""

    first_input_row: int
    rows: range


@dataclass(frozen=True, eq=False)
class Stream:
    """How to read the parts again. It holds no part, so that it is small enough to go with each task."""

    roles: Roles
    variables: Variables

    def chunks(self, part: Part, piece: Piece) -> Iterator[Chunk]:
        n_rows = 0
        for batch in batches_of(part, self.roles, piece.first_input_row):
            chunk, _ = encode(batch, self.roles)
            n_rows += chunk.n_rows
            pairs = zip(chunk.variables, self.variables, strict=True)
            if n_rows > len(piece.rows) or any(set(own.levels) - set(all_.levels) for own, all_ in pairs):
                raise _changed()
            if chunk.n_rows:
                yield joined([chunk], self.variables)
        if n_rows < len(piece.rows):
            raise _changed()


def _changed() -> InputError:
    return InputError("The data have changed since they were fitted. Fit them again.")


@dataclass(frozen=True, eq=False)
class Sample:
    stream: Stream
    n_rows: int
    held: Chunk | None  # None if the rows did not fit in memory
    parts: list[tuple[Part, Piece]]  # empty if they did
    digest: str | None  # of parts that were hashed as they were counted
    index: Any  # the labels of the input's rows, if it has any
    positions: np.ndarray | None  # of the rows kept, if some were dropped
    counts: np.ndarray | None
    units: Units | None
    variance: Variance

    @property
    def roles(self) -> Roles:
        return self.stream.roles

    @property
    def has_design(self) -> bool:
        return self.units is not None or bool(self.roles.replicates)

    def chunks(self, n_rows: int) -> Iterator[Chunk]:
        """All the rows in order, at most `n_rows` at a time."""
        read = (chunk for part, piece in self.parts for chunk in self.stream.chunks(part, piece))
        for chunk in read if self.held is None else [self.held]:
            yield from chunk.slabs(n_rows)

    def check_unchanged(self) -> None:
        """Writing into a Series' array gets past copy-on-write, and the kernels must never see a code out of range."""
        if self.held is not None and self.held.loan is not None:
            answers = self.held.answers
            if any(codes.max() >= n_levels for codes, n_levels in zip(answers.codes, answers.levels, strict=True)):
                raise _changed()

    def labels(self) -> np.ndarray:
        labels = np.arange(self.n_rows) if self.positions is None else self.positions
        return labels if self.index is None else np.asarray(self.index)[labels]

    @cached_property
    def fingerprint(self) -> str:
        """Of all that a replicate depends on. It is the same whether the rows are held or streamed."""
        digest = Digest()
        if self.digest is None:
            for chunk in self.chunks(1 << 20):
                digest.add(chunk)
        for array in (*(self.units or ()), self.variance.factors):
            digest.add_array("design", array)
        return hashlib.sha256(f"{self.digest} {digest.text()} {self.variance[1:]}".encode()).hexdigest()


class Digest:
    """A hash for each column, so that the cuts between chunks change nothing."""

    def __init__(self) -> None:
        self.columns: dict[object, Any] = {}

    def add_array(self, key: object, array: Any) -> None:
        if array is not None:
            for cells in (array.data, array.indices, array.indptr) if is_sparse(array) else (array,):
                self.columns.setdefault(key, hashlib.sha256()).update(np.ascontiguousarray(cells))

    def add(self, chunk: Chunk) -> None:
        others = {"fuzzy": chunk.answers.fuzzy, "weights": chunk.weights, "counts": chunk.counts}
        for key, array in (*enumerate(chunk.answers.codes), *others.items(), *chunk.numbers.items()):
            self.add_array(key, array)

    def text(self) -> str:
        return hashlib.sha256(b"".join(column.digest() for column in self.columns.values())).hexdigest()
