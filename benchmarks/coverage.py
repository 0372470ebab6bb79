"""How often 95% regions and intervals hold the truth, and 5% tests reject it, in samples from known populations.

python -m benchmarks.coverage [--samples 1000] [--resamples 200]

A figure keeps its promise if it is within two points of it, or if fastca warned in four samples of five.
"""

import argparse
import multiprocessing
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import fastca
from benchmarks.populations import (
    CLUSTER,
    LEVELS,
    LOCAL,
    SUPPLEMENTARY,
    Case,
    informative_sample,
    population,
    rows_of_clusters,
)
from benchmarks.reporting import print_table, save

CASES = [
    *(Case("separated", method, n) for method in ("ca", "adjusted") for n in (300, 2000, 20_000)),
    *(Case("separated", method, 2000) for method in ("indicator", "burt", "jca")),
    Case("separated", "adjusted", 2000, "informative weights"),
    *(Case(kind, "adjusted", n) for kind in ("rare", "close") for n in (2000, 20_000)),
    Case("third", "adjusted", 2000),
    *(Case("clustered", "adjusted", 2400, design) for design in ("", "Rao-Wu", "jk1", "brr", "fay")),
    Case("clustered", "adjusted", 400, "Rao-Wu"),
    *(Case("separated", "adjusted", 20_000, f"groups, {sample}") for sample in ("sorted rows", "strata")),
    Case("rare", "adjusted", 20_000, "groups"),
    Case("clustered", "adjusted", 4000, "Rao-Wu, subpopulation"),
    Case("separated", "adjusted", 6000, "split ballot"),
    Case("clustered", "Cross", 2400, "Rao-Wu"),
]
TOLERANCE, ENOUGH_WARNED = 2, 80  # percentage points


class Outcome(NamedTuple):
    """Of one figure in one sample."""

    name: str
    missed: float  # the share of its regions that lack the truth, or of its tests that reject it
    warned: bool


def with_warning(make: Callable[[], Any], about: str | None = None) -> tuple[Any, bool]:
    """Its result, and whether it warned. A warning that names other points does not count."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = make()
    messages = [str(warning.message) for warning in caught]
    return result, any("stand behind" not in message or about is None or about in message for message in messages)


@cache
def truth_of(case: Case) -> fastca.Fit:
    return case.analyse(population(case.population))


def true_points(fit: fastca.Fit, truth: fastca.Fit) -> np.ndarray:
    """The population's principal coordinates. The levels of the local variable are random, and lie at the origin."""
    known = dict(zip(truth.columns.labels, truth.columns.principal, strict=True))
    return np.array([known.get(label, np.zeros(2)) for label in fit.columns.labels])


def turned_onto(fit: fastca.Fit, points: np.ndarray) -> np.ndarray:
    """What a total bootstrap's region is for: the population's point, with its map turned onto the sample's."""
    left, _, right = np.linalg.svd(points.T @ (np.nan_to_num(fit.columns.mass)[:, None] * fit.columns.principal))
    return points @ left @ right


def projected_onto(fit: fastca.Fit, truth: fastca.Fit) -> np.ndarray:
    """What a partial bootstrap's region is for: the population's profile on the sample's axes."""
    if not isinstance(truth, fastca.MCAFit) or not isinstance(fit, fastca.MCAFit):
        table = truth._state.model.table
        return table.T / table.sum(axis=0)[:, None] @ fit.rows.standard
    active, q = ~fit.columns.supplementary, len(LEVELS)
    tables = truth.burt().to_numpy(), fit.burt().to_numpy()
    of_population, of_sample = (table / np.diag(table)[:, None] @ fit.columns.standard[active] / q for table in tables)
    factor = {"indicator": 1 / np.sqrt(fit.eigenvalues), "burt": 1}.get(fit.method, q / (q - 1))
    points = fit.columns.principal.copy()
    points[active] += factor * (of_population - of_sample)
    return points


def outcomes(case: Case, fit: fastca.Fit, n_resamples: int, seed: int) -> Iterator[Outcome]:
    truth, labels = truth_of(case), fit.columns.labels
    points = true_points(fit, truth)
    aligned = turned_onto(fit, points)
    # Regions are averaged over the active points, or taken for the rare one alone.
    active = labels == "0:0" if case.population == "rare" else ~fit.columns.supplementary
    about = "0:0" if case.population == "rare" else "'0:"
    supplementary = np.char.startswith(labels.astype(str), f"{SUPPLEMENTARY}:")
    is_drawn = case.design not in ("jk1", "brr", "fay")
    boot = fastca.bootstrap(fit, n_resamples if is_drawn else 1000, scheme=case.scheme, seed=seed, progress=False)

    groups = [("ellipses", active, about), ("supplementary", supplementary, f"'{SUPPLEMENTARY}:")]
    for name, chosen, called in [*groups, ("local", labels == f"{LOCAL}:1", f"'{LOCAL}:1'")]:
        if chosen.any():
            ellipses, warned = with_warning(boot.ellipses, called)
            yield Outcome(name, 1 - ellipses.contains(aligned)[chosen].mean(), warned)

    # A ratio tests whether a coordinate is 0. That is all but true of the supplementary points on the second axis,
    # and their true values make it exactly so. A table has none, so all its columns are tested in that way.
    tested = supplementary if supplementary.any() else active
    ratios, warned = with_warning(boot.ratios, f"'{SUPPLEMENTARY}:" if supplementary.any() else None)
    signs = np.sign(np.nansum(fit.columns.mass[:, None] * points * fit.columns.principal, axis=0))
    errors = (1 - points * signs / fit.columns.principal) * ratios
    yield Outcome("ratios", (np.abs(errors[tested, 1]) > 2).mean(), warned)

    for method in ("normal", "basic") if is_drawn else ("normal",):
        ends, warned = with_warning(partial(boot.eigenvalue_interval, method=method))
        for axis, (low, high) in enumerate(ends):
            yield Outcome(f"{method} {axis + 1}", not low <= truth.eigenvalues[axis] <= high, warned)

    if is_drawn and case.method in ("ca", "Cross", "adjusted") and case.n <= 2400:
        projected = fastca.bootstrap(fit, n_resamples, kind="partial", seed=seed, progress=False)
        others = {
            "partial": (projected.ellipses, projected_onto(fit, truth)),
            "delta": (partial(fastca.delta_ellipses, fit), aligned),
        }
        if case.population == "separated" and case.n == 2000 and not case.design:
            others["hulls"] = boot.hulls, aligned
        for name, (make, target) in others.items():
            regions, warned = with_warning(make, about if isinstance(fit, fastca.MCAFit) else None)
            yield Outcome(name, 1 - regions.contains(target)[active].mean(), warned)


def summarised(found: list[Outcome]) -> dict[str, dict[str, Any]]:
    """For each figure: the percentages missed and warned, and whether that keeps its promise."""
    by_name = defaultdict(list)
    for outcome in found:
        by_name[outcome.name].append((outcome.missed, outcome.warned))
    figures = {}
    for name, pairs in by_name.items():
        missed, warned = np.round(100 * np.mean(pairs, axis=0), 1).tolist()
        figures[name] = {
            "missed": missed,
            "warned": warned,
            "kept": abs(missed - 5) <= TOLERANCE or warned >= ENOUGH_WARNED,
        }
    return figures


def study(case: Case, n_samples: int, n_resamples: int) -> dict[str, dict[str, Any]]:
    random, found, seed = np.random.default_rng([case.n, *repr(case).encode()]), [], 0
    while seed < n_samples:
        fit = case.sample(random)
        # A rare category that was not drawn has no region, and a small sample may have one axis alone.
        if fit.n_components == 2 and set(truth_of(case).columns.labels) <= set(fit.columns.labels):
            found += outcomes(case, fit, n_resamples, seed)
            seed += 1
    return summarised(found)


def outcomes_of_tests(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """Each test, on a sample in which its null hypothesis is true. A refusal counts as a warning."""

    def tested(name: str, p_value: Callable[[], float]) -> Outcome:
        try:
            p, warned = with_warning(p_value)
        except fastca.InputError:
            return Outcome(name, 0.0, True)
        return Outcome(name, p <= 0.05, warned)

    def permuted(name: str, fit: fastca.Fit) -> Iterator[Outcome]:
        test = cache(partial(fastca.permutation_test, fit, n_resamples, seed=seed, progress=False))
        yield tested(f"permutation, {name}, total", lambda: test().total_p_value)
        yield tested(f"permutation, {name}, axis 1", lambda: test().p_values[0])

    def test_value(rows: np.ndarray, weights: np.ndarray | None) -> float:
        with_noise = np.column_stack([rows[:, :SUPPLEMENTARY], random.integers(3, size=len(rows))])
        return 2 * ndtr(
            -abs(fastca.v_test(fastca.mca(with_noise, supplementary=SUPPLEMENTARY, weights=weights)).iloc[0, 0])
        )

    shares = [np.arange(3, n + 3) / np.arange(3, n + 3).sum() for n in LEVELS[:4]]
    rows = np.column_stack([random.choice(len(chances), 600, p=chances) for chances in shares])
    table = fastca.ca(np.bincount(rows[:, 1] * 4 + rows[:, 3], minlength=16).reshape(4, 4))
    scores = np.array([-3, -1, 1, 3]) / 5
    one_axis = fastca.ca(random.multinomial(2000, (1 + np.outer(scores, scores)).ravel() / 16).reshape(4, 4))
    yield tested("chi-square", lambda: fastca.chi_square_test(table).p_value)
    yield tested("Malinvaud, axis 2 after a real axis 1", lambda: fastca.malinvaud_test(one_axis)["p_value"][2])
    yield from permuted("table", table)
    weightings = {
        "MCA": None,
        "unrelated weights": random.lognormal(0, 0.5, 600),
        "post-stratified": np.where(rows[:, 0] == 0, 4.0, 1.0),
    }
    for name, weights in weightings.items():
        yield from permuted(name, fastca.mca(rows, method="indicator", weights=weights))
    answers, informative = informative_sample("separated", 1000, random)
    yield tested("test value", partial(test_value, answers, None))
    yield tested("test value, informative weights", partial(test_value, answers, informative))


def outcomes_under_a_design(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """Two unrelated samples of clusters are set side by side, so a variable of one says nothing of the other."""
    cluster = np.arange(2400) // CLUSTER
    one, other = (population("clustered")[rows_of_clusters(2400, random)] for _ in range(2))
    rows = np.column_stack([one[:, :SUPPLEMENTARY], other[:, SUPPLEMENTARY]])
    options = {"weights": random.lognormal(0, 0.5, 2400), "design": fastca.Design(clusters=cluster)}
    test, warned = with_warning(
        lambda: fastca.rao_scott_test(fastca.ca(fastca.Cross(rows, 0, SUPPLEMENTARY, **options)))
    )
    yield Outcome("Rao and Scott, 60 clusters", test.p_value <= 0.05, warned)
    boot = fastca.bootstrap(fastca.mca(rows, supplementary=SUPPLEMENTARY, **options), n_resamples, seed=seed)
    contrast, warned = with_warning(lambda: boot.contrast((SUPPLEMENTARY, 0), (SUPPLEMENTARY, 2)))
    yield Outcome("contrast, 60 clusters", contrast["p_value"][1] <= 0.05, warned)


def sizes_of_tests(
    n_samples: int, n_resamples: int, tests: Callable[..., Iterator[Outcome]] = outcomes_of_tests
) -> dict[str, dict[str, Any]]:
    random = np.random.default_rng(1)
    return summarised([outcome for seed in range(n_samples) for outcome in tests(random, n_resamples, seed)])


def as_cell(figure: dict[str, Any], is_test: bool) -> str:
    """Its rate, then in brackets how often it was warned of, and a mark if it breaks its promise."""
    rate = figure["missed"] if is_test else 100 - figure["missed"]
    return (
        f"{rate:.1f}"
        + (f" ({figure['warned']:.0f})" if figure["warned"] >= 0.5 else "")
        + ("" if figure["kept"] else " ✗")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=200)
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # A process for each core serves small fits better than threads.
    with multiprocessing.get_context("spawn").Pool(initializer=warnings.simplefilter, initargs=["ignore"]) as pool:
        tests = pool.apply_async(sizes_of_tests, [arguments.samples, 39])
        of_designs = pool.apply_async(sizes_of_tests, [arguments.samples, arguments.resamples, outcomes_under_a_design])
        each = partial(study, n_samples=arguments.samples, n_resamples=arguments.resamples)
        cases = [vars(case) | {"figures": figures} for case, figures in zip(CASES, pool.imap(each, CASES), strict=True)]
        sizes = tests.get() | of_designs.get()
    save("coverage", {**vars(arguments), "cases": cases, "tests": sizes})
    names = list(dict.fromkeys(name for case in cases for name in case["figures"]))
    print_table(
        {key: value for key, value in case.items() if key != "figures"}
        | {name: as_cell(case["figures"][name], name == "ratios") if name in case["figures"] else "" for name in names}
        for case in cases
    )
    print_table({"test": name, "rejected": as_cell(figure, True)} for name, figure in sizes.items())


if __name__ == "__main__":
    main()
