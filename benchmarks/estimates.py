"""The coverage study's part for estimates, joint tests, comparisons of maps, imputations and corrected designs.

Each function gives the outcomes of one sample. `benchmarks.coverage` runs them.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import fastca
from benchmarks.outcomes import Outcome, with_warning
from benchmarks.populations import CLUSTER, LEVELS, SIZE, SUPPLEMENTARY, population, rows_of_clusters
from fastca.inference.figures import FIGURES

N, ACTIVE, IMPUTATIONS = 2400, [f"q{q}" for q in range(len(LEVELS))], 5
CLUSTER_OF_ROW, WAVE = np.arange(N) // CLUSTER, np.arange(N) % 2


def fitted(rows: np.ndarray, more: dict[str, Any] | None = None, **options: Any) -> fastca.MCAFit:
    """Each axis is signed by a category that lies far out on it."""
    columns = {name: rows[:, q] for q, name in enumerate([*ACTIVE, "related"])} | (more or {})
    options = {"supplementary": "related", "method": "indicator"} | options
    fit = fastca.mca(columns, columns=ACTIVE, **options)
    wrong = np.flatnonzero(fit.columns.principal[[0, sum(LEVELS[:3])], [0, 1]] < 0)
    return fit.flip(*wrong) if wrong.size else fit


def measurement(rows: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """What the answers predict of it, and the measurement itself."""
    predicted = (rows[:, 0] + rows[:, 3] + rows[:, SUPPLEMENTARY]) / 2
    return predicted, predicted + random.standard_normal(len(rows))


def with_measurement(rows: np.ndarray, random: np.random.Generator, **options: Any) -> fastca.MCAFit:
    return fitted(rows, {"x": measurement(rows, random)[1]}, supplementary_numeric="x", **options)


@cache
def truth(kind: str) -> dict[str, np.ndarray]:
    boot = fastca.bootstrap(with_measurement(population(kind), np.random.default_rng(0)), 2, seed=0)
    return {name: np.asarray(boot.estimate(name).value) for name in FIGURES}


def sample(kind: str, random: np.random.Generator) -> tuple[np.ndarray, fastca.Design | None]:
    if kind == "clustered":
        return population(kind)[rows_of_clusters(N, random)], fastca.Design(clusters=CLUSTER_OF_ROW)
    return population(kind)[random.integers(SIZE, size=N)], None


def missed(estimate: fastca.Estimate, true: np.ndarray, simultaneous: bool = False) -> np.ndarray:
    """By each interval. A figure that is fixed, as a calibrated mass is, has none."""
    lower, upper = np.array(estimate.interval(simultaneous=simultaneous))
    return ((true < lower) | (true > upper))[upper - lower > 1e-9]


def of_figures(boot: fastca.Bootstrap, true: dict[str, np.ndarray], names: Any, case: str) -> Iterator[Outcome]:
    for name in names:
        estimate, warned = with_warning(partial(boot.estimate, name))
        yield Outcome(f"{name}; {case}", missed(estimate, true[name]), warned)


def of_ellipses(boot: fastca.Bootstrap, true: np.ndarray, case: str, simultaneous: bool = False) -> Outcome:
    points = boot.fit.columns
    left, _, right = np.linalg.svd(true.T @ (np.nan_to_num(points.mass)[:, None] * points.principal))
    ellipses, warned = with_warning(partial(boot.ellipses, simultaneous=simultaneous))
    outside = ~ellipses.contains(true @ left @ right)
    return Outcome(
        f"{'simultaneous ' * simultaneous}ellipses; {case}", outside.any() if simultaneous else outside, warned
    )


def outcomes_of_estimates(kind: str, random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    rows, design = sample(kind, random)
    boot, true = fastca.bootstrap(with_measurement(rows, random, design=design), n_resamples, seed=seed), truth(kind)
    yield from of_figures(boot, true, FIGURES, kind)
    yield of_ellipses(boot, true["principal"], kind, simultaneous=True)
    for name in ("principal", "contribution"):
        estimate, warned = with_warning(partial(boot.estimate, name))
        yield Outcome(f"simultaneous {name}; {kind}", missed(estimate, true[name], True).any(), warned)


def outcomes_of_joint_tests(kind: str, random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """The variables are unrelated to the answers. One follows the clusters, and one has too many levels for Wald."""
    rows, design = sample(kind, random)
    more = {"three": CLUSTER_OF_ROW % 3, "wave": WAVE, "many": random.integers(20, size=N)}
    fit = fitted(rows, more, supplementary=["three", "many", "wave", ("related", "wave")], design=design)
    boot = fastca.bootstrap(fit, n_resamples, seed=seed)
    for name in ("three", "many"):
        test, warned = with_warning(partial(boot.test, name))
        yield Outcome(f"test of {name} levels; {kind}", test.p_value < 0.05, warned)
    terms = {"related/wave:0/0": 1, "related/wave:0/1": -1, "related/wave:2/0": -1, "related/wave:2/1": 1}
    contrast, warned = with_warning(partial(boot.contrast, terms))
    yield Outcome(f"test of a difference in differences; {kind}", contrast["p_value"].to_numpy() < 0.05, warned)
    points, warned = with_warning(partial(boot.estimate, "principal"))
    at = fit.columns.variable == "many"
    yield Outcome(f"test of 40 figures; {kind}", points.map(lambda each: each.values[at]).test().p_value < 0.05, warned)
    maps, warned = with_warning(partial(fastca.compare, fit, "wave", n_resamples, seed=seed))
    yield Outcome(f"test of two maps; {kind}", maps.test().p_value < 0.05, warned)


def compared(rows: np.ndarray, n_resamples: int, seed: int, **options: Any) -> fastca.Comparison:
    """In the second wave, two questions have changed places."""
    wave = np.arange(len(rows)) % 2
    rows = np.where(wave[:, None] == 1, rows[:, [2, 1, 0, *range(3, rows.shape[1])]], rows)
    return fastca.compare(fitted(rows, {"wave": wave}, supplementary="wave", **options), "wave", n_resamples, seed=seed)


@cache
def true_comparison() -> fastca.Comparison:
    return compared(population("clustered"), 2, 0)


def outcomes_of_changed_maps(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    rows, design = sample("clustered", random)
    maps, warned = with_warning(partial(compared, rows, n_resamples, seed, design=design))
    for name in ("eigenvalues", "congruence", "shifts"):
        true = getattr(true_comparison(), name).value.to_numpy()
        yield Outcome(f"{name} of two waves; clustered", missed(getattr(maps, name), true), warned)


@cache
def donors() -> tuple[np.ndarray, np.ndarray]:
    """The population's answers to the first question, in the order of its patterns of other answers."""
    rows = population("separated")
    order = np.argsort(patterns(rows))
    return patterns(rows)[order], rows[order, 0]


def patterns(rows: np.ndarray) -> np.ndarray:
    return rows[:, 1:] @ 4 ** np.arange(rows.shape[1] - 1)


def outcomes_of_imputations(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """A fifth of the answers to one question are drawn from their true distribution, and so are plausible values."""
    (rows, _), true, boots = sample("separated", random), truth("separated"), []
    first, last = (np.searchsorted(donors()[0], patterns(rows[::5]), side) for side in ("left", "right"))
    for _ in range(IMPUTATIONS):
        imputed = rows.copy()
        imputed[::5, 0] = donors()[1][random.integers(first, last)]
        boots.append(fastca.bootstrap(fitted(imputed), n_resamples // 2, seed=seed))
    yield from of_figures(pooled := fastca.pool(boots), true, ("eigenvalues", "principal"), "imputed")
    yield of_ellipses(pooled, true["principal"], "imputed")

    predicted, x = measurement(rows, random)
    expected = predicted + 0.8 * (x + 0.5 * random.standard_normal(N) - predicted)  # from a test of reliability 0.8
    values = {f"pv{m}": expected + np.sqrt(0.2) * random.standard_normal(N) for m in range(IMPUTATIONS)}
    boot = fastca.bootstrap(
        fitted(rows, values, supplementary_numeric={"x": list(values)}), n_resamples // 2, seed=seed
    )
    yield from of_figures(boot, true, ["correlations"], "plausible values")


@cache
def finite_truth() -> dict[str, np.ndarray]:
    fit = fitted(population("clustered")[: 2 * N])
    return {"eigenvalues": fit.eigenvalues, "principal": fit.columns.principal}


@cache
def post_strata() -> np.ndarray:
    rows = population("clustered")
    return np.bincount(3 * rows[:, 0] + rows[:, SUPPLEMENTARY]) / len(rows)


def outcomes_of_designs(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """All have 60 clusters."""
    rows, _ = sample("clustered", random)
    cell = 3 * rows[:, 0] + rows[:, SUPPLEMENTARY]
    calibrated = fastca.Design(clusters=CLUSTER_OF_ROW, calibrated=("q0", "related"))
    lonely = fastca.Design(np.where(CLUSTER_OF_ROW < 10, CLUSTER_OF_ROW + 1, 0), CLUSTER_OF_ROW, lonely="adjust")
    half = random.permutation(2 * N // CLUSTER)[CLUSTER_OF_ROW] * CLUSTER + np.arange(N) % CLUSTER
    finite = fastca.Design(clusters=CLUSTER_OF_ROW, fpc=np.full(N, 2 * N // CLUSTER))
    fits = {
        "calibrated": fitted(rows, weights=(post_strata() / np.bincount(cell))[cell], design=calibrated),
        "ten lone clusters": fitted(rows, design=lonely),
        "half the population": fitted(population("clustered")[half], design=finite),
    }
    for case, fit in fits.items():
        boot = fastca.bootstrap(fit, n_resamples, seed=seed)
        true = finite_truth() if case == "half the population" else truth("clustered")
        yield from of_figures(boot, true, ("eigenvalues", "principal"), case)
        yield of_ellipses(boot, true["principal"], case)


STUDIES = [
    *(
        partial(of_kind, kind)
        for of_kind in (outcomes_of_joint_tests, outcomes_of_estimates)
        for kind in ("separated", "clustered")
    ),
    outcomes_of_imputations,
    outcomes_of_changed_maps,
    outcomes_of_designs,
]
