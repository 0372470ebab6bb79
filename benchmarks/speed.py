"""The speed of whole public calls, as ratios to the baselines in the same run.

python -m benchmarks.speed [PART ...], where a part is one of the functions in `PARTS`.

fastca and its baseline take turns, so that both meet the same load, and the medians are compared.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import fastca
from benchmarks import baselines, workloads
from benchmarks.reporting import print_table, save, timed
from fastca.backends import cpu
from fastca.backends.cpu import kernels
from fastca.backends.threads import at_once

Row = dict[str, Any]
MILLION, SURVEY_ROWS = 1_000_000, 100_000
SOLVERS = "auto", "iterative", "dense"
BASELINE_REPLICATES, PORTABLE_REPLICATES = 6, 16
census = cache(lambda: workloads.answers(MILLION))
survey = cache(lambda: workloads.answers(SURVEY_ROWS))
wide = cache(lambda: workloads.answers(MILLION, workloads.WIDE_LEVELS))
counts = cache(workloads.counts)


def in_turns(works: dict[str, Callable[[], Any]], rounds: int) -> tuple[dict[str, float], dict[str, Any]]:
    """Median seconds, and the last results. A quick call is repeated within its turn."""
    seconds: dict[str, list[float]] = {name: [] for name in works}
    results = {}
    for _ in range(rounds):
        for name, work in works.items():
            time.sleep(0.3)  # BLAS threads spin for a while after their work, on a core that the next turn needs.
            turn = []
            while sum(turn) < 0.6:
                elapsed, results[name] = timed(work)
                turn.append(elapsed)
            seconds[name].append(float(np.median(turn)))
    return {name: float(np.median(own)) for name, own in seconds.items()}, results


def using(variant: str, work: Callable[[], Any]) -> Callable[[], Any]:
    def forced() -> Any:
        with kernels.forced(variant):
            return work()

    return forced


def on_threads(n: int, work: Callable[[], Any]) -> Callable[[], Any]:
    def limited() -> Any:
        with patch.dict(os.environ, OMP_NUM_THREADS=str(n)):
            return work()

    return limited


def agreement(found: np.ndarray, expected: np.ndarray) -> float:
    """Replicates are different draws, so their means are compared, within five standard errors."""
    if found.ndim == 1:
        difference, allowed = np.abs(found / expected - 1), 1e-8
    else:
        difference = np.abs(found.mean(axis=0) / expected.mean(axis=0) - 1)
        allowed = 5 * found.std(axis=0) / found.mean(axis=0) * np.sqrt(1 / len(found) + 1 / len(expected))
    if not (difference < allowed).all():
        raise SystemExit(f"The answers differ by {difference}.")
    return float(difference.max())


class Case(NamedTuple):
    ours: Callable[[int], np.ndarray]  # given the number of replicates, if it takes one
    baseline: Callable[[], np.ndarray]
    n_replicates: int = 0  # if the slow contenders are timed on fewer, and scaled


def headline_cases() -> dict[str, Case]:
    w, author = workloads.weights(MILLION), fastca.datasets.load("author")

    def mca(data: Callable[[], Any], baseline: Callable[..., Any], **options: Any) -> Case:
        return Case(
            lambda _: fastca.mca(data(), 5, **options).eigenvalues,
            lambda: baselines.adjusted(baseline(data(), 5, **options), data().shape[1]),
        )

    def replicates(**options: Any) -> Case:
        return Case(
            lambda n: fastca.bootstrap(fastca.mca(survey(), **options), n, seed=1, progress=False).eigenvalues,
            lambda: baselines.adjusted(baselines.replicates(survey(), 2, BASELINE_REPLICATES, **options), 40),
            n_replicates=1000,
        )

    return {
        "census": mca(census, baselines.dense_mca),
        "census, weighted": mca(census, baselines.dense_mca, weights=w),
        "survey, 1,000 replicates": replicates(),
        "survey, weighted": replicates(weights=w[:SURVEY_ROWS]),
        "wide": mca(wide, baselines.sparse_mca),
        "counts": Case(lambda _: fastca.ca(counts(), 10).eigenvalues, lambda: baselines.sparse_ca(counts(), 10)),
        "author, 10,000 replicates": Case(
            lambda _: fastca.bootstrap(fastca.ca(author), 10_000, seed=1, progress=False).eigenvalues,
            lambda: baselines.table_replicates(author.to_numpy(), 2, 10_000),
        ),
    }


def headline() -> Iterator[Row]:
    best, *others = kernels.available()
    for name, (ours, baseline, n) in headline_cases().items():
        ours(2), baseline()  # The baseline finds its best setting.
        seconds, results = in_turns({"baseline": baseline, best: partial(ours, n)}, 7)
        seconds["baseline"] *= n / BASELINE_REPLICATES if n else 1
        for variant in others:
            fewer = PORTABLE_REPLICATES if n and variant == "portable" else n
            own, result = in_turns({variant: using(variant, partial(ours, fewer))}, 1)
            seconds[variant] = own[variant] * (n / fewer if n else 1)
            agreement(result[variant], results["baseline"])
        ratios = {variant: seconds["baseline"] / seconds[variant] for variant in (best, *others)}
        yield {
            "workload": name,
            "baseline s": seconds["baseline"],
            "fastca s": seconds[best],
            **ratios,
            "difference": agreement(results[best], results["baseline"]),
        }


def groups() -> Iterator[Row]:
    """1,000 replicates from the tables of groups, with their fit, in units of one baseline fit of the same rows."""
    design = fastca.Design(clusters=np.random.default_rng(0).integers(500, size=MILLION))
    cases = {
        "weighted census in 500 clusters, Rao-Wu": (census, workloads.weights(MILLION), design, None),
        "census, by groups": (census, None, None, "groups"),
        "10,000,000 rows, by groups": (partial(workloads.answers, 10 * MILLION), None, None, "groups"),
    }
    for name, (make, weights, design, scheme) in cases.items():
        data = make()
        fit = partial(fastca.mca, data, weights=weights, design=design)
        works = {
            "ours": lambda fit=fit, scheme=scheme: fastca.bootstrap(fit(), scheme=scheme, seed=1, progress=False),
            "baseline": partial(baselines.dense_mca, data, 2, weights),
        }
        baselines.best_setting(data, weights)
        seconds, results = in_turns(works, 3)
        agreement(results["ours"].fit.eigenvalues, baselines.adjusted(results["baseline"], 40))
        if len(data) == MILLION:
            drawn = baselines.replicates(data, 2, BASELINE_REPLICATES, weights)
            agreement(results["ours"].eigenvalues, baselines.adjusted(drawn, 40))
        in_fits = seconds["ours"] / seconds["baseline"]
        yield {"work": name, "s": seconds["ours"], "baseline fit s": seconds["baseline"], "baseline fits": in_fits}


def solvers() -> Iterator[Row]:
    """The fit and 64 replicates by rows, of nine small variables and a large one, under each `solver`."""

    def run(data: Any, n_axes: int, solver: str) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):  # of axes that are noise
            return fastca.bootstrap(fastca.mca(data, n_axes, solver=solver), 64, seed=1, progress=False).eigenvalues

    for n_levels in (300, 600, 1000, 1800, 3000, 5000):
        data = workloads.answers(SURVEY_ROWS, [n_levels, *range(2, 11)])
        run(data, 2, "iterative")  # The first run on new data is slower, whatever its solver.
        for n_axes in (2, 10, 30):
            # Above 1,000 levels the dense solver takes seconds for one replicate, and is never the better.
            names = SOLVERS if n_levels <= 1000 else SOLVERS[:2]
            seconds, results = {}, {}
            for name in names:
                seconds[name], results[name] = timed(partial(run, data, n_axes, name))
                agreement(results[name].ravel(), results["auto"].ravel())
            row = {"levels": n_levels, "axes": n_axes, **{f"{name} s": seconds.get(name) for name in SOLVERS}}
            yield row | {"auto over the better": seconds["auto"] / min(seconds[name] for name in names[1:])}


def kinds() -> Iterator[Row]:
    """The fit and 512 replicates by rows of the survey, with one fuzzy variable more, or with counts."""
    data, random = survey(), np.random.default_rng(0)
    measured = data.assign(x=random.standard_normal(SURVEY_ROWS))
    fits = {
        "plain": partial(fastca.mca, data),
        "one fuzzy variable": partial(fastca.mca, measured, recode={"x": fastca.Fuzzy()}),
        "counts of about 3": partial(fastca.mca, data, counts=1 + random.poisson(2, SURVEY_ROWS)),
        "counts of about 200": partial(fastca.mca, data, counts=random.poisson(200, SURVEY_ROWS)),
    }
    works = {name: lambda fit=fit: fastca.bootstrap(fit(), 512, seed=1, progress=False) for name, fit in fits.items()}
    seconds, results = in_turns(works, 3)
    for name, boot in results.items():
        if not np.allclose(boot.eigenvalues.mean(axis=0), boot.fit.eigenvalues, rtol=0.01):
            raise SystemExit(f"The replicates of {name} are not near their fit.")
        yield {"sample": name, "s": seconds[name], "relative": seconds[name] / seconds["plain"]}


def analyses() -> Iterator[Row]:
    """Each other analysis of the census, relative to the plain fit. The tests hold their answers to R's."""
    data, names = census(), list(census())
    is_asked = np.arange(MILLION)[:, None] % 3 != np.arange(40) % 3
    split_ballot, fit = data.where(is_asked), partial(fastca.mca, data, 5, method="indicator")
    works = {
        "plain": fit,
        "subpopulation": partial(fit, where={"q2": [0, 1]}),
        "class-specific": partial(fit, where={"q2": [0, 1]}, metric="all"),
        "pairwise": partial(fastca.mca, split_ballot, 5, method="indicator", missing="pairwise"),
        "within": partial(fit, within="q8"),
        "between": partial(fit, between=["q7", "q8"]),
        "variable weights": partial(fit, variable_weights={"q1": 2}),
        "four blocks": partial(fit, blocks={block: names[block::4] for block in range(4)}),
        "Cross": lambda: fastca.ca(fastca.Cross(data, ("q1", "q2"), ["q7", "q8"]), 5),
    }
    with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):  # of levels outside the subpopulation
        seconds, _ = in_turns(works, 3)
    yield from ({"analysis": name, "s": own, "relative": own / seconds["plain"]} for name, own in seconds.items())


def typology() -> Iterator[Row]:
    """The fit on three axes and its typology, in units of one baseline fit, and the memory that the typology adds."""
    for n_rows in (MILLION, 10 * MILLION):
        data = workloads.answers(n_rows)
        baselines.best_setting(data, None)
        works = {
            "ours": lambda data=data: fastca.typology(fastca.mca(data, 3), 6),
            "baseline": partial(baselines.dense_mca, data, 3),
        }
        seconds, results = in_turns(works, 2)
        fit = results["ours"].fit
        agreement(fit.eigenvalues, baselines.adjusted(results["baseline"], 40))
        tracemalloc.start()
        fastca.typology(fit, 6)
        extra = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield {
            "rows": n_rows,
            "s": seconds["ours"],
            "baseline fits": seconds["ours"] / seconds["baseline"],
            "MB": extra,
        }


def shapes() -> Iterator[Row]:
    """Other shapes than the census's, to show that no rule was fitted to it."""
    words = np.array([f"answer {level}" for level in range(10)])
    cases: dict[str, Callable[[], Any]] = {
        "5 variables": lambda: census().iloc[:, 3:8],
        "300 variables, 100,000 rows": lambda: workloads.answers(SURVEY_ROWS, [2 + q % 9 for q in range(300)]),
        "all binary": lambda: workloads.answers(MILLION, [2] * 40),
        "50 levels each, 100,000 rows": lambda: workloads.answers(SURVEY_ROWS, [50] * 40),
        "one level has 98%": lambda: workloads.answers(MILLION, dominant=0.98),
        "sorted rows": lambda: census().sort_values(list(census()), ignore_index=True),
        "strings": lambda: census().apply(
            lambda column: column.cat.rename_categories(words[column.cat.categories]).astype("str")
        ),
    }
    for name, make in cases.items():
        data, row = make(), {"shape": name}
        coded = (lambda data=data: data.astype("category")) if name == "strings" else lambda data=data: data
        for label, w in (("", None), ("weighted ", workloads.weights(len(data)))):
            works = {
                "ours": lambda data=data, w=w: fastca.mca(data, method="indicator", weights=w).eigenvalues,
                "baseline": lambda coded=coded, w=w: baselines.dense_mca(coded(), 2, w),
            }
            seconds, results = in_turns(works, 3)
            agreement(results["ours"], results["baseline"])
            row |= {f"{label}s": seconds["ours"], f"{label}ratio": seconds["baseline"] / seconds["ours"]}
        few = coded()[:: len(data) // SURVEY_ROWS]
        baselines.replicates(few, 2, 1)  # which finds its best setting
        ours, _ = timed(lambda few=few: fastca.bootstrap(fastca.mca(few), 64, seed=1, progress=False))
        yield row | {"replicates ratio": 16 * timed(lambda few=few: baselines.replicates(few, 2, 4))[0] / ours}


def sparse() -> Iterator[Row]:
    """Other shapes than those of wide and counts."""

    def ca(table: Any, k: int) -> tuple[Callable, Callable]:
        return lambda: fastca.ca(table, k).eigenvalues, lambda: baselines.sparse_ca(table, k)

    def mca(levels: list[int], k: int) -> tuple[Callable, Callable]:
        data = workloads.answers(SURVEY_ROWS, levels)
        return lambda: fastca.mca(data, k, method="indicator").eigenvalues, lambda: baselines.sparse_mca(data, k)

    cases = {
        "counts, 2 axes": lambda: ca(counts(), 2),
        "counts, transposed": lambda: ca(counts().T.tocsr(), 10),
        "20,000 × 32,000 with 20 cells a row, 10 axes": lambda: ca(workloads.counts(20_000, (40, 40, 20), 20), 10),
        "16,000 categories, 100,000 rows, 2 axes": lambda: mca([1000, 5000, 10_000, *range(2, 11)], 2),
        "the same, 5 axes": lambda: mca([1000, 5000, 10_000, *range(2, 11)], 5),
    }
    for name, make in cases.items():
        ours, baseline = make()
        baseline()  # which finds its best setting
        with warnings.catch_warnings(action="ignore", category=fastca.FastcaWarning):  # of columns that are empty
            seconds, results = in_turns({"ours": ours, "baseline": baseline}, 3)
        agreement(results["ours"], results["baseline"])
        yield {"shape": name, "s": seconds["ours"], "ratio": seconds["baseline"] / seconds["ours"]}


def threads() -> Iterator[Row]:
    """Shared cores may not give twice the work, so two unrelated counts, side by side, show what they do give."""
    w, long = workloads.weights(MILLION), cache(lambda: workloads.answers(10 * MILLION))
    cases = {
        "census": lambda: fastca.mca(census(), 5),
        "census, weighted": lambda: fastca.mca(census(), 5, weights=w),
        "census, 10,000,000 rows": lambda: fastca.mca(long(), 5),
        "survey, 256 replicates": lambda: fastca.bootstrap(fastca.mca(survey()), 256, seed=1, progress=False),
        "wide": lambda: fastca.mca(wide(), 5),
        "counts": lambda: fastca.ca(counts(), 10),
    }
    count = partial(cpu.host(1).count, fastca.mca(census())._state.sample.held.answers, None, None)
    for name, work in cases.items():
        work()
        works = {"ours": work, "control": lambda: at_once(count, count)}
        seconds, _ = in_turns({f"{who} {n}": on_threads(n, own) for who, own in works.items() for n in (1, 2)}, 7)
        yield {
            "workload": name,
            "1 thread s": seconds["ours 1"],
            "2 threads s": seconds["ours 2"],
            "gain": seconds["ours 1"] / seconds["ours 2"],
            "the machine's gain": seconds["control 1"] / seconds["control 2"],
        }


def inference() -> Iterator[Row]:
    data, w = survey(), workloads.weights(SURVEY_ROWS)
    supplied = w * np.random.default_rng(0).choice([0.3, 1, 1.7], (80, SURVEY_ROWS))
    works = {
        "1,000 total replicates": lambda: fastca.bootstrap(fastca.mca(data), seed=1, progress=False),
        "1,000 partial replicates": lambda: fastca.bootstrap(fastca.mca(data), kind="partial", seed=1, progress=False),
        "1,000 total replicates of JCA": lambda: fastca.bootstrap(
            fastca.mca(data, method="jca"), seed=1, progress=False
        ),
        "80 weighted fits": lambda: np.array([fastca.mca(data, weights=own).eigenvalues for own in supplied]),
        "80 replicate weights": lambda: (
            fastca.bootstrap(
                fastca.mca(data, weights=w, design=fastca.Design(replicates=supplied.T, method="sdr")), progress=False
            ).eigenvalues
        ),
    }
    seconds, results = in_turns(works, 2)
    agreement(results["80 replicate weights"].ravel(), results["80 weighted fits"].ravel())
    for name in works:
        yield {
            "work": name,
            "s": seconds[name],
            "relative": seconds[name] / seconds["80 weighted fits" if "80" in name else next(iter(works))],
        }


def scaling() -> Iterator[Row]:
    for n_rows in (SURVEY_ROWS, MILLION, 10 * MILLION):
        row: Row = {"rows": n_rows}
        for name, levels in (("census", workloads.CENSUS_LEVELS), ("wide", workloads.WIDE_LEVELS)):
            data = workloads.answers(n_rows, levels)
            seconds, _ = in_turns({name: lambda data=data: fastca.mca(data, 3)}, 1 if n_rows > MILLION else 3)
            row |= {f"{name} s": seconds[name], f"{name} ns a row": 1e9 * seconds[name] / n_rows}
        yield row


def memory() -> Iterator[Row]:
    """Each in a new process, whose resident memory counts the kernels' own allocations too."""
    script = (
        "import pickle, sys, fastca, scipy.sparse\n"
        "from benchmarks.reporting import peak_megabytes, reset_peak\n"
        "from benchmarks.workloads import weights\n"
        "data = pickle.load(open(sys.argv[1], 'rb')); w = weights(data.shape[0])\n"
        "fastca.mca, fastca.ca, fastca.bootstrap\n"
        "before = reset_peak(); {}; print(peak_megabytes() - before, peak_megabytes())"
    )
    cases = {
        "census": (census, "fastca.mca(data, 5)"),
        "census, weighted": (census, "fastca.mca(data, 5, weights=w)"),
        "survey, 1,000 replicates": (survey, "fastca.bootstrap(fastca.mca(data), seed=1)"),
        "wide": (wide, "fastca.mca(data, 5)"),
        "counts": (counts, "fastca.ca(data, 10)"),
    }
    for name, (make, call) in cases.items():
        with tempfile.NamedTemporaryFile() as file:
            pickle.dump(make(), file)
            file.flush()
            extra, peak = map(
                float, subprocess.check_output([sys.executable, "-c", script.format(call), file.name]).split()
            )
            yield {"workload": name, "input MB": file.tell() / 1e6, "extra MB": extra, "whole process MB": peak}


PARTS = headline, groups, solvers, kinds, analyses, typology, shapes, sparse, threads, inference, scaling, memory


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        save(name, {"rows": print_table(parts[name]())})


if __name__ == "__main__":
    main()
