"""The pass that relates numeric supplementary variables to the axes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample


class Moments(NamedTuple):
    """Of the columns of a matrix, under weights."""

    weight: float
    mean: np.ndarray
    products: np.ndarray  # the weighted sums of squares and products, about the mean

    @property
    def covariance(self) -> np.ndarray:
        return self.products / self.weight if self.weight else self.products


def moments_of(values: np.ndarray, weights: np.ndarray) -> Moments:
    n_columns = values.shape[1]
    if not (weight := float(weights.sum())):
        return Moments(0.0, np.zeros(n_columns), np.zeros((n_columns, n_columns)))
    # With the first row taken off, a large mean costs no digits, and a constant has no variance at all.
    shifted = values - values[0]
    shifted_mean = weights @ shifted / weight
    deviations = shifted - shifted_mean
    return Moments(weight, values[0] + shifted_mean, deviations.T @ (deviations * weights[:, None]))


def pooled(first: Moments, second: Moments) -> Moments:
    """The moments of two groups together: what lies within each, and what lies between them (Huygens' theorem)."""
    if not first.weight or not second.weight:
        return first if first.weight else second
    weight, gap = first.weight + second.weight, second.mean - first.mean
    between = np.outer(gap, gap) * first.weight * second.weight / weight
    return Moments(weight, first.mean + gap * second.weight / weight, first.products + second.products + between)


@dataclass(frozen=True)
class _MomentsWithAxes(Pass[Chunk, dict[str, Moments]]):
    scorer: Scorer
    names: tuple[str, ...]

    def of_part(self, part: Chunk) -> dict[str, Moments]:
        coordinates, amounts = self.scorer.coordinates(part), part.amounts_or_ones
        found = {}
        for name in self.names:
            known = ~np.isnan(part.numbers[name])
            found[name] = moments_of(np.column_stack([part.numbers[name][known], coordinates[known]]), amounts[known])
        return found

    def add(self, earlier: dict[str, Moments], later: dict[str, Moments]) -> dict[str, Moments]:
        return {name: pooled(earlier[name], later[name]) for name in self.names}


def covariances_with_axes(sample: Sample, scorer: Scorer) -> dict[str, np.ndarray]:
    """For each measurement, the covariance matrix of it and the coordinates, over those who gave a value."""
    found = sample.run(_MomentsWithAxes(scorer, sample.roles.measurements))
    return {name: moments.covariance for name, moments in found.items()}
