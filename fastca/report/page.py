"""The HTML report: one file that needs no network. Its map is drawn in the browser, by page.js."""

import io
import json
import os
from collections.abc import Callable, Iterator
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, same_map, state_of
from fastca.analysis.points import leading_points
from fastca.errors import InputError, collected_warnings
from fastca.inference.bootstrap_result import Bootstrap
from fastca.inference.map_comparison import Comparison
from fastca.report import headings, scene
from fastca.report.sections import Section, as_html, numbers
from fastca.report.short_labels import short_labels
from fastca.report.summary import (
    bootstrap_section,
    comparison_sections,
    errors_section,
    estimate_section,
    estimate_sections,
    excluded_categories,
    largest,
    point_sections,
    scree_section,
    variable_sections,
)
from fastca.storage.atomic import replacing

_MOST_POINTS = 2000  # of a side, on the map and in the tables
_MOST_AXES, _LEADERS = 6, 10
_MOST_ESTIMATES = 1000  # rows of each such table


def write_report(
    fit: Fit, path: str | os.PathLike, regions: Any = None, level: float = 0.95, comparison: Any = None
) -> None:
    """The cautions of a bootstrap's summary cover those of each of its figures, so they alone are given."""
    state = state_of(fit)
    boot = scene.checked_bootstrap(fit, regions) if isinstance(regions, Bootstrap) else None
    replicates = [] if boot is None else [bootstrap_section(boot, level)]
    cautions = [*fit.notes, *(remark.removeprefix("Caution: ") for section in replicates for remark in section.remarks)]
    facts = [("Analysed", headings.extent(state)), *excluded_categories(state), *state.sampling]
    facts += [("Uncertainty", section.title) for section in replicates]
    scree = scree_section(fit, bars=False)
    tables = [*point_sections(fit, _MOST_POINTS), *(variable_sections(fit) if fit.n_components else ())]
    tables += [] if boot is None else [errors_section(boot, side, _MOST_POINTS) for side in state.sides]
    tables += [] if boot is None else estimate_sections(boot, level, _MOST_ESTIMATES)
    compared = "" if comparison is None else _comparison(fit, comparison, level)
    with collected_warnings():
        scree_plot = _scree_plot(fit, boot, level) if fit.n_components else ""
        map_data = _map_data(fit, regions, level) if fit.n_components else None
    parts = {
        "title": escape(headings.title(state)),
        "facts": "".join(f"<dt>{escape(name)}</dt><dd>{escape(fact)}</dd>" for name, fact in facts),
        "cautions": "".join(f"<li>{escape(caution)}</li>" for caution in cautions),
        "scree": scree_plot,
        "intervals": as_html(section._replace(title="Their uncertainty", remarks=()) for section in replicates),
        "inertias": as_html([scree]),
        "axes": "".join(_axis_descriptions(fit)),
        "comparison": compared,
        "tables": as_html(tables),
        # No "<" is left in it, so that no label can end the script.
        "data": json.dumps(map_data).replace("<", "\\u003c"),
        "script": _resource("page.js"),
    }
    with replacing(path) as file:
        file.write(Template(_resource("page.html")).substitute(parts).encode())


def _resource(name: str) -> str:
    return (files("fastca.report") / name).read_text(encoding="utf-8")


def _scree_plot(fit: Fit, boot: Bootstrap | None, level: float) -> str:
    return _as_svg((5.6, 3.4), lambda ax: fit.plot_scree(ax, intervals=boot, level=level))


def _comparison(fit: Fit, comparison: Any, level: float) -> str:
    if not isinstance(comparison, Comparison) or not same_map(fit, comparison.fit):
        raise InputError("`comparison` is not one of this fit.", "Give the result of `compare` for it.")
    shifts = estimate_section("Shifts from everyone's map", comparison.shifts, level, _MOST_ESTIMATES)
    tables = as_html([*comparison_sections(comparison, level), shifts])
    return f"<h2>The map of each level of {escape(comparison.by)}</h2>\n{_as_svg((9, 6.5), comparison.plot)}\n{tables}"


def _as_svg(size: tuple[float, float], draw: Callable[[Any], Any]) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    figure, text = Figure(size, layout="constrained"), io.StringIO()
    draw(figure.add_subplot())
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fastca"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _axis_descriptions(fit: Fit) -> Iterator[str]:
    """The points that contribute more than the average, on each side of each axis."""
    state = state_of(fit)
    leaders = {side: leading_points(state.points(side)) for side in state.sides}
    for axis in range(min(fit.n_components, _MOST_AXES)):
        yield f"<h3>{escape(scene.axis_title(fit, axis))}</h3>"
        for side, (table, labels) in leaders.items():
            halves = []
            for sign, half in (("-", "negative"), ("+", "positive")):
                at = np.flatnonzero((table["axis"] == axis + 1) & (table["side"] == sign))
                shown, more = at[:_LEADERS], [f"and {at.size - _LEADERS:,} more"] * (at.size > _LEADERS)
                columns = [
                    ("", [str(label) for label in labels[shown]]),
                    ("coordinate", numbers(table["coordinate"][shown], ".2f")),
                    ("contribution", numbers(table["contribution"][shown], ".1%")),
                ]
                title = f"{headings.name_of_side(state, side)} on the {half} side"
                halves.append(as_html([Section(title, columns, more) if at.size else Section(title, (), ["None."])]))
            yield f'<div class="pair">{"".join(halves)}</div>'


def _map_data(fit: Fit, regions: Any, level: float) -> dict[str, Any]:
    """What page.js draws. Regions are polygons for each plane that has them, under a key such as "0,1"."""
    state, axes = state_of(fit), list(range(min(fit.n_components, _MOST_AXES)))
    layers = scene.layers(fit, "symmetric", axes, None, "all")
    planes = [(first, second) for second in axes for first in range(second)]
    if regions is not None and not isinstance(regions, Bootstrap):
        planes = [tuple((regions[0] if isinstance(regions, list | tuple) else regions).axes)]
    outlines = {plane: scene.outlines(fit, regions, "symmetric", list(plane), layers, level) for plane in planes}
    listed = {side: largest(state.points(side), _MOST_POINTS) for side in state.sides}

    shown = [np.flatnonzero(np.isin(layer.positions, listed[layer.side][0])).tolist() for layer in layers]
    texts = iter(short_labels([(layer, at) for layer, numbers in zip(layers, shown, strict=True) for at in numbers]))

    def point(layer: scene.Layer, number: int, short: str) -> dict[str, Any]:
        at = layer.positions[number]
        polygons = {
            f"{first},{second}": _rounded(polygon[:: 1 + len(polygon) // 36])
            for (first, second), of_sides in outlines.items()
            if layer.side in of_sides and len(polygon := of_sides[layer.side][at]) and np.isfinite(polygon).all()
        }
        position, mass = _rounded(layer.coordinates[number]), float(layer.mass[number])
        return {"label": str(layer.labels[number]), "short": short, "at": position, "mass": mass, "regions": polygons}

    return {
        "axes": [scene.axis_title(fit, axis) for axis in axes],
        "plane": planes[0] if planes and max(planes[0]) < len(axes) else axes[:2],
        "remarks": [remark for _, remarks in listed.values() for remark in remarks],
        "layers": [
            {
                **{name: getattr(layer, name) for name in ("name", "title", "colour", "shape", "supplementary")},
                "points": [point(layer, number, next(texts)) for number in numbers],
            }
            for layer, numbers in zip(layers, shown, strict=True)
        ],
    }


def _rounded(values: np.ndarray) -> Any:
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist()
