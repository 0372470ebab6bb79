"""A map's labels, which are placed afresh for whatever size it is drawn at."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from matplotlib.transforms import ScaledTranslation

from fastca.report.drawing.fonts import find_fonts
from fastca.report.drawing.placing import FAR, NEAR, Arrangement, Room, boxes_round, spots_for
from fastca.report.sections import printable

_SMALL_REGION = 45  # points across. A label may stand within a larger one, clear of its edge.
_STEP_ALONG_AN_EDGE = 3
_POINTS_OF_A_SMALL_MAP = 50


class Label(NamedTuple):
    text: str
    xy: np.ndarray
    radius: float  # of its marker, in points
    style: dict[str, Any]


class Labels(Artist):
    """It comes first in the drawing order, and moves the labels before they are drawn.

    They are placed in the order given. Those for which no room is left are hidden, and a note then says how
    many of the `n_points` are named.
    """

    zorder = -np.inf

    def __init__(
        self,
        ax: Axes,
        labels: Sequence[Label],
        n_points: int,
        markers: np.ndarray,
        regions: Sequence[np.ndarray],
        lines: Sequence[np.ndarray],
    ) -> None:
        """No label covers the `markers` (x, y and a radius). It covers the `regions` or the `lines` only if it must."""
        super().__init__()
        self.ax, self.labels, self.markers, self.regions, self.lines = ax, labels, markers, regions, lines
        self.n_points = n_points
        self.set_in_layout(False)
        self.texts = [_annotation(ax, label.text, label.xy, label.style) for label in labels]
        find_fonts(ax)  # for the legend and the titles too, which are there by now
        corner = ax.transAxes + ScaledTranslation(-3 / 72, 2 / 72, ax.figure.dpi_scale_trans)
        self.note = Text(1, 0, color="#777777", fontsize=7, ha="right", va="bottom", transform=corner, figure=ax.figure)
        self.leaders = LineCollection([], linewidths=0.5, zorder=4)
        ax.add_collection(self.leaders, autolim=False)
        self._placed_for: object = None
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        self.place(renderer)
        self.note.draw(renderer)

    def place(self, renderer: Any) -> None:
        scale = 72 / self.ax.figure.dpi
        frame = np.array(self.ax.bbox.extents) * scale
        if (view := (scale, *(frame[2:] - frame[:2]).round(2), *self.ax.viewLim.extents)) == self._placed_for:
            return
        self._placed_for = view

        def in_points(xy: Any) -> np.ndarray:
            return self.ax.transData.transform(xy) * scale

        regions = [_covering(in_points(polygon)) for polygon in self.regions]
        regions += [boxes_round(_along(in_points(line)), 0.5) for line in self.lines]
        markers = boxes_round(in_points(self.markers[:, :2]), self.markers[:, 2:])
        reach = FAR if len(self.labels) <= _POINTS_OF_A_SMALL_MAP else NEAR
        room = Room(frame, markers, np.vstack([np.empty((0, 4)), *regions]), reach)
        sizes = [_size_of(text, renderer) * scale * [1.03, 1] + [2.5, 1] for text in self.texts]
        triples = zip(self.labels, self.texts, sizes, strict=True)
        spots = [spots_for(in_points(text.xy), label.radius, size, room) for label, text, size in triples]
        chosen = Arrangement(spots).chosen
        leaders, colours = [], []
        for text, choices, spot in zip(self.texts, spots, chosen, strict=True):
            text.set_visible(spot is not None)
            if spot is not None:
                text.xyann = tuple(choices.offsets[spot])
                if choices.has_leader[spot]:
                    ends = (choices.leaders[spot, [0, -1], :2] + choices.leaders[spot, [0, -1], 2:]) / 2
                    leaders.append(self.ax.transData.inverted().transform(ends / scale))
                    colours.append(text.get_color())
        self.leaders.set(segments=leaders, color=colours or "none")
        n_named = len(chosen) - chosen.count(None)
        self.note.set_text(f"{n_named:,} of {self.n_points:,} points are named" if None in chosen else "")


def _size_of(text: Annotation, renderer: Any) -> np.ndarray:
    """In pixels. Letters are fitted to whole pixels, so a text's width depends on the resolution."""
    text.set_visible(True)  # A hidden text has no size.
    return np.array(Text.get_window_extent(text, renderer).size)


def _along(line: np.ndarray) -> np.ndarray:
    """Points at short steps."""
    lengths = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    steps = np.linspace(0, lengths[-1], min(600, int(lengths[-1] / _STEP_ALONG_AN_EDGE) + 4))
    return np.column_stack([np.interp(steps, lengths, side) for side in line.T])


def _covering(polygon: np.ndarray) -> np.ndarray:
    """Small boxes along its edge, and for a small one across it too."""
    rings = np.array([1, 0.6, 0.25] if np.ptp(polygon, axis=0).max() < _SMALL_REGION else [1])
    edge, centre = _along(np.vstack([polygon, polygon[:1]])), polygon.mean(axis=0)
    return boxes_round((centre + rings[:, None, None] * (edge - centre)).reshape(-1, 2), 1.0)


def _annotation(ax: Axes, label: str, xy: np.ndarray, style: dict[str, Any]) -> Annotation:
    text = ax.annotate(
        printable(label), tuple(xy), (0, 0), textcoords="offset points", ha="center", va="center", **style
    )
    text.set(parse_math=False, usetex=False, in_layout=False, zorder=6)
    return text
