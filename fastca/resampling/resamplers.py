"""The three sources of a bootstrap's tables: the cells of a table, the rows, and the tables of groups of rows."""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import triangles
from fastca.backends.answers import Answers
from fastca.backends.counting import Counter
from fastca.backends.draws import BLOCK_ROWS
from fastca.backends.memory import require_memory
from fastca.backends.placement import Placement, is_on, to_host
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.backends.short_tables import Shortening
from fastca.coding.chunks import Chunk
from fastca.coding.outsiders import with_outsiders_apart
from fastca.coding.selections import EVERYONE, Level
from fastca.execution.cluster import run_job
from fastca.execution.jobs import Job, Worker
from fastca.execution.remote import Remote, sendable
from fastca.resampling.groupings import ResamplingGroups
from fastca.resampling.refit import Refit, Replicates, concatenated
from fastca.resampling.schemes import Scheme
from fastca.resampling.table_schemes import TableScheme
from fastca.sample.respondents import Sample
from fastca.sample.rounds import CountingJob, run_over_rows

_BLOCKS_AT_ONCE = 16  # of rows, whose multipliers for a batch stay in the processor's cache
_ROWS_FOR_ONE_TABLE = 1 << 24  # where tables are counted one at a time, and each sum of two is costly
_REPLICATES_IN_A_PRODUCT = 128  # With fewer, reading the groups' tables takes longer than multiplying them.
_COPIES_OF_A_DRAW = 3  # on the host, on its way to a device
_GROUPS_WORTH_SHORTENING, _MOST_SHORTENED_BYTES = 100, 512 << 20

Batches = Iterator[tuple[Matrix, np.ndarray]]  # of tables as they are counted, with the numbers of their replicates


class Resampler(Job):
    """It yields the tables of replicates, and hands each batch to its `refit`."""

    name: str  # of its scheme
    refit: Refit

    @abstractmethod
    def tables(self, worker: Worker, numbers: np.ndarray) -> Batches: ...

    def batch_size(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def bytes_each(self, backend: Backend) -> int:
        return self.refit.bytes_each()

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        return concatenated([self.refitted(worker.backend, *batch) for batch in self.tables(worker, numbers)])

    def refitted(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        return self.refit.of_counted(backend, tables, numbers)

    def replicates(
        self, sample: Sample | None, numbers: np.ndarray, placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        """Of each batch, in any order, and perhaps padded. Closing it stops the work."""
        return run_job(self, numbers, placement, client)


class CellResampler(Resampler):
    """Draws the cells of a two-way table."""

    def __init__(self, refit: Refit, scheme: TableScheme, seed: int) -> None:
        self.refit, self.scheme, self.seed, self.name = refit, scheme, seed, scheme.name

    def host_bytes_each(self) -> int:
        return _COPIES_OF_A_DRAW * self.refit.table_bytes

    def tables(self, worker: Worker, numbers: np.ndarray) -> Batches:
        with worker.on_host():
            tables = self.scheme.draw(self.seed, numbers)
        yield tables, numbers


@dataclass(eq=False)
class GroupResampler(Resampler):
    """Tables add, so a batch of replicates is its draws times the tables of the groups. It needs no rows."""

    refit: Refit
    name: str
    groups: ResamplingGroups
    seed: int
    of_groups: Any  # a row for each, on any device or on the cluster
    shortening: Shortening | None = None  # if those lack some levels

    def remote(self) -> Remote:
        return Remote.of(self.refit).then(type(self), self.name, self.groups, self.seed, sendable(self.of_groups))

    def replicates(
        self, sample: Sample | None, numbers: np.ndarray, placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        return run_job(self if client is not None else self._shortened(placement.backend()), numbers, placement, client)

    def _shortened(self, backend: Backend) -> "GroupResampler":
        """With shorter tables, where they repay their copy."""
        tables = self.of_groups
        levels = self.refit.state.model.crisp_levels(triangles.size_of(tables.shape[1]))
        if not (backend.restores_levels_quickly and isinstance(tables, np.ndarray) and len(levels) > 1):
            return self
        if len(tables) < _GROUPS_WORTH_SHORTENING or tables.nbytes > min(
            _MOST_SHORTENED_BYTES, backend.free_memory() / 2
        ):
            return self
        shortening = Shortening.of(levels, tables)
        return replace(self, of_groups=shortening.shortened(tables), shortening=shortening)

    def batch_size(self, backend: Backend) -> int:
        """Several of the solver's batches, unless the tables are so large that memory limits those."""
        solved_at_once = self.solved_at_once(backend)
        return solved_at_once * min(4, max(1, _REPLICATES_IN_A_PRODUCT // solved_at_once))

    def host_bytes_each(self) -> int:
        return _COPIES_OF_A_DRAW * 8 * self.groups.n_tables

    def solved_at_once(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def tables(self, worker: Worker, numbers: np.ndarray) -> Batches:
        backend, of_groups = worker.backend, self.of_groups
        if worker.resident is None:
            worker.resident = of_groups if is_on(backend, of_groups) else backend.put(to_host(of_groups))
        with worker.on_host():
            multipliers = self.multipliers(numbers)
        sums, step = backend.put(multipliers) @ worker.resident, self.solved_at_once(backend)
        for first in range(0, numbers.size, step):
            worker.check()
            some = slice(first, min(first + step, numbers.size))
            yield self.unpacked(backend, sums[some, :]), numbers[some]

    def multipliers(self, numbers: np.ndarray) -> np.ndarray:
        return self.groups.multipliers(self.seed, numbers)

    def unpacked(self, backend: Backend, sums: Array) -> Array:
        if self.shortening is not None:
            return backend.restored(sums, self.shortening)
        return backend.unpacked(sums, triangles.size_of(sums.shape[1]))


class DeviceChunk(NamedTuple):
    """A chunk, with its answers and weights where they are counted."""

    chunk: Chunk
    answers: Answers
    weights: Array | None
    rows: Array | None = None  # the positions in the chunk of the rows that those are of, if not of all


class RowResampler(Resampler, CountingJob):
    """Counts the rows again for each replicate, under the multipliers of a scheme."""

    def __init__(self, refit: Refit, scheme: Scheme, sample: Sample, planner: Backend, level: Level = EVERYONE) -> None:
        """The draws are those of the whole sample, of which only the rows of the `level` are counted."""
        self.refit, self.scheme, self.name, self.level = refit, scheme, scheme.name, level
        self.held = sample.held
        self.levels = sample.counted_levels[: sum(not variable.fuzzy for variable in sample.variables)]
        self.n_categories = sum(sample.counted_levels)
        self.counter = Counter.like(refit.state.model.burt_counts, None if self.held is None else self.held.answers)
        if len(self.levels) == len(sample.variables):
            self.counter = self.counter.for_replicates(refit.state.model.burt_counts, planner)

    def batch_size(self, backend: Backend) -> int:
        if not self.counter.takes_batches:
            return min(1, self.refit.batch_size(backend))
        return self.refit.batch_size(backend, self._bytes_to_count(backend))

    def bytes_each(self, backend: Backend) -> int:
        return self.refit.bytes_each(self._bytes_to_count(backend) if self.counter.takes_batches else 0)

    def host_bytes_each(self) -> int:
        n_rows = self.chunk_rows if self.held is None else min(self.chunk_rows, self.held.n_rows)
        drawn = self.scheme.state_bytes + self.scheme.draws_on_host * 8 * n_rows
        return _COPIES_OF_A_DRAW * drawn + (0 if self.counter.takes_batches else self.refit.bytes_each())

    def _bytes_to_count(self, backend: Backend) -> int:
        table_bytes = backend.table_bytes(self.levels, self.n_categories)
        n_rows = BLOCK_ROWS if self.held is None else min(BLOCK_ROWS, self.held.n_rows)
        return table_bytes + self.scheme.state_bytes + 8 * n_rows

    @property
    def chunk_rows(self) -> int:
        """Whole blocks of the random stream, few enough that a batch's multipliers stay small."""
        if not self.counter.takes_batches:
            return _ROWS_FOR_ONE_TABLE
        return BLOCK_ROWS * _BLOCKS_AT_ONCE // min(4, self.scheme.multiplier_bytes)

    @property
    def bytes_counted(self) -> int:
        return self.refit.table_bytes + self.scheme.state_bytes

    def prepare(self, numbers: np.ndarray) -> Any:
        return self.scheme.prepare(numbers)

    def on_device(self, rows: Chunk, backend: Backend) -> list[DeviceChunk]:
        home, n_rows, placed = self.counter.home_of_rows(backend), self.chunk_rows, []
        if home.is_accelerator:
            remedy = "Use scheme='groups', or a larger device; or give the data as files, which are streamed."
            require_memory(rows.nbytes, f"Keeping {rows.n_rows:,} rows on the device", remedy, home.free_memory)
            n_rows = min(n_rows, max(BLOCK_ROWS, home.rows_at_once(rows.answers.row_bytes)))
        for chunk in map(with_outsiders_apart, self.level.marked(rows).split(n_rows)):
            answers, weights, own = chunk.answers, self.scheme.weights(chunk), self.level.rows_in(chunk)
            if own is not None and own.size == 0:  # One row of no weight gives the empty table.
                own, weights = np.zeros(1, np.intp), np.zeros(1)
            if own is not None:
                answers, weights = answers.take(own), None if weights is None else weights[own]
            on_device = (None if array is None else home.put(array) for array in (weights, own))
            placed.append(DeviceChunk(chunk, home.put_answers(answers), *on_device))
        return placed

    def count(self, worker: Worker, rows: list[DeviceChunk], prepared: Any, earlier: Matrix | None = None) -> Matrix:
        home, tables = self.counter.home_of_rows(worker.backend), earlier
        for chunk, answers, weights, own in rows:
            worker.check()
            with worker.on_host() if self.scheme.draws_on_host else nullcontext():
                multipliers = self.scheme.multipliers(prepared, chunk, home)
            if own is not None:
                multipliers = home.xp.take(multipliers, own, axis=0)
            with worker.on_host() if home is not worker.backend else nullcontext():
                counted = self.counter.replicates(answers, multipliers, weights, home)
            tables = counted if tables is None else tables + counted
        return tables

    def to_host(self, counts: Matrix, backend: Backend) -> Matrix:
        return self.counter.to_host(counts, backend)

    def tables(self, worker: Worker, numbers: np.ndarray) -> Batches:
        assert self.held is not None
        worker.resident = worker.resident or self.on_device(self.held, worker.backend)
        with worker.on_host():
            prepared = self.prepare(numbers)
        yield self._for_solver(worker, self.count(worker, worker.resident, prepared)), numbers

    def finish(self, worker: Worker, counts: Matrix, numbers: np.ndarray) -> Replicates:
        return self.refitted(worker.backend, self._for_solver(worker, counts), numbers)

    def _for_solver(self, worker: Worker, tables: Matrix) -> Matrix:
        with worker.on_host():
            return self.counter.for_solver(tables, self.refit.state.model.burt_counts, worker.backend)

    def replicates(
        self, sample: Sample | None, numbers: np.ndarray, placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        assert sample is not None
        return run_over_rows(self, sample, numbers, placement, client)
