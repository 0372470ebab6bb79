"""Axes of a biplot from which profile values are read (Greenacre, "Correspondence analysis in practice", ch. 13)."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fastca.analysis.fit import Fit
from fastca.analysis.points import mass_if_active
from fastca.analysis.scalings import scalings_of
from fastca.analysis.simple.fit import table_state_of
from fastca.errors import InputError, not_found
from fastca.readers.table_labels import point_label

_INK, _TICK_SHARE = "#666666", 0.008  # a tick's half length, as a share of the map's width


class Ruler(NamedTuple):
    """A point of the other side that lies at x has the profile value `average` + x · `gradient`."""

    average: float
    gradient: np.ndarray


def rulers(fit: Fit, map: str | float, axes: list[int], labels: Any) -> list[Ruler]:
    if labels is None:
        return []
    state = table_state_of(fit, "`calibrate` reads profiles off the biplot of a two-way table, and this is an MCA.")
    scalings = scalings_of(map)
    if len(axes) != 2 or not np.isclose(sum(scaling.singular for scaling in scalings.values()), 1):
        raise InputError(
            "`calibrate` needs a biplot on two axes, which the symmetric map is not.", "Use map='rowprincipal'."
        )
    # A label that both sides have is taken from the side that is nearer to standard coordinates.
    sides, found = sorted(("columns", "rows"), key=lambda side: scalings[side].singular), []
    known = [(side, at, label) for side in sides for at, label in enumerate(state.points(side).labels)]
    for label in [labels] if np.isscalar(labels) else labels:
        if not (matches := [(side, at) for side, at, name in known if name == point_label(label)]):
            raise not_found("point called", label, [name for _, _, name in known])
        side, at = matches[0]
        other = "rows" if side == "columns" else "columns"
        if scalings[other].mass:
            raise InputError(
                f"In map={map!r} the {other} are scaled by their masses, so no one scale along {label!r} serves them.",
                f"Use map='{other[:3]}principal'.",
            )
        mass = mass_if_active(state.points(side))[at]
        gradient = fit.coordinates(map, points=side)[at, axes] * mass ** (1 - scalings[side].mass)
        if not np.linalg.norm(gradient) > 1e-12:
            raise InputError(f"{label!r} has no direction in this plane, so it has no axis.", "Choose other `axes`.")
        found.append(Ruler(mass, gradient))
    return found


def draw_ruler(ax: Axes, ruler: Ruler) -> None:
    """Across the whole frame, with ticks where the profile values lie between 0 and 1."""
    step = ruler.gradient / (ruler.gradient @ ruler.gradient)  # for a unit of the profile
    frame = np.array([ax.get_xlim(), ax.get_ylim()])
    crossings = np.sort(frame[step != 0] / step[step != 0, None], axis=1)
    low, high = ruler.average + np.array([crossings[:, 0].max(), crossings[:, 1].min()])
    ax.plot(*np.outer(step, np.array([low, high]) - ruler.average), color=_INK, linewidth=0.7, zorder=1.6)
    across = np.array([-step[1], step[0]]) / np.linalg.norm(step)
    low, high = max(low, 0), min(high, 1)
    for value in np.round(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high), 12):
        if low <= value <= high:
            place = (value - ruler.average) * step
            ends = place[:, None] + np.outer(across, [-1, 1]) * _TICK_SHARE * np.ptp(frame[0])
            ax.plot(*ends, color=_INK, linewidth=0.7, zorder=1.6)
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 6.5, "color": _INK}
            ax.annotate(f"{value:zg}", tuple(place), tuple(12 * across), textcoords="offset points", **style)
