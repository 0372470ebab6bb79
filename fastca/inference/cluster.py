"""Runs a job's batches on Dask. Everything is a task, so Dask can redo what a lost worker held."""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.protocols import Matrix
from fastca.backends.selection import Where
from fastca.data.columns import Part
from fastca.data.parts import DaskPart, reduced_in_tree
from fastca.data.sample import Piece, Sample
from fastca.inference.jobs import Job, RespondentJob, Worker
from fastca.inference.refit import Replicates
from fastca.inference.running import waves_of

_WAVE_BYTES = 64 << 20  # of Burt tables that one task returns


@contextmanager
def _worker(where: Where) -> Iterator[Worker]:
    """With one thread, since Dask runs a task for each core."""
    backend = where.backend().team(1 << 30)[0]
    with backend.scope():
        yield Worker(backend)


@contextmanager
def _large_graph() -> Iterator[None]:
    """Dask would have the job scattered, but scattered data die with their worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _run_batches(job: Job, batches: list[np.ndarray], where: Where) -> list[Replicates]:
    with _worker(where) as worker:
        return [job.run(worker, numbers) for numbers in batches]


def run(job: Job, batches: list[np.ndarray], where: Where, client: Any) -> Iterator[Replicates]:
    """Every worker gets all the rows, and some of the replicates."""
    step = min(8, len(batches) // (4 * max(1, sum(client.nthreads().values()))) + 1)
    with _large_graph():
        shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)
    futures = [
        client.submit(_run_batches, shared, batches[i : i + step], where, pure=False)
        for i in range(0, len(batches), step)
    ]
    try:
        for future in futures:
            yield from future.result()
    finally:
        client.cancel([shared, *futures])


def _count_part(job: RespondentJob, part: Part, piece: Piece, wave: list[np.ndarray], where: Where) -> list[Matrix]:
    with _worker(where) as worker:
        prepared = [job.scheme.prepare(numbers) for numbers in wave]
        tables = [None] * len(wave)
        for slab in job.slabs(job.stream.chunks(part, piece), piece.rows.start, worker.backend):
            tables = [job.count(worker, [slab], *own) for own in zip(prepared, tables, strict=True)]
        return [table if is_sparse(table) else worker.backend.get(table) for table in tables]


def _sums(*counted: list[Matrix]) -> list[Matrix]:
    return [sum(tables[1:], start=tables[0]) for tables in zip(*counted, strict=True)]


def _refit(job: RespondentJob, tables: list[Matrix], wave: list[np.ndarray], where: Where) -> list[Replicates]:
    with _worker(where) as worker:
        return [job.refit(worker.backend, *own) for own in zip(tables, wave, strict=True)]


def run_partitioned(
    job: RespondentJob, sample: Sample, batches: list[np.ndarray], where: Where, client: Any
) -> Iterator[Replicates]:
    """Each part is counted where it is read, for a wave of replicates.

    With no client, Dask's default scheduler does it.
    """
    import dask
    from dask import delayed

    def opaque(value: object) -> Any:
        return delayed(pickle.loads)(pickle.dumps(value))

    shared = opaque(job)
    parts = [
        (part.task if isinstance(part, DaskPart) else opaque(part), opaque(piece))
        for part, piece in sample.parts
        if piece.rows
    ]
    tasks = []
    for wave in waves_of(job, batches, _WAVE_BYTES):
        counted = [delayed(_count_part)(shared, part, piece, wave, where) for part, piece in parts]
        tasks.append(delayed(_refit)(shared, reduced_in_tree(_sums, counted), wave, where))
    step = 1 if client is None else sum(client.nthreads().values()) // len(parts) + 1
    for first in range(0, len(tasks), step):
        with _large_graph():
            finished = dask.compute(*tasks[first : first + step], scheduler=client)
        for results in finished:
            yield from results
