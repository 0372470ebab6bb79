"""The passes that count thin tables: one for each group of rows, or one for each replicate weight."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastca.backends import cpu
from fastca.backends.answers import Answers
from fastca.backends.cpu.plain import NumpyBackend
from fastca.backends.devices.device import DeviceBackend
from fastca.backends.placement import HOST, Placement, to_host
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array
from fastca.coding.chunks import Chunk, product_of
from fastca.execution.cluster import own_backend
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


def device_for(steps: Steps, backend: Backend) -> DeviceBackend | None:
    """The backend, if it is an accelerator that can count these thin tables."""
    can_count = backend.is_accelerator and steps.is_counted_by_category
    return backend if can_count and isinstance(backend, DeviceBackend) else None


def placed_rows(steps: Steps, device: Backend, chunk: Chunk, weights: np.ndarray | None) -> tuple[Answers, Array]:
    """Their answers on the device, and their values times their weights."""
    answers = device.put_answers(chunk.answers)
    values = steps.values_of(chunk, answers, device)
    return answers, values if weights is None else values * device.put(weights)[:, None]


@dataclass(frozen=True)
class CountThin(Pass[Chunk, Array]):
    """A row for each table. They stay where they were counted."""

    steps: Steps
    n_tables: int
    n_rows: int
    placement: Placement
    shares_the_machine: bool

    @staticmethod
    def of(sample: Sample, steps: Steps, grouping: Grouping | None, placement: Placement) -> "CountThin":
        """Without a grouping, for the sample's replicate weights."""
        row_bytes = sum(8 * len(variable.levels) if variable.fuzzy else 2 for variable in sample.variables)
        row_bytes += 8 * (steps.width // steps.blocks[0].n_points + 6)
        if grouping is not None:
            return _OfGroups(steps, grouping.groups.n_tables, _CHUNK_BYTES // row_bytes + 1, placement, False, grouping)
        names = sample.spec.replicates
        row_bytes += 8 * len(names) * (sample.held is None or placement != HOST)
        return _OfReplicateWeights(steps, len(names), _CHUNK_BYTES // row_bytes + 1, placement, False, names)

    def for_tasks(self) -> Self:
        return replace(self, shares_the_machine=True)

    @property
    def rows_at_once(self) -> int:
        return self.n_rows

    @property
    def result_bytes(self) -> int:
        return 8 * self.n_tables * self.steps.width

    def of_part(self, part: Chunk) -> Array:
        return self.continued(None, part)

    def continued(self, earlier: Array | None, part: Chunk) -> Array:
        if self.placement != HOST and (device := device_for(self.steps, own_backend(self.placement))):
            with device.scope():
                sums = device.zeros((self.n_tables, self.steps.width)) if earlier is None else earlier
                return sum(self.on_device(device, part), sums)
        host = cpu.host(1 if self.shares_the_machine else None)
        sums = np.zeros((self.n_tables, self.steps.width)) if earlier is None else earlier
        with host.scope():
            self.add_rows(host, sums, part)
        return sums

    def to_send(self, result: Array) -> np.ndarray:
        return to_host(result)

    @abstractmethod
    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None: ...

    @abstractmethod
    def on_device(self, device: DeviceBackend, chunk: Chunk) -> Iterator[Array]:
        """Tables that add up to those of the chunk."""


@dataclass(frozen=True)
class _OfGroups(CountThin):
    grouping: Grouping

    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None:
        for rows, groups in self.grouping.members(chunk):
            self.steps.count(rows, ToGroups(host, sums, everyones_amounts(rows), groups))

    def on_device(self, device: DeviceBackend, chunk: Chunk) -> Iterator[Array]:
        for rows, groups in self.grouping.members(chunk):
            if rows.n_rows:
                placed = placed_rows(self.steps, device, rows, everyones_amounts(rows))
                yield device.thin_of_groups(*placed, groups, self.n_tables)


@dataclass(frozen=True)
class _OfReplicateWeights(CountThin):
    names: tuple[str, ...]

    def _weights(self, chunk: Chunk) -> np.ndarray | None:
        return product_of(chunk.counts, replace(chunk, is_outside=None).is_analysed)

    def add_rows(self, host: NumpyBackend, sums: np.ndarray, chunk: Chunk) -> None:
        multipliers = [chunk.numbers[name] for name in self.names]
        sums += under_multipliers(self.steps, host, chunk, self._weights(chunk), multipliers)

    def on_device(self, device: DeviceBackend, chunk: Chunk) -> Iterator[Array]:
        multipliers = device.put(np.array([chunk.numbers[name] for name in self.names])).T
        yield device.thin_under_multipliers(*placed_rows(self.steps, device, chunk, self._weights(chunk)), multipliers)
