"""How near one-step replicates come to exact refits of the same draws, by the length of their steps.

python -m benchmarks.steps

The limit at which fastca warns, `LONGEST_STEP` in fastca/inference/cautions.py, comes from this table.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastca
from benchmarks import workloads
from benchmarks.populations import Case
from benchmarks.reporting import print_table, save
from fastca.inference.cautions import LONGEST_STEP, length_of_steps

N_REPLICATES = 400
CCES = [
    "ideo",
    "pid7na",
    "bornagain",
    "religimp",
    "churchatd",
    "prayerfreq",
    "angryracism",
    "whiteadv",
    "fearraces",
    "racerare",
]


def census(n_rows: int, n_axes: int = 2, n_classes: int = 0, role: str = "within", **options: Any) -> fastca.Fit:
    data = workloads.answers(n_rows, [*workloads.CENSUS_LEVELS, *[n_classes] * bool(n_classes)])
    return fastca.mca(data, n_axes, **options | ({role: "q40", "categorical": "q40"} if n_classes else {}))


def samples() -> Iterator[tuple[str, Callable[[], fastca.Fit]]]:
    for n_rows in (300, 1000, 3000, 10_000, 50_000):
        yield f"census, {n_rows:,} rows", partial(census, n_rows)
    for n_axes in (5, 10):
        yield f"census, 10,000 rows, {n_axes} axes", partial(census, 10_000, n_axes)
    yield "census, 10,000 rows, JCA", partial(census, 10_000, method="jca")
    for role, n_classes in (("within", 20), ("within", 200), ("within", 1000), ("between", 10), ("between", 200)):
        yield f"census, 10,000 rows, {role} {n_classes:,} classes", partial(census, 10_000, 2, n_classes, role)
    cces, wg93 = fastca.datasets.load("cces2016"), fastca.datasets.load("wg93")
    for n_rows in (500, 2000, len(cces)):
        yield (
            f"cces2016, {n_rows:,} rows, pairwise",
            partial(fastca.mca, cces[:n_rows], columns=CCES, missing="pairwise"),
        )
    yield "wg93", partial(fastca.mca, wg93, columns=list("ABCD"))
    yield "wg93, a Cross", lambda: fastca.ca(fastca.Cross(wg93, "A", ["B", "C"]))
    for name in ("author", "caith", "smoke"):
        yield name, partial(fastca.ca, fastca.datasets.load(name))
    for case in (
        *(Case("separated", "adjusted", n) for n in (150, 300, 600, 2000)),
        *(Case(kind, "adjusted", 2000) for kind in ("rare", "close", "third")),
        *(Case("clustered", "adjusted", n, "Rao-Wu") for n in (400, 1200)),
    ):
        yield f"{case.population}, {case.n:,} rows", partial(case.sample, np.random.default_rng(0))


def compared(name: str, fit: fastca.Fit) -> dict[str, Any]:
    found = fastca.bootstrap(fit, N_REPLICATES, kind="one-step", seed=1, progress=False)
    exact = fastca.bootstrap(fit, N_REPLICATES, scheme=found.scheme, seed=1, progress=False)
    ratios = np.append(found.standard_errors() / exact.standard_errors(), found.eigenvalue_se / exact.eigenvalue_se)
    lowest, highest = np.nanquantile(ratios, [0.025, 0.975]).tolist()
    step = float(length_of_steps(found._state).max())
    return {
        "sample": name,
        "step": step,
        "warned": "yes" * (step > LONGEST_STEP),
        "median error": float(np.nanmedian(np.abs(found.columns - exact.columns) / exact.standard_errors())),
        "lowest ratio": lowest,
        "highest ratio": highest,
        "shift of eigenvalues": float(
            np.abs((found.eigenvalues - exact.eigenvalues).mean(axis=0) / exact.eigenvalue_se).max()
        ),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = sorted((compared(name, fitted()) for name, fitted in samples()), key=lambda row: row["step"])
    save("steps", {"replicates": N_REPLICATES, "rows": print_table(rows)})
