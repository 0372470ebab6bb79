"""A fit and its replicates, for the shapes that real surveys have, in units of one baseline fit of the weighted census.

python -m benchmarks.surveys [WORKLOAD ...]
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fastca
from benchmarks import baselines, workloads
from benchmarks.reporting import peak_megabytes, print_table, reset_peak, save
from benchmarks.speed import MILLION, agreement, census, in_turns, wide

_COMPARED = 4  # replicates, which are refitted exactly


class Work(NamedTuple):
    survey: str
    n_replicates: int
    kind: str = "one-step"


WORKS = [
    *(Work(name, 10_000) for name in ("census", "households", "occupations", "schools")),
    Work("wide", 1000),
    Work("supplied", 80),
    Work("500 clusters", 1000, "total"),
    Work("areas", 0, "the fit"),
    Work("areas", 1000),
]


def run(work: Work, data: Any, options: dict[str, Any]) -> Any:
    fit = fastca.mca(data, **options)
    return (
        fastca.bootstrap(fit, work.n_replicates, kind=work.kind, seed=1, progress=False) if work.n_replicates else fit
    )


def error_of(boot: fastca.Bootstrap, data: Any, options: dict[str, Any]) -> float:
    """Of the first replicates against the dense or the iterative solver, as a median in standard errors."""
    if boot.scheme == "groups" and ("within" in options or len(boot.fit.columns) > 500):  # Whole tables are too large.
        boot = fastca.bootstrap(fastca.mca(data, **options), 32, kind="one-step", scheme="respondents", seed=1)
    fit, shard = fastca.mca(data, solver="iterative", **options), (0, boot.n_resamples // _COMPARED)
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):  # that all of them would be slow
        exact = fastca.bootstrap(fit, boot.n_resamples, scheme=boot.scheme, seed=1, shard=shard, progress=False)
    error = float(np.nanmedian(np.abs(boot.columns[:_COMPARED] - exact.columns) / boot.standard_errors()))
    if not error < 0.1:
        raise SystemExit(f"The replicates differ from exact ones by {error} standard errors.")
    return error


def rows(works: list[Work]) -> Iterator[dict[str, Any]]:
    baseline = partial(baselines.dense_mca, census(), 2, workloads.weights(MILLION))
    agreement(fastca.mca(census(), weights=workloads.weights(MILLION)).eigenvalues, baselines.adjusted(baseline(), 40))
    for work in works:
        data, options = workloads.survey(work.survey, wide() if work.survey == "wide" else census())
        before = reset_peak()
        result = run(work, data, options)
        extra = peak_megabytes() - before - (result.columns.nbytes / 1e6 if work.n_replicates else 0)
        seconds, _ = in_turns({"ours": partial(run, work, data, options), "baseline": baseline}, 3)
        yield {
            **work._asdict(),
            "s": seconds["ours"],
            "baseline fit s": seconds["baseline"],
            "baseline fits": seconds["ours"] / seconds["baseline"],
            "extra MB": extra,
            "error": error_of(result, data, options) if work.n_replicates else None,
        }


if __name__ == "__main__":
    save(
        "surveys",
        {"rows": print_table(rows([work for work in WORKS if work.survey in sys.argv[1:] or len(sys.argv) == 1]))},
    )
