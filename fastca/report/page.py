"""The HTML report: one file that needs no network."""

import os
from html import escape
from itertools import combinations
from typing import Any

from fastca.analysis.fit import Fit, state_of
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.report import interactive, scene
from fastca.report.sections import Section, as_html, from_table
from fastca.report.summary import bootstrap_section, fit_sections, largest
from fastca.storage.atomic import replacing

_MOST_POINTS = 2000
_CONFIG = {"displaylogo": False, "scrollZoom": False}
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 14px/1.45 system-ui, sans-serif; color: #222; max-width: 70em; margin: 2em auto; padding: 0 1em }}
.fastca {{ overflow-x: auto }}
</style>
<script>{plotly}</script>
</head>
<body>
{body}
</body>
</html>
"""


def write_report(fit: Fit, path: str | os.PathLike, regions: Any = None) -> None:
    interactive.plotly()
    from plotly.offline import get_plotlyjs

    heading, scree, *details = fit_sections(fit, _MOST_POINTS)
    boot = scene.checked_bootstrap(fit, regions) if isinstance(regions, Bootstrap) else None
    if boot is not None:
        details += [_standard_errors(boot, side) for side in state_of(fit).sides]
    maps = [
        figure.to_html(config=_CONFIG, include_plotlyjs=False, full_html=False, div_id=f"map{i}")
        for i, figure in enumerate(_figures(fit, regions), start=1)
    ]
    opening = [heading, scree, *([] if boot is None else [bootstrap_section(boot, 0.95)])]
    body = "\n".join([as_html(opening), *maps, as_html(details)])
    page = _PAGE.format(title=escape(state_of(fit).title), plotly=get_plotlyjs(), body=body)
    with replacing(path) as file:
        file.write(page.encode())


def _standard_errors(boot: Bootstrap, side: str) -> Section:
    points = state_of(boot.fit).points(side)
    shown, remarks = largest(points, _MOST_POINTS)
    errors = {name: values[shown] for name, values in bootstrap_state_of(boot).figures(side).items()}
    return from_table(f"Standard errors and bootstrap ratios of the {side}", errors, points.labels[shown], remarks)


def _figures(fit: Fit, regions: Any) -> list[Any]:
    """The planes of the first three axes, after that of any ready-made regions, which are drawn there alone."""
    planes: list[Any] = list(combinations(range(min(fit.n_components, 3)), 2)) or [None] * fit.n_components
    their_plane = getattr(regions[0] if isinstance(regions, list | tuple) else regions, "axes", None)
    if their_plane:
        planes = list(dict.fromkeys([their_plane, *planes]))
    everywhere = isinstance(regions, Bootstrap)
    figures = [interactive.map_2d(fit, axes, regions if everywhere or axes == their_plane else None) for axes in planes]
    return [*figures, fit.plot3d()] if fit.n_components > 2 else figures
