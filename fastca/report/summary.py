"""The summary of a fit, in the layout that Tabet's program made classic, and that of a bootstrap."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import Points, leading_points, mass_if_active
from fastca.analysis.state import FitState
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_whole, collected_warnings
from fastca.inference import cautions, figures
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of
from fastca.inference.estimate_result import Estimate
from fastca.inference.map_comparison import Comparison
from fastca.inference.pooled_state import PooledState
from fastca.report import headings
from fastca.report.sections import Section, as_html, as_text, from_table, numbers, thousandths

_SCREE_AXES, _POINT_AXES, _LEADERS, _BAR = 20, 6, 10, 25
_MOST_EXCLUDED = 200  # categories that are named
_MOST_LEVEL_ROWS = 400
_ESTIMATES = {
    "explained": "Shares of the inertia",
    "modified_rates": "Modified rates",
    "variable_contributions": "Contributions of the variables",
    "correlation_ratios": "Correlation ratios",
    "correlations": "Correlations with the axes",
    "contribution": "Contributions",
    "cos2": "Squared cosines",
}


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
    if state.blocks:
        shares = state.block_contributions().T[:_POINT_AXES]
        columns = [(f"k={axis + 1}", thousandths(on_axis)) for axis, on_axis in enumerate(shares)]
        sections.insert(1, Section("Contributions of the blocks, in thousandths", [("", list(state.blocks)), *columns]))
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
        if (rates := headings.modified_rates(state_of(fit))) is not None:
            columns.append(("modified %", numbers(100 * rates[: inertias.size], ".1f")))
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
    each = [("mass", points.mass), ("qlt", points.quality), ("inr", inertia)]
    for axis in range(min(fit.n_components, _POINT_AXES)):
        each.append((f"  k={axis + 1}", points.principal[:, axis]))
        if nested:
            each += [("cor", points.cos2[:, axis]), ("ctr", points.contribution[:, axis])]
    if not nested:
        each.append(("  ctr", points.total_contribution))
    if points.supplementary[shown].any():
        remarks.append("(*) supplementary")
    if fit.n_components > _POINT_AXES:
        remarks.append(f"The first {_POINT_AXES} of {fit.n_components} axes are shown.")
    labels = _marked(points.labels[shown], points.supplementary[shown])
    columns = [("", labels), *((name, thousandths(values[shown])) for name, values in each)]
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


def estimate_sections(boot: Bootstrap, level: float, most_rows: int) -> Iterator[Section]:
    """Of the figures that these replicates can give. Their cautions are among those of `bootstrap_section`."""
    state = bootstrap_state_of(boot)
    for name, title in _ESTIMATES.items():
        for side in state.fit.sides if figures.FIGURES[name].rows == "points" else ["columns"]:
            with suppress(InputError):
                whose = f" of the {side}" * (figures.FIGURES[name].rows == "points")
                yield estimate_section(title + whose, figures.estimate_of(state, name, side), level, most_rows)
    if state.statistic is not None:
        with suppress(InputError):  # Imputed fits may not face one another.
            yield estimate_section("The statistic", figures.statistic_of(state), level, most_rows)


def estimate_section(title: str, estimate: Estimate, level: float, most_rows: int, together: bool = False) -> Section:
    table = estimate.to_frame(level, simultaneous=together).dropna(subset="value")
    remarks = [f"These are the first {most_rows:,} of {len(table):,}."] * (len(table) > most_rows)
    labels = (", ".join(map(str, label)) if isinstance(label, tuple) else label for label in table.index[:most_rows])
    title = f"{title}, with {'simultaneous ' * together}{level * 100:g}% intervals"
    return from_table(title, dict(table[:most_rows]), labels, remarks)


def comparison_sections(comparison: Comparison, level: float) -> list[Section]:
    test = comparison.test()
    verdict = f"F = {test.statistic:.3g} on {test.df:.3g} and {test.denominator_df:.0f} df, p = {test.p_value:.3g}"
    return [
        Section(f"Do the levels of {comparison.by} have the same map?", remarks=[verdict]),
        estimate_section("Principal inertias of each level", comparison.eigenvalues, level, _MOST_LEVEL_ROWS),
        estimate_section("Congruence with everyone's axes", comparison.congruence, level, _MOST_LEVEL_ROWS),
    ]


def bootstrap_section(boot: Bootstrap, level: float) -> Section:
    """It lists every caution about the run, and warns of each."""
    state = bootstrap_state_of(boot)
    fit, (low, high) = boot.fit, state.eigenvalue_interval(level).T
    cautions.give(found := cautions.everything(state))
    percent = f"{level * 100:g}%"
    each = {"inertia": fit.eigenvalues, "se": boot.eigenvalue_se, f"{percent} from": low, f"{percent} to": high}
    columns = [("axis", [str(axis + 1) for axis in range(fit.n_components)])]
    columns += [(name, numbers(values, ".6f")) for name, values in each.items()]
    if boot.kind != "partial":
        columns.append(("swaps with next", numbers(boot.swap_rate, ".1%")))
    seed = "" if boot.seed is None else f", seed {boot.seed}"
    title = f"Bootstrap: {len(boot.replicates):,} {boot.kind} replicates ({boot.scheme}){seed}"
    if isinstance(state, PooledState):
        title += f", pooled over {len(state.members)} imputations"
    return Section(title, columns, [f"Caution: {caution}" for caution in found], text_columns=())


def bootstrap_html(boot: Bootstrap) -> str:
    with collected_warnings():  # The section lists its cautions.
        return as_html([bootstrap_section(boot, 0.95), errors_section(boot, "columns", 100)])


def errors_section(boot: Bootstrap, side: str, most: int) -> Section:
    points = state_of(boot.fit).points(side)
    shown, remarks = largest(points, most)
    columns = by_axis("dim", points.principal) | bootstrap_state_of(boot).figures(side)
    remarks.append("A ratio is dim over axis_se, which includes the rotation of the axes. The ellipses show se.")
    title = f"Standard errors and bootstrap ratios of the {side}"
    return from_table(title, {name: values[shown] for name, values in columns.items()}, points.labels[shown], remarks)
