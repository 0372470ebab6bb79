"""The bootstrap as a job: for a two-way table, and for respondents wherever their rows are."""

from collections.abc import Generator, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.answers import Answers
from fastca.backends.counting import Counter
from fastca.backends.draws import BLOCK_ROWS
from fastca.backends.memory import require_memory
from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk, in_equal_chunks
from fastca.coding.outsiders import with_outsiders_apart
from fastca.execution.cluster import as_finished, run_on_cluster, task_worker
from fastca.execution.jobs import Crew, Job, Worker, batches_of, crew_for, n_side_by_side, run_here
from fastca.execution.passes import Pass, run_pass
from fastca.execution.remote import Remote
from fastca.resampling.refit import Refit, Replicates
from fastca.resampling.schemes import Scheme
from fastca.resampling.table_schemes import TableScheme
from fastca.sample.respondents import Sample

# Rows that are not held are read once for each round of replicates. A round's tables take about so many bytes.
ROUND_BYTES = 256 << 20
_ROUND_BYTES_IN_A_TASK = 64 << 20  # which a task of a cluster has to send on
_BLOCKS_AT_ONCE = 16  # of rows, whose multipliers for a batch stay in the processor's cache
_ROWS_FOR_ONE_TABLE = 1 << 24  # where tables are counted one at a time, and each sum of two is costly
_MOST_STREAMED_ROWS = 1 << 21


class BootstrapJob(Job):
    refit: Refit
    scheme_name: str

    def batch_size(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def bytes_each(self, backend: Backend) -> int:
        return self.refit.bytes_each()

    def results(
        self, sample: Sample | None, numbers: np.ndarray, placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        """Of each batch, in any order, and perhaps padded. Closing it stops the work."""
        planner = placement.planner(client is not None)
        if client is None:
            yield from run_here(self, batches_of(self, numbers, planner), planner)
        else:
            yield from run_on_cluster(self.remote(), numbers, self.batch_size(planner), placement, client)

    def remote(self) -> Remote:
        return Remote.of(self)


class TableJob(BootstrapJob):
    def __init__(self, refit: Refit, scheme: TableScheme, seed: int) -> None:
        self.refit, self.scheme, self.seed = refit, scheme, seed
        self.scheme_name = scheme.name

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        with worker.on_host():
            tables = self.scheme.draw(self.seed, numbers)
        return self.refit(worker.backend, tables, numbers)


class DeviceChunk(NamedTuple):
    """A chunk, with its answers and weights where they are counted."""

    chunk: Chunk
    answers: Answers
    weights: Array | None


class RespondentJob(BootstrapJob):
    """It holds the rows if the sample does. Otherwise passes feed them to `count`."""

    def __init__(self, refit: Refit, scheme: Scheme, sample: Sample, planner: Backend) -> None:
        self.refit, self.scheme, self.scheme_name = refit, scheme, scheme.name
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

    def on_device(self, rows: Chunk, backend: Backend) -> list[DeviceChunk]:
        home, n_rows, placed = self.counter.home_of_rows(backend), self.chunk_rows, []
        if home.is_accelerator:
            remedy = "Use scheme='groups', or a larger device; or give the data as files, which are streamed."
            require_memory(rows.nbytes, f"Keeping {rows.n_rows:,} rows on the device", remedy, home.free_memory)
            n_rows = min(n_rows, max(BLOCK_ROWS, home.rows_at_once(rows.answers.row_bytes)))
        for chunk in map(with_outsiders_apart, rows.split(n_rows)):
            weights = self.scheme.weights(chunk)
            placed.append(
                DeviceChunk(chunk, home.put_answers(chunk.answers), None if weights is None else home.put(weights))
            )
        return placed

    def count(self, worker: Worker, chunks: list[DeviceChunk], prepared: Any, tables: Matrix | None = None) -> Matrix:
        """`tables` plus the Burt tables of these rows, for the batch that the scheme has `prepared`."""
        home = self.counter.home_of_rows(worker.backend)
        for chunk, answers, weights in chunks:
            worker.check()
            with worker.on_host() if self.scheme.draws_on_host else nullcontext():
                multipliers = self.scheme.multipliers(prepared, chunk, home)
            with worker.on_host() if home is not worker.backend else nullcontext():
                counted = self.counter.replicates(answers, multipliers, weights, home)
            tables = counted if tables is None else tables + counted
        return tables

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        assert self.held is not None
        worker.resident = worker.resident or self.on_device(self.held, worker.backend)
        with worker.on_host():
            prepared = self.scheme.prepare(numbers)
        return self.refitted(worker, self.count(worker, worker.resident, prepared), numbers)

    def refitted(self, worker: Worker, tables: Matrix, numbers: np.ndarray) -> Replicates:
        with worker.on_host():
            tables = self.counter.for_solver(tables, self.refit.state.model.burt_counts, worker.backend)
        return self.refit.of_counted(worker.backend, tables, numbers)

    def results(
        self, sample: Sample | None, numbers: np.ndarray, placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        if sample is None or sample.held is not None:
            yield from super().results(sample, numbers, placement, client)
            return
        planner = placement.planner(client is not None)
        if client is None and not sample.is_partitioned:
            yield from self._streamed(sample, batches_of(self, numbers, planner), planner)
        else:
            yield from self._partitioned(sample, batches_of(self, numbers, planner), placement, client)

    def _rounds(self, batches: list[np.ndarray], round_bytes: int) -> list[list[np.ndarray]]:
        if not batches:
            return []
        batch_bytes = batches[0].size * (self.refit.table_bytes + self.scheme.state_bytes)
        step = max(1, round_bytes // batch_bytes)
        return [batches[first : first + step] for first in range(0, len(batches), step)]

    def _streamed(self, sample: Sample, batches: list[np.ndarray], backend: Backend) -> Iterator[Replicates]:
        for round_ in self._rounds(batches, min(ROUND_BYTES, backend.free_memory() // 4)):
            with crew_for(backend, n_side_by_side(self, round_, backend)) as crew:
                chunks = in_equal_chunks(sample.chunks(self.chunk_rows), min(self.chunk_rows, _MOST_STREAMED_ROWS))
                yield from crew.map(self.refitted, run_pass(_CountByCrew(self, round_, crew), chunks), round_)

    def _partitioned(
        self, sample: Sample, batches: list[np.ndarray], placement: Placement, client: Any
    ) -> Iterator[Replicates]:
        """Each part is counted where it is read."""
        job = self.remote() if client is None else self.remote().started(client)
        in_tasks = sample.task_maker(self.chunk_rows, client=client)
        passes = (job.then(_CountInTask, round_, placement) for round_ in self._rounds(batches, _ROUND_BYTES_IN_A_TASK))
        refitted = (pass_.then(_CountInTask.refitted, in_tasks(pass_)) for pass_ in passes)
        for results in as_finished(refitted, len(sample.parts), client):
            yield from results


class _CountRound(Pass[Chunk, list[Matrix]]):
    """Gives the Burt tables of each batch in a round."""

    def __init__(self, job: RespondentJob, batches: list[np.ndarray]) -> None:
        self.job, self.batches = job, batches
        self.prepared = [job.scheme.prepare(numbers) for numbers in batches]

    def add(self, earlier: list[Matrix], later: list[Matrix]) -> list[Matrix]:
        return [first + second for first, second in zip(earlier, later, strict=True)]


class _CountByCrew(_CountRound):
    """The batches are shared among this machine's workers, and their tables stay on the devices."""

    def __init__(self, job: RespondentJob, batches: list[np.ndarray], crew: Crew) -> None:
        super().__init__(job, batches)
        self.crew = crew

    def of_part(self, part: Chunk) -> list[Matrix]:
        return self.continued([None] * len(self.batches), part)

    def continued(self, earlier: list[Matrix], part: Chunk) -> list[Matrix]:
        def count(worker: Worker, batch: int) -> None:
            if worker.resident is None or worker.resident[0].chunk.first_row != part.first_row:
                worker.resident = self.job.on_device(part, worker.backend)
            earlier[batch] = self.job.count(worker, worker.resident, self.prepared[batch], earlier[batch])

        list(self.crew.map(count, range(len(self.batches))))
        return earlier


class _CountInTask(_CountRound):
    """In a task of Dask's, whose tables come back to the host so that they can be sent on."""

    def __init__(self, job: RespondentJob, batches: list[np.ndarray], placement: Placement) -> None:
        super().__init__(job, batches)
        self.placement = placement

    @property
    def rows_at_once(self) -> int:
        """Whole blocks of the random stream, but for the ends of a part."""
        return min(self.job.chunk_rows, _MOST_STREAMED_ROWS)

    def of_part(self, part: Chunk) -> list[Matrix]:
        with task_worker(self.placement, self.job) as worker:
            chunks = self.job.on_device(part, worker.backend)
            tables = (self.job.count(worker, chunks, prepared) for prepared in self.prepared)
            return [self.job.counter.to_host(batch, worker.backend) for batch in tables]

    def refitted(self, tables: list[Matrix]) -> list[Replicates]:
        with task_worker(self.placement, self.job) as worker:
            pairs = zip(tables, self.batches, strict=True)
            return [self.job.refitted(worker, batch, numbers) for batch, numbers in pairs]
