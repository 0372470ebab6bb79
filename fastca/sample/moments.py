"""Weighted means and covariances, which can be pooled over parts."""

from typing import NamedTuple

import numpy as np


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
