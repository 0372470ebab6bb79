"""Ways to put respondents into groups that are resampled whole: a design's clusters, or random groups.

For random groups, see Wolter (2007), "Introduction to variance estimation", chapter 2.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.backends.feistel import Decks
from fastca.backends.streams import generators
from fastca.coding.chunks import Chunk
from fastca.resampling.calibration import Calibration, calibration_of
from fastca.sample.margins import Margins
from fastca.sample.respondents import Sample
from fastca.sample.units import Units

RANDOM_GROUPS = "groups"  # the name of the scheme
_PART_FOR_LONE_UNITS = 2  # of the random stream
_SHARES_AT_ONCE = 1 << 20  # of rows with counts in their groups


@dataclass(frozen=True, eq=False)
class ResamplingGroups:
    """The groups of a sample, numbered stratum by stratum. `sizes` has the number of sampling units in each."""

    per_stratum: np.ndarray
    sizes: np.ndarray
    spread: np.ndarray | None = None  # as in `Units`
    calibration: Calibration | None = None

    @cached_property
    def firsts(self) -> np.ndarray:
        return np.cumsum(self.per_stratum) - self.per_stratum

    def __len__(self) -> int:
        return self.sizes.size

    @property
    def n_tables(self) -> int:
        """One for each group, and then one for each category that the weights were calibrated to."""
        return len(self) + (0 if self.calibration is None else len(self.calibration.inverse))

    def multipliers(self, seed: int, replicates: np.ndarray) -> np.ndarray:
        """As (replicates, tables)."""
        drawn = self._drawn(seed, replicates)
        if self.spread is not None:
            lone = self.firsts[self.per_stratum == 1]
            for row, generator in zip(drawn, generators(seed, replicates, _PART_FOR_LONE_UNITS), strict=True):
                row[lone] = 2 * generator.integers(2, size=lone.size)  # which has the mean 1 and the variance 1
            drawn = 1 + (drawn - 1) * np.repeat(self.spread, self.per_stratum)
        return drawn if self.calibration is None else np.hstack([drawn, self.calibration.shifts(drawn)])

    def _drawn(self, seed: int, replicates: np.ndarray) -> np.ndarray:
        """Rao and Wu's draws, as (replicates, groups), scaled so that every stratum keeps its number of units.

        For clusters, that scale is m/(m - 1). For groups of unequal size, it keeps the differences between
        strata out of the variance.
        """
        drawn = cpu.host(1).draw_clusters(seed, self.per_stratum, replicates)
        if (self.sizes == np.repeat(self.sizes[self.firsts], self.per_stratum)).all():
            return drawn * np.repeat(Units(self.per_stratum).inflation, self.per_stratum)
        scales = np.add.reduceat(self.sizes, self.firsts) / np.add.reduceat(drawn * self.sizes, self.firsts, axis=1)
        return drawn * np.repeat(scales, self.per_stratum, axis=1)

    def degrees_of_freedom(self, holds: np.ndarray) -> np.ndarray:
        """Of each column of `holds`, which marks the random groups that hold a category.

        One is lost for each stratum whose groups all hold it. Elsewhere, those that lack it show its variance.
        """
        in_strata = np.add.reduceat(holds, self.firsts, axis=0, dtype=np.int64)
        n_filled_strata = (in_strata == self.per_stratum[:, None]).sum(axis=0)
        return np.maximum(in_strata.sum(axis=0) - np.maximum(n_filled_strata, 1), 0)


class Grouping(ABC):
    name: str
    groups: ResamplingGroups
    are_clusters = False  # whether each group is one sampling unit

    @abstractmethod
    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        """The rows, some at a time, with the group of each."""


class Clusters(Grouping):
    """Each sampling unit is a group, which gives the Rao-Wu bootstrap itself."""

    name = "rao-wu"
    are_clusters = True

    def __init__(self, units: Units) -> None:
        self.groups = ResamplingGroups(units.per_stratum, np.ones(units.per_stratum.sum(), np.int64), units.spread)

    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        assert chunk.units is not None
        yield chunk, chunk.units


class _Dealt(Grouping):
    """Each stratum's units are shuffled, and dealt out to its groups in turn, as cards are."""

    name = RANDOM_GROUPS

    def __init__(self, seed: int, n_units: np.ndarray, n_groups: int) -> None:
        """Strata share the groups by their `n_units`. Each gets two at least, and no more than it has units."""
        self.seed, self.n_units, self.decks = seed, n_units, Decks.of(seed, n_units)
        shares = np.rint(n_groups * (n_units / n_units.sum())).astype(np.int64)
        per_stratum = np.minimum(np.maximum(shares, 2), n_units)
        turn = np.arange(per_stratum.sum()) - np.repeat(np.cumsum(per_stratum) - per_stratum, per_stratum)
        each, left_over = (np.repeat(array, per_stratum) for array in np.divmod(n_units, per_stratum))
        self.groups = ResamplingGroups(per_stratum, each + (turn < left_over))

    def group_of(self, places: np.ndarray, strata: np.ndarray | None = None) -> np.ndarray:
        """Of the units that stand at these places within these strata."""
        landed = cpu.host().shuffled_places(self.decks, places, strata)
        if strata is None:
            return landed % len(self.groups)
        return self.groups.firsts[strata] + landed % self.groups.per_stratum[strata]


class DealtRows(_Dealt):
    def __init__(self, seed: int, n_rows: int, n_groups: int) -> None:
        super().__init__(seed, np.array([n_rows]), n_groups)

    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        yield chunk, self.group_of(np.arange(chunk.place.start, chunk.place.stop))


class DealtUnits(_Dealt):
    def __init__(self, seed: int, units: Units, n_groups: int) -> None:
        super().__init__(seed, units.per_stratum, n_groups)
        self.units, self.groups = units, replace(self.groups, spread=units.spread)

    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        assert chunk.units is not None
        strata = self.units.stratum_of(chunk.units)
        yield chunk, self.group_of(chunk.units - self.units.firsts[strata], strata)


class DealtPeople(_Dealt):
    """A row stands for several people, who go to different groups."""

    def __init__(self, seed: int, n_people: int, n_groups: int) -> None:
        super().__init__(seed, np.array([n_people]), n_groups)

    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        assert chunk.counts is not None
        n_groups, counts = len(self.groups), chunk.counts.astype(np.int64)
        first_people = chunk.first_person + np.cumsum(counts) - counts
        turn = np.cumsum(np.minimum(counts, n_groups)) // _SHARES_AT_ONCE
        for rows in np.split(np.arange(chunk.n_rows), np.flatnonzero(np.diff(turn)) + 1):
            few, many = rows[counts[rows] <= n_groups], rows[counts[rows] > n_groups]
            if counts[few].any():
                groups = self._one_by_one(first_people[few], counts[few])
                yield replace(chunk.rows(np.repeat(few, counts[few])), counts=None), groups
            if many.size:
                shares = self._in_bulk(chunk.first_row + many, counts[many])
                yield (
                    replace(chunk.rows(np.repeat(many, n_groups)), counts=shares),
                    np.tile(np.arange(n_groups), many.size),
                )

    def _one_by_one(self, first_people: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The group of each person, who is dealt as if the data had a row for each."""
        return self.group_of(np.repeat(first_people - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()))

    def _in_bulk(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Each row's people in each group. A row with more people than there are groups is split by one draw."""
        chances = np.full(len(self.groups), 1 / len(self.groups))
        streams = zip(generators(self.seed, rows, part=1), counts, strict=True)
        return np.array([generator.multinomial(count, chances) for generator, count in streams], float).ravel()


class _Calibrated(Grouping):
    """Each row is in its group, and also in one more for each margin. See `calibration`."""

    def __init__(self, plain: Grouping, margins: Margins, calibration: Calibration) -> None:
        self.plain, self.margins, self.name, self.are_clusters = plain, margins, plain.name, plain.are_clusters
        self.groups = replace(plain.groups, calibration=calibration)

    def members(self, chunk: Chunk) -> Iterator[tuple[Chunk, np.ndarray]]:
        yield from self.plain.members(chunk)
        for categories in self.margins.categories_in(chunk):
            yield chunk, len(self.groups) + categories


def calibrated(grouping: Grouping, sample: Sample, client: Any) -> Grouping:
    """As it is, unless the sample's weights were calibrated. That takes a pass."""
    if sample.everyone is None or sample.spec.margins is None:
        return grouping
    calibration = calibration_of(sample.everyone, grouping.members, len(grouping.groups), client)
    return _Calibrated(grouping, sample.spec.margins, calibration)


def random_groups(sample: Sample, seed: int, n_groups: int) -> Grouping:
    if sample.units is not None:
        return DealtUnits(seed, sample.units, n_groups)
    if sample.spec.counts is not None:
        return DealtPeople(seed, sample.n_people, n_groups)
    return DealtRows(seed, sample.n_rows, n_groups)
