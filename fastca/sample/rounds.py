"""Jobs in which each batch needs a count over all the rows, wherever those are.

Rows that are held stay on each worker's device. Others are read once for each round of batches.
"""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.coding.chunks import Chunk, in_equal_chunks
from fastca.execution.cluster import as_finished, run_job, task_worker
from fastca.execution.jobs import Crew, Job, Worker, batches_of, crew_for, n_side_by_side
from fastca.execution.passes import Pass, run_pass
from fastca.sample.respondents import Sample

ROUND_BYTES = 256 << 20  # that the counts of a round take, about
_ROUND_BYTES_IN_A_TASK = 64 << 20  # which a task of a cluster has to send on
_MOST_STREAMED_ROWS = 1 << 21


class CountingJob(Job):
    """Its `run` is for rows that are held, and the methods below for any."""

    @property
    @abstractmethod
    def chunk_rows(self) -> int:
        """How many rows it likes to count at once."""

    @property
    @abstractmethod
    def bytes_counted(self) -> int:
        """What each number of a batch keeps while the rows go by."""

    @abstractmethod
    def prepare(self, numbers: np.ndarray) -> Any:
        """What a batch needs, whatever the rows."""

    @abstractmethod
    def on_device(self, rows: Chunk, backend: Backend) -> Any: ...

    @abstractmethod
    def count(self, worker: Worker, rows: Any, prepared: Any, earlier: Any = None) -> Any:
        """The `earlier` counts of a batch, plus those of some rows that are on the device. Counts add."""

    @abstractmethod
    def to_host(self, counts: Any, backend: Backend) -> Any: ...

    @abstractmethod
    def finish(self, worker: Worker, counts: Any, numbers: np.ndarray) -> Any:
        """The result of a batch, from its counts over all the rows."""


def run_over_rows(
    job: CountingJob, sample: Sample, numbers: np.ndarray, placement: Placement, client: Any
) -> Generator[Any, None, None]:
    """As `run_job`."""
    planner = placement.planner(client is not None)
    if sample.held is not None:
        yield from run_job(job, numbers, placement, client)
    elif client is None and not sample.is_partitioned:
        yield from _streamed(job, sample, batches_of(job, numbers, planner), planner)
    else:
        yield from _in_tasks(job, sample, batches_of(job, numbers, planner), placement, client)


def _rounds(job: CountingJob, batches: list[np.ndarray], round_bytes: int) -> list[list[np.ndarray]]:
    step = max(1, round_bytes // (batches[0].size * job.bytes_counted)) if batches else 1
    return [batches[first : first + step] for first in range(0, len(batches), step)]


def _streamed(job: CountingJob, sample: Sample, batches: list[np.ndarray], backend: Backend) -> Iterator[Any]:
    for round_ in _rounds(job, batches, min(ROUND_BYTES, backend.free_memory() // 4)):
        with crew_for(backend, n_side_by_side(job, round_, backend)) as crew:
            chunks = in_equal_chunks(sample.chunks(job.chunk_rows), min(job.chunk_rows, _MOST_STREAMED_ROWS))
            yield from crew.map(job.finish, run_pass(_CountByCrew(job, round_, crew), chunks), round_)


def _in_tasks(
    job: CountingJob, sample: Sample, batches: list[np.ndarray], placement: Placement, client: Any
) -> Iterator[Any]:
    """Each part is counted where it is read."""
    shared = job.remote() if client is None else job.remote().started(client)
    over_parts = sample.task_maker(job.chunk_rows, client=client)
    passes = (shared.then(_CountInTask, round_, placement) for round_ in _rounds(job, batches, _ROUND_BYTES_IN_A_TASK))
    finished = (pass_.then(_CountInTask.finish, over_parts(pass_)) for pass_ in passes)
    for results in as_finished(finished, len(sample.parts), client):
        yield from results


class _CountRound(Pass[Chunk, list[Any]]):
    """Gives the counts of each batch in a round."""

    def __init__(self, job: CountingJob, batches: list[np.ndarray]) -> None:
        self.job, self.batches = job, batches
        self.prepared = [job.prepare(numbers) for numbers in batches]

    def add(self, earlier: list[Any], later: list[Any]) -> list[Any]:
        return [first + second for first, second in zip(earlier, later, strict=True)]


class _CountByCrew(_CountRound):
    """The batches are shared among this machine's workers, and their counts stay on the devices."""

    def __init__(self, job: CountingJob, batches: list[np.ndarray], crew: Crew) -> None:
        super().__init__(job, batches)
        self.crew = crew

    def of_part(self, part: Chunk) -> list[Any]:
        return self.continued([None] * len(self.batches), part)

    def continued(self, earlier: list[Any], part: Chunk) -> list[Any]:
        def count(worker: Worker, batch: int) -> None:
            if worker.resident is None or worker.resident[0] != part.first_row:
                worker.resident = part.first_row, self.job.on_device(part, worker.backend)
            earlier[batch] = self.job.count(worker, worker.resident[1], self.prepared[batch], earlier[batch])

        list(self.crew.map(count, range(len(self.batches))))
        return earlier


class _CountInTask(_CountRound):
    """In a task of Dask's, whose counts come back to the host so that they can be sent on."""

    def __init__(self, job: CountingJob, batches: list[np.ndarray], placement: Placement) -> None:
        super().__init__(job, batches)
        self.placement = placement

    @property
    def rows_at_once(self) -> int:
        return min(self.job.chunk_rows, _MOST_STREAMED_ROWS)

    def of_part(self, part: Chunk) -> list[Any]:
        with task_worker(self.placement, self.job) as worker:
            rows = self.job.on_device(part, worker.backend)
            counts = (self.job.count(worker, rows, prepared) for prepared in self.prepared)
            return [self.job.to_host(of_batch, worker.backend) for of_batch in counts]

    def finish(self, counts: list[Any]) -> list[Any]:
        with task_worker(self.placement, self.job) as worker:
            return [self.job.finish(worker, *batch) for batch in zip(counts, self.batches, strict=True)]
