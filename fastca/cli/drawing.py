"""The pictures in the output folder. They are drawn on figures of their own, which need no display."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import fastca
from fastca.analysis.fit import state_of
from fastca.cli.extras import OfRespondents
from fastca.errors import InputError, warn
from fastca.report import scene

FORMATS = ("png", "pdf", "svg")
PICTURES = ("map", "panels", "respondents", "tree", "comparison")


def check_pictures(arguments: Namespace, fit: fastca.Fit) -> None:
    """That the fit has the axes and the variables that are to be drawn."""
    if arguments.regions:
        state_of(fit).checked_plane(arguments.axes or (0, 1))
    if arguments.axes or arguments.variables or arguments.lines:
        layers = scene.layers(fit, arguments.map, scene.plotted_axes(fit, arguments.axes, 2), **_points(arguments, fit))
        scene.joined(scene.of_variables(layers, arguments.variables), arguments.lines or False)
    if arguments.panels and not isinstance(fit, fastca.MCAFit):
        raise InputError("--panels needs the variables of an MCA.")
    if arguments.panels == "block" and not state_of(fit).blocks:
        raise InputError("--panels block needs --blocks.")


def _points(arguments: Namespace, fit: fastca.Fit) -> dict[str, Any]:
    """Which of each side the map shows."""
    which = "contributing" if arguments.contributing else "all"
    return {side: which if side in state_of(fit).sides else None for side in scene.SIDES}


def pictures(
    arguments: Namespace, fit: fastca.Fit, regions: Any, cloud: OfRespondents, comparison: fastca.Comparison | None
) -> Iterator[tuple[str, Any]]:
    """The name and the figure of each."""
    from matplotlib.figure import Figure

    from fastca.report.drawing.maps import figure_size, height_for_rows

    def new_axes(size: tuple[float, float] | None = None) -> Any:
        return Figure(size or figure_size(fit), layout="constrained").add_subplot()

    shown = {"axes": arguments.axes, "variables": arguments.variables, "level": arguments.level}
    of_map = {"map": arguments.map, "lines": arguments.lines or False, **_points(arguments, fit)}
    ax = fit.plot(new_axes(), regions=_drawable(regions, arguments.map), **of_map, **shown)
    figure: Any = ax.figure
    if len(scene.plotted_axes(fit, arguments.axes, 2)) == 1 and (n_rows := len(ax.get_yticks())):
        figure.set_figheight(height_for_rows(n_rows))
    yield "map", figure
    if arguments.panels and isinstance(fit, fastca.MCAFit):
        yield "panels", fit.plot_panels(Figure(), by=arguments.panels, regions=regions, **shown)
    if comparison is not None:
        yield "comparison", comparison.plot(new_axes(), axes=arguments.axes, variables=arguments.variables).figure
    if cloud.typology is not None:
        yield "tree", cloud.typology.plot_tree(new_axes((7, 4.5))).figure
    if cloud.groups is not None and len(plane := scene.plotted_axes(fit, arguments.axes, 2)) == 2:
        spreads = cloud.groups.concentration_ellipses(axes=plane)
        yield "respondents", fit.plot(new_axes(), axes=plane, columns="none", regions=spreads).figure


def _drawable(regions: Any, scaling: str) -> Any:
    principal = scene.principal_sides(scaling)
    drawn = regions if "columns" in principal else None
    if isinstance(regions, list):
        drawn = [of_side for of_side in regions if of_side.points in principal]
    if regions and not drawn:
        warn(f"The map {scaling} has no resampled points in principal coordinates, so it shows no regions.")
    return drawn or None


def save_picture(figure: Any, file: Any, format: str) -> None:
    """Text stays text in PDF and SVG, so that it can be searched and edited."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(file, format=format, dpi=150, bbox_inches="tight")
