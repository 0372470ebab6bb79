"""A small map for each variable or block, all on the same axes."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, sqrt
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fastca.analysis.fit import Fit, state_of
from fastca.errors import InputError, check_choice, check_whole
from fastca.readers.spelling import name_list
from fastca.report import scene
from fastca.report.drawing import maps
from fastca.report.sections import printable

_PANEL_INCHES = 3.6
_MOST_COLUMNS, _MOST_PANELS = 5, 120
_TITLE_WIDTH = 44  # characters


def draw_panels(
    fit: Fit,
    figure: Figure | None,
    by: Any,
    variables: Any,
    axes: Any,
    regions: Any,
    level: float,
    n_columns: int | None,
) -> Figure:
    """See `MCAFit.plot_panels`."""
    if figure is not None and not isinstance(figure, Figure):
        raise InputError(f"The first argument is the Matplotlib figure to draw on, not a {type(figure).__name__}.")
    chosen = scene.plotted_axes(fit, axes, 2)
    every = scene.layers(fit, "symmetric", chosen, "none", "all")
    panels = _panels(fit, by, scene.of_variables(every, variables))
    shown = [layer for layers in panels.values() for layer in layers]
    outlines = scene.outlines(fit, regions, "symmetric", chosen, shown, level)
    n_columns = (
        min(_MOST_COLUMNS, ceil(sqrt(len(panels))))
        if n_columns is None
        else check_whole("n_columns", n_columns, 1, _MOST_PANELS)
    )

    points = np.vstack([scene.in_plane(layer.coordinates) for layer in every])
    polygons = [polygon for layer in shown for polygon in maps.polygons_of(layer, outlines)]
    extent = np.vstack([np.zeros(2), *(scene.in_plane(layer.coordinates) for layer in shown), *polygons])
    n_rows, (width, height) = ceil(len(panels) / n_columns), np.ptp(maps.limits(extent, len(chosen)), axis=0)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    inches = _PANEL_INCHES * (1 if by == "variable" else 1.6)
    figure.set_size_inches(inches * n_columns + 0.5, (inches * height / width + 0.45) * n_rows + 0.5)
    figure.set_layout_engine("constrained")
    for number, (title, layers) in enumerate(panels.items()):
        ax = figure.add_subplot(n_rows, n_columns, number + 1)
        ax.scatter(points[:, 0], points[:, 1], s=5, color="#d8d8d8", linewidths=0, zorder=1)
        areas = [np.full(len(layer.labels), 22) for layer in layers]
        for layer, area in zip(layers, areas, strict=True):
            maps.draw_layer(ax, layer, area, outlines, joined=layer.ordered)
        maps.draw_frame(ax, fit, chosen, extent)
        ax.set(xlabel="", ylabel="")
        ax.tick_params(labelbottom=number + n_columns >= len(panels), labelleft=number % n_columns == 0)
        ax.set_title(fill(printable(title[1]), _TITLE_WIDTH), fontsize=9, loc="left", parse_math=False, usetex=False)
        maps.draw_labels(ax, layers, areas, sum(map(len, areas)), outlines, lambda layer: layer.ordered)
    figure.supxlabel(scene.axis_title(fit, chosen[0]), fontsize=10)
    if len(chosen) == 2:
        figure.supylabel(scene.axis_title(fit, chosen[1]), fontsize=10)
    return figure


def _panels(fit: Fit, by: Any, layers: list[scene.Layer]) -> dict[tuple[str, str], list[scene.Layer]]:
    """The layers of each, under its name and its title. A variable's own panel needs only its levels for labels."""
    if isinstance(by, Mapping):
        blocks = {str(name): scene.of_variables(layers, name_list(variables)) for name, variables in by.items()}
    else:
        check_choice("by", by, ("variable", "block"))
        if by == "block" and not state_of(fit).blocks:
            raise InputError("This fit has no `blocks`.", "Give `by` a mapping from titles to variables.")
        blocks = {
            name: [layer for layer in layers if layer.name in names] for name, names in state_of(fit).blocks.items()
        }
        blocks["supplementary"] = blocks.get("supplementary", []) + [layer for layer in layers if layer.supplementary]
    panels = {(name, name): of_block for name, of_block in blocks.items() if of_block}
    if by == "variable":
        levels = np.asarray(fit.columns.level)
        panels = {
            (layer.name, state_of(fit).title_of(layer.name) or layer.name): [
                replace(layer, labels=levels[layer.positions], colour=scene.COLOURS[layer.supplementary], shape=0)
            ]
            for layer in layers
        }
    if not 0 < len(panels) <= _MOST_PANELS:
        raise InputError(f"There would be {len(panels)} panels.", f"Choose from 1 to {_MOST_PANELS} with `variables`.")
    return panels
