"""Each kernel alone, on one thread, beside the machine's own limits as measured in the same run.

python -m benchmarks.bounds        (needs a C++ compiler, for bounds.cpp)
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastca
from benchmarks import workloads
from benchmarks.reporting import print_table, save, timed
from fastca.backends import cpu
from fastca.backends.cpu import costs
from fastca.backends.cpu.plain import Indices, Strings
from fastca.backends.cpu.tuned import _THIN_JOINT_LEVELS, fused_groups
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

    groups, values = np.random.default_rng(0).integers(1000, size=n), np.ones((n, 5))
    thin, eight_weights = np.zeros((1000, 5 * census.n_crisp)), [weights + r for r in range(8)]
    n_fused = len(fused_groups(census.levels, _THIN_JOINT_LEVELS))
    clusters, basis = (1, np.full(2000, 10), np.arange(64)), [np.ones((1, 36, 20_000)).mT]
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
        "thin tables of groups": (
            lambda: host.count_thin_groups(census, values, weights, groups, thin),
            40 * n,
            "scatter_64",
            16 << 10,
        ),
        "thin tables of 8 weights": (
            lambda: host.count_thin_weighted(census, values, None, eight_weights),
            n_fused * n * 8 * 5 // 8,
            "scatter_64",
            256 << 10,
        ),
        "draws of clusters": (lambda: host.draw_clusters(*clusters), 64 * 18_000, "scatter_8", 16 << 10),
        "projection": (lambda: host.projection(basis[0][..., :2], basis), 2 * 36 * 20_000 // 8, "read_64", 5_760_000),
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


def products() -> Iterator[dict[str, Any]]:
    """Of a batch of draws with the tables of the groups, beside BLAS on large square matrices."""
    shapes = {
        "census, thin tables": (256, 1000, 5 * 230),
        "occupations, thin tables": (256, 1000, 5 * 1000),
        "schools, thin tables": (256, 20_000, 5 * 230),
        "500 clusters, whole tables": (128, 500, 191 * 192 // 2),
    }
    square = np.ones((1200, 1200))
    for name, (n_replicates, n_groups, width) in shapes.items():
        works = (
            partial(np.matmul, np.ones((n_replicates, n_groups)), np.ones((n_groups, width))),
            lambda: square @ square,
        )
        with cpu.host(1).scope():
            seconds = np.median([[timed(work)[0] for work in works] for _ in range(5)], axis=0)
        ours, limit = (2e-9 * np.array([n_replicates * n_groups * width, 1200**3]) / seconds).tolist()
        yield {"product": name, "GFLOPS": ours, "square": limit, "share of the limit": ours / limit}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "bounds.so")
        subprocess.run(
            ["c++", "-O2", "-march=native", "-shared", "-fPIC", Path(__file__).with_suffix(".cpp"), "-o", library],
            check=True,
        )
        save("bounds", {"rows": print_table(rows(ctypes.CDLL(str(library)))), "products": print_table(products())})


if __name__ == "__main__":
    main()
