"""Hashes of the data, by which shards and checkpoints know that they belong together.

Saved runs hold these hashes, so what goes into them, and in what order, must never change.
"""

import hashlib
from typing import Any

import numpy as np

from fastca.backends.matrices import stored_arrays
from fastca.backends.protocols import Matrix
from fastca.backends.threads import in_threads
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass

_ROWS_WORTH_THREADS = 1 << 18


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Digest:
    """A hash for each column, so that the cuts between chunks change nothing."""

    def __init__(self) -> None:
        self.columns: dict[object, Any] = {}

    def add_array(self, key: object, array: Matrix | None) -> None:
        if array is not None:
            for cells in stored_arrays(array):
                self.columns.setdefault(key, hashlib.sha256()).update(np.ascontiguousarray(cells))

    def add_chunk(self, chunk: Chunk) -> None:
        others = {"fuzzy": chunk.answers.fuzzy, "weights": chunk.weights, "counts": chunk.counts}
        arrays = (*enumerate(chunk.answers.codes), *others.items(), *chunk.numbers.items())
        given = [(key, array) for key, array in arrays if array is not None]
        for key, _ in given:  # The order of the columns is part of the hash, and must not be left to the threads.
            self.columns.setdefault(key, hashlib.sha256())
        in_threads(lambda column: self.add_array(*column), given, worthwhile=chunk.n_rows > _ROWS_WORTH_THREADS)

    def text(self) -> str:
        return hashlib.sha256(b"".join(column.digest() for column in self.columns.values())).hexdigest()


class HashRows(Pass[Chunk, list[Digest]]):
    """A hash cannot be added to another. So a stream feeds one digest, and parts read apart have one each."""

    def of_part(self, part: Chunk) -> list[Digest]:
        return self.continued([Digest()], part)

    def continued(self, earlier: list[Digest], part: Chunk) -> list[Digest]:
        earlier[-1].add_chunk(part)
        return earlier
