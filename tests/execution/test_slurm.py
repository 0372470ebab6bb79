"""Under a real Slurm and MPI, which `make test-slurm` starts."""

import os
import subprocess
import sys
import time

import pytest
from support import ROOT, answers, same_replicates

import fastca

pytestmark = [pytest.mark.own_backend, pytest.mark.slurm]

# A `fastca` whose second batch, at its first try in the array's first task, outlasts any time limit.
STALLING = f"""#!{sys.executable}
import os, sys, time
from fastca.cli import main
from fastca.resampling.resamplers import RowResampler

def stalling(self, worker, numbers, run=RowResampler.run):
    while numbers[0] > 0:
        worker.check()
        time.sleep(0.1)
    return run(self, worker, numbers)

if os.environ.get("SLURM_ARRAY_TASK_ID") == "0" and "SLURM_RESTART_COUNT" not in os.environ:
    RowResampler.run = stalling
sys.exit(main())
"""


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{sys.prefix}/bin", prepend=":")
    monkeypatch.setenv("SHARDS", "2")
    data = answers(3000, [4, 3, 5, 3, 4])
    os.mkdir("survey")
    for i in range(3):
        data[i * 1000 : (i + 1) * 1000].to_parquet(f"survey/part-{i}.parquet", index=False)
    return fastca.mca(data)


@pytest.fixture(autouse=True)
def own_queue(tmp_path):
    """Shows a failed test's jobs and their output, and leaves none of them to the next test."""
    yield
    print(run("scontrol", "show", "job", "--oneliner"))
    for log in sorted(tmp_path.glob("slurm-*.out")):
        print(log.name, log.read_text()[:1000], sep="\n")
    run("scancel", "--partition", "test")


def run(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, timeout=180).stdout.strip()


def array(*arguments, flags=()):
    small = "--array=0-1", "--cpus-per-task=1", "--mem=1G"
    return run("sbatch", "--parsable", *small, *flags, ROOT / "examples/array.sbatch", *arguments)


def wait_for_the_queue():
    """Slurm holds a requeued job back for `cred_expire` seconds. Do not hurry it: the node would refuse the job."""
    deadline = time.monotonic() + 240
    while queue := run("squeue", "--noheader", "--format", "%i %r"):
        assert "Never" not in queue and time.monotonic() < deadline, queue
        time.sleep(1)


def test_an_array_requeues_at_its_time_limit_and_is_then_merged(fit, tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/fastca").write_text(STALLING)
    (tmp_path / "bin/fastca").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    job = array("survey", "results", "--bootstrap", "600", flags=["--time=2", "--signal=B:USR1@60"])
    run("sbatch", f"--dependency=afterok:{job}", "--wrap", "fastca merge results")
    wait_for_the_queue()
    log = (tmp_path / f"slurm-{job}_0.out").read_text()
    assert "stopped" in log and "resuming from" in log
    same_replicates(fastca.load("results/bootstrap.npz"), fastca.bootstrap(fit, 600, seed=1))


def test_an_array_starts_from_saved_tables(fit):
    count = "fastca mca survey --scheme groups --n-groups 50 --seed 1 --save-tables tables.npz && rm -r survey"
    counted = run("sbatch", "--parsable", "--wrap", count)
    job = array("tables.npz", "results", "--bootstrap", "100", flags=[f"--dependency=afterok:{counted}"])
    run("sbatch", f"--dependency=afterok:{job}", "--wrap", "fastca merge results")
    wait_for_the_queue()
    expected = fastca.bootstrap(fit, 100, scheme="groups", n_groups=50, seed=1)
    same_replicates(fastca.load("results/bootstrap.npz"), expected)


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_ranks_find_their_own_shards(fit, launcher):
    run(
        launcher,
        "-n",
        "2",
        *["fastca", "mca", "survey", "--bootstrap", "40", "--seed", "1", "--shard", "auto", "--out", "results"],
    )
    same_replicates(fastca.merge("results"), fastca.bootstrap(fit, 40, seed=1))


def test_workers_that_have_yet_to_arrive(fit):
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    scheduler = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        SLURMCluster(
            cores=1, memory="2GB", scheduler_options=scheduler, worker_extra_args=["--host 127.0.0.1"]
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.scale(jobs=2)
        boot = fastca.bootstrap(fastca.mca("survey", client=client), 300, scheme="groups", seed=1, client=client)
    same_replicates(boot, fastca.bootstrap(fit, 300, scheme="groups", seed=1))
    wait_for_the_queue()


def test_the_recipe_for_dask_mpi(fit):
    script = ROOT / "examples/mpi_cluster.py"
    run("mpirun", "-n", "4", sys.executable, script, "survey", "results", "--replicates", "200", "--interface", "lo")
    same_replicates(fastca.load("results/bootstrap.npz"), fastca.bootstrap(fit, 200, scheme="groups", seed=1))
