"""Shards that start from saved tables, that find their own numbers, and that share a folder."""

import json
import pickle

import numpy as np
import pytest
from support import answers, close, same_replicates

import fastca
from fastca.cli import commands, main
from fastca.execution.shards import shard_from_environment
from fastca.inference.bootstrap_result import make_bootstrap

pytestmark = pytest.mark.own_backend
ARRAY = "SLURM_ARRAY_TASK_ID={} SLURM_ARRAY_TASK_MIN={} SLURM_ARRAY_TASK_MAX={} SLURM_ARRAY_TASK_COUNT={}"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = answers(2000, [4, 3, 5, 3]).assign(psu=np.arange(2000) % 40, w=1 + np.arange(2000) % 7 / 3)
    frame.to_parquet("survey.parquet")
    return frame


def run(command):
    return main(command.replace("FIT", "mca survey.parquet --columns q0,q1,q2").split())


@pytest.mark.parametrize("options", [{}, {"scheme": "groups", "n_groups": 20}])
def test_saved_tables_give_the_replicates_of_the_fit(data, options):
    fit = fastca.mca(data, weights="w", design=fastca.Design(clusters="psu"))
    fastca.count_groups(fit, seed=3, **options).save("tables.npz")
    tables = pickle.loads(pickle.dumps(fastca.load("tables.npz")))
    halves = [fastca.bootstrap(tables, 30, shard=(0, 2)), fastca.bootstrap(fit, 30, seed=3, shard=(1, 2), **options)]
    expected = fastca.bootstrap(fit, 30, seed=3, **options)
    same_replicates(fastca.merge(halves), expected)
    close(fastca.merge(halves).ellipses().radius, expected.ellipses().radius)
    if options:
        with pytest.raises(fastca.InputError, match="counted with seed=3"):
            fastca.bootstrap(tables, 30, seed=4)
    else:
        same_replicates(fastca.bootstrap(tables, 30, seed=4), fastca.bootstrap(fit, 30, seed=4))


def test_what_has_no_groups_is_refused(data, smoke):
    with pytest.raises(fastca.InputError, match="no clusters.*scheme='groups'"):
        fastca.count_groups(fastca.mca(data.iloc[:, :4]))
    with pytest.raises(fastca.InputError, match="two-way table"):
        fastca.count_groups(fastca.ca(smoke))


def test_shards_read_no_data(data, tmp_path):
    assert run("FIT --clusters psu --seed 2 --save-tables tables.npz") == 0
    (tmp_path / "survey.parquet").unlink()
    assert [run(f"bootstrap tables.npz --bootstrap 30 --shard {i}/2 --out out") for i in (0, 1)] == [0, 0]
    assert run("merge out") == 0 and run("bootstrap out/fit.npz") == 2
    fit = fastca.mca(data, columns=["q0", "q1", "q2"], design=fastca.Design(clusters="psu"))
    same_replicates(fastca.load("out/bootstrap.npz"), fastca.bootstrap(fit, 30, seed=2))


@pytest.mark.parametrize(
    ("environment", "n_tasks", "expected"),
    [
        (ARRAY.format(3, 0, 9, 10) + " SLURM_PROCID=0 SLURM_NTASKS=4", None, (3, 10)),
        (ARRAY.format(3, 1, 10, 10), None, (2, 10)),
        (ARRAY.format(7, 3, 7, 2), 20, (7, 20)),
        (ARRAY.format(1, 0, 2, 3) + " SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4", None, (6, 12)),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8", None, (5, 8)),
        ("PMI_RANK=1 PMI_SIZE=3", None, (1, 3)),
        (ARRAY.format(7, 3, 7, 2), None, "auto/N"),
        (ARRAY.format(7, 0, 7, 8), 4, "from 0 to 3"),
        ("SLURM_PROCID=0 SLURM_NTASKS=4", None, "no rank"),
    ],
)
def test_a_shard_from_the_environment(environment, n_tasks, expected, monkeypatch):
    monkeypatch.setattr("os.environ", dict(pair.split("=") for pair in environment.split()))
    if isinstance(expected, str):
        with pytest.raises(fastca.InputError, match=expected):
            shard_from_environment(n_tasks)
    else:
        assert shard_from_environment(n_tasks) == expected


def test_a_shard_whose_last_batch_has_one_replicate_changes_no_bit(data):
    fit = fastca.mca(answers(3000, [6] * 25), weights=np.linspace(0.5, 2, 3000))
    merged = fastca.merge([fastca.bootstrap(fit, 99, seed=1, shard=(i, 3)) for i in range(3)])
    assert np.array_equal(merged.columns, fastca.bootstrap(fit, 99, seed=1).columns)


def test_an_old_run_is_not_passed_off_as_the_new_one(data, monkeypatch, capsys, tmp_path):
    def killed(*_):
        raise KeyboardInterrupt

    assert run("FIT --bootstrap 20 --seed 1 --shard 0/1 --out out") == 0
    assert run("FIT --weights nobody --bootstrap 20 --seed 2 --shard 0/1 --out out") == 2
    assert run("merge out") == 0
    with monkeypatch.context() as patch:
        patch.setattr(commands, "fitted", killed)
        assert run("FIT --bootstrap 20 --seed 2 --shard 0/2 --out out") == 130
    assert run("merge out") == 0 and "an older run, with the seed 1" in capsys.readouterr().err
    assert json.loads((tmp_path / "out/run.json").read_text())["unfinished"] == ["unfinished-0-of-2.txt"]
    (tmp_path / "out/shard-0-of-1.npz").unlink()
    assert [run(f"FIT --bootstrap 20 --seed 2 --shard {i}/2 --out out") for i in (0, 1)] == [0, 0]
    assert run("merge out") == 0
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["seed"] == record["shard_options"]["seed"] == 2


def test_a_checkpoint_of_another_run_is_named_by_a_merge(data, tmp_path):
    fit = fastca.mca(data.iloc[:, :4])
    fastca.bootstrap(fit, 20, seed=1, shard=(0, 1)).save("shard-0-of-1.npz")
    fastca.bootstrap(fit, 20, seed=2, shard=(0, 1), checkpoint=tmp_path)
    with pytest.warns(fastca.FastcaWarning, match="checkpoint-0-of-1.npz.*older run"):
        fastca.merge(tmp_path)


def test_permutations_are_done_once_and_kept(data, capsys, tmp_path):
    assert [run(f"FIT --bootstrap 200 --seed 1 --permutations 9 --shard {i}/2 --out out") for i in (0, 1)] == [0, 0]
    assert run("merge out") == 0
    log = capsys.readouterr().err
    assert log.count("permuted") == 1 and "another run" not in log
    assert "permutations.csv" in json.loads((tmp_path / "out/run.json").read_text())["outputs"]


@pytest.mark.parametrize("flags", ["--tests", "--clusters psu --permutations 9", "--components 1 --regions hulls"])
def test_flags_that_cannot_work_are_refused_before_the_replicates(data, flags, capsys):
    assert run(f"FIT --bootstrap 20 --out out {flags}") == 2
    assert "replicates\n" not in capsys.readouterr().err


def test_a_checkpoint_may_hold_any_of_the_replicates(data):
    fit = fastca.mca(data.iloc[:, :4])
    expected = fastca.bootstrap(fit, 90, seed=1)
    state = expected._state
    some = state.replicates.take(np.r_[5:20, 70:71])
    make_bootstrap(expected.fit, None, state.run, state.variance, state.support, some).save("kept.npz")
    same_replicates(fastca.bootstrap(fit, 90, checkpoint="kept.npz"), expected)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("kind", ["total", "one-step"])
@pytest.mark.parametrize("role", ["clusters", "strata", "replicates"])
def test_shards_of_other_designs_never_merge_wherever_they_were_made(role, kind):
    import dask
    import dask.dataframe as dd

    data, rows = answers(600, [3, 4, 3]), np.arange(600)
    columns, units = list(data), {"a": rows // 60, "b": rows % 10}
    data = data.assign(**units, **{f"{name}{r}": 1.0 * (units[name] != r) for name in units for r in range(10)})

    def shard(number, name, rows):
        design = (
            fastca.Design(replicates=f"{name}?", method="jk1")
            if role == "replicates"
            else fastca.Design(**{role: name})
        )
        return fastca.bootstrap(
            fastca.mca(rows, 1, columns=columns, design=design), 10, kind=kind, shard=(number, 2), seed=1
        )

    with dask.config.set(scheduler="synchronous"):
        here, same, other = shard(0, "a", data), *(shard(1, name, dd.from_pandas(data, npartitions=3)) for name in "ab")
    same_replicates(fastca.merge([here, same]), fastca.merge([here, shard(1, "a", data)]))
    with pytest.raises(fastca.InputError, match="from different runs"):
        fastca.merge([here, other])


def test_a_merge_and_a_resume_notice_another_numpy(tmp_path, smoke):
    table, clustered = (
        fastca.ca(smoke),
        fastca.mca(answers(900, [3, 3, 3]), 1, design=fastca.Design(clusters=np.arange(900) % 90)),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np, "__version__", "2.1.0")
        earlier = [fastca.bootstrap(fit, 10, seed=1, shard=(0, 2)) for fit in (table, clustered)]
        fastca.bootstrap(table, 10, seed=1, checkpoint=tmp_path)
    with pytest.warns(fastca.FastcaWarning, match=f"drawn by NumPy 2.1.0 and {np.__version__}"):
        merged = fastca.merge([earlier[0], fastca.bootstrap(table, 10, seed=1, shard=(1, 2))])
    with pytest.warns(fastca.FastcaWarning, match="drawn by NumPy 2.1.0 and"):
        same_replicates(fastca.bootstrap(table, 10, seed=1, checkpoint=tmp_path), merged)
    fastca.merge([earlier[1], fastca.bootstrap(clustered, 10, seed=1, shard=(1, 2))])  # whose draws are fastca's own
