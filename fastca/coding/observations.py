"""What a recoding needs to see of its column before it can be used: cut points come from the data."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from fastca.coding.labels import Labeller
from fastca.coding.recodings import QUANTILE_SLACK, Bins, Doubled, Escofier, Fuzzy, Pool, Recoding, Spread
from fastca.coding.rules import Coding
from fastca.readers.columns import Column
from fastca.readers.factors import factorise


def unfitted_recodings(coding: Coding) -> list[str]:
    """The variables whose recoding depends on the data."""
    return [name for name, recoding in coding.recodings.items() if recoding._needs_data()]


def fitted_pool(pool: Pool, weight_of_levels: Mapping[str, float]) -> Pool:
    return pool._fitted(weight_of_levels)


def fitted_to_spread(recoding: Bins | Fuzzy | Doubled | Escofier, name: str, spread: Spread) -> Recoding:
    return recoding._fitted(name, spread)


def level_weights(column: Column, weights: np.ndarray, coding: Coding) -> Counter[str]:
    factors = factorise(column)
    labels = Labeller(column, coding).level_of_each(factors)
    found = Counter[str]()
    for label, weight in zip(labels, np.bincount(factors.positions(), weights, len(labels)).tolist(), strict=True):
        found[label] += weight
    return found


def measurements(column: Column, weights: np.ndarray, coding: Coding) -> tuple[np.ndarray, np.ndarray]:
    """The values that are known and have some weight, and those weights."""
    values = Labeller(column, coding).measurements()
    known = ~np.isnan(values) & (weights > 0)
    return values[known], weights[known]


def spread_of(values: np.ndarray, weights: np.ndarray) -> Spread:
    """Of values that are all at hand, and not all the same."""

    def quantiles(shares: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(values, return_inverse=True)
        below = np.cumsum(np.bincount(which, weights))
        return distinct[np.searchsorted(below / below[-1], shares - QUANTILE_SLACK)]

    mean, highest = np.average(values, weights=weights), values.max()
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    return Spread(values.min(), values[values < highest].max(), highest, mean, deviation, quantiles)
