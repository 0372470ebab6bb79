"""Work that is done many times over, in numbered batches, and the threads that do it on this machine."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from math import ceil
from typing import Any

import numpy as np

from fastca.backends.memory import free_memory
from fastca.backends.portable import Backend, power_of_two_below
from fastca.backends.system.blas import single_threaded_blas
from fastca.backends.threads import thread_count
from fastca.execution.progress import progress_meter
from fastca.execution.remote import Remote

_FEWEST_FEEDERS, _MOST_FEEDERS = 2, 8  # threads that draw on the host for one accelerator
_SHARE_FOR_THREADS = 0.6  # of the free memory, that all threads' batches may take together


class Worker:
    """A backend, with what a job has put on its device."""

    def __init__(self, backend: Backend, stop: threading.Event | None = None) -> None:
        self.backend = backend
        self.stop = stop or threading.Event()
        self.resident: Any = None
        self._turn = threading.Lock()
        if backend.is_accelerator:
            backend.aside = self.on_host

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Surrounds each task. Several threads may share a worker, and take turns at its device."""
        with self._turn, self.backend.scope():
            yield

    @contextmanager
    def on_host(self) -> Iterator[None]:
        """Surrounds a task's work on the host, during which another thread may use the device."""
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()

    def check(self) -> None:
        """Long work calls this now and then, so that it can be interrupted."""
        if self.stop.is_set():
            raise CancelledError


class Job(ABC):
    """What one worker does for one batch. A job can be pickled and sent to another machine."""

    @abstractmethod
    def batch_size(self, backend: Backend) -> int: ...

    def bytes_each(self, backend: Backend) -> int:
        """The memory that a batch takes at its peak, for each of its numbers."""
        return 0

    def host_bytes_each(self) -> int:
        """What each number of a batch takes on the host, while an accelerator does the rest."""
        return 0

    @abstractmethod
    def run(self, worker: Worker, numbers: np.ndarray) -> Any:
        """Call while the worker is `at_work`."""

    def remote(self) -> Remote:
        """As it is sent to a cluster."""
        return Remote.of(self)


def batches_of(job: Job, numbers: np.ndarray, backend: Backend) -> list[np.ndarray]:
    """The last batch is padded with repeats of its last number, where a new shape would cost a compilation.

    So is a last batch of one, which another kernel would count, with other rounding.
    """
    most = job.batch_size(backend)
    if backend.is_accelerator and (on_host := job.host_bytes_each()):
        n_threads = backend.n_devices * _n_feeders(backend.n_devices)
        most = min(most, power_of_two_below(int(_SHARE_FOR_THREADS * free_memory()) // (n_threads * on_host)))
    size = min(most, max(2, numbers.size))
    if numbers.size and (backend.fixed_shapes or numbers.size % size == 1):
        numbers = np.pad(numbers, (0, -numbers.size % size if backend.fixed_shapes else 1), mode="edge")
    return [numbers[first : first + size] for first in range(0, numbers.size, size)]


def _n_feeders(n_devices: int) -> int:
    return min(max(thread_count() // n_devices, _FEWEST_FEEDERS), _MOST_FEEDERS)


def n_side_by_side(job: Job, batches: list[np.ndarray], backend: Backend) -> int:
    """How many of the batches can be under way at once, in the host's memory."""
    if len(batches) < 2:
        return len(batches)
    needed = (job.host_bytes_each() if backend.is_accelerator else job.bytes_each(backend)) * batches[0].size
    return max(1, min(len(batches), int(_SHARE_FOR_THREADS * free_memory() / needed))) if needed else len(batches)


def without_padding(batch: np.ndarray) -> slice:
    return slice(np.unique(batch).size)


class Crew:
    """A worker for each core or device. Task i always goes to the same one, so what it left on a device stays there."""

    def __init__(self, backend: Backend, n_tasks: int) -> None:
        self.stop = threading.Event()
        self.workers = [Worker(member, self.stop) for member in backend.team(n_tasks)]
        n_threads = 1
        if backend.is_accelerator:
            n_threads = min(_n_feeders(backend.n_devices), ceil(n_tasks / len(self.workers)) or 1)
        self.threads = [ThreadPoolExecutor(n_threads) for _ in self.workers]

    def map(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> Iterator[Any]:
        """As Python's `map`, but `work` takes a worker first."""

        def in_scope(worker: Worker, *task: Any) -> Any:
            with worker.at_work():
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
    with crew_for(backend, n_side_by_side(job, batches, backend)) as crew:
        yield from crew.map(job.run, batches)


def collect(job: Job, numbers: np.ndarray, backend: Backend, progress: bool | None = False) -> np.ndarray:
    """For a job that gives an array with a row for each number: all the rows."""
    batches, rows = batches_of(job, numbers, backend), []
    with closing(run_here(job, batches, backend)) as results, progress_meter(numbers.size, 0, progress) as advance:
        for batch, result in zip(batches, results, strict=True):
            rows.append(result[without_padding(batch)])
            advance(len(rows[-1]))
    return np.concatenate(rows)
