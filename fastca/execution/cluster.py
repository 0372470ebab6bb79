"""A Dask cluster: connecting to it, and running a job's batches on its workers."""

import os
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from fastca.backends import cpu
from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.backends.threads import thread_count
from fastca.errors import InputError, not_installed
from fastca.execution.jobs import Job, Worker, batches_of, run_here
from fastca.execution.remote import Remote, fetch_all, large_graph, watching

if TYPE_CHECKING:
    from distributed import Client as Client

_MOST_TASKS = 4096  # for one job, which is several for each core of a large cluster
_NUMBERS_FOR_A_DEVICE = 256  # in a task: the largest batch that any accelerator takes
_ALL_DEVICES = 1 << 30


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or in this scheduler file. None without either."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise not_installed("--scheduler", "distributed", "dask") from None
    try:
        where = {"scheduler_file" if os.path.isfile(address) else "address": address}
        client = Client(**where, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).", "Check the address.") from None
    with client:
        yield client


def check_client(client: Any) -> None:
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"`client` must be a distributed.Client, not a {type(client).__name__}.")


# On the client


def run_job(job: Job, numbers: np.ndarray, placement: Placement, client: Any) -> Generator[Any, None, None]:
    """The result of each batch, in any order, and perhaps padded. Closing it stops the work."""
    planner = placement.planner(client is not None)
    if client is None:
        yield from run_here(job, batches_of(job, numbers, planner), planner)
    else:
        yield from _run_on_cluster(job.remote(), numbers, job.batch_size(planner), placement, client)


def _run_on_cluster(
    job: Remote, numbers: np.ndarray, batch_size: int, placement: Placement, client: Any
) -> Iterator[Any]:
    """The result of each batch, as it is finished. Every worker gets the whole job once, and some of the numbers.

    A task is one batch where it can be, so the cut does not depend on how many workers have arrived.
    """
    from distributed import as_completed

    step = batch_size if placement.name == "numpy" else _NUMBERS_FOR_A_DEVICE
    step *= numbers.size // (step * _MOST_TASKS) + 1
    with watching(client):
        shared = job.started(client).task
        tasks = [numbers[first : first + step] for first in range(0, numbers.size, step)]
        futures = [client.submit(_run_batches, shared, task, placement, pure=False) for task in tasks]
        try:
            for _, results in as_completed(futures, with_results=True, loop=client.loop):
                yield from _unless_cancelled(results)
        finally:
            for future in futures:
                future.release()


def as_finished(results: Iterable[Remote], tasks_each: int, client: Any) -> Iterator[Any]:
    """The results in any order. As many are under way as keep the cluster busy, however it grows.

    With no client they are worked out in turn, by Dask's default scheduler.
    """
    if client is None:
        yield from (result.fetch() for result in results)
        return
    from distributed import as_completed

    waiting, running = iter(results), as_completed(with_results=True, loop=client.loop)
    with watching(client):
        while True:
            with large_graph():
                n_more = max(0, _n_at_once(client, tasks_each) + 1 - running.count())
                running.update([client.compute(result.task) for result in islice(waiting, n_more)])
            if running.is_empty():
                return
            yield _unless_cancelled(next(running)[1])


def in_order(results: list[Remote], client: Any) -> Iterator[Any]:
    """The results of single tasks, of which this process holds only a few at a time."""
    first = 0
    while first < len(results):
        step = thread_count() if client is None else _n_at_once(client, 1)
        yield from fetch_all(results[first : first + step], client)
        first += step


def _n_at_once(client: Any, tasks_each: int) -> int:
    return sum(client.nthreads().values()) // tasks_each + 1


def _unless_cancelled(result: Any) -> Any:
    """Dask hands over a cancellation as if it were a result."""
    if isinstance(result, BaseException):
        raise result
    return result


# On a worker

_lock = threading.Lock()
_slots: dict[str, int] = {}  # of the workers in this process, by address
_on_devices: WeakKeyDictionary[Job, dict[str | None, Worker]] = WeakKeyDictionary()


def own_backend(placement: Placement) -> Backend:
    """In a task of a cluster, the worker's own device, or one thread of the host. Elsewhere, the placement's."""
    backend, address = placement.backend(), _worker_address()
    if address is None:
        return backend
    if placement.name == "numpy":
        return cpu.host(1)  # Dask runs a task for each core.
    devices = backend.team(_ALL_DEVICES)
    if len(devices) == 1:
        return backend
    return devices[_slot(address, str([device.identity() for device in devices])) % len(devices)]


@contextmanager
def task_worker(placement: Placement, job: Job) -> Iterator[Worker]:
    """The worker for one task. Tasks of one job share that of a device, and so what it has put there."""
    if placement.name == "numpy":
        worker = Worker(cpu.host(1))
    else:
        fresh = Worker(own_backend(placement))
        with _lock:
            worker = _on_devices.setdefault(job, {}).setdefault(_worker_address(), fresh)
    with worker.at_work():
        yield worker


def _run_batches(job: Job, numbers: np.ndarray, placement: Placement) -> list[Any]:
    with task_worker(placement, job) as worker:
        return [job.run(worker, batch) for batch in batches_of(job, numbers, worker.backend)]


def _worker_address() -> str | None:
    try:
        return sys.modules["distributed"].get_worker().address
    except (KeyError, ValueError):
        return None


def _slot(address: str, visible: str) -> int:
    """The worker's number among those of its machine that see the same devices in the same order."""
    if address not in _slots:
        client = sys.modules["distributed"].get_client()
        _slots[address] = client.run_on_scheduler(_claim_slot, address, visible)
    return _slots[address]


def _claim_slot(address: str, visible: str, dask_scheduler: Any) -> int:
    """On the scheduler: the lowest number that no such worker has. One that has left gives its number up."""
    claimant = dask_scheduler.workers[address]
    claims = (worker.extra.get("fastca") for worker in dask_scheduler.workers.values() if worker.host == claimant.host)
    taken = {claim[1] for claim in claims if claim and claim[0] == visible}
    return claimant.extra.setdefault("fastca", (visible, next(slot for slot in count() if slot not in taken)))[1]
