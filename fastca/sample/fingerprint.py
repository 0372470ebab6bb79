"""Hashes of the data, by which shards and checkpoints know that they belong together.

Saved runs hold these hashes, so what goes into them, and in what order, must never change.
"""

import hashlib
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.backends import cpu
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
        arrays = (*enumerate(chunk.answers.codes), *others.items(), *chunk.numbers.items(), ("design", chunk.units))
        given = [(key, array) for key, array in arrays if array is not None]
        for key, _ in given:  # The order of the columns is part of the hash, and must not be left to the threads.
            self.columns.setdefault(key, hashlib.sha256())
        in_threads(lambda column: self.add_array(*column), given, worthwhile=chunk.n_rows > _ROWS_WORTH_THREADS)

    def text(self) -> str:
        return hashlib.sha256(b"".join(column.digest() for column in self.columns.values())).hexdigest()


def checksum(chunk: Chunk, labels: np.ndarray | None, so_far: int) -> int:
    """A quick check of rows that are read again. It does not depend on the order of their levels."""
    host, arrays = cpu.host(1), [chunk.weights, chunk.counts, *chunk.numbers.values(), labels]
    for variable, codes in zip(chunk.variables, chunk.answers.codes, strict=False):
        ranks, ranked = np.argsort(np.argsort(variable.levels)).astype(codes.dtype), np.empty(codes.size, codes.dtype)
        host.recode(codes.view(f"i{codes.itemsize}"), 0, ranks, ranked)
        so_far = zlib.crc32(ranked.data, zlib.crc32(repr(sorted(variable.levels)).encode(), so_far))
    for array in (*arrays, *(() if chunk.answers.fuzzy is None else stored_arrays(chunk.answers.fuzzy))):
        so_far = so_far if array is None else zlib.crc32(np.ascontiguousarray(array).data, so_far)
    return so_far


class HashRows(Pass[Chunk, list[Digest]]):
    """A hash cannot be added to another. So a stream feeds one digest, and parts read apart have one each."""

    def of_part(self, part: Chunk) -> list[Digest]:
        return self.continued([Digest()], part)

    def continued(self, earlier: list[Digest], part: Chunk) -> list[Digest]:
        earlier[-1].add_chunk(part)
        return earlier


@dataclass(frozen=True)
class DesignSignature(Pass[Chunk, np.ndarray]):
    """A few sums that change if rows move between sampling units, or have other replicate weights.

    Unlike the hashes, they are the same to rounding however the rows are cut into parts, and wherever those are read.
    """

    replicates: tuple[str, ...]

    def of_part(self, part: Chunk) -> np.ndarray:
        if part.units is None:
            marks = [part.numbers[self.replicates[at]] for at in (0, len(self.replicates) // 2, -1)]
        else:  # A number that looks random, for each unit.
            marks = [part.amounts_or_ones * ((part.units.astype(np.uint32) * np.uint32(0x9E3779B1)) >> np.uint32(12))]
        answers = [codes + np.float32(1) for codes in part.answers.codes[:2]] or [np.ones(part.n_rows)]
        return np.array([np.einsum("i,i", np.abs(mark), codes) for mark in marks for codes in answers])
