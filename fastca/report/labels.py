"""Labels that keep clear of one another and of the points, at whatever size the map is drawn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from fastca.report.sections import printable

# Where a label may go, best first: directions from its marker, and distances in points.
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_DISTANCES = (2.5, 10, 20, 34, 52)
_HIDING_COST, _CROSSING_COST = 45, 35  # as so many points of further distance


class Label(NamedTuple):
    text: str
    xy: np.ndarray
    radius: float  # of its marker, in points
    style: dict[str, Any]


class Labels(Artist):
    """Draws nothing itself. It comes first in the drawing order, and moves the labels before they are drawn.

    They are placed in the order given, and one for which no room is left is hidden.
    """

    zorder = -np.inf

    def __init__(self, ax: Axes, labels: Sequence[Label], points: np.ndarray, radii: np.ndarray) -> None:
        """No label should hide the markers at `points`."""
        super().__init__()
        self.ax = ax
        self.labels = labels
        self.points = points
        self.radii = radii
        self.set_in_layout(False)
        self.texts = [_annotation(ax, label.text, label.xy, label.style) for label in labels]
        scale = 72 / ax.figure.dpi
        self.sizes = [np.array(Text.get_window_extent(text).size) * scale + 1 for text in self.texts]
        ax.add_artist(self)
        ax.apply_aspect()
        self.place()

    def draw(self, renderer: Any) -> None:
        self.place()

    def place(self) -> None:
        scale = 72 / self.ax.figure.dpi
        frame, taken = np.array(self.ax.bbox.extents) * scale, np.empty((0, 4))
        obstacles = _boxes(self.ax.transData.transform(self.points) * scale, self.radii[:, None])
        reach = np.repeat(_DISTANCES, len(_DIRECTIONS))
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        for label, text, size in zip(self.labels, self.texts, self.sizes, strict=True):
            gaps = directions * ((reach + label.radius) / np.hypot(*directions.T))[:, None]
            anchor = self.ax.transData.transform(text.xy) * scale
            offsets = gaps + directions * size / 2
            boxes = _boxes(anchor + offsets, size / 2)
            inside = (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:]).all(axis=1)
            free = inside & ~_overlaps(boxes, taken).any(axis=1)
            # A label would rather move a long way than hide a point, or cross another with its leader.
            leaders = _boxes(anchor + gaps[:, None] * np.linspace(0.2, 1, 7)[:, None], 0.5)
            crossings = _overlaps(leaders, taken).any(axis=1).sum(axis=1)
            hidden = _overlaps(boxes, obstacles).sum(axis=1)
            best = np.argmin(np.where(free, reach + _HIDING_COST * hidden + _CROSSING_COST * crossings, np.inf))
            text.set_visible(bool(free[best]))
            if free[best]:
                text.xyann = tuple(offsets[best])
                taken = np.vstack([taken, boxes[best]])
                obstacles = np.vstack([obstacles, leaders[best]]) if reach[best] > _DISTANCES[0] else obstacles
                text.arrow_patch.set_visible(bool(reach[best] > _DISTANCES[0]))  # type: ignore[union-attr]


def _annotation(ax: Axes, label: str, xy: np.ndarray, style: dict[str, Any]) -> Annotation:
    leader = {"arrowstyle": "-", "color": style["color"], "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}
    text = ax.annotate(
        printable(label),
        tuple(xy),
        (0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        arrowprops=leader,
        **style,
    )
    text.set(
        parse_math=False,
        usetex=False,
        in_layout=False,
        zorder=6,
        bbox={"pad": 0, "facecolor": "none", "edgecolor": "none"},
    )
    return text


def _boxes(centres: np.ndarray, half_size: Any) -> np.ndarray:
    return np.concatenate([centres - half_size, centres + half_size], axis=-1)


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    left, bottom, right, top = np.moveaxis(boxes[..., None], -2, 0)
    return (left < others[:, 2]) & (bottom < others[:, 3]) & (right > others[:, 0]) & (top > others[:, 1])
