"""The resamplers that yield thin tables."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.memory import require_memory
from fastca.backends.placement import to_host
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk
from fastca.execution.jobs import Worker
from fastca.resampling.one_step.counting import device_for, placed_rows, under_multipliers
from fastca.resampling.one_step.steps import Steps
from fastca.resampling.refit import Refit, Replicates
from fastca.resampling.resamplers import GroupResampler, Resampler, RowResampler
from fastca.resampling.schemes import Supplied

_COPIES = 6  # of a thin table, that a step works on at once
_IN_A_PRODUCT, _MULTIPLIER_BYTES = 256, 48 << 20  # replicates, and the most that their multipliers should take
_ROWS_AT_ONCE, _IN_A_COUNT = 1 << 18, 32


class _OfThinTables(Resampler):
    refit: Refit

    @property
    def steps(self) -> Steps:
        assert self.refit.steps is not None
        return self.refit.steps

    def refitted(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        return self.refit.of_thin(backend, tables, numbers)

    def bytes_each(self, backend: Backend) -> int:
        return 8 * _COPIES * self.steps.width


class ThinGroupResampler(_OfThinTables, GroupResampler):
    """Where there are replicate weights, each has a table of its own in place of a group's."""

    def _shortened(self, backend: Backend) -> GroupResampler:
        return self

    def solved_at_once(self, backend: Backend) -> int:
        return backend.batch_size(self.bytes_each(backend))

    def batch_size(self, backend: Backend) -> int:
        solved_at_once = self.solved_at_once(backend)
        wanted = min(_IN_A_PRODUCT, _MULTIPLIER_BYTES // (8 * len(self.groups)))
        return solved_at_once * min(8, max(1, wanted // solved_at_once))

    def multipliers(self, numbers: np.ndarray) -> np.ndarray:
        if self.name == Supplied.name:
            return (numbers[:, None] == np.arange(len(self.groups))).astype(float)
        return super().multipliers(numbers)

    def unpacked(self, backend: Backend, sums: Array) -> Array:
        return sums


class ThinRowResampler(_OfThinTables, RowResampler):
    """An accelerator counts the rows if it can. Otherwise they stay on the host."""

    def batch_size(self, backend: Backend) -> int:
        return min(_IN_A_COUNT, backend.batch_size(self.bytes_each(backend)))

    @property
    def chunk_rows(self) -> int:
        return _ROWS_AT_ONCE

    @property
    def bytes_counted(self) -> int:
        return 8 * self.steps.width + self.scheme.state_bytes

    def host_bytes_each(self) -> int:
        n_rows = self.chunk_rows if self.held is None else min(self.chunk_rows, self.held.n_rows)
        is_on_host = self.scheme.draws_on_host or not self.steps.is_counted_by_category
        return self.bytes_counted + is_on_host * 24 * n_rows

    def _weights(self, chunk: Chunk) -> np.ndarray | None:
        return self.scheme.weights(replace(chunk, is_outside=None))

    def on_device(self, rows: Chunk, backend: Backend) -> Any:
        chunks = rows.split(self.chunk_rows)
        if (device := device_for(self.steps, backend)) is None:
            return chunks
        needed = rows.nbytes + 8 * rows.n_rows * self.steps.probe.shape[1]
        require_memory(
            needed, f"Keeping {rows.n_rows:,} rows on the device", "Use scheme='groups'.", device.free_memory
        )
        return [(chunk, placed_rows(self.steps, device, chunk, self._weights(chunk))) for chunk in chunks]

    def count(self, worker: Worker, rows: Any, prepared: Any, earlier: Matrix | None = None) -> Matrix:
        device, tables = device_for(self.steps, worker.backend), earlier
        for some in rows:
            worker.check()
            if device is None:
                counted = self._count_on_host(worker, some, prepared)
            else:
                chunk, (answers, values) = some
                with worker.on_host() if self.scheme.draws_on_host else nullcontext():
                    multipliers = self.scheme.multipliers(prepared, chunk, device)
                counted = device.thin_under_multipliers(answers, values, multipliers)
            tables = counted if tables is None else tables + counted
        return tables

    def _count_on_host(self, worker: Worker, chunk: Chunk, prepared: Any) -> np.ndarray:
        host = cpu.host_beside(worker.backend)
        with worker.on_host(), host.scope():
            multipliers = list(np.ascontiguousarray(self.scheme.multipliers(prepared, chunk, host).T, float))
            return under_multipliers(self.steps, host, chunk, self._weights(chunk), multipliers)

    def to_host(self, counts: Matrix, backend: Backend) -> Matrix:
        return to_host(counts)

    def _for_solver(self, worker: Worker, tables: Matrix) -> Matrix:
        return worker.backend.put(tables) if isinstance(tables, np.ndarray) else tables
