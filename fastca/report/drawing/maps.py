"""Maps in Matplotlib."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgba_array
from matplotlib.lines import Line2D

from fastca.analysis.fit import Fit, state_of
from fastca.errors import InputError, check_choice, check_whole, each_warning_once
from fastca.inference import cautions
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.report import scene
from fastca.report.drawing import calibration
from fastca.report.drawing.colouring import coloured
from fastca.report.drawing.figures import check_axes_object, new_axes
from fastca.report.drawing.labels import Label, Labels
from fastca.report.drawing.legend import FlowingLegend
from fastca.report.scene import Layer, in_plane
from fastca.report.sections import printable
from fastca.report.short_labels import short_labels

Outlines = dict[str, list[np.ndarray]]  # for each side, a polygon for each point
_SHAPES = "o^sDvPX<>*"
_DASHES: list[Any] = ["-", "--", ":", "-.", (0, (8, 2)), (0, (6, 1.5, 1, 1.5, 1, 1.5))]  # of concentration ellipses
_MOST_IN_LEGEND, _MOST_IN_CLOUD = 28, 200_000
_MANY_POINTS = 200  # More in a layer get small markers, which labels may cover.
_MOST_OBSTACLES = 2000
_MOST_ROWS, _INCHES_FOR_A_ROW, _STEP_BETWEEN_ROWS = 120, 0.6, 0.1  # The step is a share of the axis's length.
_MARKER_EDGE = 0.3  # points
_ARROWS: dict[str, Any] = {
    "angles": "xy",
    "scale_units": "xy",
    "scale": 1,
    "width": 0.002,
    "headwidth": 6,
    "headlength": 8,
}
_SMALL_FIGURE, _LARGE_FIGURE, _POINTS_FOR_A_LARGE_FIGURE = (9.0, 7.0), (13.0, 9.5), 40


class Style(NamedTuple):
    """The arguments of `Fit.plot` that change how the points look."""

    mass: bool | str
    shade: str | None
    arrows: bool | str
    lines: Any
    labels: bool | int
    legend: bool
    variables: Any
    color_by: Any
    calibrate: Any


def figure_size(fit: Fit) -> tuple[float, float]:
    """In inches."""
    return _LARGE_FIGURE if sum(map(len, state_of(fit).points_by_side)) > _POINTS_FOR_A_LARGE_FIGURE else _SMALL_FIGURE


def height_for_rows(n_rows: int) -> float:
    """Of a plot of one axis, in inches."""
    return 1 + _INCHES_FOR_A_ROW * n_rows


@each_warning_once()
def draw_map(
    fit: Fit,
    ax: Axes | None,
    map: str | float,
    axes: Any,
    rows: str | None,
    columns: str,
    style: Style,
    regions: Any,
    level: float,
    cloud: Any,
) -> Axes:
    """See `Fit.plot`. Every argument is checked before a figure is made."""
    check_axes_object(ax)
    chosen = scene.plotted_axes(fit, axes, 2)
    layers = scene.layers(fit, map, chosen, rows or ("all" if style.color_by is not None else None), columns)
    layers = scene.of_variables(layers, style.variables)
    if style.color_by is not None:
        layers = coloured(fit, layers, style.color_by)
    outlines = scene.outlines(fit, regions, map, chosen, layers, level)
    groups, outlines["groups"] = scene.group_layers(regions, map, chosen)
    if groups and "columns" in outlines:
        layers = scene.without_markers_of(groups, scene.at_mean_points(fit, layers, chosen, outlines))
    if style.color_by is not None:  # The legend has the respondents' colours already.
        groups = [replace(group, title="") for group in groups]
    if not (layers := layers + groups):
        raise InputError(f"rows={rows or 'none'!r} and columns={columns!r} leave no point to draw.")
    sized = scene.sides_of("mass", style.mass)
    arrowed = scene.sides_of("arrows", style.arrows)
    joined = scene.joined(layers, style.lines)
    most_labels = _most_labels(layers, style.labels)
    if style.shade is not None:
        check_choice("shade", style.shade, ("absolute", "relative"))
    rulers = calibration.rulers(fit, map, chosen, style.calibrate)
    clouded = [] if cloud is None else scene.resampled_sides(map, layers, scene.checked_bootstrap(fit, cloud))
    for side in clouded:
        cautions.give(cautions.for_points(bootstrap_state_of(cloud), scene.view_of(layers, side, chosen)))
    size = figure_size(fit)
    if has_rows := len(chosen) == 1 and 1 < len(layers) <= _MOST_ROWS:
        step = np.ptp(np.concatenate([layer.coordinates for layer in layers])) * _STEP_BETWEEN_ROWS
        layers, size = scene.in_rows(layers, outlines, step), (size[0], height_for_rows(len(layers)))
    ax = ax or new_axes(size)

    extent, marked, areas = [np.zeros((1, 2))], [], []
    for layer in layers:
        xy = layer.places
        same_side = [other for other in layers if other.side == layer.side]
        extent.append(np.array([xy.min(axis=0), xy.max(axis=0)]))
        areas.append(_sizes(layer, same_side, layer.side in sized) * layer.is_marked)
        if len(xy) > scene.CROWD and not layer.dots:
            _draw_density(ax, layer)
            continue
        colours = to_rgba_array(layer.colour, _opacity(layer, same_side, style.shade))
        draw_layer(ax, layer, areas[-1], outlines, joined(layer), colours)
        extent += polygons_of(layer, outlines)
        if layer.side in arrowed:
            origins = np.broadcast_to([0, layer.height], xy.shape)
            ax.quiver(*origins.T, *(xy - origins).T, color=colours, **_ARROWS)
        if layer.side in clouded:
            replicates = bootstrap_state_of(cloud).coordinates(layer.side)[:, layer.positions][..., chosen]
            extent.append(_draw_cloud(ax, layer, in_plane(replicates, layer.height)))
        marked += [layer] if layer.title and layer.is_marked.any() else []

    draw_frame(ax, fit, chosen, np.vstack(extent))
    for ruler in rulers:
        calibration.draw_ruler(ax, ruler)
    if has_rows:
        _name_the_rows(ax, layers, np.vstack(extent), step)
    elif style.legend and 1 < len(marked) <= _MOST_IN_LEGEND:
        _legend(ax, marked)
    draw_labels(ax, layers, areas, most_labels, outlines, joined, in_each_layer=has_rows)
    return ax


def _most_labels(layers: list[Layer], labels: bool | int) -> int:
    if isinstance(labels, bool):
        return sum(len(layer.labels) for layer in layers) if labels else 0
    return check_whole("labels", labels, 0)


def _opacity(layer: Layer, same_side: list[Layer], shade: str | None) -> np.ndarray:
    if shade is None or (shade == "absolute" and layer.supplementary):
        return np.full(len(layer.labels), 0.5 if layer.respondents else 1.0)
    top = max(other.inertia.max() for other in same_side if not other.supplementary) if shade == "absolute" else 1.0
    return 0.15 + 0.85 * np.clip(np.nan_to_num(layer.inertia if shade == "absolute" else layer.quality) / top, 0, 1)


def _sizes(layer: Layer, same_side: list[Layer], by_mass: bool) -> np.ndarray:
    if by_mass:  # The area is in proportion, down to a dot.
        return np.maximum(3, 220 * layer.mass / max(other.mass.max() for other in same_side))
    return np.full(len(layer.labels), 5 if layer.dots else 8 if len(layer.labels) > _MANY_POINTS else 24)


def draw_layer(
    ax: Axes, layer: Layer, areas: np.ndarray, outlines: Outlines, joined: bool, colours: np.ndarray | None = None
) -> None:
    """Its markers, its regions, and if it is `joined` a line through its points."""
    _draw_points(ax, layer, to_rgba_array(layer.colour) if colours is None else colours, areas)
    dashes = "--" if layer.supplementary else "-"
    for path in layer.paths if joined else ():
        ax.plot(*path.T, color=layer.colour, linewidth=0.9, alpha=0.7, linestyle=dashes)
    if layer.side in outlines:
        _draw_regions(ax, layer, polygons_of(layer, outlines), thick=layer.coordinates.shape[1] == 1)


def polygons_of(layer: Layer, outlines: Outlines) -> list[np.ndarray]:
    of_layer = (outlines[layer.side][at] for at in layer.positions) if layer.side in outlines else ()
    return [outline for outline in of_layer if len(outline) and np.isfinite(outline).all()]


def _draw_points(ax: Axes, layer: Layer, colours: np.ndarray, sizes: np.ndarray) -> None:
    x, y = layer.places.T
    ax.scatter(
        x,
        y,
        s=sizes,
        marker=_SHAPES[layer.shape],
        facecolors="white" if layer.supplementary else colours,
        edgecolors=colours.tolist(),
        linewidths=1.0 if layer.supplementary else 0,
        zorder=3 if layer.respondents else 4,
        rasterized=layer.dots and len(x) > _MANY_POINTS,
    )


def _draw_density(ax: Axes, layer: Layer) -> None:
    mass, x, y = scene.density(layer)
    colours = LinearSegmentedColormap.from_list("density", to_rgba_array([layer.colour] * 2, [0.12, 1.0]))
    ax.imshow(
        mass, colours, LogNorm(), origin="lower", extent=(x[0], x[-1], y[0], y[-1]), interpolation="nearest", zorder=1
    )


def _draw_regions(ax: Axes, layer: Layer, polygons: list[np.ndarray], thick: bool) -> None:
    is_group = layer.side == "groups"
    width = 4 if thick else 1.4 if is_group else 0.7
    fill, edge = to_rgba_array([layer.colour] * 2, [0.07, 0.4 if thick else 0.8])
    regions = PolyCollection(polygons, facecolors=[fill], edgecolors=[edge], linewidths=width, zorder=2)
    if is_group:
        regions.set(linestyle=_dashes_of(layer), zorder=3.5)
    ax.add_collection(regions)


def _dashes_of(group: Layer) -> Any:
    """They tell one group's concentration ellipse from another's on a map in grey."""
    return _DASHES[group.positions[0] % len(_DASHES)]


def _draw_cloud(ax: Axes, layer: Layer, replicates: np.ndarray) -> np.ndarray:
    xy = replicates[: max(100, _MOST_IN_CLOUD // replicates.shape[1])].reshape(-1, 2)
    xy = xy[~np.isnan(xy[:, 0])]
    ax.scatter(
        xy[:, 0],
        xy[:, 1],
        s=3,
        color=layer.colour,
        alpha=0.5 if len(xy) < 5000 else 0.15,
        linewidths=0,
        zorder=2,
        rasterized=True,
    )
    return xy


def limits(extent: np.ndarray, n_axes: int) -> np.ndarray:
    """The two corners of a map of these points, with room for labels, and never a sliver."""
    centre = (extent.max(axis=0) + extent.min(axis=0)) / 2
    span = np.ptp(extent, axis=0)
    span = np.maximum(span + span.max() * np.array([0.2, 0.1]), span[::-1] * [0.9, 0.6 if n_axes == 2 else 0.3])
    return centre + span * np.array([[-0.5], [0.5]])


def draw_frame(ax: Axes, fit: Fit, axes: list[int], extent: np.ndarray) -> None:
    """With equal units on both axes."""
    across, up = limits(extent, len(axes)).T
    ax.set(xlim=across, ylim=up)
    ax.set_aspect("equal", adjustable="box")
    ax.set_xlabel(scene.axis_title(fit, axes[0]))
    if len(axes) == 2:
        ax.set_ylabel(scene.axis_title(fit, axes[1]))
    else:
        ax.set_yticks([])
    for line in (ax.axhline, ax.axvline):
        line(0, color="#bbbbbb", linewidth=0.6, zorder=1.5)
    ax.spines[:].set_color("#888888")
    ax.tick_params(color="#888888", labelsize=8)


def _name_the_rows(ax: Axes, layers: list[Layer], extent: np.ndarray, step: float) -> None:
    """Height means nothing here, so it need not have the axis's unit."""
    ax.set(aspect="auto", xlim=limits(extent * [1, 0], 1)[:, 0], ylim=(layers[-1].height - 0.7 * step, 0.7 * step))
    ax.set_yticks([layer.height for layer in layers])
    ax.set_yticklabels([printable(layer.legend or layer.name) for layer in layers], parse_math=False, usetex=False)
    ax.grid(axis="y", color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)


def _legend(ax: Axes, layers: list[Layer]) -> None:
    handles = [
        Line2D(
            [],
            [],
            linestyle=_dashes_of(layer) if layer.side == "groups" else "",
            marker=_SHAPES[layer.shape],
            color=layer.colour,
            markerfacecolor="white" if layer.supplementary else None,
        )
        for layer in layers
    ]
    FlowingLegend(ax, handles, [printable(layer.legend) for layer in layers])


def draw_labels(
    ax: Axes,
    layers: list[Layer],
    areas: list[np.ndarray],
    most: int,
    outlines: Outlines,
    joined: Callable[[Layer], bool],
    in_each_layer: bool = False,
) -> None:
    """Names the `most` points that contribute most, or that would if they were active.

    That number is for the whole figure, unless it is `in_each_layer`. Respondents are named only if all can be.
    """
    radii = [np.sqrt(of_layer) / 2 + _MARKER_EDGE for of_layer in areas]
    to_name = [
        (layer, layer_radii)
        for layer, layer_radii in zip(layers, radii, strict=True)
        if not layer.respondents or (len(layer_radii) <= most and not layer.dots)
    ]
    candidates = [
        (layer, point, layer_radii[point]) for layer, layer_radii in to_name for point in _by_inertia(layer)[:most]
    ]
    chosen = sorted(candidates, key=lambda candidate: -candidate[0].inertia[candidate[1]])
    chosen = chosen if in_each_layer else chosen[:most]
    texts, labels = short_labels([(layer, point) for layer, point, _ in chosen]), []
    for (layer, point, radius), text in zip(chosen, texts, strict=True):
        ink = to_rgba_array(layer.colour)[0] * [0.72, 0.72, 0.72, 1]  # darker than the point, to be legible
        style = {"color": tuple(ink), "fontsize": 7.5, "fontstyle": "italic" if layer.supplementary else "normal"}
        labels.append(Label(text, layer.places[point], radius, style))
    markers = [
        np.column_stack([layer.places, layer_radii])
        for layer, layer_radii in zip(layers, radii, strict=True)
        if len(layer_radii) <= _MANY_POINTS and not layer.dots
    ]
    obstacles = np.vstack([np.empty((0, 3)), *markers])[:_MOST_OBSTACLES]
    polygons = [
        polygon for layer in layers if len(layer.labels) <= _MANY_POINTS for polygon in polygons_of(layer, outlines)
    ]
    lines = [path for layer in layers if joined(layer) for path in layer.paths]
    n_points = sum(int(layer.is_marked.sum()) for layer, _ in to_name)
    Labels(ax, labels, n_points, obstacles, polygons[:_MOST_OBSTACLES], lines)


def _by_inertia(layer: Layer) -> np.ndarray:
    """The numbers of its marked points, the largest first."""
    order = np.argsort(-layer.inertia, kind="stable")
    return order[layer.is_marked[order]]
