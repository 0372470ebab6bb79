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
from fastca.backends.cpu import costs
from fastca.backends.cpu.plain import Indices, Strings
from fastca.resampling.schemes import Respondents


def rows(limits: ctypes.CDLL) -> Iterator[dict[str, Any]]:
    host, n = cpu.host(1), 1_000_000
    counts = workloads.counts()
    census = fastca.mca(workloads.answers(n))._state.sample.held.answers
    wide = fastca.mca(workloads.answers(n, workloads.WIDE_LEVELS))._state.sample.held.answers
    survey, weights = census.rows(0, n // 10), workloads.weights(n)
    wanted = Respondents(1, n // 10).prepare(np.arange(32))
    drawn = host.draw(wanted)
    sparse, block, scores = host.table(counts), np.ones((1, counts.shape[1], 2)), np.ones((census.n_crisp, 4))
    indices = [Indices(codes.view(np.int8), 0, size) for codes, size in zip(census.codes, census.levels, strict=True)]
    words = Strings(
        8 * np.arange(n + 1), np.array([f"answer {i}" for i in range(10)], "S8")[census.codes[8]].view("u1")
    )

    columns = np.array(census.levels) - 1
    bit_steps = (columns.sum() ** 2 - columns @ columns) // 2 * n // 512
    weighted_steps = n * costs.cheapest_grouping(census.levels, costs.TABLE_ROWS, costs.WEIGHT_BYTES).n_pairs
    lane_steps = n // 10 * costs.cheapest_grouping(census.levels, costs.REPLICATE_ROWS, costs.REPLICATE_BYTES).n_pairs
    # The call, its number of steps, the loop in bounds.cpp that takes only such steps, and the bytes they touch.
    cases = {
        "bit columns": (lambda: host.count(census, None, None), bit_steps, "logic", 0),
        "weighted histograms": (lambda: host.count(census, None, weights), weighted_steps, "scatter_8", 256 << 10),
        "32 replicates": (lambda: host.count(survey, drawn, None), lane_steps, "scatter_64", 256 << 10),
        "draws": (lambda: host.draw(wanted), drawn.size, "scatter_8", 512 << 10),
        "sparse Burt table": (lambda: host.count_sparse(wide, None), 3 * 12 * n, "scatter_8", 64 << 10),
        "coordinates": (lambda: host.gather(census, scores), 40 * n, "gather_32", 8 << 10),
        "sparse product": (lambda: sparse.times(block), counts.nnz, "gather_32", 512 << 10),
        "levels in use": (lambda: host.used_values(indices), 40 * n // 64, "read_64", 40 * n),
        "strings": (lambda: host.index_strings([words], 100), n, "gather_32", 8 << 10),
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
