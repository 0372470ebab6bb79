"""Scree and contribution plots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.points import axis_shares, n_analysed
from fastca.errors import check_fraction, check_whole
from fastca.inference import cautions
from fastca.inference.bootstrap_result import bootstrap_state_of
from fastca.report import scene
from fastca.report.drawing.figures import check_axes_object, new_axes
from fastca.report.drawing.fonts import find_fonts
from fastca.report.sections import printable


def draw_scree(fit: Fit, ax: Axes | None, intervals: Any, level: float, top: int) -> Axes:
    check_axes_object(ax)
    scene.plotted_axes(fit, None, 2)
    k = fit.n_components
    inertias = np.append(fit.eigenvalues, fit.spectrum[k:])[: check_whole("top", top)]
    ends = None
    if intervals is not None:
        state = bootstrap_state_of(scene.checked_bootstrap(fit, intervals))
        ends = state.eigenvalue_interval(check_fraction("level", level))[:top]
        cautions.give(cautions.for_eigenvalues(state, range(len(ends))))
    ax = ax or new_axes((6.5, 4))
    positions = np.arange(1, inertias.size + 1)
    ax.bar(positions, inertias, color=[scene.COLOURS[0] if axis <= k else "#bbbbbb" for axis in positions])
    if ends is not None:
        _whiskers(ax, positions[:k], ends, upright=True)
    ax.set(xlabel="Axis", ylabel="Principal inertia", xlim=(0.4, inertias.size + 0.6))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if state_of(fit).model.nested:
        total = fit.total_inertia
        shares = ax.secondary_yaxis("right", functions=(lambda y: np.divide(y, total), lambda y: np.multiply(y, total)))
        shares.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines["top"].set_visible(False)
    return ax


def draw_contributions(
    fit: Fit, ax: Axes | None, axis: int, points: str, top: int, intervals: Any, level: float
) -> Axes:
    check_axes_object(ax)
    [axis], cloud = state_of(fit).checked_axes(axis, 1), state_of(fit).points(points)
    shares, n_active = axis_shares(cloud)[:, axis], n_analysed(cloud)
    shown = np.argsort(-np.nan_to_num(shares, nan=-1), kind="stable")[: min(check_whole("top", top), n_active)]
    ends = None
    if intervals is not None:
        state = bootstrap_state_of(scene.checked_bootstrap(fit, intervals))
        ends = state.contribution_intervals(points, check_fraction("level", level))[shown, axis]
        cautions.give(cautions.for_contrast(state, cautions.View(points, shown, [axis])))
    ax = ax or new_axes((6.5, 1.5 + 0.22 * shown.size))
    positions = -np.arange(shown.size)
    negative = cloud.principal[shown, axis] < 0
    sides = {"positive side": ~negative, "negative side": negative}
    for (name, members), colour in zip(sides.items(), scene.COLOURS, strict=False):
        if members.any():
            ax.barh(positions[members], shares[shown][members], color=colour, label=name)
    if ends is not None:
        _whiskers(ax, positions, ends, upright=False)
    ax.axvline(1 / n_active, color="#555555", linestyle="--", linewidth=0.8, label="average")
    names = [printable(str(label)) for label in cloud.labels[shown]]
    ax.set_yticks(positions, names, parse_math=False, usetex=False, fontsize=8)
    find_fonts(ax)
    ax.set(xlabel=f"Contribution to axis {axis + 1}", ylim=(0.3 - shown.size, 0.7))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, fontsize=8, loc="lower right")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _whiskers(ax: Axes, positions: np.ndarray, ends: np.ndarray, upright: bool) -> None:
    """An interval that allows for bias need not hold its estimate, so each is drawn about its own middle."""
    middle, half = ends.mean(axis=1), np.ptp(ends, axis=1) / 2
    placed: dict[str, Any] = (
        {"x": positions, "y": middle, "yerr": half} if upright else {"x": middle, "y": positions, "xerr": half}
    )
    ax.errorbar(**placed, fmt="none", ecolor="#222222", elinewidth=1, capsize=3)
