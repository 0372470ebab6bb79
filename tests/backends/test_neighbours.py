"""Keeping to a job's share of the machine."""

import threading

import numpy as np
import pytest
import threadpoolctl
from support import answers

import fastca
from fastca.backends import memory, threads
from fastca.backends.system import blas, cgroups
from fastca.execution import jobs

pytestmark = pytest.mark.own_backend
VERSION_2 = {
    "job/step/cpu.max": "max 100000",
    "job/cpu.max": "250000 100000",
    "job/step/memory.max": "max",
    "job/memory.max": "1000",
    "job/memory.current": "900",
    "job/memory.stat": "anon 600\ninactive_file 200\nactive_file 100",
}
VERSION_1 = {
    "cpu/job/step/cpu.cfs_quota_us": "-1",
    "cpu/job/step/cpu.cfs_period_us": "100000",
    "cpu/job/cpu.cfs_quota_us": "250000",
    "cpu/job/cpu.cfs_period_us": "100000",
    "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
    "memory/job/memory.limit_in_bytes": "1000",
    "memory/job/memory.usage_in_bytes": "900",
    "memory/job/memory.stat": "total_inactive_file 200\ntotal_active_file 100",
}


@pytest.fixture
def sixteen_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


@pytest.mark.parametrize(
    ("membership", "files"), [("0::/job/step", VERSION_2), ("4:memory:/job/step\n3:cpu,cpuacct:/job/step", VERSION_1)]
)
def test_the_limits_of_a_control_group(membership, files, tmp_path, monkeypatch, sixteen_cores):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    for name in ("cpu_quota", "_memory_limits"):
        monkeypatch.setattr(cgroups, name, getattr(cgroups, name).__wrapped__)
    assert (threads.thread_count(), memory.free_memory()) == (3, 400)


def test_threads_share_the_free_memory(monkeypatch, sixteen_cores):
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: None)
    sizes, crew = [], jobs.Crew
    monkeypatch.setattr(jobs, "Crew", lambda backend, n: sizes.append(len((made := crew(backend, n)).workers)) or made)
    fit, found = fastca.mca(answers(2000, [40] * 5)), []
    for free in ("200M", "8G"):
        monkeypatch.setenv("FASTCA_MEMORY", free)
        found.append(fastca.bootstrap(fit, 512, seed=1, kind="partial").columns)
    assert 1 < sizes[0] < 8 and sizes[1] == 16 and np.array_equal(*found, equal_nan=True)


class PerThread(threading.local):
    num_threads = 4

    def set_num_threads(self, n):
        self.num_threads = n


@pytest.mark.parametrize("per_thread", [False, True])
def test_blas_is_left_as_it_was_when_the_first_to_start_ends_first(per_thread, monkeypatch):
    if per_thread:
        libraries = [PerThread()]
        monkeypatch.setattr(blas, "_libraries", lambda: libraries)
    step, seen = threading.Barrier(2, timeout=30), []

    def look():
        seen.append({library.num_threads for library in blas._libraries()})

    def second():
        with blas.single_threaded_blas():
            step.wait()
            step.wait()
            look()
        look()

    with threadpoolctl.threadpool_limits(4, "blas"):
        with blas.single_threaded_blas():
            (thread := threading.Thread(target=second)).start()
            step.wait()
        step.wait()
        thread.join()
        look()
    assert seen == [{1}, {4}, {4}]
