"""The passes that count thin tables: one for each group of rows, or one for each replicate weight."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastca.backends import cpu
from fastca.backends.cpu.plain import NumpyBackend
from fastca.coding.chunks import Chunk, product_of
from fastca.execution.passes import Pass
from fastca.resampling.groupings import Grouping
from fastca.resampling.one_step.adding import ToGroups, UnderMultipliers
from fastca.resampling.one_step.steps import Steps
from fastca.sample.respondents import Sample

_CHUNK_BYTES = 192 << 20  # of a chunk's codes, their sorted copy and their scores


def everyones_amounts(chunk: Chunk) -> np.ndarray | None:
    """The steps themselves tell the people outside a class from its members."""
    return replace(chunk, is_outside=None).amounts


def under_multipliers(
    steps: Steps, host: NumpyBackend, chunk: Chunk, weights: np.ndarray | None, multipliers: Sequence[np.ndarray]
) -> np.ndarray:
    sums = np.zeros((len(multipliers), steps.width))
    steps.count(chunk, UnderMultipliers(host, sums, weights, multipliers))
    return sums


@dataclass(frozen=True)
class CountThin(Pass[Chunk, np.ndarray]):
    """A row for each table."""

    steps: Steps
    n_tables: int
    n_rows: int
    shares_the_machine: bool

    @staticmethod
    def of(sample: Sample, steps: Steps, grouping: Grouping | None) -> "CountThin":
        """Without a grouping, for the sample's replicate weights."""
        row_bytes = sum(8 * len(variable.levels) if variable.fuzzy else 2 for variable in sample.variables)
        row_bytes += 8 * (steps.width // steps.blocks[0].n_points + 6)
        if grouping is not None:
            return _OfGroups(steps, grouping.groups.n_tables, _CHUNK_BYTES // row_bytes + 1, False, grouping)
        names = sample.spec.replicates
        row_bytes += 8 * len(names) * (sample.held is None)
        return _OfReplicateWeights(steps, len(names), _CHUNK_BYTES // row_bytes + 1, False, names)

    def for_tasks(self) -> Self:
        return replace(self, shares_the_machine=True)

    @property
    def rows_at_once(self) -> int:
        return self.n_rows

    @property
    def result_bytes(self) -> int:
        return 8 * self.n_tables * self.steps.width

    def of_part(self, part: Chunk) -> np.ndarray:
        return self.continued(np.zeros((self.n_tables, self.steps.width)), part)

    def continued(self, earlier: np.ndarray, part: Chunk) -> np.ndarray:
        host = cpu.host(1 if self.shares_the_machine else None)
        with host.scope():
            self.add_rows(host, earlier, part)
        return earlier

    @abstractmethod
    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None: ...


@dataclass(frozen=True)
class _OfGroups(CountThin):
    grouping: Grouping

    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None:
        for rows, groups in self.grouping.members(chunk):
            self.steps.count(rows, ToGroups(host, sums, everyones_amounts(rows), groups))


@dataclass(frozen=True)
class _OfReplicateWeights(CountThin):
    names: tuple[str, ...]

    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None:
        weights = product_of(chunk.counts, replace(chunk, is_outside=None).is_analysed)
        sums += under_multipliers(self.steps, host, chunk, weights, [chunk.numbers[name] for name in self.names])
