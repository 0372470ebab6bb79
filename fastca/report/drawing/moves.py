"""How each category moved from one level's map to the next."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastca.inference.map_comparison import Comparison
from fastca.report import scene
from fastca.report.drawing import maps
from fastca.report.drawing.figures import check_axes_object, new_axes
from fastca.report.sections import printable

_MARKERS = "osD^vP"  # so that the levels can be told apart without colour
_GREY, _AREA, _MOST_LABELS = "#555555", 20, 60


def draw_moves(comparison: Comparison, ax: Axes | None, axes: Any, variables: Any) -> Axes:
    """See `Comparison.plot`. Each category is named at its place in the last level that has it."""
    check_axes_object(ax)
    fit, chosen = comparison.fit, scene.plotted_axes(comparison.fit, axes, 2)
    layers = scene.layers(fit, "symmetric", chosen, "none", "active" if variables is None else "all")
    layers = scene.of_variables([layer for layer in layers if layer.name != comparison.by], variables)
    labels = np.concatenate([layer.labels for layer in layers])
    columns = [f"dim{axis + 1}" for axis in chosen]
    places = np.array([own.columns.to_frame()[columns].reindex(labels) for own in comparison.fits.values()])

    ax = ax or new_axes(maps.figure_size(fit))
    last, handles = np.full(places.shape[1:], np.nan), []
    for number, of_level in enumerate(places):
        start, move = scene.in_plane(last), scene.in_plane(of_level - last)
        moved = ~np.isnan(move[:, 0])
        if moved.any():
            style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.0018, "headwidth": 5}
            ax.quiver(*start[moved].T, *move[moved].T, color="#a8a8a8", zorder=3, **style)
        colour, marker = scene.COLOURS[number % len(scene.COLOURS)], _MARKERS[number % len(_MARKERS)]
        x, y = scene.in_plane(of_level).T
        handles.append(ax.scatter(x, y, s=_AREA, color=colour, marker=marker, linewidths=0, zorder=4))
        last = np.where(np.isnan(of_level), last, of_level)

    extent = scene.in_plane(places.reshape(-1, len(chosen)))
    maps.draw_frame(ax, fit, chosen, np.vstack([np.zeros(2), extent[~np.isnan(extent[:, 0])]]))
    legend = ax.legend(handles, [""] * len(handles), title=printable(comparison.by), fontsize=8, frameon=False)
    for text, name in zip(legend.get_texts(), comparison.fits, strict=True):
        text.set(text=printable(name), parse_math=False, usetex=False)
    legend.get_title().set(parse_math=False, usetex=False)
    ends = np.split(last, np.cumsum([len(layer.labels) for layer in layers])[:-1])
    named = [
        replace(layer, coordinates=np.where(np.isnan(at), layer.coordinates, at), colour=_GREY)
        for layer, at in zip(layers, ends, strict=True)
    ]
    areas = [np.full(len(layer.labels), _AREA) for layer in named]
    maps.draw_labels(ax, named, areas, _MOST_LABELS, {}, lambda _: False)
    return ax
