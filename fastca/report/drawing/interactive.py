"""The map in three dimensions, in plotly, which rotates and zooms."""

from html import escape
from math import ceil
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.errors import InputError, not_installed, warn
from fastca.report import scene
from fastca.report.scene import Layer

_SHAPES_3D = ("circle", "diamond", "square") * 4
_MOST_LABELS, _MOST_POINTS_3D = 30, 20_000


def plotly() -> Any:
    try:
        from plotly import graph_objects
    except ImportError:
        raise not_installed("An interactive map", "plotly", "interactive") from None
    return graph_objects


def _plain(text: object) -> str:
    """Plotly reads tags in text, and formulas between dollar signs."""
    return escape(str(text), quote=False).replace("$", "&#36;")


def _points(layer: Layer, named: np.ndarray, which: slice) -> dict[str, Any]:
    labels = [_plain(label) for label in layer.labels[which]]
    facts = zip(labels, layer.mass[which], layer.quality[which], strict=True)
    return {
        **dict(zip("xyz", scene.in_plane(layer.coordinates[which]).T, strict=False)),
        "name": _plain(layer.title),
        "legendgroup": layer.name,
        "mode": "markers+text",
        "text": [label if wanted else "" for label, wanted in zip(labels, named[which], strict=True)],
        "textposition": "top center",
        "textfont": {"color": layer.colour, "size": 11},
        "hovertext": [f"{label}<br>mass {mass:.3g}<br>quality {quality:.2f}" for label, mass, quality in facts],
        "hoverinfo": "text",
        "marker": {"color": layer.colour, "symbol": _SHAPES_3D[layer.shape] + ("-open" if layer.supplementary else "")},
    }


def _named(layers: list[Layer]) -> list[np.ndarray]:
    """The points that contribute most get a label. Hovering names the rest."""
    inertias = [np.full_like(layer.inertia, -1) if layer.respondents else layer.inertia for layer in layers]
    least = max(0, np.sort(np.concatenate(inertias))[-_MOST_LABELS:][0])
    return [inertia >= least for inertia in inertias]


def map_3d(fit: Fit, map: str | float, axes: Any, rows: str | None, columns: str) -> Any:
    go, chosen = plotly(), scene.plotted_axes(fit, axes, 3)
    layers = scene.layers(fit, map, chosen, rows, columns)
    if not layers:
        raise InputError(f"rows={rows!r} and columns={columns!r} leave no point to draw.")
    figure = go.Figure()
    for layer, named in zip(layers, _named(layers), strict=True):
        if (step := ceil(len(layer.labels) / _MOST_POINTS_3D)) > 1:
            warn(
                f"One in {step} of the {len(layer.labels):,} {layer.name} is drawn, which is as many as a browser "
                "can turn."
            )
        size = 4 if len(layer.labels) <= 200 else 1.5
        figure.add_scatter3d(**_points(layer, named, slice(None, None, step)), marker_size=size)
    titles = {f"{name}axis": {"title": scene.axis_title(fit, axis)} for name, axis in zip("xyz", chosen, strict=True)}
    camera = {"eye": dict.fromkeys("xyz", 1.6)}
    return figure.update_layout(
        template="plotly_white", height=700, margin={"t": 20}, scene={"aspectmode": "data", "camera": camera, **titles}
    )
