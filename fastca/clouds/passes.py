"""The passes that a typology makes over the respondents. What each gives is of bounded size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.backends import cpu
from fastca.clouds import partitions
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass

MOST_DISTINCT = 4000  # points, up to which Ward's method is exact
SAMPLE_SIZE = 100_000
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


class Weighted(NamedTuple):
    points: np.ndarray
    weights: np.ndarray

    def joined(self, other: "Weighted") -> "Weighted":
        return Weighted(*map(np.concatenate, zip(self, other, strict=True)))

    def take(self, which: np.ndarray) -> "Weighted":
        return Weighted(self.points[which], self.weights[which])

    def distinct(self) -> "Weighted | None":
        """Identical answers are one point. None if there are too many."""
        import pandas as pd

        keys = np.zeros(len(self.points), np.uint64)
        for column in self.points.T:
            keys = (
                keys ^ (keys >> np.uint64(29)) ^ np.rint(column * 2**36).astype(np.int64).view(np.uint64)
            ) * _MIXERS[0]
            if pd.unique(keys[: 4 * MOST_DISTINCT]).size > MOST_DISTINCT:
                return None
        codes, found = pd.factorize(keys)
        if found.size > MOST_DISTINCT:
            return None
        sums = partitions.class_sums(*self, codes, found.size)
        return Weighted(partitions.means(sums), sums[:, 0])


class Sketch(NamedTuple):
    distinct: Weighted | None
    sample: Weighted  # the rows with the highest priorities, in the order of the data
    priorities: np.ndarray

    def shortened(self) -> "Sketch":
        if self.priorities.size <= SAMPLE_SIZE + 1:
            return self
        kept = np.sort(np.argpartition(-self.priorities, SAMPLE_SIZE)[: SAMPLE_SIZE + 1])
        return Sketch(self.distinct, self.sample.take(kept), self.priorities[kept])

    @property
    def is_whole(self) -> bool:
        return self.distinct is not None or self.priorities.size <= SAMPLE_SIZE

    def cloud(self) -> Weighted:
        """All the points, or else a sample whose weights stand for all (Duffield, Lund and Thorup, 2007)."""
        if self.is_whole:
            return self.distinct or self.sample
        points, weights = self.sample.take(self.priorities > self.priorities.min())
        return Weighted(points, np.maximum(weights, self.priorities.min()))


@dataclass(frozen=True)
class TakeSketch(Pass[Chunk, Sketch]):
    """A row's priority is its weight over a random number that depends on the seed and the row's number alone."""

    scorer: Scorer
    key: np.uint64

    def of_part(self, part: Chunk) -> Sketch:
        rows, hashes = (
            Weighted(*self.scorer.placed(part)),
            np.arange(part.place.start, part.place.stop, dtype=np.uint64),
        )
        for mixer in _MIXERS:
            hashes = (hashes + self.key) * mixer
            hashes ^= hashes >> np.uint64(32)
        priorities = rows.weights * 2.0**53 / ((hashes >> np.uint64(11)).view(np.int64) + 1)
        if not rows.weights.all():
            rows, priorities = rows.take(rows.weights > 0), priorities[rows.weights > 0]
        return Sketch(rows.distinct(), rows, priorities).shortened()

    def add(self, earlier: Sketch, later: Sketch) -> Sketch:
        distinct = earlier.distinct and later.distinct and earlier.distinct.joined(later.distinct).distinct()
        priorities = np.concatenate([earlier.priorities, later.priorities])
        return Sketch(distinct, earlier.sample.joined(later.sample), priorities).shortened()


@dataclass(frozen=True)
class SplitAtBorders(Pass[Chunk, tuple[np.ndarray, Weighted]]):
    """Gives the `class_sums` of the rows that are well inside a class, and the rows within `margin` of another."""

    scorer: Scorer
    centres: np.ndarray
    margin: float

    def of_part(self, part: Chunk) -> tuple[np.ndarray, Weighted]:
        rows = Weighted(*self.scorer.placed(part))
        classes, margins = partitions.classes_and_margins(rows.points, self.centres)
        is_inside = margins >= self.margin
        sums = partitions.class_sums(rows.points, rows.weights * is_inside, classes, len(self.centres))
        return sums, rows.take(np.flatnonzero(~is_inside))

    def add(
        self, earlier: tuple[np.ndarray, Weighted], later: tuple[np.ndarray, Weighted]
    ) -> tuple[np.ndarray, Weighted]:
        return earlier[0] + later[0], earlier[1].joined(later[1])


class Rule(NamedTuple):
    """A point has the class of its nearest seed."""

    seeds: np.ndarray
    classes: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """A point that has no place gets -1."""
        is_lost = np.isnan(points[:, 0])
        return np.where(is_lost, -1, self.classes[partitions.nearest(np.nan_to_num(points), self.seeds)])


@dataclass(frozen=True)
class SumClasses(Pass[Chunk, np.ndarray]):
    """A row for each class: its `class_sums`, and then its weight in each category."""

    scorer: Scorer
    rule: Rule

    def of_part(self, part: Chunk) -> np.ndarray:
        points, weights = self.scorer.placed(part)
        classes, n_classes = self.rule(points), int(self.rule.classes.max()) + 1
        sums = partitions.class_sums(points, weights, classes, n_classes)
        in_categories = np.zeros((n_classes, part.answers.n_categories))
        part.add_by_group(cpu.host(1), weights, classes, in_categories)
        return np.hstack([sums, in_categories])


@dataclass(frozen=True)
class Classify(Pass[Chunk, list[np.ndarray]]):
    scorer: Scorer
    rule: Rule

    def of_part(self, part: Chunk) -> list[np.ndarray]:
        if (part := part.without_outsiders()).n_rows == 0:
            return []
        return [np.where(part.people > 0, self.rule(self.scorer.coordinates(part)), -1).astype(np.int16)]
