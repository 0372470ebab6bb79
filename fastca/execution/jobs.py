"""Work that is done many times over, in numbered batches, and the threads that do it on this machine."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from fastca.backends.portable import Backend
from fastca.backends.threads import single_threaded_blas
from fastca.execution.progress import progress_meter


class Worker:
    """A backend, with what a job has put on its device."""

    def __init__(self, backend: Backend, stop: threading.Event | None = None) -> None:
        self.backend = backend
        self.stop = stop or threading.Event()
        self.resident: Any = None

    def check(self) -> None:
        """Long work calls this now and then, so that it can be interrupted."""
        if self.stop.is_set():
            raise CancelledError


class Job(ABC):
    """What one worker does for one batch. A job can be pickled and sent to another machine."""

    @abstractmethod
    def batch_size(self, backend: Backend) -> int: ...

    @abstractmethod
    def run(self, worker: Worker, numbers: np.ndarray) -> Any:
        """Call within the backend's scope."""


def batches_of(job: Job, numbers: np.ndarray, backend: Backend) -> list[np.ndarray]:
    """Where a new shape would cost a compilation, the last batch is padded with repeats of its last number."""
    size = min(job.batch_size(backend), max(1, numbers.size))
    if backend.fixed_shapes and numbers.size:
        numbers = np.pad(numbers, (0, -numbers.size % size), mode="edge")
    return [numbers[first : first + size] for first in range(0, numbers.size, size)]


def without_padding(batch: np.ndarray) -> slice:
    return slice(np.unique(batch).size)


class Crew:
    """A thread for each core or device. Task i always goes to the same one, so what it left on a device stays there."""

    def __init__(self, backend: Backend, n_tasks: int) -> None:
        self.stop = threading.Event()
        self.workers = [Worker(member, self.stop) for member in backend.team(n_tasks)]
        self.threads = [ThreadPoolExecutor(1) for _ in self.workers]

    def map(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> Iterator[Any]:
        """As Python's `map`, but `work` takes a worker first."""

        def in_scope(worker: Worker, *task: Any) -> Any:
            with worker.backend.scope():
                return work(worker, *task)

        futures = []
        for number, task in enumerate(zip(*arguments, strict=True)):
            member = number % len(self.workers)
            futures.append(self.threads[member].submit(in_scope, self.workers[member], *task))
        futures.reverse()
        while futures:  # Each result is let go as soon as it has been given.
            yield _result(futures.pop())

    def dismiss(self) -> None:
        """Every thread is told to stop before any is waited for."""
        self.stop.set()
        for thread in self.threads:
            thread.shutdown(wait=False, cancel_futures=True)
        for thread in self.threads:
            thread.shutdown(wait=True)


@contextmanager
def crew_for(backend: Backend, n_tasks: int) -> Iterator[Crew]:
    crew = Crew(backend, n_tasks)
    with single_threaded_blas():
        try:
            yield crew
        finally:
            crew.dismiss()


def _result(future: Future) -> Any:
    """Wakes now and then, since a signal that another thread received interrupts no wait."""
    while not wait([future], 0.1).done:
        pass
    return future.result()


def run_here(job: Job, batches: list[np.ndarray], backend: Backend) -> Generator[Any, None, None]:
    """The result of each batch, in order. Closing it stops the workers."""
    with crew_for(backend, len(batches)) as crew:
        yield from crew.map(job.run, batches)


def collect(job: Job, numbers: np.ndarray, backend: Backend, progress: bool | None = False) -> np.ndarray:
    """For a job that gives an array with a row for each number: all the rows."""
    batches, rows = batches_of(job, numbers, backend), []
    with closing(run_here(job, batches, backend)) as results, progress_meter(numbers.size, 0, progress) as advance:
        for batch, result in zip(batches, results, strict=True):
            rows.append(result[without_padding(batch)])
            advance(len(rows[-1]))
    return np.concatenate(rows)
