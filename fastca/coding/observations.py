"""What a recoding needs to see of its column before it can be used: cut points come from the data."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fastca.coding.labels import Labeller
from fastca.coding.recodings import Pool, Recoding
from fastca.coding.rules import Coding
from fastca.errors import InputError
from fastca.readers.columns import Column
from fastca.readers.factors import factorise


@dataclass(frozen=True)
class Observations:
    """Of some rows. A `Pool` needs the weight of each level, and the other recodings every value with its weight."""

    level_weights: Counter[str] = field(default_factory=Counter)
    values: tuple[np.ndarray, ...] = ()
    weights: tuple[np.ndarray, ...] = ()

    def __add__(self, later: "Observations") -> "Observations":
        level_weights = self.level_weights + later.level_weights
        return Observations(level_weights, self.values + later.values, self.weights + later.weights)


def unfitted_recodings(coding: Coding) -> list[str]:
    """The variables whose recoding depends on the data."""
    return [name for name, recoding in coding.recodings.items() if recoding._needs_data()]


def observe(column: Column, weights: np.ndarray, coding: Coding) -> Observations:
    labeller = Labeller(column, coding)
    if not isinstance(coding.recodings[column.name], Pool):
        return Observations(values=(labeller.measurements(),), weights=(weights,))
    factors = factorise(column)
    labels = labeller.level_of_each(factors)
    level_weights = Counter[str]()
    for label, weight in zip(labels, np.bincount(factors.positions(), weights, len(labels)).tolist(), strict=True):
        level_weights[label] += weight
    return Observations(level_weights)


def fitted_recoding(name: str, recoding: Recoding, seen: Observations) -> Recoding:
    if isinstance(recoding, Pool):
        return recoding._fitted(seen.level_weights)
    values, weights = np.concatenate(seen.values), np.concatenate(seen.weights)
    known = ~np.isnan(values) & (weights > 0)
    if not known.any() or values[known].min() == values[known].max():
        raise InputError(f"Column {name!r} does not vary, so it cannot be recoded. Leave it out with `columns`.")
    return recoding._fitted(name, values[known], weights[known])
