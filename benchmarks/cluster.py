"""What a fit and its bootstrap ask of a Dask cluster: python -m benchmarks.cluster

The scheduler and two workers listen on 127.0.0.1. Each case has a client of its own, in a new process.
"""

import json
import logging
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster, WorkerPlugin
from distributed.comm.tcp import TCP

import fastca
from benchmarks import workloads
from benchmarks.reporting import peak_megabytes, print_table, reset_peak, save, timed

PART_ROWS, N_VARIABLES = 100_000, 12
SIZES = (400_000, 4_000_000)
SAMPLES: dict[str, tuple[dict[str, Any], str | None]] = {  # the fit's options, and the scheme
    "plain": ({}, "groups"),
    "stratified": ({"design": fastca.Design(strata="stratum")}, "groups"),
    "clustered": ({"design": fastca.Design("stratum", "cluster")}, None),
    "counted": ({"counts": "count"}, "groups"),
}


class CountReads(WorkerPlugin):
    """Counts the rows that a worker's readers give."""

    def setup(self, worker: Any) -> None:
        from fastca.readers.files.opening import FilePart

        def batches(*arguments: Any, read: Any = FilePart.batches) -> Iterator[Any]:
            for batch in read(*arguments):
                worker.rows_read += batch.n_rows
                yield batch

        worker.rows_read, FilePart.batches = 0, batches


def count_bytes(tally: list[int]) -> None:
    """All that this process writes to Dask's connections. It holds the scheduler, and no worker."""
    write = TCP.write

    async def counted(*arguments: Any, **options: Any) -> int:
        tally[0] += (n_bytes := await write(*arguments, **options))
        return n_bytes

    TCP.write = counted


def as_client(address: str, folder: str, sample: str, n_replicates: str) -> None:
    options, scheme = SAMPLES[sample]
    columns = [f"q{q}" for q in range(N_VARIABLES)]
    fastca.mca(sorted(Path(folder).iterdir())[0], columns=columns)  # which loads the libraries
    with Client(address) as client:
        reset_peak()
        fit = fastca.mca(folder, columns=columns, client=client, **options)
        boot = fastca.bootstrap(fit, int(n_replicates), scheme=scheme, seed=1, client=client)
        bias = abs(boot.eigenvalues.mean(axis=0) / fit.eigenvalues - 1).max()
        print(json.dumps({"peak": peak_megabytes(), "bias": bias}))


def write_parts(folder: Path, n_rows: int) -> None:
    folder.mkdir()
    for number in range(n_rows // PART_ROWS):
        random = np.random.default_rng(number)
        data = workloads.answers(PART_ROWS, workloads.CENSUS_LEVELS[:N_VARIABLES], seed=number).astype("int8")
        design = {"stratum": random.integers(50, size=PART_ROWS), "cluster": random.integers(20, size=PART_ROWS)}
        data.assign(**design, count=1 + random.poisson(2, PART_ROWS)).to_parquet(folder / f"{number:03}.parquet")


def rows(home: Path, cluster: LocalCluster, client: Client) -> Iterator[dict[str, Any]]:
    sent = [0]
    count_bytes(sent)
    client.register_plugin(CountReads())
    for n_rows in SIZES:
        write_parts(home / str(n_rows), n_rows)

    def rows_read() -> int:
        return sum(client.run(lambda dask_worker: dask_worker.rows_read).values())

    for sample in SAMPLES:
        for n_rows, n_replicates in ((SIZES[0], 1000), (SIZES[0], 10_000), (SIZES[1], 1000)):
            case = cluster.scheduler_address, home / str(n_rows), sample, n_replicates
            read, before, tasks = rows_read(), sent[0], cluster.scheduler.n_tasks
            command = [sys.executable, "-m", "benchmarks.cluster", *map(str, case)]
            seconds, output = timed(lambda command=command: json.loads(subprocess.check_output(command)))
            assert output["bias"] < 0.01, "the replicates are not those of the fit"
            yield {
                "sample": sample,
                "rows": n_rows,
                "replicates": n_replicates,
                "passes": (rows_read() - read) / n_rows,
                "tasks": cluster.scheduler.n_tasks - tasks,
                "MB from the scheduler": (sent[0] - before) / 1e6,
                "client's peak MB": output["peak"],
                "s": seconds,
            }


def main() -> None:
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        tempfile.TemporaryDirectory() as home,
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **local) as cluster,
        Client(cluster) as client,
    ):
        save("cluster", {"rows": print_table(rows(Path(home), cluster, client))})


if __name__ == "__main__":
    as_client(*sys.argv[1:]) if sys.argv[1:] else main()
