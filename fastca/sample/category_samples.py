"""Passes that find how much of the sample stands behind each category: its weights, and its clusters."""

from dataclasses import dataclass

import numpy as np

from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass
from fastca.sample.units import Units

_MEMBERS_SAMPLED = 2000  # of a category, from which the degrees of freedom of replicate weights are estimated
_NEGLIGIBLE = 0.02  # a variance of the replicate weights, as a share of the largest
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples are spread evenly


class SquaredWeights(Pass[Chunk, np.ndarray]):
    """For each category, Σ(wz)² over the respondents, whose shares in it are z. Last comes the sum of all weights."""

    def of_part(self, part: Chunk) -> np.ndarray:
        return np.append(
            part.category_sums(part.amounts_or_ones * part.weights, of_squares=True), part.amounts_or_ones.sum()
        )


@dataclass(frozen=True)
class UnitsHolding(Pass[Chunk, np.ndarray]):
    """The pairs of a cluster and a category that some respondent with a weight has, each as one number.

    One more category stands for everyone.
    """

    n_categories: int

    def of_part(self, part: Chunk) -> np.ndarray:
        counted = part.amounts_or_ones > 0
        assert part.units is not None
        units = part.units[counted].astype(np.int64)
        part = part if counted.all() else part.rows(np.flatnonzero(counted))
        width = self.n_categories + 1
        firsts = units * width
        pairs = [_distinct(firsts[rows] + categories) for rows, categories in part.members()]
        return np.concatenate([*pairs, _distinct(firsts + self.n_categories)])

    def add(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.union1d(earlier, later)

    def degrees_of_freedom(self, pairs: np.ndarray, units: Units) -> np.ndarray:
        """The clusters that hold a category, less the strata that do, as in R's `survey::degf`."""
        width = self.n_categories + 1
        unit, category = np.divmod(pairs, width)
        n_units = np.bincount(category, minlength=width)
        in_strata, n_holding = np.unique(units.stratum_of(unit) * width + category, return_counts=True)
        stratum, category = np.divmod(in_strata, width)
        df = n_units - np.bincount(category, minlength=width)
        # That count is 0 for a category with one cluster in each of many strata, though the clusters that lack
        # it show its variance. So it gets the 2 that an ellipse needs, if it has so many by this other count.
        n_filled_strata = np.bincount(category, n_holding == units.per_stratum[stratum], width)
        return np.maximum(df, np.clip(n_units - np.maximum(n_filled_strata, 1), 0, 2))


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """Marking them is much quicker than sorting, where their range is short."""
    if numbers.size == 0 or (lowest := numbers.min()) + 16 * numbers.size < numbers.max():
        return np.unique(numbers)
    marks = np.zeros(numbers.max() - lowest + 1, bool)
    marks[numbers - lowest] = True
    return np.flatnonzero(marks) + lowest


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
        if part.counts is not None:
            of_needed *= part.counts[needed, None]
        products = np.zeros((chances.size, len(weights), len(weights)))
        for members, categories in samples:
            values = of_needed[place_of[members]]
            found, starts = np.unique(categories, return_index=True)
            for category, block in zip(found, np.split(values, starts[1:]), strict=False):
                products[category] += block.T @ block
        return products

    def degrees_of_freedom(self, products: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The rank of the replicate weights among a category's members, less their part that follows the full weights.

        A cluster's weights move together, so that is about the category's clusters less its strata. Calibration
        stirs every weight a little, so directions in which the weights hardly vary are not counted.
        """
        with_full = products[:, 1:, :1]
        residual = products[:, 1:, 1:] - with_full @ with_full.mT * inverse(products[:, :1, :1])
        residual *= np.sqrt(np.outer(factors, factors))
        variances = np.linalg.eigvalsh(residual)
        rounding_error = 1e-12 * np.trace(products, axis1=1, axis2=2)
        return (variances > np.maximum(_NEGLIGIBLE * variances[:, -1], rounding_error)[:, None]).sum(axis=1)
