"""Labels that keep clear of one another and of the points, at whatever size the map is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from fastca.report.sections import printable

# Where a label may go, best first: directions from its point, and distances in points.
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_DISTANCES = (5, 12, 22, 36, 54)
_MARKER = 3.0  # half the side of the box that a point keeps clear


class Labels(Artist):
    """Draws nothing itself. It comes first in the drawing order, and moves the labels before they are drawn.

    They are placed in the order given, and one for which no room is left is hidden.
    """

    zorder = -np.inf

    def __init__(
        self, ax: Axes, labelled: Sequence[tuple[str, np.ndarray, dict[str, Any]]], points: np.ndarray
    ) -> None:
        super().__init__()
        self.ax, self.points = ax, points
        self.set_in_layout(False)
        self.texts = [_annotation(ax, *label) for label in labelled]
        scale = 72 / ax.figure.dpi
        self.sizes = [super(Annotation, text).get_window_extent().size * scale + 1 for text in self.texts]
        ax.add_artist(self)
        ax.apply_aspect()
        self.place()

    def draw(self, renderer: Any) -> None:
        self.place()

    def place(self) -> None:
        scale = 72 / self.ax.figure.dpi
        frame, markers = self.ax.bbox.extents * scale, self.ax.transData.transform(self.points) * scale
        taken, markers = np.empty((0, 4)), np.hstack([markers - _MARKER, markers + _MARKER])
        reach = np.repeat(_DISTANCES, len(_DIRECTIONS))[:, None]
        directions = np.tile(_DIRECTIONS, (len(_DISTANCES), 1))
        for text, size in zip(self.texts, self.sizes, strict=True):
            anchor = self.ax.transData.transform(text.xy) * scale
            offsets = directions * (reach / np.hypot(*directions.T)[:, None] + size / 2)
            boxes = np.hstack([anchor + offsets - size / 2, anchor + offsets + size / 2])
            free = (
                (boxes[:, :2] >= frame[:2]).all(axis=1)
                & (boxes[:, 2:] <= frame[2:]).all(axis=1)
                & ~_overlaps(boxes, taken).any(axis=1)
            )
            # A label would rather move a long way than hide a point.
            best = np.argmin(np.where(free, reach[:, 0] + 45 * _overlaps(boxes, markers).sum(axis=1), np.inf))
            text.set_visible(bool(free[best]))
            if free[best]:
                text.xyann, taken = tuple(offsets[best]), np.vstack([taken, boxes[best]])
                text.arrow_patch.set_visible(bool(reach[best, 0] > _DISTANCES[0]))  # type: ignore[union-attr]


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


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    return ((boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])).all(axis=-1)
