"""Budgets for what CuPy asks of the emulated devices. `make test-gpu` runs these."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from backends import twins
from distributed import Client
from scipy.sparse import csr_array
from support import LOCAL, ROOT, answers, same_fit, same_replicates

import fastca
from fastca.resampling.one_step.adding import Adder
from fastca.resampling.refit import Refit
from fastca.resampling.table_schemes import TableScheme

pytestmark = [pytest.mark.gpu, pytest.mark.emulated, pytest.mark.own_backend]


@pytest.fixture
def counted():
    from tests.cupy_on_cpu.counts import counted

    return counted


@pytest.fixture
def work():
    from benchmarks.gpu import work

    return work


@pytest.fixture
def capacity(monkeypatch):
    return lambda megabytes: monkeypatch.setattr("tests.cupy_on_cpu.memory.capacity", megabytes << 20)


@pytest.mark.parametrize("options", [{}, {"weighted": True, "scheme": "groups"}])
def test_a_batch_of_census_replicates(work, options):
    found = work.census_batch(**options)
    assert found.solver_calls <= 40 and found.launches.total() <= 500 and len(found.downloads) <= 30
    assert max(found.downloads) < 4 << 20  # No table comes back.


def test_the_iterative_solver_orthonormalises_by_its_own_kernel(counted):
    fit = fastca.mca(answers(2000, [4] * 30), solver="iterative")
    with counted() as found:
        fastca.bootstrap(fit, 4, seed=1, backend="cupy", device=0)
    assert found.launches["orthonormal"]


def test_a_thousand_binary_variables(work, capacity, counted):
    found, fit = work.fit_of_binary_variables()
    same_fit(fit, fastca.mca(work.binary_variables()))
    assert found.peak_bytes < 500e6
    capacity(100)
    with counted(), pytest.raises(fastca.InputError, match=r"on the device, needs about 0\.12 GiB.*larger device"):
        fastca.mca(work.binary_variables(), backend="cupy")


def test_batches_are_sized_for_the_device(capacity, counted):
    fit = fastca.mca(answers(2000, [30] * 4))
    capacity(64)
    with counted() as found:
        same_replicates(fastca.bootstrap(fit, 9, seed=1, backend="cupy"), fastca.bootstrap(fit, 9, seed=1))
    assert found.peak_bytes < 64 << 20 and found.launches["draw"] > 2


def test_running_out_of_memory_all_the_same_is_explained(counted, monkeypatch):
    import cupy

    pool = cupy.cuda.MemoryPool()  # The default one may hold enough from earlier tests, which no limit takes back.
    with counted(), pytest.raises(fastca.InputError, match="ran out of memory.*numpy backend"):
        with cupy.cuda.Device(0):  # A limit is for the current device.
            pool.set_limit(size=1 << 16)
        monkeypatch.setattr("fastca.backends.cuda.devices.free_memory", lambda: 1 << 30)  # as it was a moment ago
        cupy.cuda.set_allocator(pool.malloc)
        try:
            fastca.mca(answers(50_000, [5] * 4), backend="cupy", device=0)
        finally:
            cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)


def test_a_table_on_the_device_is_analysed_there(work, counted):
    from cupyx.scipy.sparse import csr_matrix

    found, fit, table = work.fit_on_the_device()
    same_fit(fit, fastca.ca(table.get()))
    assert sum(found.uploads) < table.nbytes / 5
    sparse = csr_matrix(csr_array(table.get()))
    sparse.has_canonical_format = True
    with counted() as found:
        same_fit(fastca.ca(sparse), fit)
    assert sum(found.uploads) < sparse.data.nbytes / 5


def test_a_table_of_the_host_and_the_rows_are_sent_once(counted):
    table, data = np.random.default_rng(0).poisson(5, (3000, 40)).astype(float), answers(20_000, [4] * 12)
    with counted() as found:
        fastca.ca(table, backend="cupy")
    assert table.nbytes <= sum(found.uploads) < 1.2 * table.nbytes
    fit = fastca.mca(data, design=fastca.Design(strata=np.arange(20_000) % 2))
    with pytest.MonkeyPatch.context() as patch, counted() as found:
        patch.setattr("fastca.backends.cuda.backend.CupyBackend.batch_size", lambda *_: 5)
        fastca.bootstrap(fit, 15, seed=1, backend="cupy", device=0)
    assert found.launches["count"] == 3 and found.uploads.count(data.size) == found.uploads.count(4 * len(data)) == 1


@pytest.mark.parametrize("kind", ["table", "wide"])
def test_sparse_indices_are_sent_once(counted, kind):
    if kind == "table":
        fit = fastca.ca(csr_array(np.random.default_rng(0).poisson(0.5, (300, 40))))
    else:
        fit = fastca.mca(answers(9000, [1400, 900, 4]), 1, method="burt", categorical=["q0", "q1"], tol=1e-4)
    n_cells = fit._state.model.table.nnz
    with counted() as found:
        fastca.bootstrap(fit, 3, seed=1, backend="cupy", device=0)
    assert found.uploads.count(4 * n_cells) == 1 and found.uploads.count(8 * n_cells) == 3


def test_a_lone_table_goes_to_the_solver_for_large_ones(counted, wg93):
    with counted() as found:
        fastca.mca(wg93, backend="cupy")
    assert found.calls["cusolverDnXsyevd"] == 1 and not found.calls["cusolverDnDsyevjBatched"]


@pytest.mark.parametrize(("n_columns", "most_calls"), [(32, 6), (36, 24)])
def test_no_library_call_is_made_for_each_member(counted, n_columns, most_calls):
    """Above 32 columns there is a call for each round of the block Jacobi method, however many the members."""
    fit = fastca.ca(np.random.default_rng(0).poisson(5, (40, n_columns)), backend="cupy", device=0)
    with counted() as found:
        fastca.permutation_test(fit, 32, seed=1)
    assert found.solver_calls <= most_calls


def test_the_host_draws_while_the_device_works(monkeypatch, author):
    """Neither batch's draws could end if the two took turns."""
    together, draw = threading.Barrier(2, timeout=60), TableScheme.draw
    monkeypatch.setattr(TableScheme, "draw", lambda *arguments: (together.wait(), draw(*arguments))[1])
    assert len(fastca.bootstrap(fastca.ca(author), 300, seed=1, backend="cupy", device=0).replicates) == 300


@pytest.mark.parametrize("scheme", [None, "groups"])
def test_replicates_spread_over_the_devices_unless_one_is_named(counted, attitudes, scheme):
    fit = fastca.mca(attitudes)
    expected = fastca.bootstrap(fit, 300, seed=1, scheme=scheme)
    for device, used in (("gpu", {0, 1}), ("gpu:1", {1})):
        with counted() as found:
            same_replicates(fastca.bootstrap(fit, 300, seed=1, scheme=scheme, backend="cupy", device=device), expected)
        assert set(found.devices) == used


def test_the_selftest_reaches_every_kernel_and_solver_on_every_device(counted, monkeypatch):
    from fastca.backends.cuda import launch
    from fastca.cli import main
    from tests.cupy_on_cpu import memory

    seen, kernel = [set(), set()], launch._kernel

    def recording(name, **definitions):
        seen[memory.current_device()].update(
            [name, *(f"{name} {key}" for key in definitions if definitions[key] is True)]
        )
        seen[memory.current_device()].add(definitions.get("Code"))
        return kernel(name, **definitions)

    monkeypatch.setattr(launch, "_kernel", recording)
    with counted() as found:
        assert main(["selftest", "--backend", "cupy"]) == 0
    kinds = {
        "count BYTES",
        "count WEIGHTED",
        "count AMOUNTS",
        "count_direct GROUPED",
        "count_direct BYTES",
        "unsigned short",
    }
    assert seen[0] == seen[1] >= {*kinds, *(file.stem for file in (ROOT / "kernels/cuda").glob("*.cu"))}
    assert {f"cusolverDn{name}" for name in ("Dgesvd", "Xsyevd", "DsyevjBatched", "Dgeqrf")} <= set(found.calls)


def test_a_grid_at_its_limit_still_covers_the_rows(monkeypatch):
    from fastca.backends.cuda.backend import CupyBackend

    for module in ("launch", "counting"):
        monkeypatch.setattr(f"fastca.backends.cuda.{module}.MOST_BLOCKS", 1)
    twins.check_counting(CupyBackend(), (2, 3, 200, 90), 40_000, 1)


def test_each_dask_worker_takes_its_own_device_and_keeps_the_rows(counted, attitudes):
    fit = fastca.mca(attitudes)
    with Client(processes=False, n_workers=2, threads_per_worker=1, set_as_default=False, **LOCAL) as client:
        for worker in client.nthreads():  # so that both have loaded CuPy, and neither takes every task
            client.submit(np.ones, 1, workers=[worker], pure=False).result()
        with counted() as found:
            boot = fastca.bootstrap(fit, 2048, seed=1, client=client, backend="cupy")
    same_replicates(boot, fastca.bootstrap(fit, 2048, seed=1))
    assert set(found.devices) == {0, 1} and found.launches["draw"] == 8 and found.uploads.count(attitudes.size) == 2


@pytest.mark.parametrize("source", ["table", "counts"])
def test_the_hosts_share_of_a_bootstrap_stays_within_its_memory(monkeypatch, source):
    random = np.random.default_rng(0)
    if source == "table":
        fit = fastca.ca(random.poisson(3, (400, 300)))
    else:
        fit = fastca.mca(answers(60_000, [3, 3, 3]), counts=random.integers(1, 90, 60_000))
    monkeypatch.setenv("FASTCA_MEMORY", "60M")
    monkeypatch.setattr("fastca.execution.jobs.thread_count", lambda: 8)
    monkeypatch.setattr("tests.cupy_on_cpu.kernels.skipped", {"count"})
    together = threading.Barrier(8, timeout=2)

    def stop(self, backend, *_):
        """Once every thread has drawn a batch. Fewer than eight may have been let in."""
        with backend.aside(), suppress(threading.BrokenBarrierError):
            together.wait()
        raise InterruptedError

    monkeypatch.setattr(Refit, "__call__", stop)
    tracemalloc.start()
    try:
        with pytest.raises(InterruptedError):
            fastca.bootstrap(fit, 512, seed=1, backend="cupy")
        assert tracemalloc.get_traced_memory()[1] < 60 << 20
    finally:
        tracemalloc.stop()


def test_work_on_one_device_touches_no_other_and_keeps_to_one_stream(monkeypatch, author):
    import cupy

    from tests.cupy_on_cpu import memory

    chosen, streams, refit = set(), set(), Refit.__call__
    monkeypatch.setattr("cupy.cuda.runtime.setDevice", lambda number: (chosen.add(number), memory._set_device(number)))
    monkeypatch.setattr(
        Refit, "__call__", lambda *given: (streams.add(cupy.cuda.get_current_stream()), refit(*given))[1]
    )
    with ThreadPoolExecutor(1) as new_thread:
        new_thread.submit(lambda: fastca.bootstrap(fastca.ca(author, backend="cupy", device=1), 600, seed=1)).result()
    assert chosen == {1} and len(streams) == 1 and streams.pop().ptr
    with cupy.cuda.Device(0):
        cupy.zeros(1)
        fastca.ca(author, backend="cupy", device=1)
        assert cupy.cuda.Device().id == 0


def test_an_older_card_or_driver_is_told_what_to_install(monkeypatch, smoke):
    from cupy.cuda import runtime

    def too_old():
        raise runtime.CUDARuntimeError(35)

    monkeypatch.setattr(runtime, "deviceGetAttribute", lambda attribute, device: {75: 7, 76: 0}[attribute])
    with pytest.raises(fastca.InputError, match=r"compute capability 7.0, for which CUDA 13 cannot.*\[cuda12\]"):
        fastca.ca(smoke, backend="cupy")
    monkeypatch.setattr(runtime, "getDeviceCount", too_old)
    for version, message in (
        (12040, r"is for CUDA 12.4.*\[cuda12\]"),
        (11080, "CUDA 11.8.*Update"),
        (0, "finds no GPU"),
    ):
        monkeypatch.setattr(runtime, "driverGetVersion", lambda version=version: version)
        with pytest.raises(fastca.InputError, match=message):
            fastca.ca(smoke, backend="cupy")


def test_a_limit_on_the_pool_and_a_full_second_device_are_respected(counted, monkeypatch):
    import cupy

    from tests.cupy_on_cpu import memory

    fit, pool = fastca.ca(np.random.default_rng(0).poisson(3, (300, 20))), cupy.get_default_memory_pool()
    expected, in_use = fastca.bootstrap(fit, 300, seed=1, kind="partial"), memory._bytes_in_use
    with counted() as found, cupy.cuda.Device(0):
        pool.set_limit(pool.used_bytes() + (8 << 20))
        try:
            same_replicates(fastca.bootstrap(fit, 300, seed=1, kind="partial", backend="cupy", device=0), expected)
        finally:
            pool.set_limit(0)
    monkeypatch.setattr(
        memory, "_bytes_in_use", lambda: memory.capacity - (8 << 20) if memory.current_device() else in_use()
    )
    with counted() as found, cupy.cuda.Device(0), pytest.warns(fastca.FastcaWarning, match="Device 1.* was left out"):
        same_replicates(fastca.bootstrap(fit, 300, seed=1, kind="partial", backend="cupy"), expected)
    assert set(found.devices) == {0}


@pytest.mark.parametrize("case", ["three axes", "ten axes", "jca", "table"])
def test_no_batched_eigenproblem_has_more_than_32_rows(counted, case):
    data = answers(20_000, [4] * 15)
    fit = {
        "three axes": lambda: fastca.mca(data, 3, method="indicator", solver="iterative"),
        "ten axes": lambda: fastca.mca(data, 10, method="indicator"),
        "jca": lambda: fastca.mca(data, 2, method="jca", solver="dense", tol=1e-3),
        "table": lambda: fastca.ca(np.random.default_rng(0).poisson(50, (50, 40)), 10),
    }[case]()
    with counted() as found:
        boot = fastca.bootstrap(fit, 2, seed=1, backend="cupy", device=0)
    assert found.largest_batched == 32
    same_replicates(boot, fastca.bootstrap(fit, 2, seed=1))


@pytest.mark.parametrize("kind", ["total", "partial", "one-step"])
@pytest.mark.filterwarnings("ignore:.*too far from the fit")
def test_the_host_aligns_while_the_device_works(monkeypatch, author, kind):
    together, aligned = threading.Barrier(2, timeout=60), Refit._aligned
    monkeypatch.setattr(Refit, "_aligned", lambda *arguments: (together.wait(), aligned(*arguments))[1])
    monkeypatch.setattr("fastca.backends.devices.device._MOST_IN_BATCH", 4)
    assert len(fastca.bootstrap(fastca.ca(author), 8, kind=kind, seed=1, backend="cupy", device=0).replicates) == 8


@pytest.mark.parametrize("source", ["groups", "rows", "supplied", "class", "cross"])
def test_one_step_replicates_are_counted_and_solved_on_the_device(counted, source):
    data, n = answers(6000, [4] * 12), 32
    random = np.random.default_rng(0)
    weights = np.column_stack([random.uniform(0.5, 2, 6000), random.exponential(1, (6000, n))])
    options = {
        "supplied": {"design": fastca.Design(replicates=weights[:, :1] * weights[:, 1:], method="bootstrap")},
        "class": {"where": data["q0"] > 0, "metric": "all", "supplementary": "q0"},
    }.get(source, {})
    fit = fastca.mca(data, weights=weights[:, 0], **options)
    fit = fastca.ca(fastca.Cross(data, ("q0", "q1"), ["q2", "q3"])) if source == "cross" else fit
    asked = {"kind": "one-step", "seed": 1} | ({"scheme": "respondents"} if source == "rows" else {})
    asked |= {} if source in ("rows", "supplied") else {"n_groups": 64, "scheme": "groups"}
    with pytest.MonkeyPatch.context() as patch, counted() as found:
        patch.setattr(Adder, "by_category", None)  # which is how the host counts
        boot = fastca.bootstrap(fit, n, backend="cupy", device=0, **asked)
    same_replicates(boot, fastca.bootstrap(fit, n, **asked), 1e-8)
    # The coordinates and the masses come back, and each group's totals. No table or vector does.
    n_points = len(fit._state.model.burt_counts)
    n_bytes = 8 * n_points * n
    assert max(found.downloads) <= 2 * n_bytes and sum(found.downloads) < 7 * n_bytes


def test_a_batch_of_one_step_census_replicates(work):
    found = work.census_batch(kind="one-step")
    assert found.solver_calls <= 6 and found.launches.total() <= 400 and len(found.downloads) <= 25
    assert found.largest_batched <= 32 and found.peak_bytes < 500e6
