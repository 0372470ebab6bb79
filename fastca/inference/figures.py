"""The figures that `Bootstrap.estimate` gives, each from what the replicates kept."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastca.analysis import statistics
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.errors import InputError, check_choice
from fastca.inference import cautions
from fastca.inference.bootstrap_state import BootstrapState, Turning
from fastca.inference.cautions import View
from fastca.inference.estimate_result import Estimate, Scale
from fastca.inference.estimates import BareEstimate, Pooled
from fastca.inference.labelling import Labelling

_OF_WHOLE_TABLES = ("explained", "modified_rates", "cos2", "correlation_ratios")


def _eigenvalues(boot: BootstrapState, side: str) -> BareEstimate:
    return boot.eigenvalues().map(np.sqrt)


def _principal(boot: BootstrapState, side: str) -> BareEstimate:
    return boot.principal(side, on_own_axes=True)


def _explained(boot: BootstrapState, side: str) -> BareEstimate:
    """It goes with `eigenvalues`, which keep their rank under Procrustes."""
    boot.kept("squared_distance")
    shares = boot.replicates.figures["eigenvalues"] / boot.solved().total_inertia[:, None]
    return boot.of_whole(boot.fit.eigenvalues / boot.fit.total_inertia, shares)


def _modified_rates(boot: BootstrapState, side: str) -> BareEstimate:
    fit = boot.fit
    assert isinstance(fit, SurveyState)
    if fit.rotation is not None:
        raise InputError("Modified rates are those of the principal axes.", "Bootstrap the fit before `varimax`.")
    rates = fit.leading_modified_rates(fit.n_axes)
    if "modified_rates of columns" not in boot.replicates.figures:
        boot.kept("correlation_ratios")
        raise InputError(
            f"Modified rates need every eigenvalue of each replicate, which for over {statistics.MOST_FOR_RATES} "
            "categories only the dense solver finds.",
            "Fit with solver='dense', and bootstrap that.",
        )
    return boot.of_whole(rates, boot.kept("modified_rates"))


def _mass(boot: BootstrapState, side: str) -> BareEstimate:
    return boot.of_points(side, boot.fit.points(side).mass, boot.kept("mass", side)).map(_root)


def _contribution(boot: BootstrapState, side: str) -> BareEstimate:
    """A point that a replicate lacks has no mass there, and so contributes nothing."""
    points = boot.fit.points(side)
    shares = np.where(boot.kept("mass", side)[..., None] == 0, 0.0, boot.derived("contribution", side))
    return _signed_roots(boot, side, points.contribution, shares)


def _cos2(boot: BootstrapState, side: str) -> BareEstimate:
    boot.kept("squared_distance", side)
    return _signed_roots(boot, side, boot.fit.points(side).cos2, boot.derived("cos2", side))


def _signed_roots(boot: BootstrapState, side: str, value: np.ndarray, replicates: np.ndarray) -> BareEstimate:
    principal = boot.principal(side, on_own_axes=True)
    roots = (
        np.copysign(_root(shares), np.nan_to_num(signs))
        for shares, signs in ((value, principal.value), (replicates, principal.replicates))
    )
    return boot.of_points(side, *roots)


def _variable_contributions(boot: BootstrapState, side: str) -> BareEstimate:
    return boot.of_whole(boot.fit.figure("variable_contributions"), boot.derived("variable_contributions"))


def _correlation_ratios(boot: BootstrapState, side: str) -> BareEstimate:
    return boot.of_whole(boot.fit.figure("correlation_ratios"), boot.kept("correlation_ratios"))


def _correlations(boot: BootstrapState, side: str) -> BareEstimate:
    fit = boot.fit
    assert isinstance(fit, SurveyState)
    if not fit.moments:
        raise InputError("This fit has no measurements to correlate.", "Name them in `supplementary_numeric`.")
    if "correlations" not in boot.replicates.figures:
        raise InputError(
            "These replicates have no correlations, which take a pass over the rows for each. Saved tables and "
            "earlier releases lack them. So do large runs by groups, and drawn replicates of a fit "
            "whose scores depend on classes or on Escofier's coding.",
            "Bootstrap the fit with statistic=lambda refit, weights: refit.correlations().",
        )
    of_columns = boot.of_whole(fit.correlations_of_columns(), boot.replicates.figures["correlations"])
    places = [[list(fit.moments).index(name) for name in names] for names in fit.measurements.values()]
    members = [
        of_columns.map(lambda each, m=m: each[..., [of_one[m % len(of_one)] for of_one in places], :])  # type: ignore[misc]
        for m in range(max(map(len, places)))
    ]
    return Pooled(tuple(members)) if members[1:] else members[0]


def _root(values: np.ndarray) -> np.ndarray:
    """Rounding, or a negative replicate weight, may leave a share just under 0."""
    return np.sqrt(np.maximum(values, 0))


class _Figure(NamedTuple):
    bare: Callable[[BootstrapState, str], BareEstimate]  # on the scale of its interval
    rows: str | None  # "points", "active", "variables" or "measurements". None if it has one value for each axis.
    scale: Scale
    turning: Turning
    is_of_nested_axes: bool = False


_SHARE, _ROOT_OF_SHARE = Scale(0, 1, least_bias=0), Scale(0, 1, is_squared=True)
# Many levels bias it upwards. A small bias comes of the axes' rotation, and taking that off only adds noise.
_SUM_OF_SQUARES = Scale(0, 1, least_bias=0.5)
FIGURES = {
    "eigenvalues": _Figure(_eigenvalues, None, Scale(0, is_squared=True, least_bias=0), "order"),
    "explained": _Figure(_explained, None, _SHARE, "order", is_of_nested_axes=True),
    "modified_rates": _Figure(_modified_rates, None, _SHARE, "order", is_of_nested_axes=True),
    "mass": _Figure(_mass, "points", _ROOT_OF_SHARE, "nothing"),
    "principal": _Figure(_principal, "points", Scale(), "signs"),
    "contribution": _Figure(_contribution, "points", _ROOT_OF_SHARE, "signs", is_of_nested_axes=True),
    "cos2": _Figure(_cos2, "points", _ROOT_OF_SHARE, "signs", is_of_nested_axes=True),
    "variable_contributions": _Figure(_variable_contributions, "active", _SUM_OF_SQUARES, "order"),
    "correlation_ratios": _Figure(_correlation_ratios, "variables", _SUM_OF_SQUARES, "order"),
    "correlations": _Figure(_correlations, "measurements", Scale(-1, 1), "signs"),
}


def estimate_of(boot: BootstrapState, name: str, side: str = "columns") -> Estimate:
    """With no cautions."""
    check_figure(boot.fit, name, boot.run.kind)
    boot.coordinates(side)  # which refuses a side that has no replicates
    figure = FIGURES[name]
    scale = figure.scale._replace(factor=boot.unseen_shrinking) if name == "eigenvalues" else figure.scale
    bare = boot.combined(lambda one: _without_gaps(figure.bare(one, side)), figure.turning)
    return Estimate(bare, _labelling(boot, figure, side), scale)


def check_figure(fit: FitState, name: str, kind: str | None) -> None:
    """Refuses what is known before any replicate is made."""
    check_choice("name", name, FIGURES)
    figure = FIGURES[name]
    if figure.is_of_nested_axes and not fit.model.nested:
        raise InputError(f"The axes of JCA are fitted together, and have no {name!r}.", "Use method='adjusted'.")
    if (name == "modified_rates" or figure.rows not in (None, "points")) and not isinstance(fit, SurveyState):
        raise InputError(f"A two-way table has no {name!r}, which is a figure of `mca`.")
    if kind == "partial" and name not in ("eigenvalues", "principal"):
        raise InputError(f"Partial replicates are not fitted anew, so they have no {name!r}.", "Use kind='total'.")
    if kind == "one-step" and name in _OF_WHOLE_TABLES:
        raise InputError(f"One-step replicates never count a whole table, which {name!r} needs.", "Use kind='total'.")


def _without_gaps(bare: BareEstimate) -> BareEstimate:
    """What the fit does not have, no replicate has."""
    is_gap = np.isnan(bare.value)
    return replace(bare, replicates=np.where(is_gap, np.nan, bare.replicates)) if type(bare) is BareEstimate else bare


def _labelling(boot: BootstrapState, figure: _Figure, side: str) -> Labelling:
    fit = boot.fit
    if figure.rows is None:
        return Labelling.by_axis(fit.n_axes)
    if figure.rows == "points":
        labelling = Labelling.by_axis(fit.n_axes, fit.points(side).labels)
        return Labelling(labelling.shape[:1], labelling.rows) if figure.turning == "nothing" else labelling
    assert isinstance(fit, SurveyState)
    names = fit.measurements if figure.rows == "measurements" else getattr(fit.model.spec, figure.rows)
    return Labelling.by_axis(fit.n_axes, list(names), "variable")


def cautions_for(boot: BootstrapState, name: str, side: str) -> list[str]:
    rows = FIGURES[name].rows
    if rows is None:
        return cautions.for_eigenvalues(boot)
    if name == "mass":
        return cautions.for_run(boot) + cautions.for_support(boot.fit, boot.support, View(side))
    shown = ~boot.fit.points(side).supplementary if name == "contribution" else rows == "points"
    return cautions.for_contrast(boot, View(side, np.flatnonzero(shown * np.ones(len(boot.fit.points(side)), bool))))


def statistic_of(boot: BootstrapState) -> Estimate:
    if boot.statistic is None:
        raise InputError("This bootstrap was run without a function.", "Give `bootstrap` a `statistic`.")

    def of_one(one: BootstrapState) -> BareEstimate:
        assert one.statistic is not None
        return one.of_whole(one.statistic.values, one.replicates.figures["statistic"])

    return Estimate(boot.combined(of_one, "unknown"), boot.statistic.labelling, Scale())
