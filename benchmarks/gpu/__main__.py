"""python -m tests.cupy_on_cpu -m benchmarks.gpu

Prints the counts, and from them an estimate of the time of 10,000 census replicates on an A100. No time is measured on
a GPU. The host's share is measured, and so is the last table: JAX on this machine's CPU, beside the tuned NumPy path.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastca
from benchmarks import workloads
from benchmarks.gpu import a100, banks, instructions, work
from benchmarks.reporting import print_table, save, timed
from fastca.backends import triangles
from fastca.backends.cuda import counting

# NVIDIA's published rates for the A100 SXM of 80 GB, for each second.
INSTRUCTIONS = 108 * 4 * 32 * 1.41e9  # Each multiprocessor issues four, to 32 threads each, in a cycle.
SHARED_ACCESSES = 108 * 32 * 1.41e9  # one for each of 32 banks in a cycle
MULTIPLICATIONS = 19.5e12 / 2  # in float64 on tensor cores, each with its addition
MEMORY_BYTES = 2039e9
CACHE_ADDITIONS = 2560 / 8 * 1.41e9  # 64-bit atomics in the second-level cache
# These two are usual figures, and not published ones.
SECONDS_TO_LAUNCH, SECONDS_TO_COPY = 4e-6, 10e-6
N_FEEDERS = 4  # cores of the host that draw and align for one GPU

N_ROWS, N_REPLICATES, N_GROUPS = 1_000_000, 10_000, 1024
LEVELS = tuple(workloads.CENSUS_LEVELS)
CASES = {
    "by rows": {},
    "by rows, weighted": {"weighted": True},
    "by groups": {"scheme": "groups"},
    "one step": {"kind": "one-step"},
}


def loops() -> Iterator[dict[str, Any]]:
    for variant in instructions.VARIANTS:
        loop = instructions.counting_loop(variant)
        each = loop.n_instructions / loop.n_additions
        words = instructions.VARIANTS[variant]["words"]
        yield {"loop": variant, "for an addition": each, "for an amount": each * words, "swaps": loop.swaps} | (
            {"passes": banks.passes_for_an_addition(LEVELS, words)} if "replicate" in variant else {}
        )


def counting_seconds(case: str) -> float:
    """By rows, the slower of issuing the instructions and reaching shared memory, with its conflicts of banks."""
    if case == "by groups":
        return N_ROWS * triangles.n_cells(len(LEVELS)) / CACHE_ADDITIONS
    if case == "one step":  # Each row adds five values, in two parts, for each variable.
        return N_ROWS * len(LEVELS) * 10 / CACHE_ADDITIONS
    variant = "weighted replicates" if "weighted" in case else "replicates"
    loop, words = instructions.counting_loop(variant), instructions.VARIANTS[variant]["words"]
    additions = N_ROWS * N_REPLICATES * len(counting.layout(LEVELS, counting.BUNDLE, words).tiled) * words
    passes = banks.passes_for_an_addition(LEVELS, words)
    return additions * max(loop.n_instructions / loop.n_additions / INSTRUCTIONS, passes / SHARED_ACCESSES)


def batches() -> Iterator[dict[str, Any]]:
    n_batches, table_bytes = N_REPLICATES / work.BATCH, 8 * sum(LEVELS) ** 2
    for case, options in CASES.items():
        found, on_host = work.census_batch(**options), n_batches * work.seconds_on_the_host(**options)
        # Each call of the batched eigensolver follows a product with the tables, but for the last of a cycle.
        reading = N_REPLICATES * table_bytes * (1 + found.launches["orthonormal"]) / MEMORY_BYTES * (case != "one step")
        device = counting_seconds(case) + max(reading, n_batches * found.multiplications / MULTIPLICATIONS)
        calls = found.launches.total() + found.calls.total()
        host = n_batches * (calls * SECONDS_TO_LAUNCH + len(found.downloads) * SECONDS_TO_COPY)
        yield {
            "256 replicates": case,
            "cuSOLVER calls": found.solver_calls,
            "cuBLAS calls": found.calls.total() - found.solver_calls,
            "launches": found.launches.total(),
            "copies to the host": len(found.downloads),
            "peak MB": found.peak_bytes / 1e6,
            "10,000: the device, s": device,
            "launching, s": host,
            "the host's work, s": on_host,
            "estimate, s": max(device, host + on_host / N_FEEDERS),
            "if nothing overlaps, s": device + host + on_host,
        }


def memory() -> Iterator[dict[str, Any]]:
    found, _ = work.fit_of_binary_variables()
    yield {"what": "1,000 binary variables, CuPy: peak MB", "value": found.peak_bytes / 1e6}
    largest = max(program.n_bytes for program in a100.counters_of((2,) * 1000, None))
    yield {"what": "1,000 binary variables, JAX: MB of the largest program", "value": largest / 1e6}
    found, _, table = work.fit_on_the_device()
    yield {"what": "uploads for a table on the device, as a share of it", "value": sum(found.uploads) / table.nbytes}


def jax_by_groups() -> Iterator[dict[str, Any]]:
    """The first turn compiles, and is left out."""
    fit = fastca.mca(workloads.answers(N_ROWS))

    def run(backend: str) -> tuple[float, Any]:
        return timed(lambda: fastca.bootstrap(fit, 1000, scheme="groups", seed=1, backend=backend).columns)

    turns = [(run("numpy"), run("jax")) for _ in range(4)][1:]
    np.testing.assert_allclose(turns[0][1][1], turns[0][0][1], atol=1e-7)
    numpy, jax = np.median([[seconds for seconds, _ in turn] for turn in turns], axis=0).tolist()
    yield {"work": "1,000 census replicates by groups", "NumPy s": numpy, "JAX on the CPU s": jax, "ratio": jax / numpy}


if __name__ == "__main__":
    save("gpu", {part.__name__: print_table(part()) for part in (loops, batches, memory, jax_by_groups)})
