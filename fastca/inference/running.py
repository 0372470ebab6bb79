"""Runs a job's batches on this machine: a thread for each core or device."""

import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from fastca.backends import machine
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.data.chunks import Chunk, in_equal_chunks
from fastca.data.sample import Sample
from fastca.inference.jobs import Job, RespondentJob, Worker
from fastca.inference.refit import Replicates

WAVE_BYTES = 256 << 20  # of Burt tables that one pass over streamed rows fills


def batches_of(job: Job, numbers: np.ndarray, backend: Backend) -> list[np.ndarray]:
    """Where shapes are fixed, the last batch is padded with repeats."""
    size = min(job.batch_size(backend), max(1, numbers.size))
    if backend.fixed_shapes and numbers.size:
        numbers = np.pad(numbers, (0, -numbers.size % size), mode="edge")
    return [numbers[first : first + size] for first in range(0, numbers.size, size)]


def without_padding(batch: np.ndarray) -> slice:
    return slice(np.unique(batch).size)


def waves_of(job: RespondentJob, batches: list[np.ndarray], budget: int) -> list[list[np.ndarray]]:
    each = batches[0].size * (job.refit.bytes_each() + job.scheme.state_bytes) if batches else 1
    step = max(1, budget // each)
    return [batches[first : first + step] for first in range(0, len(batches), step)]


class _Crew:
    """Task i always goes to the same worker, so what it left on a device is there for the next."""

    def __init__(self, backend: Backend, n_tasks: int) -> None:
        self.stop = threading.Event()
        self.workers = [Worker(member, self.stop) for member in backend.team(n_tasks)]
        self.threads = [ThreadPoolExecutor(1) for _ in self.workers]

    def map(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> Iterator[Any]:
        def in_scope(worker: Worker, *own: Any) -> Any:
            with worker.backend.scope():
                return work(worker, *own)

        n = len(self.workers)
        futures = [
            self.threads[i % n].submit(in_scope, self.workers[i % n], *own)
            for i, own in enumerate(zip(*arguments, strict=True))
        ]
        futures.reverse()
        while futures:
            yield _result(futures.pop())


@contextmanager
def _crew(backend: Backend, n_tasks: int) -> Iterator[_Crew]:
    crew = _Crew(backend, n_tasks)
    with machine.single_threaded_blas():
        try:
            yield crew
        finally:
            crew.stop.set()
            for waiting in (False, True):
                for thread in crew.threads:
                    thread.shutdown(waiting, cancel_futures=True)


def _result(future: Future) -> Any:
    """Wakes now and then, since a signal that another thread received interrupts no wait."""
    while not wait([future], 0.1).done:
        pass
    return future.result()


def run(job: Job, batches: list[np.ndarray], backend: Backend) -> Generator[Any, None, None]:
    """The result of each batch, in order. Closing it stops the workers."""
    with _crew(backend, len(batches)) as crew:
        yield from crew.map(job.run, batches)


def collect(job: Job, numbers: np.ndarray, backend: Backend, progress: bool | None = False) -> np.ndarray:
    """For a job that gives an array with a row for each number: all the rows."""
    batches, rows = batches_of(job, numbers, backend), []
    with closing(run(job, batches, backend)) as results, progress_meter(numbers.size, 0, progress) as advance:
        for batch, result in zip(batches, results, strict=True):
            rows.append(result[without_padding(batch)])
            advance(len(rows[-1]))
    return np.concatenate(rows)


def run_streamed(
    job: RespondentJob, sample: Sample, batches: list[np.ndarray], backend: Backend
) -> Iterator[Replicates]:
    """Each pass over the rows counts as many batches as memory holds."""
    for wave in waves_of(job, batches, WAVE_BYTES):
        with _crew(backend, len(wave)) as crew:
            tables = _count_wave(crew, job, sample, wave)
            yield from crew.map(lambda worker, *own: job.refit(worker.backend, *own), tables, wave)


def _count_wave(crew: _Crew, job: RespondentJob, sample: Sample, wave: list[np.ndarray]) -> list[Matrix]:
    prepared = [job.scheme.prepare(numbers) for numbers in wave]
    tables = [None] * len(wave)
    first_row = 0

    def add(worker: Worker, i: int, chunk: Chunk, start: int) -> None:
        if worker.resident is None or worker.resident[0].rows.start != start:
            worker.resident = list(job.slabs([chunk], start, worker.backend))
        tables[i] = job.count(worker, worker.resident, prepared[i], tables[i])

    for chunk in in_equal_chunks(sample.chunks(job.slab_rows), min(job.slab_rows, 1 << 21)):
        list(crew.map(partial(add, chunk=chunk, start=first_row), range(len(wave))))
        first_row += chunk.n_rows
    return tables


@contextmanager
def progress_meter(total: int, done: int, wanted: bool | None) -> Iterator[Callable[[int], object]]:
    """A bar on a terminal. Elsewhere nothing, or if it was asked for, a line for the log now and then."""
    if wanted is not False and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=total, initial=done, unit=" replicates", leave=False) as bar:
            yield bar.update
        return
    reported = time.monotonic()

    def advance(n: int) -> None:
        nonlocal done, reported
        done += n
        if wanted and (done == total or time.monotonic() - reported > 30):
            print(f"fastca: {done:,} of {total:,} replicates", file=sys.stderr, flush=True)
            reported = time.monotonic()

    yield advance
