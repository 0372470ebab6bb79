"""Passes that find how much of the sample stands behind each category: its weights, and its clusters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.backends import cpu
from fastca.backends.portable import CHUNK_ROWS
from fastca.coding.chunks import Chunk, product_of
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass
from fastca.sample.units import Units

_MEMBERS_SAMPLED = 2000  # of a category, from which its degrees of freedom are estimated
_MOST_UNMIXED, _N_MIXED = 160, 128  # replicate weights
_NEGLIGIBLE = 0.02  # a variance of the replicate weights, as a share of the largest
_AMPLE_DF = 50  # With more, Student's t is within 3% of the normal.
_UNEVEN = 0.5  # The effective number of clusters is used if it is below this share of their number.
_UNEVEN_REPLICATES = 0.4  # the same for replicate weights. Random ones can halve it, even for equal clusters.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples are spread evenly


class Freedom(NamedTuple):
    """Of each category, and last of everyone."""

    counted: np.ndarray  # the degrees of freedom that the number of its clusters gives
    effective: np.ndarray  # the same, or fewer where a few clusters hold much of its weight

    @classmethod
    def of(cls, counted: np.ndarray, effective: np.ndarray, are_unequal: np.ndarray) -> "Freedom":
        """Clusters are always somewhat unequal. Their count stands, unless that makes a difference."""
        effective = np.maximum(np.rint(effective), np.minimum(counted, 2))
        is_uneven = are_unequal & (effective < np.minimum(counted, _AMPLE_DF))
        return cls(counted, np.where(is_uneven, effective, counted))


class SquaredWeights(Pass[Chunk, np.ndarray]):
    """For each category, Σ(wz)² over the respondents, whose shares in it are z. Last comes the sum of all weights."""

    def of_part(self, part: Chunk) -> np.ndarray:
        return np.append(
            part.category_sums(part.amounts_or_ones * part.weights, of_squares=True), part.amounts_or_ones.sum()
        )


@dataclass(frozen=True)
class ClusterWeights(Pass[Chunk, np.ndarray]):
    """Σwz² for each cluster and category. One more category is everyone."""

    n_clusters: int
    n_categories: int

    @property
    def rows_at_once(self) -> int:
        return CHUNK_ROWS

    @property
    def result_bytes(self) -> int:
        return 8 * self.n_clusters * self.n_categories

    def of_part(self, part: Chunk) -> np.ndarray:
        return self.continued(np.zeros((self.n_clusters, self.n_categories + 1)), part)

    def continued(self, earlier: np.ndarray, part: Chunk) -> np.ndarray:
        assert part.units is not None
        part.add_by_group(cpu.host(), part.amounts_or_ones, part.units, earlier, of_squares=True)
        earlier[:, -1] = earlier[:, :-1].sum(axis=1)
        return earlier


def freedom_of_weights(weights: np.ndarray, units: Units) -> Freedom:
    """From a matrix of clusters by categories."""
    n_holding = np.add.reduceat(weights > 0, units.firsts, axis=0, dtype=np.int32)
    strata = (n_holding > 0).sum(axis=0), (n_holding == units.per_stratum[:, None]).sum(axis=0)
    return _freedom(n_holding.sum(axis=0), *strata, weights.sum(axis=0), np.einsum("ij,ij->j", weights, weights))


def _freedom(
    n_units: np.ndarray, n_strata: np.ndarray, n_filled_strata: np.ndarray, totals: np.ndarray, squares: np.ndarray
) -> Freedom:
    """The clusters that hold a category, less the strata that do, as in R's `survey::degf`."""
    # That count is 0 for a category with one cluster in each of many strata, though the clusters that lack
    # it show its variance. So it gets two, which an ellipse needs, if it has so many by this other count.
    df = np.maximum(n_units - n_strata, np.clip(n_units - np.maximum(n_filled_strata, 1), 0, 2))
    effective = totals**2 * inverse(squares)  # Kish's effective number of clusters
    return Freedom.of(df, df * (effective - 1) * inverse(n_units - 1.0), effective < _UNEVEN * n_units)


class Holdings(NamedTuple):
    """The pairs of a cluster and a category that some respondent with a weight has."""

    pairs: np.ndarray  # each as one number: its place in a matrix of categories by clusters
    weights: np.ndarray  # Σwz², over those respondents
    of_everyone: np.ndarray  # the weight of each cluster

    @classmethod
    def summed(cls, pairs: np.ndarray, weights: np.ndarray, of_everyone: np.ndarray) -> "Holdings":
        distinct, which = np.unique(pairs, return_inverse=True)
        return cls(distinct, np.bincount(which, weights, distinct.size), of_everyone)


@dataclass(frozen=True)
class SampledHoldings(Pass[Chunk, Holdings]):
    """For clusters that are too many for `ClusterWeights`. A large category is represented by some of its members.

    Those show its clusters if it has few, and otherwise that it has so many that their number does not matter.
    """

    n_clusters: int
    expected_rows: np.ndarray  # of each category

    def of_part(self, part: Chunk) -> Holdings:
        assert part.units is not None
        amounts, lottery, chances = part.amounts_or_ones, _lottery(part), _chances(self.expected_rows)
        lottery[amounts == 0] = np.inf
        pairs, weights = [], []
        for rows, categories, shares in _sampled_members(part, lottery, chances):
            pairs.append(categories * np.int64(self.n_clusters) + part.units[rows])
            weights.append(amounts[rows] * shares**2)
        of_everyone = np.bincount(part.units, amounts, self.n_clusters)
        return Holdings.summed(np.concatenate(pairs), np.concatenate(weights), of_everyone)

    def add(self, earlier: Holdings, later: Holdings) -> Holdings:
        pairs, weights = (np.concatenate(arrays) for arrays in zip(earlier[:2], later[:2], strict=True))
        return Holdings.summed(pairs, weights, earlier.of_everyone + later.of_everyone)

    def degrees_of_freedom(self, holdings: Holdings, units: Units) -> Freedom:
        size, n_strata = self.expected_rows.size, units.per_stratum.size
        category, unit = np.divmod(holdings.pairs, self.n_clusters)
        in_strata, n_holding = np.unique(category * n_strata + units.stratum_of(unit), return_counts=True)
        of_category, stratum = np.divmod(in_strata, n_strata)
        n_units = np.bincount(category, minlength=size)
        found = _freedom(
            n_units,
            np.bincount(of_category, minlength=size),
            np.bincount(of_category, n_holding == units.per_stratum[stratum], size),
            *(np.bincount(category, holdings.weights**power, size) for power in (1, 2)),
        )
        # Where most of the sampled members are in different clusters, the others are taken to be so too.
        per_chance = 1 / np.minimum(_chances(self.expected_rows), 1)
        is_ample = (per_chance > 1) & (n_units > _MEMBERS_SAMPLED / 4)
        ample = np.minimum(n_units * per_chance / self.n_clusters, 1) * units.df
        counted = np.where(is_ample, np.maximum(ample, found.counted), found.counted)
        effective = np.where(is_ample & (found.effective == found.counted), counted, found.effective)
        of_everyone = freedom_of_weights(holdings.of_everyone[:, None], units)
        return Freedom(*map(np.append, (counted, effective), of_everyone))


def _lottery(chunk: Chunk) -> np.ndarray:
    """A number between 0 and 1 for each row, which depends on its place in the sample alone."""
    return (np.arange(chunk.first_row, chunk.first_row + chunk.n_rows, dtype=np.uint64) * _SCRAMBLE) / 2.0**64


def _chances(expected_rows: np.ndarray) -> np.ndarray:
    return _MEMBERS_SAMPLED / np.maximum(expected_rows, 1)


def _sampled_members(
    chunk: Chunk, lottery: np.ndarray, chances: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | float]]:
    """Rows, their categories and their shares in those, a variable at a time."""
    answers = chunk.answers
    for codes, first, end in zip(answers.codes, answers.offsets, answers.offsets[1:], strict=False):
        rows = np.flatnonzero(lottery < chances[first:end].max())
        categories = codes[rows] + np.intp(first)
        chosen = lottery[rows] < chances[categories]
        yield rows[chosen], categories[chosen], 1.0
    if answers.fuzzy is not None:
        rows, columns = answers.fuzzy.nonzero()
        chosen = lottery[rows] < chances[columns + answers.n_crisp]
        rows, columns = rows[chosen], columns[chosen]
        yield rows, columns + np.intp(answers.n_crisp), answers.fuzzy[rows, columns] if rows.size else 1.0


class Members(Pass[Chunk, np.ndarray]):
    """The rows with a weight in each category, and last in all. With strata alone, each is a sampling unit."""

    def of_part(self, part: Chunk) -> np.ndarray:
        counted, size = part.amounts_or_ones > 0, part.answers.n_categories
        members = sum(np.bincount(categories, counted[rows], size) for rows, categories in part.members())
        return np.append(members, counted.sum())


class ReplicateSums(NamedTuple):
    # For each category, and last for everyone: the sums of products of the full weight and the mixed replicate weights.
    products: np.ndarray
    # Over everyone. Each replicate weight's sums of products with the full weight, with itself, and with their mean.
    of_each: np.ndarray


@dataclass(frozen=True)
class ReplicateProducts(Pass[Chunk, ReplicateSums]):
    """A large category is represented by some of its members. Very many replicate weights are mixed into fewer."""

    columns: tuple[str, ...]
    factors: np.ndarray
    expected_rows: np.ndarray  # of each category, and last of all

    @property
    def n_mixed(self) -> int:
        return len(self.columns) if len(self.columns) <= _MOST_UNMIXED else _N_MIXED

    def _mixed(self, replicate_weights: np.ndarray) -> np.ndarray:
        """Random signs keep the rank of a few directions, and about their lengths."""
        scaled, n_columns = replicate_weights * np.sqrt(self.factors), len(self.columns)
        if self.n_mixed == n_columns:
            return scaled
        return scaled @ np.random.default_rng(0).choice([-1.0, 1.0], (n_columns, self.n_mixed)) / np.sqrt(self.n_mixed)

    def of_part(self, part: Chunk) -> ReplicateSums:
        lottery, chances = _lottery(part), _chances(self.expected_rows)
        everyone = np.flatnonzero(lottery < chances[-1])
        samples = [(rows, categories) for rows, categories, _ in _sampled_members(part, lottery, chances)]
        samples.append((everyone, np.full(everyone.size, chances.size - 1)))
        # The variables' samples overlap, so each row's weights are gathered once for them all.
        is_needed = np.zeros(part.n_rows, bool)
        for rows, _ in samples:
            is_needed[rows] = True
        needed, place_of = np.flatnonzero(is_needed), np.cumsum(is_needed) - 1
        full = np.ones(needed.size) if part.weights is None else part.weights[needed]
        weights = np.array([full, *(part.numbers[name][needed] for name in self.columns)]).T
        if (people := product_of(part.counts, part.is_analysed)) is not None:
            weights *= people[needed, None]
        mixed = np.ascontiguousarray(np.column_stack([weights[:, 0], self._mixed(weights[:, 1:])]))
        products = np.zeros((chances.size, 1 + self.n_mixed, 1 + self.n_mixed))
        for members, categories in samples:
            order = np.argsort(categories, kind="stable")
            found, starts = np.unique(categories[order], return_index=True)
            for category, places in zip(found, np.split(place_of[members[order]], starts[1:]), strict=False):
                block = mixed[places]
                products[category] += block.T @ block
        full, replicates = np.hsplit(weights[place_of[everyone]], [1])
        partners = full, replicates, replicates.mean(axis=1, keepdims=True)
        return ReplicateSums(products, np.array([(replicates * partner).sum(axis=0) for partner in partners]))

    def add(self, earlier: ReplicateSums, later: ReplicateSums) -> ReplicateSums:
        return ReplicateSums(earlier.products + later.products, earlier.of_each + later.of_each)

    def degrees_of_freedom(self, sums: ReplicateSums) -> Freedom:
        """The rank of the replicate weights among a category's members, less their part that follows the full weights.

        A cluster's weights move together, so that is about the category's clusters less its strata. Calibration
        stirs every weight a little, so directions in which the weights hardly vary are not counted.
        The variance in each direction goes with the size of a cluster, which gives their effective number too.
        """
        products, with_full = sums.products, sums.products[:, 1:, :1]
        variances = np.linalg.eigvalsh(products[:, 1:, 1:] - with_full @ with_full.mT * inverse(products[:, :1, :1]))
        rounding_error = 1e-12 * np.trace(products[:, 1:, 1:], axis1=1, axis2=2)
        rank = (variances > np.maximum(_NEGLIGIBLE * variances[:, -1], rounding_error)[:, None]).sum(axis=1)
        per_effective = (variances**2).sum(axis=1) * inverse(variances.sum(axis=1) ** 2)
        if self.n_mixed < len(self.columns):  # Mixing spreads the variances, and hides a rank that is near its own.
            per_effective = np.maximum(per_effective - 1 / self.n_mixed, 1 / len(self.columns)) * (rank > 0)
            rank = np.where(rank > self.n_mixed / 2, len(self.columns), rank)
        effective = inverse(per_effective)
        return Freedom.of(rank, effective, effective < _UNEVEN_REPLICATES * rank)
