"""What a bootstrap pays for keeping the figures that estimates need, and what a comparison of three waves costs.

python -m benchmarks.keeping
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import fastca
from benchmarks import workloads
from benchmarks.reporting import print_table, save
from benchmarks.speed import MILLION, agreement, census, in_turns
from fastca.analysis import statistics

CCES = ["ideo", "pid7na", "bornagain", "religimp", "churchatd", "prayerfreq", "angryracism", "whiteadv", "fearraces"]


def keeping_nothing(work: Callable[[], Any]) -> Any:
    """The baseline: the same call, with only coordinates and eigenvalues."""
    with patch.object(statistics, "kept_for", lambda *_: ()):
        return work()


def in_waves(data: Any, **options: Any) -> fastca.MCAFit:
    return fastca.mca(data.assign(wave=np.arange(len(data)) % 3), supplementary="wave", **options)


def fits() -> Iterator[tuple[str, fastca.Fit, int]]:
    clusters = fastca.Design(clusters=np.random.default_rng(0).integers(500, size=MILLION))
    yield "survey, by rows", in_waves(workloads.answers(100_000)), 256
    yield "census, 500 clusters", in_waves(census(), weights=workloads.weights(MILLION), design=clusters), 1000
    yield "cces2016, pairwise", in_waves(fastca.datasets.load("cces2016")[CCES], missing="pairwise"), 1000
    yield "wg93", in_waves(fastca.datasets.load("wg93")[list("ABCD")]), 1000
    yield "author", fastca.ca(fastca.datasets.load("author")), 10_000


def rows() -> Iterator[dict[str, Any]]:
    for name, fit, n_resamples in fits():
        run = partial(fastca.bootstrap, fit, n_resamples, seed=1, progress=False)
        works: dict[str, Callable[[], Any]] = {"bootstrap": run, "bare": partial(keeping_nothing, run)}
        if isinstance(fit, fastca.MCAFit):
            works["compare"] = partial(fastca.compare, fit, "wave", n_resamples, seed=1, progress=False)
        seconds, results = in_turns(works, 5)
        agreement(results["bootstrap"].eigenvalues, results["bare"].eigenvalues)
        yield {
            "fit": name,
            "replicates": n_resamples,
            "bootstrap s": seconds["bootstrap"],
            "over keeping nothing": seconds["bootstrap"] / seconds["bare"],
            "compare, in bootstraps": seconds["compare"] / seconds["bootstrap"] if "compare" in works else None,
        }


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):
        save("keeping", {"rows": print_table(rows())})
