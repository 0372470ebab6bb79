"""Passes that find how much of the sample stands behind each category: its weights, and its clusters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk, product_of
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass
from fastca.sample.units import Units

_MEMBERS_SAMPLED = 2000  # of a category, from which the degrees of freedom of replicate weights are estimated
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


class Holdings(NamedTuple):
    """The pairs of a cluster and a category that some respondent with a weight has. One more category is everyone."""

    pairs: np.ndarray  # each as one number: its place in a matrix of clusters by categories
    weights: np.ndarray  # Σwz², over those respondents

    @classmethod
    def of_dense(cls, weights: np.ndarray) -> "Holdings":
        pairs = np.flatnonzero(weights > 0)
        return cls(pairs, weights.ravel()[pairs])

    @classmethod
    def summed(cls, pairs: np.ndarray, weights: np.ndarray) -> "Holdings":
        """Adding them in place is much quicker than sorting, where their range is short."""
        if pairs.size == 0 or (lowest := pairs.min()) + 16 * pairs.size < pairs.max():
            distinct, which = np.unique(pairs, return_inverse=True)
            return cls(distinct, np.bincount(which, weights, distinct.size))
        places, sums = cls.of_dense(np.bincount(pairs - lowest, weights))
        return cls(places + lowest, sums)


@dataclass(frozen=True)
class UnitsHolding(Pass[Chunk, Holdings]):
    n_categories: int

    def of_part(self, part: Chunk) -> Holdings:
        counted = part.amounts_or_ones > 0
        part = part if counted.all() else part.rows(np.flatnonzero(counted))
        assert part.units is not None
        firsts, amounts = part.units.astype(np.int64) * (self.n_categories + 1), part.amounts_or_ones
        found, of_everyone = [], np.zeros(part.n_rows)
        for rows, categories, shares in part.shares():
            weights = amounts[rows] * shares**2
            found.append(Holdings.summed(firsts[rows] + categories, weights))
            of_everyone += weights if isinstance(rows, slice) else np.bincount(rows, weights, part.n_rows)
        found.append(Holdings.summed(firsts + self.n_categories, of_everyone))
        return Holdings(*map(np.concatenate, zip(*found, strict=True)))

    def add(self, earlier: Holdings, later: Holdings) -> Holdings:
        return Holdings.summed(*map(np.concatenate, zip(earlier, later, strict=True)))

    def degrees_of_freedom(self, holdings: Holdings, units: Units) -> Freedom:
        """The clusters that hold a category, less the strata that do, as in R's `survey::degf`."""
        width = self.n_categories + 1
        unit, category = np.divmod(holdings.pairs, width)
        n_units = np.bincount(category, minlength=width)
        in_strata, n_holding = np.unique(units.stratum_of(unit) * width + category, return_counts=True)
        stratum, of_category = np.divmod(in_strata, width)
        df = n_units - np.bincount(of_category, minlength=width)
        # That count is 0 for a category with one cluster in each of many strata, though the clusters that lack
        # it show its variance. So it gets two, which an ellipse needs, if it has so many by this other count.
        n_filled_strata = np.bincount(of_category, n_holding == units.per_stratum[stratum], width)
        df = np.maximum(df, np.clip(n_units - np.maximum(n_filled_strata, 1), 0, 2))

        totals, squares = (np.bincount(category, holdings.weights**power, width) for power in (1, 2))
        effective = totals**2 * inverse(squares)  # Kish's effective number of clusters
        return Freedom.of(df, df * (effective - 1) * inverse(n_units - 1.0), effective < _UNEVEN * n_units)


class Members(Pass[Chunk, np.ndarray]):
    """The rows with a weight in each category, and last in all. With strata alone, each is a sampling unit."""

    def of_part(self, part: Chunk) -> np.ndarray:
        counted, size = part.amounts_or_ones > 0, part.answers.n_categories
        members = sum(np.bincount(categories, counted[rows], size) for rows, categories in part.members())
        return np.append(members, counted.sum())


@dataclass(frozen=True)
class ReplicateProducts(Pass[Chunk, np.ndarray]):
    """For each category, and last for everyone: the sums of products of its members' weights and replicate weights.

    A large category is represented by some of its members, who are chosen by their row's number alone.
    """

    columns: tuple[str, ...]
    expected_rows: np.ndarray  # of each category, and last of all

    def of_part(self, part: Chunk) -> np.ndarray:
        row_numbers = np.arange(part.first_row, part.first_row + part.n_rows, dtype=np.uint64)
        lottery = (row_numbers * _SCRAMBLE) / 2.0**64
        chances = _MEMBERS_SAMPLED / np.maximum(self.expected_rows, 1)
        weights = [
            np.ones(part.n_rows) if part.weights is None else part.weights,
            *(part.numbers[name] for name in self.columns),
        ]
        everyone = (slice(None), np.full(part.n_rows, chances.size - 1))
        samples, is_needed = [], np.zeros(part.n_rows, bool)
        for rows, categories in (*part.members(), everyone):
            chosen = lottery[rows] < chances[categories]
            order = np.argsort(categories[chosen], kind="stable")
            samples.append((np.arange(part.n_rows)[rows][chosen][order], categories[chosen][order]))
            is_needed[samples[-1][0]] = True
        # The variables' samples overlap, so each row's weights are gathered once for them all.
        needed, place_of = np.flatnonzero(is_needed), np.cumsum(is_needed) - 1
        of_needed = np.column_stack([column[needed] for column in weights])
        if (people := product_of(part.counts, part.is_analysed)) is not None:
            of_needed *= people[needed, None]
        products = np.zeros((chances.size, len(weights), len(weights)))
        for members, categories in samples:
            values = of_needed[place_of[members]]
            found, starts = np.unique(categories, return_index=True)
            for category, block in zip(found, np.split(values, starts[1:]), strict=False):
                products[category] += block.T @ block
        return products

    def degrees_of_freedom(self, products: np.ndarray, factors: np.ndarray) -> Freedom:
        """The rank of the replicate weights among a category's members, less their part that follows the full weights.

        A cluster's weights move together, so that is about the category's clusters less its strata. Calibration
        stirs every weight a little, so directions in which the weights hardly vary are not counted.
        The variance in each direction goes with the size of a cluster, which gives their effective number too.
        """
        with_full = products[:, 1:, :1]
        residual = products[:, 1:, 1:] - with_full @ with_full.mT * inverse(products[:, :1, :1])
        residual *= np.sqrt(np.outer(factors, factors))
        variances = np.linalg.eigvalsh(residual)
        rounding_error = 1e-12 * np.trace(products, axis1=1, axis2=2)
        rank = (variances > np.maximum(_NEGLIGIBLE * variances[:, -1], rounding_error)[:, None]).sum(axis=1)
        effective = variances.sum(axis=1) ** 2 * inverse((variances**2).sum(axis=1))
        return Freedom.of(rank, effective, effective < _UNEVEN_REPLICATES * rank)
