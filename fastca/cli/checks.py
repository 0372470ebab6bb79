"""What `fastca selftest` runs. Between them the analyses reach every kernel, solver and kind of replicate."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastca

Analysis = Callable[..., np.ndarray]  # takes `backend` and `device`
SPREAD = "many batches"  # the one that is given all the devices at once


class Published(NamedTuple):
    title: str
    analysis: Analysis
    values: tuple[float, ...]
    decimals: int


def _inertias_of_table(name: str, n_axes: int) -> Analysis:
    return lambda **on: fastca.ca(fastca.datasets.load(name), n_axes, **on).eigenvalues


def _inertias_of_attitudes(method: str) -> Analysis:
    return lambda **on: fastca.mca(fastca.datasets.path("wg93"), columns=list("ABCD"), method=method, **on).eigenvalues


# As Nenadić and Greenacre (2007) print them, but for JCA, which is R's `ca` run to convergence.
PUBLISHED = (
    Published("published: CA of smoke", _inertias_of_table("smoke", 3), (0.074759, 0.010017, 0.000414), 6),
    Published("published: Burt table of wg93", _inertias_of_attitudes("burt"), (0.209196, 0.185732), 6),
    Published("published: adjusted MCA of wg93", _inertias_of_attitudes("adjusted"), (0.076455, 0.058220), 6),
    Published("published: JCA of wg93", _inertias_of_attitudes("jca"), (0.099091, 0.065033), 6),
)


def _replicates(fit: fastca.Fit, n: int = 5, **options: Any) -> np.ndarray:
    return np.append(fit.columns.principal, fastca.bootstrap(fit, n, seed=1, progress=False, **options).columns)


@contextmanager
def analyses() -> Iterator[dict[str, Analysis]]:
    """Of made-up answers, which two traits drive."""
    import pyarrow as pa
    from scipy.sparse import csr_array

    random, n = np.random.default_rng(0), 17_011
    traits = random.standard_normal((n, 2)) @ random.standard_normal((2, 10)) + random.standard_normal((n, 10))
    ranks = traits.argsort(axis=0).argsort(axis=0)

    def cut(levels: Any, n_rows: int = n) -> np.ndarray:
        return ranks[:n_rows, : len(levels)] * np.array(levels) // n

    answers, few, wide = cut(range(2, 12)), cut([3, 4, 5, 4], 3000), cut([1500, 700, 9, 5])
    weights, table = random.uniform(0.5, 2, n), fastca.crosstab(cut([45, 40]), 0, 1).to_numpy()
    clusters = fastca.Design(strata=np.arange(3000) // 1000, clusters=np.arange(3000) // 25)
    supplied = fastca.Design(replicates=random.uniform(0.5, 1.5, (3000, 5)), method="bootstrap")
    long_table = csr_array(fastca.crosstab(wide[:, 1:], 0, 1).to_numpy())
    texts = {f"q{q}": np.array(list("abcde"))[codes] for q, codes in enumerate(few.T)}

    def of(data: Any, replicates: dict[str, Any] | None = None, **options: Any) -> Analysis:
        return lambda **on: _replicates(fastca.mca(data, **options, **on), **replicates or {})

    with tempfile.TemporaryDirectory(prefix="fastca-") as folder:
        path = Path(folder, "answers.csv")
        path.write_text("\n".join(map(",".join, [texts, *zip(*texts.values(), strict=True)])))
        yield {
            "dense CA and its replicates": lambda **on: _replicates(fastca.ca(table, **on), 2),
            "one-step replicates of a table": lambda **on: _replicates(fastca.ca(table, **on), kind="one-step"),
            "sparse CA": lambda **on: fastca.ca(long_table, solver="iterative", **on).rows.principal,
            "MCA and its replicates": of(answers, {"n": 34}),
            "weighted JCA": of(cut([4] * 8, 3000), method="jca", weights=weights[:3000]),
            "the iterative solver": of(few, solver="iterative"),
            "variables of many levels": of(cut([300, 40, 3]), {"n": 2, "kind": "partial"}, method="burt"),
            "a sparse Burt table": of(wide, {"n": 1}, method="burt"),
            "counts": of(few, counts=np.rint(2 * weights[:3000])),
            "fuzzy variables": of(few, recode={1: fastca.Fuzzy(3)}),
            "partial replicates of clusters": of(few, {"kind": "partial"}, design=clusters),
            "replicates of a few clusters": of(few, design=fastca.Design(clusters=np.arange(3000) // 200)),
            "random groups": of(few, {"scheme": "groups", "n_groups": 128}, weights=weights[:3000]),
            "replicate weights": of(few, {"n": 5}, design=supplied),
            "one-step replicates": of(answers, {"kind": "one-step"}, weights=weights),
            "one-step replicates by rows": of(few, {"kind": "one-step", "scheme": "respondents"}),
            "one-step replicate weights": of(few, {"kind": "one-step"}, design=supplied),
            "a streamed text file": of(fastca.Source(path, memory=0)),
            "respondents with text answers": lambda **on: fastca.mca(pa.table(texts), **on).rows.principal,
            "permutations": lambda **on: fastca.permutation_test(fastca.mca(few, **on), 3, seed=1).null_eigenvalues,
            SPREAD: lambda **on: _replicates(fastca.ca(fastca.datasets.load("smoke"), **on), 1100, kind="partial"),
        }
