"""The summary of a fit, in the layout that Tabet's program made classic, and that of a bootstrap."""

from collections.abc import Iterator

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import Points, leading_points, mass_if_active
from fastca.analysis.state import FitState
from fastca.core.arithmetic import inverse
from fastca.errors import check_whole
from fastca.inference import cautions
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.report import headings
from fastca.report.sections import Section, as_html, as_text, numbers, thousandths

_SCREE_AXES, _POINT_AXES, _LEADERS, _BAR = 20, 6, 10, 25
_MOST_EXCLUDED = 200  # categories that are named


def summary(fit: Fit, max_points: int | None) -> str:
    return as_text(fit_sections(fit, None if max_points is None else check_whole("max_points", max_points)))


def summary_html(fit: Fit, max_points: int | None) -> str:
    return as_html(fit_sections(fit, max_points))


def fit_sections(fit: Fit, max_points: int | None) -> Iterator[Section]:
    state = state_of(fit)
    excluded = [f"{heading}: {labels}" for heading, labels in excluded_categories(state)]
    yield Section(
        headings.title(state), remarks=[headings.extent(state), *excluded, *(f"Note: {note}" for note in fit.notes)]
    )
    yield scree_section(fit, bars=True)
    yield from point_sections(fit, max_points)
    if fit.n_components:
        yield from (_leaders(fit, side) for side in state.sides)
        yield from variable_sections(fit)


def excluded_categories(state: FitState) -> list[tuple[str, str]]:
    """A headed line, if there are any."""
    labels = state.excluded()
    more = [f"and {len(labels) - _MOST_EXCLUDED:,} more"] * (len(labels) > _MOST_EXCLUDED)
    return [("Excluded categories", ", ".join(labels[:_MOST_EXCLUDED] + more))] if labels else []


def point_sections(fit: Fit, max_points: int | None) -> list[Section]:
    return [_points(fit, side, max_points) for side in state_of(fit).sides]


def variable_sections(fit: Fit) -> list[Section]:
    if not isinstance(state := state_of(fit), SurveyState):
        return []
    spec = state.model.spec
    sections = [
        _by_variable("Contributions of the variables", spec.active, state.figure("variable_contributions"), state),
        _by_variable("Correlation ratios", spec.variables, state.figure("correlation_ratios"), state),
    ]
    if state.moments:
        sections.append(
            _by_variable("Correlations with the axes", tuple(state.measurements), state.correlations(), state, 0)
        )
    return sections


def scree_section(fit: Fit, bars: bool) -> Section:
    k = fit.n_components
    nested = state_of(fit).model.nested
    inertias = np.append(fit.eigenvalues, fit.spectrum[k:_SCREE_AXES]) if nested else fit.eigenvalues
    shares = inertias * inverse(np.asarray(fit.total_inertia))
    columns = [("axis", [str(axis + 1) for axis in range(inertias.size)]), ("inertia", numbers(inertias, ".6f"))]
    remarks = [f"Total inertia: {fit.total_inertia:.6f}"]
    if not nested:
        remarks.append(
            f"The {k} axes together explain {fit.explained_total:.2%} of the off-diagonal inertia. They are not nested."
        )
    else:
        columns += [("%", numbers(100 * shares, ".1f")), ("cum %", numbers(100 * shares.cumsum(), ".1f"))]
        if (more := fit.spectrum.size - inertias.size) > 0:
            remarks.insert(0, f"... and {more:,} more axes")
    if not bars:
        return Section("Principal inertias", columns if k else (), remarks, ())
    columns.append(("scree", ["*" * round(_BAR * inertia / inertias.max() + 1e-6) for inertia in inertias]))
    return Section("Principal inertias", columns if k else (), remarks, (len(columns) - 1,))


def _marked(labels: np.ndarray, supplementary: np.ndarray) -> list[str]:
    return [f"(*) {label}" if extra else str(label) for label, extra in zip(labels, supplementary, strict=True)]


def largest(points: Points, most: int | None) -> tuple[np.ndarray, list[str]]:
    """The positions of the points to list, and a remark if that is not all of them."""
    if most is None or len(points) <= most:
        return np.arange(len(points)), []
    size = np.nan_to_num(mass_if_active(points) * (points.principal**2).sum(axis=1)).round(14)
    remark = f"These are the {most:,} of {len(points):,} with most inertia on the axes."
    return np.sort(np.argsort(-size, kind="stable")[:most]), [remark]


def _points(fit: Fit, side: str, most: int | None) -> Section:
    points, nested = state_of(fit).points(side), state_of(fit).model.nested
    shown, remarks = largest(points, most)
    inertia = points.inertia * inverse(np.asarray(fit.total_inertia))
    figures = [("mass", points.mass), ("qlt", points.quality), ("inr", inertia)]
    for axis in range(min(fit.n_components, _POINT_AXES)):
        figures.append((f"  k={axis + 1}", points.principal[:, axis]))
        if nested:
            figures += [("cor", points.cos2[:, axis]), ("ctr", points.contribution[:, axis])]
    if not nested:
        figures.append(("  ctr", points.total_contribution))
    if points.supplementary[shown].any():
        remarks.append("(*) supplementary")
    if fit.n_components > _POINT_AXES:
        remarks.append(f"The first {_POINT_AXES} of {fit.n_components} axes are shown.")
    labels = _marked(points.labels[shown], points.supplementary[shown])
    columns = [("", labels), *((name, thousandths(values[shown])) for name, values in figures)]
    return Section(f"{headings.name_of_side(state_of(fit), side)}, in thousandths", columns, remarks)


def _leaders(fit: Fit, side: str) -> Section:
    table, labels = leading_points(state_of(fit).points(side))
    lines = []
    for axis in range(1, min(fit.n_components, _POINT_AXES) + 1):
        for sign in "-+":
            on_side = np.flatnonzero((table["axis"] == axis) & (table["side"] == sign))
            shares = thousandths(table["contribution"][on_side[:_LEADERS]])
            named = [f"{label} ({share})" for label, share in zip(labels[on_side], shares, strict=False)]
            if on_side.size > _LEADERS:
                named.append(f"and {on_side.size - _LEADERS:,} more")
            lines.append(f"Axis {axis} {sign}  {', '.join(named) or '(no point)'}")
    return Section(f"{headings.name_of_side(state_of(fit), side)} that contribute above average", remarks=lines)


def _by_variable(
    title: str, names: tuple[str, ...], values: np.ndarray, state: SurveyState, n_active: int | None = None
) -> Section:
    """The first `n_active` of the variables are active: by default, as many as the fit has."""
    n_active = state.model.n_variables if n_active is None else n_active
    columns = [(f"k={axis + 1}", thousandths(on_axis)) for axis, on_axis in enumerate(values.T[:_POINT_AXES])]
    labels = _marked(np.array(names), np.arange(len(names)) >= n_active)
    if not any(titles := [state.title_of(name) for name in names]):
        return Section(f"{title}, in thousandths", [("", labels), *columns])
    return Section(
        f"{title}, in thousandths", [("", labels), *columns, ("", titles)], text_columns=(0, len(columns) + 1)
    )


def bootstrap_section(boot: Bootstrap, level: float) -> Section:
    """It lists every caution about the run, and warns of each."""
    state = bootstrap_state_of(boot)
    fit, (low, high) = boot.fit, state.eigenvalue_interval(level).T
    cautions.give(found := cautions.everything(state))
    percent = f"{level * 100:g}%"
    figures = {"inertia": fit.eigenvalues, "se": boot.eigenvalue_se, f"{percent} from": low, f"{percent} to": high}
    columns = [("axis", [str(axis + 1) for axis in range(fit.n_components)])]
    columns += [(name, numbers(values, ".6f")) for name, values in figures.items()]
    if boot.kind != "partial":
        columns.append(("swaps with next", numbers(boot.swap_rate, ".1%")))
    seed = "" if boot.seed is None else f", seed {boot.seed}"
    title = f"Bootstrap: {len(boot.replicates):,} {boot.kind} replicates ({boot.scheme}){seed}"
    return Section(title, columns, [f"Caution: {caution}" for caution in found], text_columns=())
