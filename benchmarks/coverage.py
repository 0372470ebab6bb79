"""How often nominal 95% regions and intervals hold the truth, in samples from known populations.

python -m benchmarks.coverage [--samples 400] [--resamples 200]
"""

import argparse
import multiprocessing
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

import fastca
from benchmarks.reporting import print_table, save

LEVELS = (3, 4, 3, 4, 3, 4, 3, 4)
CLUSTER, POPULATION = 20, 400_000
METHODS = ("indicator", "burt", "adjusted", "jca")


@cache
def population(kind: str) -> np.ndarray:
    """Answers driven by two latent traits. Consecutive rows form clusters."""
    random = np.random.default_rng(99)
    traits = random.standard_normal((POPULATION, 2))
    if kind == "clustered":  # Three tenths of the traits' variance lies between clusters.
        traits = np.sqrt(0.7) * traits + np.sqrt(0.3) * random.standard_normal((POPULATION // CLUSTER, 2)).repeat(
            CLUSTER, axis=0
        )
    angles = np.pi * (np.arange(len(LEVELS)) + 0.5) / len(LEVELS)
    loadings = np.array([1.3 * np.cos(angles), (1.28 if kind == "close" else 0.9) * np.sin(angles)])
    values = (traits @ loadings + random.standard_normal((POPULATION, len(LEVELS)))) / np.sqrt(
        1 + (loadings**2).sum(axis=0)
    )
    shares = [np.cumsum([0.25, 0.4] if n == 3 else [0.2, 0.3, 0.3]) for n in LEVELS]
    shares[0][0] = 0.004 if kind == "rare" else shares[0][0]
    return np.column_stack(
        [np.searchsorted(ndtri(cuts), own) for cuts, own in zip(shares, values.T, strict=True)]
    ).astype(np.int8)


def analyse(rows: np.ndarray, method: str, **options: object) -> fastca.Fit:
    """For CA, the table crosses two pairs of variables."""
    if method != "ca":
        return fastca.mca(rows, method=method, **options)
    sides = np.minimum(rows[:, [4, 3]], 1) * 3 + rows[:, [0, 7]].clip(max=2)
    return fastca.ca(np.bincount(sides[:, 0] * 6 + sides[:, 1], minlength=36).reshape(6, 6))


@dataclass(frozen=True)
class Case:
    population: str
    method: str
    n: int
    design: bool = False

    def sample(self, random: np.random.Generator) -> fastca.Fit:
        rows, unit = population(self.population), CLUSTER if self.population == "clustered" else 1
        drawn = rows.reshape(-1, unit, len(LEVELS))[random.integers(POPULATION // unit, size=self.n // unit)].reshape(
            self.n, -1
        )
        return analyse(
            drawn, self.method, **({"design": fastca.Design(clusters=np.arange(self.n) // unit)} if self.design else {})
        )


def turned_onto(fit: fastca.Fit, truth: fastca.Fit) -> np.ndarray:
    """What a total bootstrap's region is for: the population's point, with its map turned onto the sample's."""
    points = truth.columns.principal[np.isin(truth.columns.labels, fit.columns.labels)]
    left, _, right = np.linalg.svd(points.T @ (fit.columns.mass[:, None] * fit.columns.principal))
    return points @ left @ right


def projected_onto(fit: fastca.Fit, truth: fastca.Fit) -> np.ndarray:
    """What a partial bootstrap's region is for: the population's profile on the sample's axes."""
    if isinstance(truth, fastca.CAFit):
        table = truth._state.model.table
        return table.T / table.sum(axis=0)[:, None] @ fit.rows.standard
    kept, q = np.isin(truth.columns.labels, fit.columns.labels), len(LEVELS)
    tables = truth._state.model.table[np.ix_(kept, kept)], fit._state.model.table
    population, sample = (table / np.diag(table)[:, None] @ fit.columns.standard / q for table in tables)
    factor = {"indicator": 1 / np.sqrt(fit.eigenvalues), "burt": 1}.get(fit.method, q / (q - 1))
    return fit.columns.principal + factor * (population - sample)


def with_warning(make: Callable[[], object]) -> tuple[object, bool]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        return make(), bool(caught)


def study(case: Case, n_samples: int, n_resamples: int) -> dict[str, object]:
    """Regions are averaged over the points, or taken for the rare one alone."""
    truth, random, found = (analyse(population(case.population), case.method), np.random.default_rng(case.n), [])
    points = slice(1) if case.population == "rare" else slice(None)
    every_kind = case.method in ("ca", "adjusted")
    while len(found) < n_samples:
        fit = case.sample(random)
        if len(fit.columns) < len(truth.columns):  # The rare category was not drawn, and has no region.
            continue
        total, projected = (
            fastca.bootstrap(fit, n_resamples, kind=kind, seed=len(found), progress=False)
            for kind in ("total", "partial")
        )
        aligned = turned_onto(fit, truth)
        ellipses, ellipses_warned = with_warning(total.ellipses)
        ends, ends_warned = with_warning(total.eigenvalue_interval)
        with warnings.catch_warnings(action="ignore"):
            inside = (ends[:, 0] <= truth.eigenvalues) & (truth.eigenvalues <= ends[:, 1])
            found.append(
                {
                    "total": ellipses.contains(aligned)[points].mean(),
                    "partial": projected.ellipses().contains(projected_onto(fit, truth))[points].mean(),
                    "delta": fastca.delta_ellipses(fit).contains(aligned)[points].mean() if every_kind else np.nan,
                    "hulls": total.hulls().contains(aligned)[points].mean() if every_kind else np.nan,
                    "regions warned": ellipses_warned,
                    "eigenvalue 1": inside[0],
                    "eigenvalue 2": inside[1],
                    "intervals warned": ends_warned,
                }
            )
    name = case.population + ", with design" * case.design
    rates = {key: round(100 * float(np.mean([own[key] for own in found])), 1) for key in found[0]}
    rates = {key: None if np.isnan(rate) else rate for key, rate in rates.items()}
    return {"population": name, "method": case.method, "n": case.n, **rates}


def null_rejections(n_samples: int, n_resamples: int) -> dict[str, float]:
    """The share of samples of 300 independent answers in which each test rejects at 5%."""
    random, found = np.random.default_rng(1), []
    for seed in range(n_samples):
        rows = np.column_stack(
            [random.choice(n, 300, p=np.arange(3, n + 3) / np.arange(3, n + 3).sum()) for n in LEVELS[:5]]
        )
        table = fastca.ca(np.bincount(rows[:, 1] * 4 + rows[:, 3], minlength=16).reshape(4, 4))
        survey = fastca.mca(rows, method="indicator", supplementary=4, weights=random.lognormal(0, 0.5, 300))
        of_table, of_survey = (
            fastca.permutation_test(fit, n_resamples, seed=seed, progress=False) for fit in (table, survey)
        )
        p_values = {
            "chi-square": fastca.chi_square_test(table).p_value,
            "table, total": of_table.total_p_value,
            "table, axis 1": of_table.p_values[0],
            "MCA, total": of_survey.total_p_value,
            "MCA, axis 1": of_survey.p_values[0],
        }
        found.append(
            {
                **{name: p <= 0.05 for name, p in p_values.items()},
                "test value": abs(fastca.v_test(survey).iloc[0, 0]) > 1.96,
            }
        )
    return {key: round(100 * float(np.mean([own[key] for own in found])), 1) for key in found[0]}


CASES = [
    *(Case("separated", method, n) for method in ("ca", *METHODS) for n in (300, 2000, 20_000)),
    *(Case(kind, "adjusted", n) for kind in ("rare", "close") for n in (300, 2000, 20_000)),
    *(Case("clustered", "adjusted", 2000, design) for design in (False, True)),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--resamples", type=int, default=200)
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # A process for each core serves small fits better than threads.
    with multiprocessing.get_context("spawn").Pool(initializer=warnings.simplefilter, initargs=["ignore"]) as pool:
        tests = pool.apply_async(null_rejections, [3 * arguments.samples, 99])
        each = partial(study, n_samples=arguments.samples, n_resamples=arguments.resamples)
        rows, [levels] = print_table(pool.imap(each, CASES)), print_table([tests.get()])
    save("coverage", {**vars(arguments), "cases": rows, "null rejections": levels})


if __name__ == "__main__":
    main()
