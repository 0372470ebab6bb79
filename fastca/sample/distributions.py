"""Exact weighted quantiles of more values than one process can hold.

A pass sums the weights in a bounded number of bins. Where a quantile falls in a bin of several values, a
further pass looks into that bin alone. Each pass narrows the search some ten thousand times.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastca.coding.recodings import QUANTILE_SLACK

MOST_BINS = 1 << 15
Span = tuple[float, float]  # the values from one to the other, both included
EVERYTHING = (-np.inf, np.inf)


class Histogram(NamedTuple):
    """The bins that hold any value, in order. Values share a bin if they differ in their last `n_bits` bits alone."""

    lows: np.ndarray
    highs: np.ndarray
    weights: np.ndarray
    n_bits: int = 0

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, span: Span = EVERYTHING) -> "Histogram":
        inside = (values >= span[0]) & (values <= span[1]) & (weights > 0)
        values = values[inside] + 0.0  # which turns -0 into 0
        return cls(values, values, weights[inside])._binned()

    def joined(self, other: "Histogram") -> "Histogram":
        lows, highs, weights = (np.concatenate(pair) for pair in zip(self[:3], other[:3], strict=True))
        return Histogram(lows, highs, weights, max(self.n_bits, other.n_bits))._binned()

    def _binned(self) -> "Histogram":
        if self.lows.size == 0:
            return self
        order = np.argsort(self.lows)
        lows, highs, weights = (array[order] for array in self[:3])
        changes = lows.view(np.uint64)[1:] ^ lows.view(np.uint64)[:-1]  # the bits in which neighbours differ
        n_bits = self.n_bits
        if changes.size >= MOST_BINS:
            n_bits = max(n_bits, int(np.partition(changes, -MOST_BINS)[-MOST_BINS]).bit_length())
        starts = np.flatnonzero(np.append(True, changes >> np.uint64(n_bits)))
        return Histogram(lows[starts], np.maximum.reduceat(highs, starts), np.add.reduceat(weights, starts), n_bits)


def quantiles(whole: Histogram, shares: np.ndarray, look_into: Callable[[list[Span]], list[Histogram]]) -> np.ndarray:
    """For each share, the least value that has so much of the weight at or below it.

    `look_into` runs a pass that gives the histogram of each span.
    """
    found = np.empty(len(shares))
    # For each share that is still sought: a histogram that holds it, and the weight that it lacks at that one's start.
    sought = {i: (whole, (share - QUANTILE_SLACK) * whole.weights.sum()) for i, share in enumerate(shares)}
    while True:
        spans, lacking = [], {}
        for i, (histogram, weight) in sought.items():
            below = np.cumsum(histogram.weights)
            at = min(int(np.searchsorted(below, weight)), below.size - 1)
            found[i] = histogram.lows[at]
            if histogram.lows[at] < histogram.highs[at] and weight > 0:
                spans.append((histogram.lows[at], histogram.highs[at]))
                lacking[i] = weight - (below[at - 1] if at else 0.0)
        if not spans:
            return found
        sought = {i: (inner, lacking[i]) for i, inner in zip(lacking, look_into(spans), strict=True)}
