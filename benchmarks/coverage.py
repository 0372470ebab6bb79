"""How often 95% regions and intervals hold the truth, and 5% tests reject it, in samples from known populations.

python -m benchmarks.coverage [--samples 1000] [--resamples 200]

A figure keeps its promise if it is within two points of it, and its worst point within three; or if fastca warned in
four samples of five. One that is within a point should be warned of in under one sample of five.
"""

import argparse
import multiprocessing
import os
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import fastca
from benchmarks import estimates, sizes
from benchmarks.outcomes import Outcome, as_cell, summarised, with_warning
from benchmarks.populations import LEVELS, LOCAL, SUPPLEMENTARY, Case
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
    Case("separated", "adjusted", 6000, "ballots in one wave"),
    Case("separated", "indicator", 4000, "class-specific"),
    Case("separated", "indicator", 2000, "Escofier"),
    Case("clustered", "adjusted", 2880, "unequal clusters"),
    *(Case("clustered", "indicator", 1600, f"{option} own clusters") for option in ("within", "between")),
]
# Each has the samples of the same case above.
ONE_STEP_CASES = [
    *(Case("separated", method, n) for method in ("ca", "adjusted") for n in (300, 2000)),
    Case("separated", "jca", 2000),
    Case("separated", "adjusted", 2000, "informative weights"),
    *(Case(kind, "adjusted", 2000) for kind in ("rare", "close", "third")),
    *(Case("clustered", "adjusted", 2400, design) for design in ("Rao-Wu", "jk1", "fay")),
    Case("clustered", "adjusted", 400, "Rao-Wu"),
    Case("separated", "adjusted", 20_000, "groups, strata"),
    Case("separated", "adjusted", 6000, "split ballot"),
    Case("clustered", "Cross", 2400, "Rao-Wu"),
    Case("separated", "indicator", 4000, "class-specific"),
    Case("clustered", "indicator", 1600, "within own clusters"),
]
ROWS = [*((case, "total") for case in CASES), *((case, "one-step") for case in ONE_STEP_CASES)]


@cache
def truth_of(case: Case) -> fastca.Fit:
    return case.truth()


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


def outcomes(case: Case, fit: fastca.Fit, n_resamples: int, seed: int, kind: str) -> Iterator[Outcome]:
    truth, labels = truth_of(case), fit.columns.labels
    points = true_points(fit, truth)
    aligned = turned_onto(fit, points)
    # Regions are averaged over the active points, or taken for the rare one alone.
    active = labels == "0:0" if case.population == "rare" else ~fit.columns.supplementary
    about = "0:0" if case.population == "rare" else "'0:"
    supplementary = np.char.startswith(labels.astype(str), f"{SUPPLEMENTARY}:")
    is_drawn = case.design not in ("jk1", "brr", "fay")
    options = {"kind": kind, "scheme": case.scheme, "seed": seed, "progress": False}
    boot = fastca.bootstrap(fit, n_resamples if is_drawn else 1000, **options)

    groups = [("ellipses", active, about), ("supplementary", supplementary, f"'{SUPPLEMENTARY}:")]
    for name, chosen, called in [*groups, ("local", labels == f"{LOCAL}:1", f"'{LOCAL}:1'")]:
        if chosen.any() and not (name == "local" and case.has_clusters_as_classes):
            ellipses, warned = with_warning(boot.ellipses, called)
            yield Outcome(name, ~ellipses.contains(aligned)[chosen], warned)

    # A ratio tests whether a coordinate is 0. That is all but true of the supplementary points on the second axis,
    # and their true values make it exactly so. A table has none, so all its columns are tested in that way.
    tested = supplementary if supplementary.any() else active
    ratios, warned = with_warning(boot.ratios, f"'{SUPPLEMENTARY}:" if supplementary.any() else None)
    signs = np.sign(np.nansum(fit.columns.mass[:, None] * points * fit.columns.principal, axis=0))
    errors = (1 - points * signs / fit.columns.principal) * ratios
    yield Outcome("ratios", np.abs(errors[tested, 1]) > 2, warned)

    for method in ("normal", "basic") if is_drawn else ("normal",):
        for axis, true_value in enumerate(truth.eigenvalues):
            ends, warned = with_warning(partial(boot.eigenvalue_interval, method=method), axis=axis)
            yield Outcome(f"{method} {axis + 1}", not ends[axis, 0] <= true_value <= ends[axis, 1], warned)

    if case.design == "Escofier":
        ellipses, warned = with_warning(partial(fastca.delta_ellipses, fit))
        yield Outcome("delta", ~ellipses.contains(aligned)[active], warned)

    if is_drawn and kind == "total" and case.method in ("ca", "Cross", "adjusted") and case.n <= 2400:
        projected = fastca.bootstrap(fit, n_resamples, kind="partial", seed=seed, progress=False)
        others = {
            "partial": (projected.ellipses, projected_onto(fit, truth)),
            "delta": (partial(fastca.delta_ellipses, fit), aligned),
        }
        if case.population == "separated" and case.n == 2000 and not case.design:
            others["hulls"] = boot.hulls, aligned
        for name, (make, target) in others.items():
            regions, warned = with_warning(make, about if isinstance(fit, fastca.MCAFit) else None)
            yield Outcome(name, ~regions.contains(target)[active], warned)


def study(case: Case, n_samples: int, n_resamples: int, kind: str = "total") -> dict[str, dict[str, Any]]:
    random, found, seed = np.random.default_rng([case.n, *repr(case).encode()]), [], 0
    while seed < n_samples:
        fit = case.sample(random)
        # A rare category that was not drawn has no region, and a small sample may have one axis alone.
        wanted = truth_of(case).columns
        if fit.n_components == 2 and set(wanted.labels[~wanted.supplementary]) <= set(fit.columns.labels):
            found += outcomes(case, fit, n_resamples, seed, kind)
            seed += 1
    return summarised(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--resamples", type=int, default=200)
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"  # A process for each core serves small fits better than threads.
    with multiprocessing.get_context("spawn").Pool(initializer=warnings.simplefilter, initargs=["ignore"]) as pool:
        tests = [pool.apply_async(sizes.sizes_of_tests, [arguments.samples, 39])]
        for of_kind in (sizes.outcomes_under_a_design, sizes.outcomes_of_awkward_tables, sizes.outcomes_of_groups):
            tests.append(pool.apply_async(sizes.sizes_of_tests, [arguments.samples, arguments.resamples, of_kind]))
        sizes_of = partial(sizes.sizes_of_tests, arguments.samples, arguments.resamples)
        more = pool.map_async(sizes_of, estimates.STUDIES, 1)
        studied = pool.starmap(study, [(case, arguments.samples, arguments.resamples, kind) for case, kind in ROWS], 1)
        cases = [vars(case) | {"kind": kind, "figures": own} for (case, kind), own in zip(ROWS, studied, strict=True)]
        of_tests = {name: figure for found in tests for name, figure in found.get().items()}
        of_estimates = {name: figure for found in more.get() for name, figure in found.items()}
    save("coverage", {**vars(arguments), "cases": cases, "tests": of_tests, "estimates": of_estimates})
    names = list(dict.fromkeys(name for case in cases for name in case["figures"]))
    print_table(
        {key: value for key, value in case.items() if key != "figures"}
        | {name: as_cell(case["figures"][name], name == "ratios") if name in case["figures"] else "" for name in names}
        for case in cases
    )
    print_table({"test": name, "rejected": as_cell(figure, True)} for name, figure in of_tests.items())
    print_table({"figure": name, "%": as_cell(own, name.startswith("test"))} for name, own in of_estimates.items())


if __name__ == "__main__":
    main()
