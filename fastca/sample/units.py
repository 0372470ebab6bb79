"""The primary sampling units of a design, and their strata."""

from typing import NamedTuple

import numpy as np

from fastca.errors import InputError, listing
from fastca.sample.design import Design


class Units(NamedTuple):
    """The primary sampling units, numbered stratum by stratum."""

    of_row: np.ndarray
    per_stratum: np.ndarray

    @property
    def stratum(self) -> np.ndarray:
        """Of each unit."""
        return np.repeat(np.arange(self.per_stratum.size), self.per_stratum)

    @property
    def inflation(self) -> np.ndarray:
        """m/(m - 1) for a stratum of m units, and 1 for a stratum of one."""
        return self.per_stratum / np.maximum(self.per_stratum - 1, 1)

    @property
    def df(self) -> int:
        """The design's degrees of freedom: its units less its strata."""
        return int(self.per_stratum.sum()) - self.per_stratum.size


def sampling_units(design: Design, n_rows: int, strata: np.ndarray | None, clusters: np.ndarray | None) -> Units:
    """From each row's labels. They are numbered as they first appear, so chunking changes nothing."""
    import pandas as pd

    stratum, names = (np.zeros(n_rows, np.int64), np.array(["all"])) if strata is None else pd.factorize(strata)
    unit = np.arange(n_rows)
    if clusters is not None:  # Two strata may use the same label, so a unit is a cluster and a stratum together.
        cluster, _ = pd.factorize(clusters)
        unit, _ = pd.factorize(cluster * len(names) + stratum)
    stratum_of_unit = np.empty(unit.max() + 1, np.int64)
    stratum_of_unit[unit] = stratum
    if stratum_of_unit.size == 1:
        raise InputError("The design has a single cluster, from which no variance can be estimated. Check `clusters`.")
    lonely = np.flatnonzero(np.bincount(stratum_of_unit) == 1)
    if lonely.size and design.lonely == "error":
        raise InputError(
            f"Only one cluster was drawn in the strata {listing(names[lonely])}, so their variance is unknown. Choose "
            "lonely='certainty' if they were sure to be drawn, or lonely='pool' to join them with one another."
        )
    if lonely.size and design.lonely == "pool":
        neighbour = lonely[0] - 1 if lonely[0] > 0 else 1
        home = lonely[0] if lonely.size > 1 else neighbour
        joined = np.where(np.isin(stratum_of_unit, lonely), home, stratum_of_unit)
        stratum_of_unit = np.unique(joined, return_inverse=True)[1]
    number = np.argsort(np.argsort(stratum_of_unit, kind="stable")).astype(np.int32)
    units = Units(number[unit], np.bincount(stratum_of_unit))
    if units.df == 0:
        raise InputError("Every stratum has one cluster, so no variance can be estimated. Choose lonely='pool'.")
    return units
