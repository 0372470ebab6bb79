"""What a map shows, whichever library draws it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import MAPS, PRINCIPAL, Fit
from fastca.core.common import inverse
from fastca.errors import InputError, check_choice
from fastca.inference.regions import Regions
from fastca.inference.result import Bootstrap
from fastca.inference.shards import same_map
from fastca.inference.spread import critical_value

SIDES = ("rows", "columns")
# Okabe and Ito's colours, without the yellow that vanishes on white. Shapes take over when they run out.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222")
N_SHAPES = 6
CROWD = 5000  # more points than this are drawn as a density


@dataclass(frozen=True)
class Layer:
    """Points that look alike: one side of a table, or one variable."""

    side: str
    name: str
    positions: np.ndarray  # among the side's points
    labels: np.ndarray
    coordinates: np.ndarray
    supplementary: bool
    colour: str
    shape: int
    mass: np.ndarray  # or what it would be if they were active
    inertia: np.ndarray  # on the axes shown, as a share of the active points'
    quality: np.ndarray  # on the axes shown
    chain: np.ndarray  # the points to join in order, if their order means something


def axis_title(fit: Fit, axis: int) -> str:
    share = "" if fit.method == "jca" else f" ({fit.explained[axis]:.1%})"
    return f"Axis {axis + 1}: inertia {fit.eigenvalues[axis]:.4g}{share}"


def plotted_axes(fit: Fit, axes: Any, count: int) -> list[int]:
    """By default the first. A fit with one axis is drawn on a line."""
    if fit.n_components == 0:
        raise InputError(f"There is nothing to draw. {fit.notes[0]}")
    if axes is None and fit.n_components == 1 and count == 2:
        return [0]
    return fit._check_axes(range(count) if axes is None else axes, count)


def sides_of(option: str, value: Any) -> tuple[str, ...]:
    """From False, True, "rows" or "columns"."""
    if isinstance(value, bool):
        return SIDES if value else ()
    check_choice(option, value, SIDES)
    return (value,)


def layers(fit: Fit, map: str, axes: list[int], rows: str | None, columns: str) -> list[Layer]:
    check_choice("map", map, MAPS)
    wanted = {"rows": rows or ("none" if isinstance(fit, MCAFit) else "all"), "columns": columns}
    for side, which in wanted.items():
        check_choice(side, which, ("all", "active", "supplementary", "none"))
    found = [
        layer
        for side, which in wanted.items()
        if which != "none"
        for layer in _side_layers(fit, map, axes, side, which)
    ]
    if not found:
        raise InputError(f"rows={wanted['rows']!r} and columns={columns!r} leave no point to draw.")
    return found


def _side_layers(fit: Fit, map: str, axes: list[int], side: str, which: str) -> Iterator[Layer]:
    points, coordinates = fit._points(side), fit.coordinates(map, points=side)[:, axes]
    squares = (points.principal[:, axes] ** 2).sum(axis=1)
    inertia = points._share * squares / np.nansum(points.mass * squares)
    quality = points.quality if fit.method == "jca" else squares * inverse(points.distance**2)
    drawn = ~np.isnan(squares) & (points.supplementary == (which == "supplementary") if which != "all" else True)
    groups: list[tuple[str, Any, str, int, bool]]  # name, members, colour, shape, and whether they are ordered
    if isinstance(fit, MCAFit) and side == "columns":
        ordered = {variable.name: variable.ordered for variable in fit._model.variables}
        names = enumerate(fit._model.coding.variables)
        groups = [
            (name, points.variable == name, COLOURS[q % 7], (q // 7 + 1) % N_SHAPES, ordered[name]) for q, name in names
        ]
    elif isinstance(fit, MCAFit):
        groups = [("respondents", drawn, "#555555", 0, False)]
    else:
        style = COLOURS[side == "columns"], int(side == "columns"), True
        groups = [(side, ~points.supplementary, *style), (f"supplementary {side}", points.supplementary, *style)]
    for name, members, colour, shape, in_order in groups:
        if (at := np.flatnonzero(members & drawn)).size:
            answered = np.ones(at.size, bool) if points.level is None else points.level[at] != "(missing)"
            yield Layer(
                *(side, name, at, points.labels[at], coordinates[at], bool(points.supplementary[at[0]]), colour, shape),
                *(points._share[at], inertia[at], quality[at], np.flatnonzero(answered & in_order)),
            )


def principal_sides(map: str, shown: list[Layer], boot: Bootstrap | None) -> list[str]:
    """The sides on which replicates can be drawn."""
    sides = [side for side, scaling in zip(SIDES, MAPS[map], strict=True) if scaling == PRINCIPAL]
    sides = [
        side
        for side in sides
        if any(layer.side == side for layer in shown) and (boot is None or getattr(boot, side) is not None)
    ]
    if not sides:
        raise InputError(
            f"Regions are in principal coordinates, and map={map!r} shows no resampled points in those. "
            "Use 'symmetric'."
        )
    return sides


def check_own(fit: Fit, boot: object) -> Bootstrap:
    if not isinstance(boot, Bootstrap):
        raise InputError(f"This needs the result of `bootstrap`, not a {type(boot).__name__}.")
    if not same_map(fit, boot.fit):
        raise InputError(
            "The bootstrap is of another fit, or of this one before it was flipped or rotated. Bootstrap this fit."
        )
    return boot


def outlines(
    fit: Fit, regions: Any, map: str, axes: list[int], shown: list[Layer], level: float
) -> dict[str, list[np.ndarray]]:
    """For each side, a polygon for each point. From a bootstrap, or from one or several sets of regions."""
    if regions is None:
        return {}
    if isinstance(regions, Bootstrap):
        sides = principal_sides(map, shown, check_own(fit, regions))
        if len(axes) == 1:
            return {side: _intervals(regions, side, level) for side in sides}
        regions = [regions.ellipses(level, axes=axes, points=side) for side in sides]
    found = {}
    for own in regions if isinstance(regions, list | tuple) else [regions]:
        if not isinstance(own, Regions):
            raise InputError(f"`regions` takes a bootstrap, ellipses or hulls, not a {type(own).__name__}.")
        if list(own.axes) != axes or not np.array_equal(own.labels, fit._points(own.points).labels):
            raise InputError("The regions are of other axes or another fit. Make them with the `axes` of this map.")
        principal_sides(map, [layer for layer in shown if layer.side == own.points], None)
        found[own.points] = own.outlines()
    return found


def _intervals(boot: Bootstrap, side: str, level: float) -> list[np.ndarray]:
    reach = critical_value(level, boot.df) * boot.standard_errors(points=side)
    return [np.column_stack([ends, np.zeros(2)]) for ends in boot.fit._points(side).principal + reach * [-1, 1]]


def in_plane(coordinates: np.ndarray) -> np.ndarray:
    """Points on one axis lie on a line."""
    return coordinates if coordinates.shape[-1] > 1 else np.concatenate([coordinates, 0 * coordinates], axis=-1)


def density(layer: Layer, n_bins: int = 120) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mass in each square of a grid (y, x), NaN where there is none, and the grid's edges."""
    xy = in_plane(layer.coordinates)
    low, step = xy.min(axis=0), np.ptp(xy, axis=0).max() / n_bins * (1 + 1e-9)
    cells = ((xy - low) / step).astype(np.intp)
    width, height = cells.max(axis=0) + 1
    mass = np.bincount(cells[:, 1] * width + cells[:, 0], layer.mass, width * height).reshape(height, width)
    return (
        np.where(mass > 0, mass, np.nan),
        low[0] + step * np.arange(width + 1),
        low[1] + step * np.arange(height + 1),
    )
