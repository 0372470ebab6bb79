"""Each public call at a usual size and at ten times that, in one dimension at a time.

python -m benchmarks.growth [DIMENSION ...]

A call whose job is linear in the dimension should take at most about ten times as long. Times under `SHORTEST` count
as that, so that the growth of a trifle is not reported.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fastca
from benchmarks import workloads
from benchmarks.reporting import print_table, save, timed

SHORTEST = 0.02  # seconds
Calls = dict[str, Callable[[], Any]]


@dataclass(frozen=True)
class Survey:
    folder: Path
    rows: int = 60_000
    variables: int = 10
    levels: int = 6  # of the last active variable
    groups: int = 6  # the levels of a supplementary variable, which are also the classes of `within` and `between`
    clusters: int = 60
    per_stratum: int = 30
    supplied: int = 0  # replicate weights
    replicates: int = 32
    axes: int = 2

    @cached_property
    def active(self) -> list[str]:
        return [f"q{q}" for q in range(self.variables)]

    @cached_property
    def data(self) -> pd.DataFrame:
        levels = [*(3 + q % 5 for q in range(self.variables - 1)), self.levels, self.groups]
        answers, cluster = workloads.answers(self.rows, levels), np.arange(self.rows) % self.clusters
        answers = answers.rename(columns={f"q{self.variables}": "g"})
        return answers.assign(w=workloads.weights(self.rows), psu=cluster, stratum=cluster // self.per_stratum)

    @cached_property
    def design(self) -> fastca.Design:
        if not self.supplied:
            return fastca.Design("stratum", "psu")
        factors = np.random.default_rng(0).choice([0.5, 1.5], (self.supplied, self.rows))
        return fastca.Design(replicates=(self.data["w"].to_numpy() * factors).T, method="fay", rho=0.5)

    def mca(self, **options: Any) -> fastca.MCAFit:
        return fastca.mca(self.data, self.axes, columns=self.active, weights="w", method="indicator", **options)

    def bootstrap(self, fit: Any, **options: Any) -> fastca.Bootstrap:
        return fastca.bootstrap(fit, self.replicates, seed=1, progress=False, **options)


def fits(survey: Survey) -> Calls:
    data, last = survey.data, survey.active[-1]
    half = [str(level) for level in data[last].unique()[::2]]
    labels = [f"{last}:{level}" for level in half]
    codebook = {last: {str(level): f"answer {level}" for level in range(survey.levels)}}
    return {
        "mca": partial(survey.mca, supplementary="g"),
        "mca, exclude": partial(survey.mca, exclude=labels),
        "mca, subset": partial(survey.mca, subset=[*labels, "q0:0", "q1:0", "q2:0"]),
        "mca, missing_codes": partial(survey.mca, missing_codes={last: half}, missing="pairwise"),
        "mca, where": partial(survey.mca, where={last: half}),
        "mca, codebook": partial(survey.mca, codebook=codebook),
        "mca, Pool": partial(survey.mca, recode={last: fastca.Pool(0.5 / survey.levels, keep=half)}),
        "mca, within": partial(survey.mca, within="g"),
        "mca, between": partial(survey.mca, between="g"),
        "ca, Cross": lambda: fastca.ca(fastca.Cross(data, last, "g", weights="w")),
        "crosstab": partial(fastca.crosstab, data, last, "g"),
    }


def of_a_fit(survey: Survey) -> Calls:
    data, folder, fit = survey.data, survey.folder, survey.mca(supplementary="g")
    new, labels = data[survey.active], list(fit.columns.labels[:3])
    return {
        "summary": lambda: fit.flip(0).summary(),
        "columns.to_frame": lambda: fit.flip(0).columns.to_frame(),
        "rows": lambda: fit.flip(0).rows.principal,
        "describe_axes": fit.describe_axes,
        "correlation_ratios": fit.correlation_ratios,
        "variable_contributions": fit.variable_contributions,
        "pair_inertias": fit.pair_inertias,
        "varimax": fit.varimax,
        "v_test": partial(fastca.v_test, fit),
        "transform": partial(fit.transform, new),
        "with_supplementary": partial(fit.with_supplementary, data[["g"]].set_axis(["h"], axis=1)),
        "groups": lambda: fit.groups("g").concentration_ellipses(),
        "quantiles": partial(fit.quantiles, 5),
        "write_scores": partial(fastca.write_scores, fit, new, folder / "scores.parquet"),
        "influence": partial(fastca.influence, fit, labels=labels),
        "plot": lambda: fit.plot().figure.savefig(folder / "map.png"),
        "save and load": lambda: (fit.save(folder / "fit.npz"), fastca.load(folder / "fit.npz")),
    }


def resampling(survey: Survey) -> Calls:
    fit = survey.mca(supplementary="g", design=survey.design)
    boot, folder = survey.bootstrap(fit, kind="one-step"), survey.folder
    shards = [survey.bootstrap(fit, kind="one-step", shard=(i, 4)) for i in range(4)]
    return {
        "mca, design": partial(survey.mca, design=survey.design),
        "bootstrap": partial(survey.bootstrap, fit),
        "bootstrap, one step": partial(survey.bootstrap, fit, kind="one-step"),
        "merge": partial(fastca.merge, shards),
        "ellipses": lambda: fastca.merge(shards).ellipses().to_frame(),
        "hulls": lambda: survey.supplied or boot.hulls(),
        "ratios": boot.ratios,
        "eigenvalue_interval": boot.eigenvalue_interval,
        "contrast": partial(boot.contrast, *fit.columns.labels[-2:]),
        "Bootstrap.to_frame": boot.to_frame,
        "Bootstrap.save and load": lambda: (boot.save(folder / "boot.npz"), fastca.load(folder / "boot.npz")),
    }


def of_respondents(survey: Survey) -> Calls:
    fit, cross = survey.mca(), fastca.Cross(survey.data, "q0", survey.active[-1], weights="w", design=survey.design)
    return {
        "typology": lambda: fastca.typology(fit, 6).describe(),
        "permutation_test": partial(fastca.permutation_test, fit, 8, seed=1, progress=False),
        "rao_scott_test": lambda: fastca.rao_scott_test(fastca.ca(cross)),
    }


def of_a_table(survey: Survey) -> Calls:
    """It has as many rows as the survey's last variable has levels, and the rows are labelled."""
    means = np.exp(np.random.default_rng(0).normal(0, 0.4, (survey.levels, 3)) @ np.sin(np.arange(60).reshape(3, 20)))
    table = pd.DataFrame(np.random.default_rng(1).poisson(20 * means)).rename(index="row {}".format)
    fit, half = fastca.ca(table), list(table.index[::2])
    return {
        "ca": partial(fastca.ca, table),
        "ca, supplementary_rows": partial(fastca.ca, table, supplementary_rows=half),
        "ca, subset_rows": partial(fastca.ca, table, subset_rows=half),
        "CAFit.transform": partial(fit.transform, table),
        "CAFit.with_supplementary": partial(fit.with_supplementary, table.rename(columns="new {}".format)[::-1]),
        "CAFit.summary": lambda: fit.flip(0).summary(),
        "CAFit.report": partial(fit.report, survey.folder / "report.html"),
        "CAFit.plot": lambda: fit.plot(rows="all").figure.savefig(survey.folder / "map.png"),
        "chi_square_test": partial(fastca.chi_square_test, fit),
        "bootstrap, table": partial(survey.bootstrap, fit),
    }


# For each dimension: its field, its usual size, the sizes of others that it needs, and the calls that it bears on.
DIMENSIONS: dict[str, tuple[str, int, dict[str, int], list[Callable[[Survey], Calls]]]] = {
    "rows": ("rows", 60_000, {}, [fits, of_a_fit, resampling, of_respondents]),
    "variables": ("variables", 10, {}, [fits, of_a_fit, resampling, of_respondents]),
    "levels": ("levels", 500, {}, [fits, of_a_fit, resampling, of_respondents]),
    "groups": ("groups", 500, {}, [fits, of_a_fit, resampling]),
    "clusters": ("clusters", 3000, {}, [resampling, of_respondents]),
    "strata": ("clusters", 3000, {"per_stratum": 2}, [resampling, of_respondents]),
    "replicate weights": ("supplied", 80, {"rows": 20_000}, [resampling, of_respondents]),
    "replicates": ("replicates", 500, {"rows": 20_000}, [resampling]),
    "axes": ("axes", 2, {}, [fits, of_a_fit, resampling, of_respondents]),
    "rows of a table": ("levels", 3000, {}, [of_a_table]),
}


def seconds_of(survey: Survey, kinds: list[Callable[[Survey], Calls]]) -> dict[str, float | None]:
    """The shorter of two turns, unless the call is slow, and nothing for one that is refused."""
    found: dict[str, float | None] = {}
    for name, call in (pair for calls_of in kinds for pair in calls_of(survey).items()):
        try:
            first, _ = timed(call)
            found[name] = min(first, timed(call)[0]) if first < 4 else first
        except fastca.InputError as refusal:
            print(f"{name}: {refusal}", file=sys.stderr)
            found[name] = None
    return found


def rows(dimensions: list[str], folder: Path) -> Iterator[dict[str, Any]]:
    for dimension in dimensions:
        field, size, others, kinds = DIMENSIONS[dimension]
        usual, larger = (seconds_of(replace(Survey(folder), **others, **{field: n}), kinds) for n in (size, 10 * size))
        for call, before in usual.items():
            after = larger[call]
            growth = max(after, SHORTEST) / max(before, SHORTEST) if before and after else None
            yield {
                "dimension": dimension,
                "size": size,
                "call": call,
                "s": before,
                "ten times, s": after,
                "growth": growth,
            }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        save("growth", {"rows": print_table(rows(sys.argv[1:] or list(DIMENSIONS), Path(folder)))})
