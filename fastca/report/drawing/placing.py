"""Finds room for labels, clear of the points, the regions and one another. All lengths are in typographic points."""

from typing import NamedTuple

import numpy as np

_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 68, 112, 292, 248])  # best first
_DISTANCES = (2, 5, 9, 14, 20, 28, 38, 52, 70, 92, 120)  # from the marker. At the first two, a label needs no leader.
NEAR, FAR = 38, 120  # how far a label may go on a large map, and on a small one that should name every point
_DIRECTION = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 1))
_DISTANCE = np.repeat(_DISTANCES, _ANGLES.size)
_ALONG_A_LEADER = np.linspace(0, 1, 10)[:, None]
_CROSSING_COST = 12  # of a leader that passes over a marker or another leader, as so much further distance
_COST_ON_A_REGION = 40  # so that a label lies on a region or a line only if it has no other room near


class Spots(NamedTuple):
    """Where one label could go."""

    offsets: np.ndarray  # of its centre from its point
    boxes: np.ndarray  # left, bottom, right, top
    leaders: np.ndarray  # (spots, steps, 4): small boxes along each
    has_leader: np.ndarray
    costs: np.ndarray


def boxes_round(centres: np.ndarray, half_size: np.ndarray | float) -> np.ndarray:
    return np.concatenate([centres - half_size, centres + half_size], axis=-1)


class Room(NamedTuple):
    """As boxes."""

    frame: np.ndarray
    markers: np.ndarray  # which no label may cover
    regions: np.ndarray  # and lines, which it had better not
    reach: float


def spots_for(anchor: np.ndarray, radius: float, size: np.ndarray, room: Room) -> Spots:
    """Those inside the frame that cover no marker."""
    gaps = _DIRECTION * (_DISTANCE + radius)[:, None]
    offsets = gaps + np.clip(3 * _DIRECTION, -1, 1) * size / 2  # The label's near edge or corner is at the gap.
    boxes = boxes_round(anchor + offsets, size / 2)
    within_reach, frame = boxes_round(anchor, size + room.reach + radius), room.frame
    near, regions = (obstacles[_overlaps(within_reach, obstacles)] for obstacles in (room.markers, room.regions))
    inside = (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:]).all(axis=1)
    free = inside & (room.reach >= _DISTANCE) & ~_overlaps(boxes, near).any(axis=1)
    start = _DIRECTION[free, None] * (radius + 1)
    leaders = boxes_round(anchor + start + (gaps[free, None] - start) * _ALONG_A_LEADER, 0.6)
    has_leader = _DISTANCE[free] > _DISTANCES[1]
    others = near[~_overlaps(boxes_round(anchor, 0.1), near)]
    crosses = _overlaps(leaders, others).any(axis=(1, 2)) & has_leader
    costs = _DISTANCE[free] + _CROSSING_COST * crosses + _COST_ON_A_REGION * _overlaps(boxes[free], regions).any(axis=1)
    return Spots(offsets[free], boxes[free], leaders, has_leader, costs)


class Arrangement:
    """Labels are placed in order. One that finds no room may move a single earlier label that has another spot."""

    def __init__(self, labels: list[Spots]) -> None:
        self.labels = labels
        self.chosen: list[int | None] = [None] * len(labels)
        self._boxes = np.full((len(labels), 4), np.nan)
        self._leaders = np.full((len(labels), len(_ALONG_A_LEADER), 4), np.nan)
        for label in range(len(labels)):
            if not self._place(label):
                self._make_room(label)
        for label, spot in enumerate(self.chosen):  # A move may have freed a nearer spot.
            if spot is not None:
                self._place(label)

    def _put(self, label: int, spot: int | None) -> None:
        spots, self.chosen[label] = self.labels[label], spot
        self._boxes[label] = np.nan if spot is None else spots.boxes[spot]
        self._leaders[label] = np.nan if spot is None or not spots.has_leader[spot] else spots.leaders[spot]

    def _conflicts(self, label: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The labels that are near, whether each is in the way of each spot, and whether their leaders cross."""
        spots = self.labels[label]
        reach = np.concatenate([spots.boxes, spots.leaders[:, 0]])
        whole = np.concatenate([reach[:, :2].min(axis=0, initial=np.inf), reach[:, 2:].max(axis=0, initial=-np.inf)])
        near = np.flatnonzero(_overlaps(whole, self._boxes) | _overlaps(whole, self._leaders).any(axis=1))
        near, has_leader = near[near != label], spots.has_leader[:, None]
        boxes, leaders = self._boxes[near], self._leaders[near]
        blocked = _overlaps(spots.boxes, boxes) | _overlaps(spots.boxes, leaders).any(axis=2)
        blocked |= _overlaps(spots.leaders, boxes).any(axis=1) & has_leader
        return near, blocked, _cross(spots.leaders[:, [0, -1], :2], leaders[:, [0, -1], :2]) & has_leader

    def _place(self, label: int) -> bool:
        _, blocked, crossed = self._conflicts(label)
        costs = np.where(blocked.any(axis=1), np.inf, self.labels[label].costs + _CROSSING_COST * crossed.sum(axis=1))
        self._put(label, int(costs.argmin()) if np.isfinite(costs).any() else None)
        return self.chosen[label] is not None

    def _make_room(self, label: int) -> None:
        near, blocked, _ = self._conflicts(label)
        spots = np.flatnonzero(blocked.sum(axis=1) == 1)
        for spot in spots[np.argsort(self.labels[label].costs[spots], kind="stable")][:6]:
            other = near[blocked[spot].argmax()]
            its_spot = self.chosen[other]
            self._put(label, spot)
            if self._place(other):
                return
            self._put(label, None)
            self._put(other, its_spot)


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of each box with each other one. A box of NaN overlaps nothing."""
    left, bottom, right, top = np.moveaxis(boxes, -1, 0)[(..., *[None] * (others.ndim - 1))]
    return (left < others[..., 2]) & (bottom < others[..., 3]) & (right > others[..., 0]) & (top > others[..., 1])


def _cross(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of each line with each other one: whether the ends of each lie on both sides of the other."""

    def straddles(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        along, to_ends = one[..., 1:, :] - one[..., :1, :], other - one[..., :1, :]
        return (along[..., 0] * to_ends[..., 1] - along[..., 1] * to_ends[..., 0]).prod(axis=-1) < 0

    return straddles(lines[:, None], others[None]) & straddles(others[None], lines[:, None])
