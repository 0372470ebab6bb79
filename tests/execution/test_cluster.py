"""On worker processes that these tests start on 127.0.0.1."""

import os
import signal
import threading
import time
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from support import LOCAL, answers, close, same_fit, same_replicates

import fastca
from fastca.cli import main
from fastca.readers.files.opening import FilePart

pytestmark = [pytest.mark.own_backend, pytest.mark.xdist_group("cluster")]


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def data():
    """The last level of q0 turns up in the last partition alone."""
    frame = answers(40_000, [5, 4, 3, 6, 4]).sort_values("q0", ignore_index=True)
    frame.loc[:5000:7, "q2"] = np.nan
    return frame.assign(w=1 + frame.index % 5, n=frame.index % 3, psu=frame.index % 97)


OPTIONS = [
    {},
    {"weights": "w", "missing": "drop"},
    {"counts": "n"},
    {"design": fastca.Design(clusters="psu"), "recode": {"q3": fastca.Fuzzy()}},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_a_dask_frame_gives_the_result_in_memory(client, data, options):
    options = {"columns": data.columns[:5], **options}
    frame = dd.from_pandas(data, npartitions=6)
    with dask.config.set(scheduler=client):
        fit, expected = fastca.mca(frame, **options), fastca.mca(data, **options)
    same_fit(fit, expected)
    same_replicates(fastca.bootstrap(fit, 40, seed=1, client=client), fastca.bootstrap(expected, 40, seed=1))


def test_a_dask_frame_needs_no_cluster_and_may_have_empty_partitions(data):
    frame = dd.from_pandas(data.iloc[:, :5], npartitions=6)
    fit, expected = fastca.mca(frame[frame["q0"] > 1]), fastca.mca(data.iloc[:, :5].query("q0 > 1"))
    same_replicates(fastca.bootstrap(fit, 3, seed=1), fastca.bootstrap(expected, 3, seed=1))
    close(fit.rows.principal, expected.rows.principal)
    with pytest.raises(fastca.InputError, match="as a column name"):
        fastca.mca(frame, weights=np.ones(len(data)))


def test_replicates_of_a_table(client, author):
    same_replicates(*(fastca.bootstrap(fastca.ca(author), 1200, seed=1, client=own) for own in (client, None)))


def test_the_command_line_spreads_files_over_the_cluster(client, data, tmp_path):
    for i in range(3):
        data.iloc[i * 15_000 : (i + 1) * 15_000, :5].to_parquet(tmp_path / f"part-{i}.parquet")
    command = [
        "mca",
        str(tmp_path),
        "--memory",
        "1K",
        "--bootstrap",
        "40",
        "--seed",
        "1",
        "--out",
        str(tmp_path / "_out"),
    ]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    same_replicates(
        fastca.load(tmp_path / "_out/bootstrap.npz"), fastca.bootstrap(fastca.mca(data.iloc[:, :5]), 40, seed=1)
    )


@pytest.mark.parametrize("partitioned", [False, True])
def test_a_worker_is_killed_mid_run(client, data, tmp_path, partitioned):
    class Doomed(WorkerPlugin):
        """The first worker to start its third task of counting kills itself."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing" and ("run_batches" in str(key) or "of_part" in str(key))
            if self.started == 3 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)

    frame = data.iloc[:, :5]
    fit = fastca.mca(dd.from_pandas(frame, npartitions=8) if partitioned else frame)
    client.wait_for_workers(2)
    client.register_plugin(Doomed(), name="doomed")
    boot = fastca.bootstrap(fit, 400, seed=1, client=client)
    client.unregister_worker_plugin("doomed")
    assert (tmp_path / "killed").exists()
    same_replicates(boot, fastca.bootstrap(fastca.mca(frame), 400, seed=1))


@pytest.mark.parametrize("options", OPTIONS)
def test_files_are_fitted_and_counted_in_tasks(client, data, options, tmp_path, monkeypatch):
    for i in range(3):
        data.iloc[i * 15_000 : (i + 1) * 15_000].to_parquet(tmp_path / f"part-{i}.parquet")
    options = {"columns": data.columns[:5], **options}
    expected = fastca.bootstrap(fastca.mca(data, **options), 200, scheme="groups", seed=1)
    monkeypatch.setattr(FilePart, "batches", None)  # so that this process cannot read them
    fit = fastca.mca(tmp_path, client=client, **options)
    same_replicates(fastca.bootstrap(fit, 200, scheme="groups", seed=1, client=client), expected)
    assert fastca.write_scores(fit, tmp_path, tmp_path / "_scores.csv", client=client) == len(data)


def test_a_warning_in_a_task_reaches_the_user(client, data, tmp_path):
    text = data.iloc[:, :3].to_csv(index=False)
    (tmp_path / "survey.csv").write_bytes((text + "Total,9,9\n").encode() + "é,1,1\n".encode("cp1252"))
    with pytest.warns(fastca.FastcaWarning) as here:
        fastca.mca(tmp_path / "survey.csv")
    with pytest.warns(fastca.FastcaWarning) as there:
        fastca.mca(tmp_path / "survey.csv", client=client)
    assert {str(warning.message) for warning in there} == {str(warning.message) for warning in here}


@pytest.mark.slow
def test_a_lost_scheduler_gives_a_message_and_the_checkpoint_keeps_what_was_finished(data, tmp_path):
    fit, path = fastca.mca(data.iloc[:, :5]), tmp_path / "kept.npz"
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOCAL) as cluster:
        client = Client(cluster.scheduler_address, set_as_default=False, timeout=2)

        def close_once_saved():
            while not path.exists():
                time.sleep(0.01)
            cluster.sync(cluster.scheduler.close)

        threading.Thread(target=close_once_saved, daemon=True).start()
        with pytest.raises(ConnectionError, match="scheduler was lost.*checkpoint"):
            fastca.bootstrap(fit, 20_000, seed=1, client=client, checkpoint=path, checkpoint_interval=0)
        client.close()
    assert 0 < len(fastca.load(path).replicates) < 20_000


@pytest.mark.parametrize("clusters", ["psu", None])
def test_estimates_and_comparisons_of_a_calibrated_dask_frame_are_those_in_memory(client, data, clusters):
    data = data[::8].assign(wave=lambda frame: frame["q0"] // 3)
    design = fastca.Design(clusters=clusters, calibrated=["q0", ("q1", "n")])
    roles = {"supplementary": ["wave", ("wave", "n")], "supplementary_numeric": "psu", "weights": "w"}
    found = []
    for rows, on in ((dd.from_pandas(data, npartitions=4), client), (data, None)):
        with dask.config.set(scheduler=client), warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
            fit = fastca.mca(rows, columns=["q1", "q2", "q3", "q4"], design=design, client=on, **roles)
            boot = fastca.bootstrap(fit, 4, seed=1, client=on, statistic=lambda refit, _: refit.quantiles(3))
            maps = fastca.compare(fit, "wave", 4, seed=1, client=on)
            estimates = boot.statistic, boot.estimate("correlations"), boot.estimate("cos2"), maps.shifts
            found.append([fastca.replicate_weights(fit, 4, seed=1), *(each.replicates for each in estimates)])
    for pair in zip(*found, strict=True):
        close(*pair, 1e-7)
