"""What whole calls ask of an emulated device. These need `python -m tests.cupy_on_cpu`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import fastca
from benchmarks import workloads
from fastca.backends.placement import to_host
from fastca.execution.jobs import Worker
from fastca.resampling.refit import Refit
from tests.cupy_on_cpu import kernels
from tests.cupy_on_cpu.counts import Work, counted

BATCH = 256


@contextmanager
def without_counting(fit: fastca.Fit, **options: Any) -> Iterator[None]:
    """The emulator would take an hour to count the census. So it launches those kernels and does not run them.

    The solver gets the true tables, which are counted on the host beforehand. That adds one upload.
    """
    tables, refit = {}, Refit.__call__

    def recorded(self: Refit, backend: Any, batch: np.ndarray, numbers: np.ndarray, *counts: Any) -> Any:
        tables.update(zip(numbers, to_host(batch), strict=True))
        return refit(self, backend, batch, numbers, *counts)

    def replayed(self: Refit, backend: Any, batch: Any, numbers: np.ndarray, *counts: Any) -> Any:
        return refit(self, backend, np.array([tables[number] for number in numbers]), numbers, *counts)

    with patch.object(Refit, "__call__", recorded):
        fastca.bootstrap(fit, BATCH, seed=1, **options)
    with patch.object(Refit, "__call__", replayed), patch.object(kernels, "skipped", {"draw", "count", "count_direct"}):
        yield


def _as_emulated(fit: fastca.Fit, **options: Any) -> Any:
    return nullcontext() if options.get("kind") == "one-step" else without_counting(fit, **options)


def census_batch(weighted: bool = False, **options: Any) -> Work:
    census = workloads.answers(1_000_000)
    fit = fastca.mca(census, weights=workloads.weights(len(census)) if weighted else None)
    with _as_emulated(fit, **options), counted() as work:
        fastca.bootstrap(fit, BATCH, seed=1, backend="cupy", device=0, **options)
    return work


def seconds_on_the_host(weighted: bool = False, **options: Any) -> float:
    """That a batch spends on its draws and its alignment, while another thread may have the device."""
    census, seconds, on_host = workloads.answers(1_000_000), [], Worker.on_host

    @contextmanager
    def timed(worker: Worker) -> Iterator[None]:
        with on_host(worker):
            start = time.perf_counter()
            yield
            seconds.append(time.perf_counter() - start)

    fit = fastca.mca(census, weights=workloads.weights(len(census)) if weighted else None)
    with _as_emulated(fit, **options), patch.object(Worker, "on_host", timed):
        fastca.bootstrap(fit, BATCH, seed=1, backend="cupy", device=0, **options)
    return sum(seconds)


def binary_variables(n_rows: int = 1000) -> pd.DataFrame:
    return workloads.answers(n_rows, [2] * 1000)


def fit_of_binary_variables() -> tuple[Work, fastca.Fit]:
    with counted() as work:
        return work, fastca.mca(binary_variables(), backend="cupy")


def fit_on_the_device(shape: tuple[int, int] = (20_000, 30)) -> tuple[Work, fastca.Fit, Any]:
    import cupy

    table = cupy.asarray(np.random.default_rng(0).poisson(5, shape).astype(float))
    with counted() as work:
        return work, fastca.ca(table), table
