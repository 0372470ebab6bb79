"""What one worker does for one batch of replicates. A job can be pickled and sent to another machine."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.burt_fit import MCAFit
from fastca.backends import cpu, machine
from fastca.backends.answers import Answers
from fastca.backends.draws import BLOCK_ROWS
from fastca.backends.matrices import is_sparse
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.data.chunks import Chunk
from fastca.data.sample import Sample
from fastca.data.tally import burt_table
from fastca.inference.refit import Refit, Replicates
from fastca.inference.schemes import Scheme
from fastca.inference.table_schemes import TableScheme


class Worker:
    """A backend, with what a job has put on its device."""

    def __init__(self, backend: Backend, stop: threading.Event | None = None) -> None:
        self.backend, self.stop = backend, stop or threading.Event()
        self.resident: Any = None

    def check(self) -> None:
        if self.stop.is_set():
            raise CancelledError


class Job(ABC):
    @abstractmethod
    def batch_size(self, backend: Backend) -> int: ...

    @abstractmethod
    def run(self, worker: Worker, numbers: np.ndarray) -> Any:
        """Call within the backend's scope."""


def _require_memory(bytes_each: int, backend: Backend) -> None:
    remedy = "Use fewer categories, or a larger device."
    machine.require_memory(4 * bytes_each, "One replicate", remedy, backend.free_memory)


def batch_size_for(refit: Refit, backend: Backend, bytes_each: int = 0) -> int:
    """Sparse tables go one at a time."""
    bytes_each = max(bytes_each, refit.bytes_each())
    _require_memory(bytes_each, backend)
    return 1 if is_sparse(refit.fit._model.table) else backend.batch_size(bytes_each)


class TableJob(Job):
    def __init__(self, refit: Refit, scheme: TableScheme, seed: int) -> None:
        self.refit, self.scheme, self.seed = refit, scheme, seed

    def batch_size(self, backend: Backend) -> int:
        return batch_size_for(self.refit, backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        return self.refit(worker.backend, self.scheme.draw(self.seed, numbers), numbers)


class Slab(NamedTuple):
    rows: slice
    chunk: Chunk
    answers: Answers  # on the device, as are the weights
    weights: Array | None


class RespondentJob(Job):
    """It holds the rows if the sample does; otherwise `count` is fed with them."""

    def __init__(self, refit: Refit, scheme: Scheme, sample: Sample) -> None:
        assert isinstance(refit.fit, MCAFit)
        self.refit = refit
        self.scheme = scheme
        self.held = sample.held
        self.stream = sample.stream
        model = refit.fit._model
        self.levels = tuple(len(variable.levels) for variable in model.variables if not variable.fuzzy)
        self.wide = is_sparse(model.table)
        self.on_host = self.wide or (self.held is not None and is_sparse(self.held.answers.fuzzy))

    def batch_size(self, backend: Backend) -> int:
        if self.on_host:
            _require_memory(self.refit.bytes_each(), backend)
            return 1
        table_bytes = backend.table_bytes(self.levels, self.refit.fit._model.table.shape[0])
        rows = BLOCK_ROWS if self.held is None else min(BLOCK_ROWS, self.held.n_rows)
        return batch_size_for(self.refit, backend, table_bytes + self.scheme.state_bytes + 8 * rows)

    @property
    def slab_rows(self) -> int:
        """Whole blocks, few enough that a batch's multipliers stay small."""
        return 1 << 24 if self.on_host else 16 * BLOCK_ROWS // min(4, self.scheme.multiplier_bytes)

    def slabs(self, chunks: Iterable[Chunk], first_row: int, backend: Backend) -> Iterator[Slab]:
        backend = cpu.host() if self.on_host else backend
        for chunk in (slab for whole in chunks for slab in whole.slabs(self.slab_rows)):
            rows = slice(first_row, first_row + chunk.n_rows)
            first_row = rows.stop
            weights = self.scheme.weights(rows, chunk)
            weights = None if weights is None else backend.put(weights)
            yield Slab(rows, chunk, backend.put_answers(chunk.answers), weights)

    def count(self, worker: Worker, slabs: Iterable[Slab], prepared: Any, tables: Matrix | None = None) -> Matrix:
        """`tables` plus the Burt tables of these rows."""
        backend = cpu.host_beside(worker.backend) if self.on_host else worker.backend
        for slab in slabs:
            worker.check()
            multipliers = self.scheme.multipliers(prepared, slab.rows, slab.chunk, backend)
            if self.on_host:
                amounts = multipliers[:, 0] * (1.0 if slab.weights is None else slab.weights)
                counted = burt_table(slab.answers, amounts, self.wide, backend)
            else:
                counted = backend.count(slab.answers, multipliers, slab.weights)
            tables = counted if tables is None else tables + counted
        return tables

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        assert self.held is not None
        worker.resident = worker.resident or list(self.slabs([self.held], 0, worker.backend))
        return self.refit(worker.backend, self.count(worker, worker.resident, self.scheme.prepare(numbers)), numbers)
