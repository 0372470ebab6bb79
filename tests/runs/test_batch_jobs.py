"""Shards, checkpoints, and real processes that are killed."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import same_replicates

import fastca
from fastca import InputError
from fastca.cli import main
from fastca.resampling.resamplers import RowResampler

pytestmark = pytest.mark.own_backend
WG93 = str(fastca.datasets.path("wg93"))
KILL = getattr(signal, "SIGKILL", None)

# Runs the command line, and sends itself a signal at the n-th call of a function.
DOOMED = """
import itertools, os, pkgutil, sys, time
from fastca.cli import main

owner, name, nth, number, *arguments = sys.argv[1:]
owner, calls = pkgutil.resolve_name(owner), itertools.count(1)
function = getattr(owner, name)

def doomed(*given, **options):
    if next(calls) == int(nth):
        time.sleep(0.5)  # Another thread may still have to take in the earlier calls' results.
        os.kill(os.getpid(), int(number))
    return function(*given, **options)

setattr(owner, name, doomed)
sys.exit(main(arguments))
"""


def killed(point, number, arguments):
    if KILL is None:
        pytest.skip("Windows has no such signals. tests/platforms kills a process there.")
    return subprocess.run(
        [sys.executable, "-c", DOOMED, *map(str, (*point, int(number), *arguments))], capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def fit():
    return fastca.mca(WG93)


def test_merged_shards_are_the_whole_run(fit, tmp_path):
    parts = [fastca.bootstrap(fit, 50, seed=1, shard=(i, 3)) for i in (2, 0, 1)]
    whole = fastca.bootstrap(fit, 50, seed=1)
    assert_array_equal(fastca.merge(parts).columns, whole.columns)
    for i, part in enumerate(parts):
        part.save(tmp_path / f"shard-{i}.npz")
    same_replicates(fastca.merge(tmp_path), whole)
    assert fastca.merge(parts).shard is None


def test_merge_refuses_gaps_overlaps_and_strangers(fit, wg93):
    def part(i, of=fit, n=50, **options):
        return fastca.bootstrap(of, n, **{"seed": 1, "shard": (i, 3)} | options)

    refused = {
        "Run the shards '2/3'": [],
        "overlap at replicate 16": [part(1), part(2)],
        "differ in seed": [part(2, seed=2)],
        "differ in kind": [part(2, kind="partial")],
        "differ in n_resamples": [part(2, n=51)],
        "differ in data": [part(2, fastca.mca(wg93[::-1]))],
        "differ in axes": [part(2, fit.flip(0))],
        "not a bootstrap": [fit],
    }
    for message, others in refused.items():
        with pytest.raises(InputError, match=message):
            fastca.merge([part(0), part(1), *others])


def test_a_checkpoint_is_resumed_without_repeating_work(fit, tmp_path, monkeypatch):
    path, run, asked = tmp_path / "kept.npz", RowResampler.run, []

    def failing(job, worker, numbers):
        if numbers[0] >= 64:
            raise KeyboardInterrupt
        return run(job, worker, numbers)

    monkeypatch.setattr(RowResampler, "batch_size", lambda *_: 32)
    monkeypatch.setattr(RowResampler, "run", failing)
    with pytest.raises(KeyboardInterrupt):
        fastca.bootstrap(fit, 100, checkpoint=path)
    monkeypatch.setattr(
        RowResampler, "run", lambda job, worker, numbers: asked.extend(numbers) or run(job, worker, numbers)
    )
    resumed = fastca.bootstrap(fit, 100, checkpoint=path)
    assert sorted(asked) == list(range(64, 100))
    assert_array_equal(resumed.columns, fastca.bootstrap(fit, 100, seed=resumed.seed).columns)
    same_replicates(fastca.bootstrap(fit, 100, checkpoint=path), resumed)


def test_a_checkpoint_of_another_run_is_refused_and_kept(fit, wg93, tmp_path):
    path = tmp_path / "kept.npz"
    fastca.bootstrap(fit, 10, seed=1, checkpoint=path)
    before = path.read_bytes()
    others = {
        "seed": (fit, {"seed": 2}),
        "align": (fit, {"align": "axes"}),
        "data": (fastca.mca(wg93, weights=1 + np.arange(871) % 2), {}),
    }
    for difference, (other, options) in others.items():
        with pytest.raises(InputError, match=f"another run: it differs in {difference}"):
            fastca.bootstrap(other, 10, checkpoint=path, **options)
    assert path.read_bytes() == before
    fit.save(path)
    with pytest.raises(InputError, match="not a checkpoint"):
        fastca.bootstrap(fit, 10, checkpoint=path)


@pytest.mark.parametrize(
    ("point", "number", "status", "resumes"),
    [
        (("fastca.resampling.resamplers:RowResampler", "run", 1), KILL, -9, False),
        (("os", "replace", 3), KILL, -9, True),
        (("numpy.lib.format", "write_array", 70), KILL, -9, True),
        (("fastca.report.tables", "write_csv", 2), KILL, -9, True),
        (("fastca.resampling.resamplers:RowResampler", "run", 5), signal.SIGTERM, 143, True),
        (("fastca.resampling.resamplers:RowResampler", "run", 5), signal.SIGINT, 130, True),
    ],
    ids=["at the start", "before a rename", "inside a checkpoint", "among the results", "SIGTERM", "Ctrl-C"],
)
def test_the_same_command_after_a_kill_gives_the_uninterrupted_result(
    fit, tmp_path, capsys, point, number, status, resumes
):
    interval = 0 if number == KILL else 3600
    command = [
        "mca",
        WG93,
        "--bootstrap",
        "2000",
        "--seed",
        "3",
        "--checkpoint-interval",
        str(interval),
        "--out",
        str(tmp_path),
    ]
    died = killed(point, number, command)
    assert died.returncode == status and "Traceback" not in died.stderr
    assert not (tmp_path / "run.json").exists()
    for file in tmp_path.glob("*.npz"):
        fastca.load(file)
    assert main(command) == 0
    assert ("resuming from" in capsys.readouterr().err) == resumes
    assert_array_equal(fastca.load(tmp_path / "bootstrap.npz").columns, fastca.bootstrap(fit, 2000, seed=3).columns)
    assert not (tmp_path / "checkpoint.npz").exists()


def test_shards_share_a_folder_and_one_is_killed(tmp_path, capsys):
    whole, shared = tmp_path / "whole", tmp_path / "shared"
    command = ["mca", WG93, "--bootstrap", "600", "--seed", "3", "--checkpoint-interval", "0", "--out"]
    assert main([*command, str(whole)]) == 0
    expected = capsys.readouterr().out
    first_shard = [sys.executable, "-m", "fastca", *command, shared, "--shard", "0/2"]
    twice = [
        subprocess.Popen(first_shard, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert killed(("os", "replace", 2), KILL, [*command, shared, "--shard", "1/2"]).returncode == -9
    # A shard that was submitted twice runs once. Its copy is refused, or else comes after it and does the same work.
    messages = "".join(job.communicate()[1] for job in twice)
    assert sorted(job.returncode for job in twice) == ([0, 2] if "Another job is writing" in messages else [0, 0])
    assert main(["merge", str(shared)]) == 2 and "'1/2'" in capsys.readouterr().err
    assert main([*command, str(shared), "--shard", "1/2"]) == 0
    capsys.readouterr()
    assert main(["merge", str(shared)]) == 0 and capsys.readouterr().out == expected
    for name in ("columns.csv", "eigenvalues.csv", "regions-columns.csv"):
        assert (shared / name).read_bytes() == (whole / name).read_bytes()


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, fit):
    fit.save(tmp_path / "fit.npz")
    before = (tmp_path / "fit.npz").read_bytes()
    limited = "import resource, sys; from fastca.cli import main\n"
    limited += "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); sys.exit(main())"
    failed = subprocess.run(
        [sys.executable, "-B", "-c", limited, "mca", WG93, "--out", tmp_path], capture_output=True, text=True
    )
    assert failed.returncode == 1 and "Cannot write" in failed.stderr and "Traceback" not in failed.stderr
    assert {file.name for file in tmp_path.iterdir()} == {"fit.npz", "unfinished.txt"}
    assert (tmp_path / "fit.npz").read_bytes() == before
