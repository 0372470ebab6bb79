"""What a map shows, whichever library draws it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from textwrap import shorten
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, same_map, state_of
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.points import above_average, mass_if_active
from fastca.analysis.scalings import PRINCIPAL, scalings_of
from fastca.analysis.state import PointSet
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice, check_fraction, not_found
from fastca.inference import cautions
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.inference.regions import Ellipses, Regions
from fastca.readers.patterns import expanded
from fastca.readers.spelling import MISSING
from fastca.report import headings

SIDES = ("rows", "columns")
# Okabe and Ito's colours, without the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222")
_GREY = "#555555"
N_SHAPES = 10
_LONGEST_TITLE = 48  # characters
CROWD = 5000  # more points than this are drawn as a density


@dataclass(frozen=True)
class Layer:
    """Points that look alike: one side of a table, or one variable."""

    side: str
    name: str
    title: str  # for the legend
    positions: np.ndarray  # among the side's points
    labels: np.ndarray
    coordinates: np.ndarray
    supplementary: bool
    colour: str
    shape: int
    mass: np.ndarray  # or what it would be if they were active
    inertia: np.ndarray  # on the axes shown, as a share of the active points'
    quality: np.ndarray  # on the axes shown
    answered: np.ndarray  # all but the missing level
    ordered: bool  # whether the order of the points means something
    respondents: bool
    dots: bool = False  # whether its points are drawn one by one, however many they are
    series: np.ndarray | None = None  # of a crossed variable: the number of each point's line
    height: float = 0.0  # of its row, in a plot of one axis
    unmarked: frozenset[str] = frozenset()  # the labels of its points that another layer marks and names

    @property
    def legend(self) -> str:
        """With the name that its labels start with."""
        return self.title if self.title == self.name else f"{self.title} ({self.name})"

    @property
    def places(self) -> np.ndarray:
        """Where its points are drawn."""
        return in_plane(self.coordinates, self.height)

    @property
    def is_marked(self) -> np.ndarray:
        """Whether each point gets a marker and a label."""
        if not self.unmarked:
            return np.ones(len(self.labels), bool)
        return np.array([label not in self.unmarked for label in self.labels])

    @property
    def paths(self) -> list[np.ndarray]:
        """The corners of each line that joins its points."""
        corners = self.places[self.answered]
        series = np.zeros(len(corners)) if self.series is None else self.series[self.answered]
        return [corners[series == number] for number in np.unique(series)]

    def take(self, which: np.ndarray) -> "Layer":
        arrays = ("positions", "labels", "coordinates", "mass", "inertia", "quality")
        return replace(self, answered=np.arange(which.size), **{name: getattr(self, name)[which] for name in arrays})


def axis_title(fit: Fit, axis: int) -> str:
    rates = headings.modified_rates(state_of(fit))
    modified = "" if rates is None else f"; modified rate {rates[axis]:.1%}"
    share = f" ({fit.explained[axis]:.1%}{modified})" if state_of(fit).model.nested else ""
    return f"Axis {axis + 1}: inertia {fit.eigenvalues[axis]:.4g}{share}"


def plotted_axes(fit: Fit, axes: Any, count: int) -> list[int]:
    """By default the first. One axis, or a fit that has only one, is drawn on a line."""
    if fit.n_components == 0:
        raise InputError(f"There is nothing to draw. {fit.notes[0]}")
    if count == 2 and (np.size(axes) == 1 if axes is not None else fit.n_components == 1):
        return state_of(fit).checked_axes(0 if axes is None else axes, 1)
    return state_of(fit).checked_axes(range(count) if axes is None else axes, count)


def sides_of(option: str, value: Any) -> tuple[str, ...]:
    """From False, True, "rows" or "columns"."""
    if isinstance(value, bool):
        return SIDES if value else ()
    check_choice(option, value, SIDES)
    return (value,)


def layers(fit: Fit, map: str | float, axes: list[int], rows: str | None, columns: str) -> list[Layer]:
    scalings_of(map)  # which refuses an unknown one
    wanted = {"rows": rows or ("all" if "rows" in state_of(fit).sides else "none"), "columns": columns}
    for side, which in wanted.items():
        check_choice(side, which, ("all", "active", "supplementary", "contributing", "none"))
    return [
        layer
        for side, which in wanted.items()
        if which != "none"
        for layer in _side_layers(fit, map, axes, side, which)
    ]


def of_variables(every: list[Layer], variables: Any) -> list[Layer]:
    """Without the categories of the variables that are not named."""
    if variables is None:
        return every
    known = [layer.name for layer in every if layer.side == "columns"]
    for name in (wanted := expanded(variables, known, "variable on this map")):
        if name not in known:
            raise not_found("variable on this map called", name, known)
    return [layer for layer in every if layer.side == "rows" or layer.name in wanted]


def joined(layers: list[Layer], lines: Any) -> Callable[[Layer], bool]:
    """Whether a layer gets a line."""
    if isinstance(lines, bool):
        return lambda layer: lines and layer.ordered and layer.side == "columns"
    known = [layer.name for layer in layers]
    wanted = expanded(lines, known, "variable or side on this map")
    for name in wanted:
        if name not in known:
            raise not_found("variable or side on this map called", name, known)
    return lambda layer: layer.name in wanted


def _side_layers(fit: Fit, map: str | float, axes: list[int], side: str, which: str) -> Iterator[Layer]:
    state = state_of(fit)
    points, are_respondents = state.points(side), side not in state.sides
    coordinates = fit.coordinates(map, points=side)[:, axes]
    squares = (points.principal[:, axes] ** 2).sum(axis=1)
    inertia = mass_if_active(points) * squares / np.nansum(points.mass * squares)
    quality = squares * inverse(points.distance**2) if state.model.nested else points.quality
    drawn = ~np.isnan(squares)
    if which == "contributing":
        drawn &= above_average(points)[:, axes].any(axis=1)
    elif which != "all":
        drawn &= points.supplementary == (which == "supplementary")
    for group in state.point_sets(side):
        colour, shape = _look(side, group, are_respondents)
        if (at := np.flatnonzero(group.members & drawn)).size:
            yield Layer(
                side=side,
                name=group.name,
                title=shorten(group.title, _LONGEST_TITLE, placeholder=" …") or group.name,
                positions=at,
                labels=points.labels[at],
                coordinates=coordinates[at],
                supplementary=bool(points.supplementary[at[0]]),
                colour=colour,
                shape=shape,
                mass=mass_if_active(points)[at],
                inertia=inertia[at],
                quality=quality[at],
                answered=np.arange(at.size) if points.level is None else np.flatnonzero(points.level[at] != MISSING),
                ordered=group.ordered,
                respondents=are_respondents,
                series=None if group.series is None else group.series[drawn[group.members]],
            )


def _look(side: str, points: PointSet, are_respondents: bool) -> tuple[str, int]:
    """A colour and a shape. Both change from one variable to the next, so that a map can be read in grey."""
    if are_respondents:
        return _GREY, 0
    if points.number is None:
        return (COLOURS[0], 0) if side == "rows" else (COLOURS[1], 1)
    return look_of(points.number)


def look_of(number: int) -> tuple[str, int]:
    """The counts of colours and of shapes have no common factor, so a pair comes back only after all the others."""
    return COLOURS[number % len(COLOURS)], (number + 1) % N_SHAPES


def principal_sides(map: str | float) -> list[str]:
    return [side for side in SIDES if scalings_of(map)[side] == PRINCIPAL]


def resampled_sides(map: str | float, shown: list[Layer], boot: Bootstrap | None) -> list[str]:
    """The sides on which replicates can be drawn."""
    drawn = {layer.side for layer in shown if boot is None or layer.side in state_of(boot.fit).sides}
    if not (sides := [side for side in principal_sides(map) if side in drawn]):
        raise InputError(
            f"Regions are in principal coordinates, and map={map!r} shows no resampled points in those.",
            "Use 'symmetric'.",
        )
    return sides


def checked_bootstrap(fit: Fit, boot: object) -> Bootstrap:
    if not isinstance(boot, Bootstrap):
        raise InputError(f"This needs the result of `bootstrap`, not a {type(boot).__name__}.")
    if not same_map(fit, boot.fit):
        raise InputError(
            "The bootstrap is of another fit, or of this one before it was flipped or rotated.", "Bootstrap this fit."
        )
    return boot


def view_of(shown: list[Layer], side: str, axes: list[int]) -> cautions.View:
    return cautions.View(side, np.concatenate([layer.positions for layer in shown if layer.side == side]), axes)


def outlines(
    fit: Fit, regions: Any, map: str | float, axes: list[int], shown: list[Layer], level: float
) -> dict[str, list[np.ndarray]]:
    """For each side, a polygon for each point. From a bootstrap, or from one or several sets of regions."""
    if regions is None:
        return {}
    if isinstance(regions, Bootstrap):
        sides = resampled_sides(map, shown, checked_bootstrap(fit, regions))
        state, level = bootstrap_state_of(regions), check_fraction("level", level)
        for side in sides:
            cautions.give(cautions.for_points(state, view_of(shown, side, axes)))
        if len(axes) == 1:
            return {side: _intervals(regions, side, level, axes) for side in sides}
        regions = [state.ellipses(level, (axes[0], axes[1]), side) for side in sides]
    found = {}
    for given in regions if isinstance(regions, list | tuple) else [regions]:
        if not isinstance(given, Regions):
            raise InputError(f"`regions` takes a bootstrap, ellipses or hulls, not a {type(given).__name__}.")
        if given.points == "groups":
            continue
        if list(given.axes) != axes or not np.array_equal(given.labels, state_of(fit).points(given.points).labels):
            raise InputError("The regions are of other axes or another fit.", "Make them with the `axes` of this map.")
        resampled_sides(map, [layer for layer in shown if layer.side == given.points], None)
        found[given.points] = given.outlines()
    return found


def group_layers(regions: Any, map: str | float, axes: list[int]) -> tuple[list[Layer], list[np.ndarray]]:
    """The mean points of groups of respondents, and their concentration ellipses, if those are among the regions."""
    each = regions if isinstance(regions, list | tuple) else [regions]
    found, polygons = [], list[np.ndarray]()
    for given in (region for region in each if isinstance(region, Ellipses) and region.points == "groups"):
        if list(given.axes) != axes or "rows" not in principal_sides(map):
            raise InputError(
                "Concentration ellipses need the `axes` of this map, and its rows in principal coordinates."
            )
        for number, (label, centre) in enumerate(zip(given.labels, given.center, strict=True)):
            found.append(
                Layer(
                    side="groups",
                    name=label,
                    title=label,
                    positions=np.array([len(polygons) + number]),
                    labels=np.array([label]),
                    coordinates=centre[None],
                    supplementary=True,
                    colour=look_of(number)[0],
                    shape=look_of(number)[1],
                    answered=np.arange(1),
                    ordered=False,
                    respondents=False,
                    mass=np.ones(1),
                    inertia=np.ones(1),  # so that it is labelled first
                    quality=np.ones(1),
                )
            )
        polygons += given.outlines()
    return found, polygons


def at_mean_points(
    fit: Fit, layers: list[Layer], axes: list[int], outlines: dict[str, list[np.ndarray]]
) -> list[Layer]:
    """Moves the categories, and their `outlines`, to the scale of the respondents and their concentration ellipses."""
    means, points = survey_state_of(fit).mean_points()[:, axes], fit.columns
    principal, moved = points.principal[:, axes], []
    for layer in layers:
        if layer.side == "columns":
            # The two are in proportion, among the supplementary categories and among the active ones.
            alike = points.supplementary == layer.supplementary
            factors = np.nansum((means * principal)[alike], axis=0) * inverse(np.nansum(principal[alike] ** 2, axis=0))
            for at in layer.positions:
                outlines["columns"][at] = means[at] + (outlines["columns"][at] - principal[at]) * factors
            layer = replace(layer, coordinates=means[layer.positions])
        moved.append(layer)
    return moved


def without_markers_of(groups: list[Layer], layers: list[Layer]) -> list[Layer]:
    """A category that is drawn at a group's mean point keeps its region and its line, and leaves the rest to that."""
    names = frozenset(group.name for group in groups)
    return [replace(layer, unmarked=names) if layer.side == "columns" else layer for layer in layers]


def in_rows(layers: list[Layer], outlines: dict[str, list[np.ndarray]], step: float) -> list[Layer]:
    """Gives each variable of a one-axis plot a row of its own, from the top down. Its `outlines` move with it.

    The row has the variable's name, so its points need only their levels.
    """
    moved = []
    for number, layer in enumerate(layers):
        levels = np.array([str(label).removeprefix(f"{layer.name}:") or label for label in layer.labels], object)
        moved.append(replace(layer, labels=levels, height=(height := -number * step)))
        for at in layer.positions if layer.side in outlines else ():
            outlines[layer.side][at] = outlines[layer.side][at] + [0, height]
    return moved


def _intervals(boot: Bootstrap, side: str, level: float, axes: list[int]) -> list[np.ndarray]:
    intervals = bootstrap_state_of(boot).principal(side).interval(level)[:, axes[0]]
    return [np.column_stack([ends, np.zeros(2)]) for ends in intervals]


def in_plane(coordinates: np.ndarray, height: float = 0.0) -> np.ndarray:
    """Points on one axis lie on a line."""
    if coordinates.shape[-1] > 1:
        return coordinates
    return np.concatenate([coordinates, np.full_like(coordinates, height)], axis=-1)


def density(layer: Layer, n_bins: int = 120) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mass in each square of a grid (y, x), NaN where there is none, and the grid's edges."""
    xy = layer.places
    low = xy.min(axis=0)
    step = np.ptp(xy, axis=0).max() / n_bins * (1 + 1e-9)
    cells = ((xy - low) / step).astype(np.intp)
    width, height = cells.max(axis=0) + 1
    mass = np.bincount(cells[:, 1] * width + cells[:, 0], layer.mass, width * height).reshape(height, width)
    x = low[0] + step * np.arange(width + 1)
    y = low[1] + step * np.arange(height + 1)
    return np.where(mass > 0, mass, np.nan), x, y
