"""A Dask cluster: connecting to it, and running a job's batches on its workers."""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastca.backends.placement import Placement
from fastca.errors import InputError, not_installed
from fastca.execution.jobs import Job, Worker
from fastca.execution.remote import Remote, fetch_all, large_graph

_TASKS_FOR_A_THREAD = 4  # so that a slow worker does not hold up the end
_MOST_BATCHES_IN_A_TASK = 8  # so that little is lost with a worker


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise not_installed("--scheduler", "distributed", "dask") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client


def check_client(client: Any) -> None:
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"`client` must be a distributed.Client, not a {type(client).__name__}.")


@contextmanager
def task_worker(placement: Placement) -> Iterator[Worker]:
    """The worker for one task. It has one thread, since Dask runs a task for each core."""
    as_many_as_possible = 1 << 30
    backend = placement.backend().team(as_many_as_possible)[0]
    with backend.scope():
        yield Worker(backend)


def run_on_cluster(job: Job, batches: list[np.ndarray], placement: Placement, client: Any) -> Iterator[Any]:
    """The result of each batch, in order. Every worker gets the whole job, and some of the batches."""
    n_tasks = _TASKS_FOR_A_THREAD * max(1, _n_threads(client))
    step = min(_MOST_BATCHES_IN_A_TASK, len(batches) // n_tasks + 1)
    with large_graph():
        shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)
    futures = [
        client.submit(_run_batches, shared, batches[first : first + step], placement, pure=False)
        for first in range(0, len(batches), step)
    ]
    try:
        for future in futures:
            yield from future.result()
    finally:
        client.cancel([shared, *futures])


def fetch_in_turn(results: Sequence[Remote], tasks_each: int, client: Any) -> Iterator[Any]:
    """The results in order, as many at a time as keep the cluster busy. With no client, by Dask's default scheduler."""
    step = 1 if client is None else _n_threads(client) // tasks_each + 1
    for first in range(0, len(results), step):
        yield from fetch_all(results[first : first + step], client)


def _n_threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _run_batches(job: Job, batches: list[np.ndarray], placement: Placement) -> list[Any]:
    with task_worker(placement) as worker:
        return [job.run(worker, numbers) for numbers in batches]
