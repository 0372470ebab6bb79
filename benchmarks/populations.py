"""Known populations, and the ways in which the coverage study samples them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import hadamard
from scipy.special import ndtri

import fastca

LEVELS = (3, 4, 3, 4, 3, 4, 3, 4)
SUPPLEMENTARY, LOCAL = len(LEVELS), len(LEVELS) + 1  # the columns that follow the active ones
SIZE, CLUSTER = 2_000_000, 40
LOCAL_CLUSTERS, STRATA = 4, 20


@cache
def population(kind: str) -> np.ndarray:
    """Answers driven by two latent traits, and a supplementary one driven by the first alone.

    Consecutive rows form clusters. In the kind "third", a third trait is nearly as strong as the second.
    """
    random = np.random.default_rng(99)
    traits = random.standard_normal((SIZE, 3))
    if kind == "clustered":  # A fifth of the traits' variance lies between clusters.
        of_clusters = random.standard_normal((SIZE // CLUSTER, 3)).repeat(CLUSTER, axis=0)
        traits = np.sqrt(0.8) * traits + np.sqrt(0.2) * of_clusters
    return answers_of(traits, kind, random)


def answers_of(traits: np.ndarray, kind: str, random: np.random.Generator) -> np.ndarray:
    angles = np.pi * (np.arange(len(LEVELS)) + 0.5) / len(LEVELS)
    second = (1.28 if kind == "close" else 0.9) * np.sin(angles)
    of_active = np.array([1.3 * np.cos(angles), second, np.zeros(len(LEVELS))])
    if kind == "third":  # Three unrelated patterns of signs.
        of_active = np.array([[1.2], [0.86], [0.85]]) * hadamard(len(LEVELS))[[4, 2, 6]]
    loadings = np.column_stack([of_active, [1, 0, 0]])
    values = (traits @ loadings + random.standard_normal((len(traits), len(LEVELS) + 1))) / np.sqrt(
        1 + (loadings**2).sum(axis=0)
    )
    shares = [np.cumsum([0.25, 0.4] if n_levels == 3 else [0.2, 0.3, 0.3]) for n_levels in (*LEVELS, 3)]
    if kind == "rare":
        shares[0][0] = 0.004
    codes = [np.searchsorted(ndtri(cuts), column) for cuts, column in zip(shares, values.T, strict=True)]
    return np.column_stack(codes).astype(np.int8)


def in_clusters(sizes: list[int], random: np.random.Generator) -> np.ndarray:
    """People as in the clustered population, drawn from clusters that have no end of them. Their cluster comes last."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    own, shared = random.standard_normal((cluster.size, 3)), random.standard_normal((len(sizes), 3))
    return np.column_stack(
        [answers_of(np.sqrt(0.8) * own + np.sqrt(0.2) * shared[cluster], "clustered", random), cluster]
    )


def two_variables(rows: np.ndarray) -> np.ndarray:
    """Of six levels, each of which crosses a pair of the variables."""
    return np.minimum(rows[:, [4, 3]], 1) * 3 + rows[:, [0, 7]].clip(max=2)


def as_table(rows: np.ndarray) -> np.ndarray:
    sides = two_variables(rows)
    return np.bincount(sides[:, 0] * 6 + sides[:, 1], minlength=36).reshape(6, 6)


def with_split_ballots(rows: np.ndarray) -> np.ndarray:
    """There are three ballots, and each active question is left off one."""
    is_unasked = np.arange(len(rows))[:, None] % 3 == np.arange(rows.shape[1]) % 3
    return np.where(is_unasked & (np.arange(rows.shape[1]) < len(LEVELS)), np.nan, rows)


def with_ballots_in_one_wave(rows: np.ndarray) -> np.ndarray:
    """Those at level 0 of the supplementary variable each get half of the questions, in one of four ways."""
    is_asked = (
        hadamard(len(LEVELS))[[1, 2, 4, 7]][np.arange(len(rows)) // 2 % 4] * (-1) ** np.arange(len(rows))[:, None] > 0
    )
    is_unasked = ~is_asked & (rows[:, [SUPPLEMENTARY]] == 0)
    return np.column_stack([np.where(is_unasked, np.nan, rows[:, :SUPPLEMENTARY]), rows[:, SUPPLEMENTARY:]])


@cache
def _cumulative_chances(kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Those who are high on the first trait are drawn at a quarter of the rate."""
    rows = population(kind)
    chances = np.where(rows[:, 0] + rows[:, 1] - rows[:, 6] - rows[:, 7] >= 3, 0.25, 1.0)
    return chances, np.cumsum(chances) / chances.sum()


def informative_sample(kind: str, n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and weights that are related to their answers."""
    chances, cumulative = _cumulative_chances(kind)
    drawn = np.searchsorted(cumulative, random.random(n))
    return population(kind)[drawn], 1 / chances[drawn]


@cache
def _by_first_trait(kind: str) -> np.ndarray:
    rows = population(kind)
    return np.argsort(rows[:, 0] + rows[:, 1] - rows[:, 6] - rows[:, 7], kind="stable")


def stratified_sample(kind: str, n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and their strata. Those are equal slices of the population, ordered by the first trait's answers."""
    stratum, size = np.arange(n) % STRATA, SIZE // STRATA
    return population(kind)[_by_first_trait(kind)[stratum * size + random.integers(size, size=n)]], stratum


def rows_of_clusters(n: int, random: np.random.Generator) -> np.ndarray:
    """The positions of n rows that are whole clusters."""
    return random.integers(SIZE // CLUSTER, size=n // CLUSTER).repeat(CLUSTER) * CLUSTER + np.arange(n) % CLUSTER


@dataclass(frozen=True)
class Case:
    population: str
    method: str
    n: int
    design: str = ""  # see `sample` and `_design`

    @property
    def scheme(self) -> str | None:
        return "groups" if self.design.startswith("groups") else None

    def analyse(self, rows: np.ndarray, **options: object) -> fastca.Fit:
        if self.method == "ca":
            return fastca.ca(as_table(rows))
        if self.method == "Cross":
            return fastca.ca(fastca.Cross(two_variables(rows), 0, 1, **options))
        if self.design.endswith("subpopulation"):  # It is related to the first trait, and so to the clusters.
            options["where"] = rows[:, SUPPLEMENTARY] > 0
        if self.design == "class-specific":
            options |= {"where": rows[:, SUPPLEMENTARY] > 0, "metric": "all"}
        if self.design == "Escofier":  # Three of the variables become skewed measurements.
            rows = np.where(np.isin(np.arange(rows.shape[1]), (1, 3, 7)), np.exp(rows.astype(float)), rows)
            options["recode"] = dict.fromkeys((1, 3, 7), fastca.Escofier())
        if self.design == "ballots in one wave":
            rows, options["missing"] = with_ballots_in_one_wave(rows), "pairwise"
        if self.has_clusters_as_classes:
            options |= {self.design.split()[0]: rows.shape[1] - 1, "categorical": rows.shape[1] - 1}
        return fastca.mca(rows, method=self.method, supplementary=range(len(LEVELS), rows.shape[1]), **options)

    @property
    def has_clusters_as_classes(self) -> bool:
        return self.design.endswith("own clusters")

    def truth(self) -> fastca.Fit:
        if self.has_clusters_as_classes:
            return self.analyse(in_clusters([2000] * 2000, np.random.default_rng(99)))
        return self.analyse(population(self.population))

    def sample(self, random: np.random.Generator) -> fastca.Fit:
        """A clustered sample has a further supplementary variable, whose level 1 is its first few clusters."""
        if self.design == "informative weights":
            rows, weights = informative_sample(self.population, self.n, random)
            return self.analyse(rows, weights=weights)
        if self.design == "groups, strata":
            rows, strata = stratified_sample(self.population, self.n, random)
            return self.analyse(rows, design=fastca.Design(strata=strata))
        if self.has_clusters_as_classes:
            rows = in_clusters([self.n // 80] * 80, random)
            return self.analyse(rows, design=fastca.Design(clusters=rows[:, -1]))
        if self.design == "unequal clusters":  # Three of them hold half the sample.
            rows = in_clusters([self.n // 6] * 3 + [self.n // 114] * 57, random)
            return self.analyse(rows[:, :-1], design=fastca.Design(clusters=rows[:, -1]))
        everyone = population(self.population)
        if self.design == "groups, sorted rows":
            rows = everyone[random.integers(SIZE, size=self.n)]
            return self.analyse(rows[np.lexsort(rows.T)])
        if self.design == "split ballot":
            return self.analyse(with_split_ballots(everyone[random.integers(SIZE, size=self.n)]), missing="pairwise")
        if self.population != "clustered":
            return self.analyse(everyone[random.integers(SIZE, size=self.n)])
        cluster = np.arange(self.n) // CLUSTER
        rows = np.column_stack([everyone[rows_of_clusters(self.n, random)], cluster < LOCAL_CLUSTERS])
        return self.analyse(rows, weights=np.ones(self.n), design=self._design(cluster))

    def _design(self, cluster: np.ndarray) -> fastca.Design | None:
        """Pairs of clusters form the strata of the half-samples. The other designs have no strata."""
        n_clusters = cluster[-1] + 1
        if self.design.startswith("Rao-Wu"):
            return fastca.Design(clusters=cluster)
        if self.design == "jk1":
            weights = (cluster[:, None] != np.arange(n_clusters)) * n_clusters / (n_clusters - 1)
            return fastca.Design(replicates=weights, method="jk1")
        if self.design in ("brr", "fay"):
            signs = hadamard(32)[:, 1 + cluster // 2].T * np.where(cluster % 2, 1, -1)[:, None]
            if self.design == "brr":
                return fastca.Design(replicates=1.0 + signs, method="brr")
            return fastca.Design(replicates=1 + 0.5 * signs, method="fay", rho=0.5)
        return None
