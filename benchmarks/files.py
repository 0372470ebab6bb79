"""Whole commands on files, against processes that only read them, and the time to import.

python -m benchmarks.files [--stream-rows 100000000]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks import baselines, workloads
from benchmarks.reporting import print_table, save, timed

FASTCA = "import sys; from fastca.cli import main; main()"
READ_CSV = "import sys, pandas; pandas.read_csv(sys.argv[2])"
READ_PARQUET = "import sys, pyarrow.parquet as pq\nfor _ in pq.ParquetFile(sys.argv[2]).iter_batches(1 << 18): pass"
PEAK = "\nprint(open('/proc/self/status').read())"


def process(code: str, *arguments: object) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output."""
    command = [sys.executable, "-c", code + PEAK, *map(str, arguments)]
    seconds, output = timed(lambda: subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL))
    return seconds, int(re.search(r"VmHWM:\s*(\d+)", output)[1]) * 1024 / 1e6, output


def compared(name: str, reader: str, path: Path, expected: float, rounds: int, *flags: str) -> dict[str, Any]:
    runs = [(process(reader, "", path), process(FASTCA, "mca", path, *flags)) for _ in range(rounds)]
    (reading, _), (ours, peak) = np.median([[own[:2] for own in pair] for pair in runs], axis=0).tolist()
    if f"1  {expected:.6f}" not in runs[0][1][2]:
        raise SystemExit(f"The summary lacks the first inertia, {expected:.6f}.")
    return {"work": name, "only reading s": reading, "fastca s": ours, "relative": ours / reading, "fastca MB": peak}


def rows(folder: Path, stream_rows: int) -> Iterator[dict[str, Any]]:
    census = workloads.answers(1_000_000)
    table = pa.table({name: census[name].array.codes for name in census})
    first = baselines.adjusted(baselines.dense_mca(census, 1), 40)[0]
    csv.write_csv(table, folder / "census.csv")
    yield compared("census.csv", READ_CSV, folder / "census.csv", first, 5)
    # The census over and over has the census's answer, and no reader gains from the repetition.
    with parquet.ParquetWriter(folder / "stream.parquet", table.schema) as writer:
        for _ in range(stream_rows // len(table)):
            writer.write_table(table)
    yield compared(f"stream, {stream_rows:,} rows", READ_PARQUET, folder / "stream.parquet", first, 1)
    for name, flags in (("one-step", ("--kind", "one-step")), ("exact, by groups", ("--scheme", "groups"))):
        flags += "--bootstrap", "10000", "--seed", "1"
        yield compared(
            f"the same, and 10,000 replicates, {name}", READ_PARQUET, folder / "stream.parquet", first, 1, *flags
        )


def imports() -> Iterator[dict[str, Any]]:
    for statement in ("import fastca", "import numpy", "from fastca import *"):
        code = f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
        yield {"statement": statement, "s": float(np.median([float(process(code)[2].split()[0]) for _ in range(7)]))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stream-rows", type=int, default=100_000_000)
    with tempfile.TemporaryDirectory() as folder:
        files = print_table(rows(Path(folder), parser.parse_args().stream_rows))
    save("files", {"rows": files, "imports": print_table(imports())})


if __name__ == "__main__":
    main()
