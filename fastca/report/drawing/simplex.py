"""The row profiles of a table with three columns, in their triangle (Greenacre and Hastie, 1987)."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from fastca.analysis.simple.fit import CAFit
from fastca.errors import InputError
from fastca.report import scene
from fastca.report.drawing import maps
from fastca.report.drawing.figures import check_axes_object, new_axes

_AREA, _MOST_LABELS = 24, 80


def draw_simplex(fit: CAFit, ax: Axes | None, stretched: bool) -> Axes:
    """See `CAFit.plot_simplex`."""
    check_axes_object(ax)
    is_corner = fit.columns.mass > 0
    masses = fit.columns.mass[is_corner]
    if masses.size != 3 or not np.isclose(masses.sum(), 1):
        raise InputError(
            f"A triangle holds the profiles of a whole table with three active columns. This fit analyses {masses.size}"
            f"{'' if np.isclose(masses.sum(), 1) else ', as a subset'}.",
            "Merge some columns, or use `plot`.",
        )
    corners = _corners(1 / masses if stretched else np.full(3, 0.5))
    places = {"rows": fit.profiles().to_numpy() @ corners, "columns": np.full((len(fit.columns), 2), np.nan)}
    places["columns"][is_corner] = corners
    layers = scene.layers(fit, "symmetric", scene.plotted_axes(fit, 0, 2), "all", "active")
    layers = [replace(layer, coordinates=places[layer.side][layer.positions]) for layer in layers]
    layers[-1] = replace(layers[-1], inertia=np.ones(3))  # so that the corners are named first

    ax = ax or new_axes((8, 7))
    ax.fill(*corners.T, facecolor="none", edgecolor="#888888", linewidth=0.8)
    ax.plot(*(masses @ corners), marker="+", color="#555555", markersize=9)
    areas = [np.full(len(layer.labels), _AREA) for layer in layers]
    for layer, area in zip(layers, areas, strict=True):
        maps.draw_layer(ax, layer, area, {}, joined=False)
    across, up = maps.limits(corners, 2).T
    ax.set(xlim=across, ylim=up, aspect="equal")
    ax.set_axis_off()
    maps.draw_labels(ax, layers, areas, _MOST_LABELS, {}, lambda _: False)
    return ax


def _corners(squared_lengths: np.ndarray) -> np.ndarray:
    """Of the triangle between the ends of three perpendicular lines, with the first two corners on its base."""
    first, second, third = squared_lengths
    base = np.sqrt(first + second)
    foot = first / base
    return np.array([[0, 0], [base, 0], [foot, np.sqrt(first + third - foot**2)]])
