"""The primary sampling units of a design, and their strata.

Units are numbered stratum by stratum, and within that as they first appear, so the cuts between parts change nothing.
Nothing here has an entry for each row: a part's rows find their units again whenever they are read.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk
from fastca.coding.crossing import joint_label
from fastca.errors import InputError, listing
from fastca.readers.columns import Column
from fastca.readers.factors import value_texts
from fastca.readers.spelling import MISSING, is_number
from fastca.sample.design import Design

# A stratum and a cluster, since two strata may use the same label for a cluster; and then any `fpc`.
Label = tuple[str, ...]
Deciding = tuple[np.ndarray | None, ...]  # masks and weights: a row counts for nothing if one of them is 0 for it


class Units(NamedTuple):
    per_stratum: np.ndarray
    # For each stratum, what its multipliers' departures from 1 are scaled by: √(1 - f) for a sampling fraction f, and 0
    # for a lone unit that was sure to be drawn. None if there is no `fpc`, and no lone unit is adjusted.
    spread: np.ndarray | None = None

    @property
    def firsts(self) -> np.ndarray:
        """The first unit of each stratum."""
        return np.cumsum(self.per_stratum) - self.per_stratum

    def stratum_of(self, units: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.cumsum(self.per_stratum), units, side="right")

    @property
    def inflation(self) -> np.ndarray:
        """m/(m - 1) for a stratum of m units, and 1 for a stratum of one."""
        return self.per_stratum / np.maximum(self.per_stratum - 1, 1)

    @property
    def variance_factors(self) -> np.ndarray:
        """Of each stratum's squared deviations. Those of a lone unit are from the mean of the whole sample."""
        return self.inflation * (self.per_stratum > 1 if self.spread is None else self.spread**2)

    @property
    def centring(self) -> np.ndarray:
        """What turns each stratum's total into the centre from which its units deviate."""
        return (self.per_stratum > 1) / self.per_stratum

    @property
    def df(self) -> int:
        """The design's degrees of freedom: its units less its strata."""
        return int(self.per_stratum.sum()) - self.per_stratum.size


class Linearisation(NamedTuple):
    """The covariance of totals: between the clusters of each stratum or, with no clusters, between its respondents."""

    units: Units | None
    has_clusters: bool
    factors: np.ndarray  # of each stratum

    @classmethod
    def of(cls, units: Units | None, has_clusters: bool) -> "Linearisation":
        return cls(units, has_clusters, np.ones(1) if units is None else units.variance_factors)

    @property
    def centring(self) -> np.ndarray:
        return np.ones(1) if self.units is None else self.units.centring

    @property
    def n_groups(self) -> int:
        return int(self.units.per_stratum.sum()) if self.units and self.has_clusters else self.factors.size

    def group_of_rows(self, chunk: Chunk) -> np.ndarray:
        """The cluster, or with no clusters the stratum."""
        if self.units is None or chunk.units is None:
            return np.zeros(chunk.n_rows, int)
        return chunk.units if self.has_clusters else self.units.stratum_of(chunk.units)

    def covariance(self, squares: np.ndarray | None, group_totals: np.ndarray) -> np.ndarray:
        """With no clusters, `squares` are the respondents' squares and products, each times its stratum's factor."""
        sizes, stratum_totals = np.ones(1, int) if self.units is None else self.units.per_stratum, group_totals
        if self.has_clusters:
            squares = group_totals.T * np.repeat(self.factors, sizes) @ group_totals
            stratum_totals = np.add.reduceat(group_totals, np.cumsum(sizes) - sizes)
        return squares - stratum_totals.T * (self.factors * self.centring) @ stratum_totals


class Labels(dict[Label, int]):
    """Numbers labels as they first appear."""

    def numbers(self, labels: Iterable[Label]) -> np.ndarray:
        """Of labels that are all different."""
        if not self:
            self.update(zip(labels, count(), strict=False))
            return np.arange(len(self), dtype=np.int32)
        return np.array([self.setdefault(label, len(self)) for label in labels], np.int32)

    def of_rows(self, n_rows: int, of_design: list[list[Column]], deciding: Deciding) -> np.ndarray:
        """`of_design` has the columns of the strata, those of the clusters and that of `fpc`. Each may be none."""
        strata, clusters, fpc = of_design
        roles = [[value_texts(column) for column in columns] for columns in of_design]
        gaps = [(texts == MISSING)[positions] for texts, positions in chain(*roles)]
        if any(gap.any() for gap in gaps):
            is_placed = ~np.logical_or.reduce(gaps)
            must_be_placed = rows_that_count(n_rows, deciding) if clusters and (is_placed.any() or self) else True
            for column, gap in zip((*strata, *clusters, *fpc), gaps, strict=True):
                if (is_wrong := gap & must_be_placed).any():
                    problem = "every row needs its stratum and cluster, and any `fpc`."
                    raise column.error(is_wrong.argmax(), problem, "Fill it in or remove the row.")
            if not is_placed.any():
                return np.full(n_rows, len(self) - 1, np.int32)
            # A row that counts for nothing may be in any cluster, and joins that of the row above.
            above = np.maximum.accumulate(np.where(is_placed, np.arange(n_rows), is_placed.argmax()))
            roles = [[(texts, positions[above]) for texts, positions in of_role] for of_role in roles]
        labels, codes = _combinations([_joined(n_rows, of_role) for of_role in roles[: 3 if fpc else 2]])
        return self.numbers(labels)[codes]


def rows_that_count(n_rows: int, deciding: Deciding) -> np.ndarray:
    return np.logical_and.reduce([np.ones(n_rows, bool), *(values != 0 for values in deciding if values is not None)])


_Texts = tuple[np.ndarray, np.ndarray]  # the different ones, and each row's position among them


def _combinations(parts: list[_Texts]) -> tuple[Iterable[Label], np.ndarray]:
    """Those that occur, as they first appear, and each row's. There are two parts or more."""
    import pandas as pd

    texts, codes = [parts[0][0]], parts[0][1]
    for more, positions in parts[1:]:
        codes, distinct = pd.factorize(np.asarray(codes, np.int64) * len(more) + positions)
        so_far, added = np.divmod(distinct, len(more))
        texts = [*(of_part[so_far] for of_part in texts), more[added]]
    return zip(*texts, strict=True), codes


def _joined(n_rows: int, columns: list[_Texts]) -> _Texts:
    if not columns:
        return np.array(["all"], object), np.broadcast_to(0, n_rows)
    if len(columns) == 1:
        return columns[0]
    labels, codes = _combinations(columns)
    return np.array(list(map(joint_label, labels)), object), codes


class PartUnits(NamedTuple):
    """How the rows of one part find their units."""

    # For each of the part's labels, as they first appear: its unit or, where there are no clusters, its stratum.
    of_label: np.ndarray
    next_units: np.ndarray | None = None  # with no clusters each row is a unit: the part's first in each stratum

    def finder(self) -> Callable[[np.ndarray], np.ndarray]:
        """A function from the numbers of the labels in each batch, in turn, to the rows' units."""
        if self.next_units is None:
            return self.of_label.__getitem__
        next_units = self.next_units.copy()

        def rows_as_units(labels: np.ndarray) -> np.ndarray:
            strata = self.of_label[labels]
            sizes = np.bincount(strata, minlength=next_units.size)
            units = np.empty(strata.size, next_units.dtype)
            in_order = np.repeat(next_units - (np.cumsum(sizes) - sizes), sizes) + np.arange(strata.size)
            units[np.argsort(strata, kind="stable")] = in_order
            next_units[:] += sizes
            return units

        return rows_as_units


def sampling_units(
    design: Design, labels: Labels, parts: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[Units, list[PartUnits]]:
    """Each part is known by the numbers of its labels among all the `labels`, and by its rows with each."""
    import pandas as pd

    stratum, names = pd.factorize(np.array([label[0] for label in labels], object))
    n_units = np.ones(len(labels), np.int64)
    if design.clusters is None:
        n_units = sum(np.bincount(numbers, n_rows, len(labels)) for numbers, n_rows in parts)  # type: ignore[assignment]
    drawn = np.bincount(stratum, n_units)
    population = np.full(names.size, np.inf) if design.fpc is None else _populations(labels, stratum, names, drawn)
    settled = _with_lonely_settled(design, names, drawn, population)
    stratum, drawn, population = settled[stratum], np.bincount(settled, drawn), np.bincount(settled, population)
    spread = np.sqrt(1 - drawn / population) * ((drawn > 1) | (design.lonely == "adjust"))
    units = Units(drawn.astype(np.int64), None if np.array_equal(spread, drawn > 1) else spread)
    if units.df == 0:
        raise InputError("Every stratum has one cluster, so no variance can be estimated.", "Choose lonely='pool'.")
    if design.clusters is not None:
        unit = np.argsort(np.argsort(stratum, kind="stable")).astype(np.int32)
        return units, [PartUnits(unit[numbers]) for numbers, _ in parts]
    located, next_units = [], units.firsts.astype(np.int32 if n_units.sum() < 2**31 else np.int64)
    for numbers, n_rows in parts:
        located.append(PartUnits(stratum[numbers].astype(np.int32), next_units))
        next_units = next_units + np.bincount(stratum[numbers], n_rows, next_units.size).astype(next_units.dtype)
    return units, located


def _populations(labels: Labels, stratum: np.ndarray, names: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The number of units that each stratum's were drawn from. `stratum` is that of each label."""
    texts = [label[2] for label in labels]
    remedy = "Give each row the number of sampling units in its stratum's population, and not a sampling fraction."
    if others := [text for text in dict.fromkeys(texts) if not is_number(text)]:
        raise InputError(f"`fpc` holds {listing(others)}, which is no number.", remedy)
    sizes, population = np.array(texts, float), np.empty(names.size)
    population[stratum] = sizes
    if (varies := sizes != population[stratum]).any():
        raise InputError(f"`fpc` differs within the strata {listing(names[np.unique(stratum[varies])])}.", remedy)
    if (too_few := np.flatnonzero(population < drawn)).size:
        first = too_few[0]
        raise InputError(
            f"`fpc` is {population[first]:g} in the stratum {names[first]!r}, where {drawn[first]:,.0f} were drawn.",
            remedy,
        )
    return population


def _with_lonely_settled(design: Design, names: np.ndarray, n_units: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The number of each stratum, once those of one unit have been dealt with. One out of one is certain."""
    if n_units.sum() == 1:
        raise InputError(
            "The design has a single cluster, from which no variance can be estimated.", "Check `clusters`."
        )
    numbers, lonely = np.arange(names.size), np.flatnonzero((n_units == 1) & (population > 1))
    if lonely.size and design.lonely == "error":
        raise InputError(
            f"Only one cluster was drawn in the strata {listing(names[lonely])}, so their variance is unknown.",
            "Choose lonely='certainty' if they were sure to be drawn, lonely='pool' to join them with one another, or "
            "lonely='adjust' to measure them from the whole sample's mean.",
        )
    if lonely.size and design.lonely == "pool":
        neighbour = lonely[0] - 1 if lonely[0] > 0 else 1
        numbers[lonely] = lonely[0] if lonely.size > 1 else neighbour
    return np.unique(numbers, return_inverse=True)[1]
