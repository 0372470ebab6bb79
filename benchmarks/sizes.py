"""The tests of the coverage study, each on a sample in which its null hypothesis is true."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.linalg import hadamard
from scipy.special import ndtr, ndtri

import fastca
from benchmarks.outcomes import Outcome, summarised, with_warning
from benchmarks.populations import (
    CLUSTER,
    LEVELS,
    SIZE,
    SUPPLEMENTARY,
    informative_sample,
    population,
    rows_of_clusters,
    with_ballots_in_one_wave,
)


def tested(name: str, p_value: Callable[[], float]) -> Outcome:
    """A refusal counts as a warning."""
    try:
        p, warned = with_warning(p_value)
    except fastca.InputError:
        return Outcome(name, False, True)
    return Outcome(name, p <= 0.05, warned)


def outcomes_of_tests(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """Of simple and of weighted samples."""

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


def outcomes_of_awkward_tables(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """Rao and Scott's test of two independent variables. A tenth of their variance lies between clusters."""

    def both_forms(
        name: str, shares: list[float], n: int, spread: float, n_clusters: int = 0, **how: Any
    ) -> Iterator[Outcome]:
        values, weights, design = random.standard_normal((n, 2)), random.lognormal(0, spread, n), None
        if n_clusters:
            cluster = np.arange(n) * n_clusters // n
            values = np.sqrt(0.9) * values + np.sqrt(0.1) * random.standard_normal((n_clusters, 2))[cluster]
            design = fastca.Design(cluster // 2 if how.get("paired") else None, cluster)
        if how.get("fay"):
            design = fastca.Design(replicates=weights[:, None] * fays_factors(cluster), method="fay", rho=0.5)
        codes = np.searchsorted(ndtri(np.cumsum(shares)[:-1] / sum(shares)), values)
        fit = fastca.ca(fastca.Cross(codes, 0, 1, weights=weights, design=design), 1)
        for method in ("wald", "score"):
            yield tested(
                f"Rao and Scott, {method}, {name}", lambda m=method: fastca.rao_scott_test(fit, method=m).p_value
            )

    yield from both_forms("3 × 3, 2,000 weighted rows", [1] * 3, 2000, 0.5)
    yield from both_forms("12 × 12, 400 weighted rows", [1] * 12, 400, 1)
    yield from both_forms("2 × 2 with a rare cell", [1, 19], 1600, 1)
    yield from both_forms("8 × 8, 16 clusters", [1] * 8, 2400, 0, 16)
    yield from both_forms("8 × 8, 15 strata of 2 clusters", [1] * 8, 2400, 0, 30, paired=True)
    yield from both_forms("8 × 8, Fay's weights for 15 strata", [1] * 8, 2400, 0, 30, fay=True)


def fays_factors(cluster: np.ndarray) -> np.ndarray:
    """For up to 31 strata of two clusters."""
    return 1 + 0.5 * hadamard(32)[1 + cluster // 2] * np.where(cluster % 2, 1, -1)[:, None]


def outcomes_of_groups(random: np.random.Generator, n_resamples: int, seed: int) -> Iterator[Outcome]:
    """Groups that do not differ, since people were dealt to them at random."""
    answers = population("separated")[random.integers(SIZE, size=1000), :SUPPLEMENTARY]
    group = SUPPLEMENTARY

    def fitted(groups: np.ndarray, role: str = "supplementary", **options: Any) -> fastca.MCAFit:
        rows = np.column_stack([answers, groups])
        if options.get("missing"):
            rows = with_ballots_in_one_wave(rows)
        return fastca.mca(rows, 1, method="indicator", **{role: group} if role else {}, **options)

    def homogeneity(fit: fastca.MCAFit) -> float:
        return fit.groups(group).homogeneity()["p_value"][0]

    def test_value(fit: fastca.MCAFit) -> float:
        return 2 * ndtr(-abs(fastca.v_test(fit).iloc[0, 0]))

    def contrast(fit: fastca.MCAFit) -> float:
        boot = fastca.bootstrap(fit, 1000 if fit._state.sample.has_design else 100, seed=seed)
        return boot.contrast((group, 0), (group, 1))["p_value"][1]

    dealt, plain = random.integers(3, size=1000), fastca.mca(answers, 1, method="indicator")
    is_extreme = np.abs(plain.rows.standard[:, 0]) > 1
    yield tested("homogeneity", partial(homogeneity, fitted(dealt)))
    yield tested("homogeneity, two polarised groups", partial(homogeneity, fitted(np.where(is_extreme, dealt % 2, 2))))
    yield tested("homogeneity, of an active variable", partial(homogeneity, fitted(dealt, "")))
    for name, test in {"homogeneity": homogeneity, "test value": test_value, "contrast": contrast}.items():
        yield tested(f"{name}, ballots in one wave", partial(test, fitted(dealt, missing="pairwise")))
        yield tested(f"{name}, of the `between` variable", partial(test, fitted(dealt, "between")))

    region = random.choice(9, 1000, p=[0.76] + [0.03] * 8)
    oversampled = fitted(region, "between", weights=np.where(region == 0, 1.0, 3.0))
    test = partial(fastca.permutation_test, oversampled, 39, seed=seed, progress=False)
    yield tested("permutation, `between` an oversampled region", lambda: test().total_p_value)

    weights, factors = np.exp(0.5 * answers[:, 0]), fays_factors(np.arange(1000) % 60)
    designs = {
        "Fay's weights": fastca.Design(replicates=factors * weights[:, None], method="fay", rho=0.5),
        "Fay's weights called brr": fastca.Design(replicates=factors * weights[:, None], method="brr"),
        "factors given as weights": fastca.Design(replicates=factors, method="fay", rho=0.5),
    }
    for name, design in designs.items():
        yield tested(f"contrast, {name}", partial(contrast, fitted(dealt, weights=weights, design=design)))


def sizes_of_tests(
    n_samples: int, n_resamples: int, tests: Callable[..., Iterator[Outcome]] = outcomes_of_tests
) -> dict[str, dict[str, Any]]:
    random = np.random.default_rng(1)
    return summarised([outcome for seed in range(n_samples) for outcome in tests(random, n_resamples, seed)])
