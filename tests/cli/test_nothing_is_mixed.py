"""A folder holds one job's results, whole, or says that it does not. The same command always carries on."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from support import ROOT, answers, close, same_replicates

import fastca
from fastca.cli import commands
from fastca.storage import claims
from fastca.storage.claims import Claim

pytestmark = pytest.mark.own_backend
DATA = answers(600, [3, 4, 3, 4], seed=1)
SHARD = "mca data.csv --out out --bootstrap 6 --seed 1 --shard"


@pytest.fixture(autouse=True)
def files(run):
    DATA.to_csv("data.csv", index=False)
    Path("out").mkdir()


def test_a_second_job_is_refused_until_the_first_is_killed(run):
    hold = (
        "import pathlib, sys; from fastca.storage.claims import Claim; c = Claim(pathlib.Path('out')); print(); input()"
    )
    with subprocess.Popen([sys.executable, "-uc", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        for command in ("mca data.csv --out out", f"{SHARD} 0/2"):
            assert "Another job is writing to out (process" in run(command, status=2).err
        assert os.listdir("out") == ["unfinished.txt"]
        first.kill()
    run("mca data.csv --out out")
    assert set(os.listdir("out")) == {"run.json", *json.loads(Path("out/run.json").read_text())["outputs"]}


def test_the_shards_of_one_run_share_a_folder_with_nothing_else(run, monkeypatch):
    monkeypatch.setattr(claims, "_PAUSE", 0)
    run(f"{SHARD} 0/2")
    under_way = Claim(Path("out"), (0, 2))
    run(f"{SHARD} 1/2")
    for command in (f"{SHARD} 0/2", f"{SHARD} 1/3", "mca data.csv --out out", "merge out"):
        assert "Another job is writing" in run(command, status=2).err
    under_way.release(is_settled=True)
    run("merge out")


@pytest.mark.parametrize("intruder", ["job", "file"])
def test_where_locks_do_not_reach_no_record_vouches_for_anothers_files(run, monkeypatch, intruder):
    monkeypatch.setattr(claims, "_lock", lambda file: True)
    write_results = commands.write_results

    def with_an_intruder(*arguments):
        write_results(*arguments)
        Claim(Path("out")).release(is_settled=False) if intruder == "job" else Path("out/fit.npz").write_text("other")

    monkeypatch.setattr(commands, "write_results", with_an_intruder)
    assert "its own folder" in run("mca data.csv --out out", status=2).err
    assert Path("out/unfinished.txt").exists() and not Path("out/run.json").exists()


@pytest.mark.parametrize("damage", ["", "{", "[]", '{"outputs": 3}', "\udcff"])
def test_a_damaged_side_file_gives_a_message(run, damage):
    for shard in ("0/2", "1/2"):
        run(f"{SHARD} {shard}")
    first = sorted(Path("out").glob("run-*"))[0]
    first.write_text(damage, errors="surrogateescape")
    assert f"{first} is damaged" in run("merge out").err
    Path("out/checkpoint.npz").write_bytes(first.read_bytes())
    assert "Remove it: the shards do not need it" in run("merge out", status=2).err
    assert "remove this checkpoint" in run("mca data.csv --out out --bootstrap 5", status=2).err
    Path("f.py").write_bytes(b"def f(" + first.read_bytes())
    assert "f.py cannot be run" in run("mca data.csv --bootstrap 5 --statistic f.py:f", status=2).err


def stopped_after(monkeypatch, owner, name):
    real = getattr(owner, name)

    def stopping(*arguments, **options):
        real(*arguments, **options)
        monkeypatch.setattr(owner, name, real)
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, name, stopping)


def test_a_run_that_saves_its_tables_and_has_no_seed_carries_on(run, monkeypatch):
    command = "mca data.csv --scheme groups --n-groups 50 --bootstrap 9 --save-tables tables.npz --out out"
    stopped_after(monkeypatch, fastca, "bootstrap")
    run(command, status=130)
    before = fastca.load("out/checkpoint.npz")
    assert "resuming" in run(command).err
    same_replicates(fastca.load("out/bootstrap.npz"), before)
    same_replicates(fastca.bootstrap(fastca.load("tables.npz"), 9), before)


@pytest.mark.skipif(sys.platform == "win32", reason="It is a script for Slurm.")
def test_the_array_script_requeues_its_own_task_only(monkeypatch):
    stand_ins = {
        "fastca": 'echo "$@" > ran; sleep 0.3; kill -USR1 $PPID; exec sleep 20',
        "scontrol": 'echo "$@" > asked',
    }
    for program, text in stand_ins.items():
        Path(program).write_text(f"#!/bin/sh\n{text}\n")
        Path(program).chmod(0o755)
    for name, value in {"JOB_ID": 100, "ARRAY_JOB_ID": 100, "ARRAY_TASK_ID": 19, "CPUS_PER_TASK": 1}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    subprocess.run(["bash", ROOT / "examples/array.sbatch", "data.csv", "out", "--seed=7"], check=False)
    assert Path("asked").read_text() == "requeue 100_19\n"
    assert Path("ran").read_text() == "mca data.csv --bootstrap 10000 --out out --shard auto/20 --seed=7\n"


@pytest.mark.parametrize("part", range(3))
def test_a_folder_of_scores_is_whole_or_empty(part):
    fit, new = fastca.mca(DATA), DATA.copy()
    new.loc[200 * part, "q0"] = 77
    with dask.config.set(scheduler="synchronous"):
        with pytest.raises(fastca.InputError, match="never seen"):
            fastca.write_scores(fit, dd.from_pandas(new, npartitions=3), "out")
        assert os.listdir("out") == []
        fastca.write_scores(fit, dd.from_pandas(DATA, npartitions=3), "out")
    close(pd.read_parquet("out")[["dim1", "dim2"]], fit.rows.principal)
    assert len(os.listdir("out")) == 3


def test_a_folder_of_scores_that_a_kill_left_is_no_table_and_is_written_again(run):
    die = "import os, pathlib, fastca; pathlib.Path.replace = lambda *_: os._exit(9); "
    die += "fastca.write_scores(fastca.mca('data.csv'), 'data.csv', 'out')"
    assert subprocess.run([sys.executable, "-c", die], check=False).returncode == 9
    with pytest.raises(Exception, match="unfinished"):
        pd.read_parquet("out")
    assert "has not finished" in run("describe out", status=2).err
    run("mca data.csv --scores out")
    assert os.listdir("out") == ["part-00000.parquet"] and len(pd.read_parquet("out")) == 600


def test_a_run_that_was_stopped_after_its_scores_carries_on(run, monkeypatch):
    stopped_after(monkeypatch, fastca, "write_scores")
    run("mca data.csv --scores out --out results", status=130)
    run("mca data.csv --scores out --out results")
    assert "is not empty" in run("mca data.csv --scores out --out results", status=2).err
    run("mca data.csv --scores out --out results --bootstrap 4 --seed 1 --shard 1/2")


def test_no_label_collides_with_a_column_of_ours_or_runs_as_a_formula(run):
    table = pd.DataFrame([[30, 5, 9], [4, 25, 7], [8, 6, 40]], ["young", "@mid", "old"], ["=1+1", "label", "taste"])
    table.to_csv("table.csv")
    run("ca table.csv --profiles --out out")
    residuals = pd.read_csv("out/residuals.csv", index_col=0)
    assert list(residuals) == ["'=1+1", "label", "taste"] and list(residuals.index) == ["young", "'@mid", "old"]
    close(residuals, fastca.ca(table).residuals())
    data = DATA.assign(**{"class": "=A1", "=2+2": "+x", "DIM1": 5})
    with pytest.warns(fastca.FastcaWarning, match="so the identifier is called '(class|DIM1)_input'"):
        fit = fastca.mca(DATA)
        fastca.write_scores(fit, data, "s.csv", identifier=["class", "=2+2", "DIM1"], typology=fastca.typology(fit, 3))
    header, first, *_ = csv.reader(Path("s.csv").read_text().splitlines())
    assert header == ["class_input", "'=2+2", "DIM1_input", "dim1", "dim2", "class"] and first[:3] == [
        "'=A1",
        "'+x",
        "5",
    ]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_scores_for_stata_and_spss(suffix):
    import pyreadstat

    data = DATA.assign(**{"serial": 2**60 + DATA.index, "person no.": DATA.index % 3, "town": "Malmö"})
    fit = fastca.mca(DATA, where={"q0": [0, 1]})
    with pytest.warns(fastca.FastcaWarning, match="'person no.', which became 'person_no'"):
        fastca.write_scores(fit, data, f"s.{suffix}", identifier=["serial", "person no.", "town"], quantiles=3)
    found, _ = getattr(pyreadstat, f"read_{suffix}")(f"s.{suffix}")
    assert list(map(int, found["serial"])) == list(data["serial"]) and set(found["town"]) == {"Malmö"}
    close(found[["person_no", "dim1", "dim2"]], np.column_stack([data["person no."], fit.transform(DATA)]))
    assert found["quantile"].isna().equals(DATA["q0"] == 2)
