"""Each kernel alone, on one thread, beside the machine's own limits as measured in the same run.

python -m benchmarks.bounds        (needs a C++ compiler, for bounds.cpp)
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fastca
from benchmarks import workloads
from benchmarks.reporting import print_table, save, timed
from fastca.backends import cpu
from fastca.inference.schemes import Respondents


def rows(limits: ctypes.CDLL) -> Iterator[dict[str, Any]]:
    host, n = cpu.host(1), 1_000_000
    census, wide = (
        fastca.mca(workloads.answers(n, own))._sample.held.answers
        for own in (workloads.CENSUS_LEVELS, workloads.WIDE_LEVELS)
    )
    survey, weights, wanted = (
        census.rows(0, n // 10),
        workloads.weights(n),
        Respondents(1, n // 10).prepare(np.arange(32)),
    )
    drawn, counts = host.draw(wanted), workloads.counts()
    sparse, block, scores = host.table(counts), np.ones((1, counts.shape[1], 4)), np.ones((census.n_crisp, 4))

    def pairs(n_rows: int, cell_bytes: int) -> int:
        n_groups = len(cpu._cheapest_groups(census.levels, n_rows, cell_bytes)[0])
        return n_groups * (n_groups + 1) // 2

    columns = np.array(census.levels) - 1
    # The call, its number of steps, the loop in bounds.cpp that takes only such steps, and the bytes they touch.
    cases = {
        "bit columns": (
            lambda: host.count(census, None, None),
            (columns.sum() ** 2 - columns @ columns) // 2 * n // 512,
            "three_logic",
            0,
        ),
        "weighted histograms": (
            lambda: host.count(census, None, weights),
            pairs(1 << 18, 8) * n,
            "scatter_8",
            256 << 10,
        ),
        "32 replicates": (
            lambda: host.count(survey, drawn, None),
            pairs(1 << 14, 64) * n // 10,
            "scatter_64",
            256 << 10,
        ),
        "draws": (lambda: host.draw(wanted), drawn.size, "scatter_8", 512 << 10),
        "sparse Burt table": (lambda: host.count_sparse(wide, None), 12 * 12 * n, "scatter_8", 64 << 10),
        "coordinates": (lambda: host.gather(census, scores), 40 * n, "gather_32", 8 << 10),
        "sparse product": (lambda: sparse.times(block), counts.nnz, "gather_32", 512 << 10),
    }
    for name, (work, steps, loop, size) in cases.items():
        bare = getattr(limits, loop)
        turns = [(timed(work)[0], timed(lambda bare=bare, size=size: bare(1 << 25, size))[0]) for _ in range(7)]
        ours, limit = (1e9 * np.median(turns, axis=0) / [steps, 1 << 25]).tolist()
        yield {"kernel": name, "ns a step": ours, "bare loop": loop, "ns": limit, "share of the limit": limit / ours}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "bounds.so")
        subprocess.run(
            ["c++", "-O2", "-march=native", "-shared", "-fPIC", Path(__file__).with_suffix(".cpp"), "-o", library],
            check=True,
        )
        save("bounds", {"rows": print_table(rows(ctypes.CDLL(str(library))))})


if __name__ == "__main__":
    main()
