"""The bootstrap as a job: for a two-way table, and for respondents wherever their rows are."""

from collections.abc import Generator, Iterator
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.state import TableState
from fastca.analysis.state import FitState
from fastca.backends.answers import Answers
from fastca.backends.counting import Counter
from fastca.backends.draws import BLOCK_ROWS
from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk, in_equal_chunks
from fastca.errors import InputError
from fastca.execution.cluster import fetch_in_turn, run_on_cluster, task_worker
from fastca.execution.jobs import Crew, Job, Worker, crew_for, run_here
from fastca.execution.passes import Pass, run_pass
from fastca.execution.remote import Remote
from fastca.resampling.refit import Refit, Replicates
from fastca.resampling.schemes import Scheme, scheme_for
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

    def results(
        self, sample: Sample | None, batches: list[np.ndarray], placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        """Of each batch, in order. Closing it stops the work."""
        if client is None:
            yield from run_here(self, batches, placement.backend())
        else:
            yield from run_on_cluster(self, batches, placement, client)


class TableJob(BootstrapJob):
    def __init__(self, refit: Refit, scheme: TableScheme, seed: int) -> None:
        self.refit, self.scheme, self.seed = refit, scheme, seed
        self.scheme_name = scheme.name

    def batch_size(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        return self.refit(worker.backend, self.scheme.draw(self.seed, numbers), numbers)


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
        self.levels = tuple(len(variable.levels) for variable in sample.variables if not variable.fuzzy)
        self.counter = Counter.like(refit.state.model.table, None if self.held is None else self.held.answers)
        if len(self.levels) == len(sample.variables):
            self.counter = self.counter.for_replicates(refit.state.model.table, planner)

    def batch_size(self, backend: Backend) -> int:
        if not self.counter.takes_batches:
            return min(1, self.refit.batch_size(backend))
        table_bytes = backend.table_bytes(self.levels, self.refit.state.model.table.shape[0])
        n_rows = BLOCK_ROWS if self.held is None else min(BLOCK_ROWS, self.held.n_rows)
        return self.refit.batch_size(backend, table_bytes + self.scheme.state_bytes + 8 * n_rows)

    @property
    def chunk_rows(self) -> int:
        """Whole blocks of the random stream, few enough that a batch's multipliers stay small."""
        if not self.counter.takes_batches:
            return _ROWS_FOR_ONE_TABLE
        return BLOCK_ROWS * _BLOCKS_AT_ONCE // min(4, self.scheme.multiplier_bytes)

    def on_device(self, rows: Chunk, backend: Backend) -> list[DeviceChunk]:
        home, placed = self.counter.home_of_rows(backend), []
        for chunk in rows.split(self.chunk_rows):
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
            counted = self.counter.replicates(answers, self.scheme.multipliers(prepared, chunk, home), weights, home)
            tables = counted if tables is None else tables + counted
        return tables

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        assert self.held is not None
        worker.resident = worker.resident or self.on_device(self.held, worker.backend)
        return self.refit(worker.backend, self.count(worker, worker.resident, self.scheme.prepare(numbers)), numbers)

    def results(
        self, sample: Sample | None, batches: list[np.ndarray], placement: Placement, client: Any
    ) -> Generator[Replicates, None, None]:
        if sample is None or sample.held is not None:
            yield from super().results(sample, batches, placement, client)
        elif client is None and not sample.is_partitioned:
            yield from self._streamed(sample, batches, placement.backend())
        else:
            yield from self._partitioned(sample, batches, placement, client)

    def _rounds(self, batches: list[np.ndarray], round_bytes: int) -> list[list[np.ndarray]]:
        if not batches:
            return []
        batch_bytes = batches[0].size * (self.refit.table_bytes + self.scheme.state_bytes)
        step = max(1, round_bytes // batch_bytes)
        return [batches[first : first + step] for first in range(0, len(batches), step)]

    def _streamed(self, sample: Sample, batches: list[np.ndarray], backend: Backend) -> Iterator[Replicates]:
        def refit(worker: Worker, tables: Matrix, numbers: np.ndarray) -> Replicates:
            return self.refit(worker.backend, tables, numbers)

        for round_ in self._rounds(batches, ROUND_BYTES):
            with crew_for(backend, len(round_)) as crew:
                chunks = in_equal_chunks(sample.chunks(self.chunk_rows), min(self.chunk_rows, _MOST_STREAMED_ROWS))
                yield from crew.map(refit, run_pass(_CountByCrew(self, round_, crew), chunks), round_)

    def _partitioned(
        self, sample: Sample, batches: list[np.ndarray], placement: Placement, client: Any
    ) -> Iterator[Replicates]:
        """Each part is counted where it is read."""
        rounds = self._rounds(batches, _ROUND_BYTES_IN_A_TASK)
        job = Remote.of(self)
        passes = [job.then(_CountInTask, round_, placement) for round_ in rounds]
        counted = sample.remote_passes(passes, self.chunk_rows)
        refitted = [pass_.then(_CountInTask.refitted, tables) for pass_, tables in zip(passes, counted, strict=True)]
        for results in fetch_in_turn(refitted, len(sample.parts), client):
            yield from results


class _CountRound(Pass[Chunk, list[Matrix]]):
    """Gives the Burt tables of each batch in a round."""

    def __init__(self, job: RespondentJob, batches: list[np.ndarray]) -> None:
        self.job, self.batches = job, batches

    @cached_property
    def prepared(self) -> list[Any]:
        return [self.job.scheme.prepare(numbers) for numbers in self.batches]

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
            earlier[batch] = self.job.count(worker, worker.resident, prepared[batch], earlier[batch])

        prepared = self.prepared
        list(self.crew.map(count, range(len(self.batches))))
        return earlier


class _CountInTask(_CountRound):
    """In a task of Dask's, whose tables come back to the host so that they can be sent on."""

    def __init__(self, job: RespondentJob, batches: list[np.ndarray], placement: Placement) -> None:
        super().__init__(job, batches)
        self.placement = placement

    def of_part(self, part: Chunk) -> list[Matrix]:
        with task_worker(self.placement) as worker:
            chunks = self.job.on_device(part, worker.backend)
            tables = (self.job.count(worker, chunks, prepared) for prepared in self.prepared)
            return [self.job.counter.to_host(batch, worker.backend) for batch in tables]

    def refitted(self, tables: list[Matrix]) -> list[Replicates]:
        with task_worker(self.placement) as worker:
            pairs = zip(tables, self.batches, strict=True)
            return [self.job.refit(worker.backend, batch, numbers) for batch, numbers in pairs]


@singledispatch
def bootstrap_job(
    state: FitState, refit: Refit, scheme: str | None, sample_size: int | None, seed: int, planner: Backend
) -> BootstrapJob:
    """The job for this kind of fit."""
    raise NotImplementedError


@bootstrap_job.register
def _of_table(
    state: TableState, refit: Refit, scheme: str | None, sample_size: int | None, seed: int, planner: Backend
) -> BootstrapJob:
    return TableJob(refit, TableScheme(state, scheme or "multinomial", sample_size), seed)


@bootstrap_job.register
def _of_survey(
    state: SurveyState, refit: Refit, scheme: str | None, sample_size: int | None, seed: int, planner: Backend
) -> BootstrapJob:
    sample = state.respondents("`bootstrap`")
    drawn = scheme_for(sample, seed)
    if scheme not in (None, drawn.name, *drawn.other_names):
        raise InputError(
            f"`scheme` is {scheme!r}, but these respondents take {drawn.name!r} or 'groups'. The other schemes are "
            "for two-way tables. To say how respondents were sampled, give `mca` a `design` or `counts`."
        )
    return RespondentJob(refit, drawn, sample, planner)
