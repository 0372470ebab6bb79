"""Says where the coverage study in benchmarks/ shows that a figure does not keep its promise.

Each caution is worded once, here. A figure gives those that concern the points and the axes in its `View`.
Summaries, reports and files give them all.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.errors import listing, warn
from fastca.inference import spread
from fastca.inference.bootstrap_state import BootstrapState
from fastca.inference.support import Support

RARE = 20  # effective observations
LONGEST_STEP = 0.2  # See benchmarks/steps.py.
FEW_DF = 12  # With fewer, over 7% of Student's t lies beyond ±2.
_FEW_DF_FOR_HULLS = 30  # below which a region that ignores the degrees of freedom is much too small
_SWAPPING, _HARMLESS_SWAPPING = 0.05, 0.02  # of the replicates
_APART, _WELL_APART = 2.5, 4.0  # standard errors between two singular values: for regions, and for single axes
_MOST_LACKING = 0.01  # of the replicates
_MOST_BIAS = 0.5  # standard errors
_MOST_CORNERS = 0.025  # of the replicates
_BY_CHANCE = 0.01  # A caution that rests on drawn replicates must not come from their noise more often than this.
_ONE_SIDED = 0.05  # the same for each of the two estimates that the test of closeness needs
_FEW_EFFECTIVE_DF = 20  # of unequal clusters, below which an interval on one axis covers under 93%
_NOISE_OF_SMALL_CLASSES = 0.15  # That is classes of under seven, such as households, which are seldom subsampled.
_TOO_CLOSE = "They are so close that the regions are unreliable. Keep both axes or neither, and align by Procrustes."


class View(NamedTuple):
    """What a figure shows."""

    side: str
    points: Sequence[int] | np.ndarray | None = None  # their positions; by default all
    axes: Sequence[int] | None = None  # by default all

    def marks(self, fit: FitState) -> np.ndarray:
        """Of its points, among those of the side."""
        n_points = len(fit.points(self.side))
        return np.ones(n_points, bool) if self.points is None else np.isin(np.arange(n_points), self.points)

    def axes_in(self, fit: FitState) -> list[int]:
        return list(range(fit.n_axes) if self.axes is None else self.axes)


def give(cautions: Iterable[str]) -> None:
    for caution in dict.fromkeys(cautions):
        warn(caution)


def everything(boot: BootstrapState) -> list[str]:
    """For a summary of the whole run."""
    views = [View(side) for side in boot.fit.sides]
    of_sides = [caution for view in views for caution in (*for_points(boot, view), *for_ratios(boot, view))]
    return list(dict.fromkeys([*for_eigenvalues(boot), *of_sides]))


def for_run(boot: BootstrapState) -> list[str]:
    """What puts every figure in doubt."""
    found = for_design(boot.support)
    if n_unconverged := np.count_nonzero(~boot.replicates.converged):
        found.append(
            f"{n_unconverged} replicates did not converge, and `converged` marks them. Fit with a higher `max_iter`."
        )
    if (too_long := np.flatnonzero(length_of_steps(boot) > LONGEST_STEP)).size:
        found.append(
            f"On axis {_numbered(too_long)} the replicates are too far from the fit for one step, so standard errors "
            "may fall 5% or more below the exact ones. Use kind='total' (--kind total), or keep fewer axes."
        )
    if boot.run.outdated:
        found.append(
            f"These replicates follow an earlier release of fastca, in which {' and '.join(boot.run.outdated)}. "
            "Their standard errors and regions are wrong. Fit the data again, and run the bootstrap again."
        )
    return found


def length_of_steps(boot: BootstrapState) -> np.ndarray:
    """For each axis, the root mean square over one-step replicates. Other kinds have zeros."""
    steps = boot.replicates.figures.get("steps", np.zeros((1, boot.fit.n_axes)))
    return np.sqrt((steps**2).mean(axis=0))


def for_design(support: Support) -> list[str]:
    found = list(support.doubts)
    if support.lacks_weights:
        found.append(
            "The design has replicate weights, but the fit has no `weights`. Unless every respondent weighs the same, "
            "the standard errors are too large. Give the full sample's weights, or if they are equal, ones."
        )
    return found


def for_support(fit: FitState, support: Support, view: View) -> list[str]:
    """What holds with or without replicates."""
    labels, number, is_shown = fit.points(view.side).labels, fit.side_number(view.side), view.marks(fit)
    sizes, df = support.sizes[number], support.point_df[number]
    found = []
    if (rare := is_shown & (sizes > 0) & (sizes < RARE - 1e-9)).any():
        found.append(
            f"Fewer than {RARE} observations stand behind {listing(labels[rare])}, whose regions cover less "
            "often than they claim."
        )
    if (local := is_shown & ~rare & (df < min(FEW_DF, support.df / 2))).any():
        found.append(
            f"Few clusters stand behind {listing(labels[local])}, with as few as {df[local].min():g} degrees of "
            "freedom. Their ellipses are widened for that, and need 2. Judge their ratios by Student's t, not by ±2."
        )
    if not support.is_exact:
        found.append(
            "This bootstrap was saved without each point's own sample size and degrees of freedom, so the regions of "
            "rare or local categories may be too small. Run it again."
        )
    return found


def for_points(boot: BootstrapState, view: View) -> list[str]:
    """For regions."""
    return _for_any_figure_of_points(boot, view) + _for_classes_in_clusters(boot, view)


def _for_any_figure_of_points(boot: BootstrapState, view: View) -> list[str]:
    boot.coordinates(view.side)  # which refuses a side that has no replicates
    found = for_run(boot) + for_support(boot.fit, boot.support, view)
    close = _swapping_axes(boot) + _close_axes(boot, _APART)
    if swapping := _unsettling(boot.fit, boot.run.align, close, view):
        axis = max(swapping, key=boot.swap_rate.__getitem__)
        found.append(
            f"Axes {axis + 1} and {axis + 2} changed places in {boot.swap_rate[axis]:.0%} of the replicates. "
            + _TOO_CLOSE
        )
    return found


def for_delta(
    fit: FitState, view: View, align: str, gaps: np.ndarray, errors: np.ndarray, converged: bool
) -> list[str]:
    """From how far each axis leads the next, in singular values, and the standard errors of that."""
    if not converged:
        return ["The delta method's fits did not converge, so its ellipses are unreliable. Raise `max_iter`."]
    inertias, is_close = fit.axes.inertias, gaps < _APART * errors
    if (np.sqrt(inertias[-1]) - gaps[-1]) ** 2 <= fit.model.rounding_error(inertias[0]):
        is_close[-1] = False  # The next axis has no inertia, and so no direction.
    return [
        f"Axes {axis + 1} and {axis + 2} are under {_APART} standard errors apart. {_TOO_CLOSE}"
        for axis in _unsettling(fit, align, np.flatnonzero(is_close).tolist(), view)
    ]


def for_contrast(boot: BootstrapState, view: View) -> list[str]:
    """Unlike a region, it says something of one axis."""
    axes = view.axes_in(boot.fit)
    found = _for_any_figure_of_points(boot, view) + _for_single_axes(boot, axes)
    if not boot.support.within_noise or boot.support.between_noise:  # Shrinking leaves a difference of 0 at 0.
        found += _for_classes_in_clusters(boot, view)
    if not boot.knows_rotation.all():
        found.append(
            "Some replicates were saved without the rotation of their axes, so ratios may be much too large. "
            "Run the bootstrap again."
        )
    return found + _for_variables_that_made_axes(boot, view)


def for_test(boot: BootstrapState, view: View) -> list[str]:
    """That some points coincide, which is as true on any axes."""
    found = for_run(boot) + for_support(boot.fit, boot.support, view) + _for_variables_that_made_axes(boot, view)
    return found + (_for_classes_in_clusters(boot, view) if boot.support.between_noise else [])


def for_comparison(whole: BootstrapState, by: str, levels: Mapping[str, BootstrapState]) -> list[str]:
    """A level's map is read as its regions would be."""
    found = for_design(whole.support)
    for name, level in levels.items():
        active = View("columns", np.flatnonzero(~level.fit.columns.supplementary))
        found += [f"Where {by!r} is {name!r}: {caution}" for caution in for_points(level, active)]
    return found


def for_statistic(boot: BootstrapState) -> list[str]:
    """Which axes a user's function reads is not known."""
    found, figure = for_design(boot.support), boot.replicates.figures["statistic"]
    assert boot.statistic is not None
    lacks = (np.isnan(figure) & ~np.isnan(boot.statistic.values)).reshape(len(figure), -1).any(axis=1)
    if lacks.mean() > _MOST_LACKING:
        found.append(
            f"In {lacks.sum():,} of {lacks.size:,} replicates the statistic lacks some of its figures. Their errors "
            "come from the other replicates, and may be too small."
        )
    return found


def _for_variables_that_made_axes(boot: BootstrapState, view: View) -> list[str]:
    fit = boot.fit
    if not (isinstance(fit, SurveyState) and (between := fit.model.spec.between)):
        return []
    made_axes = np.isin(np.asarray(fit.columns.variable)[view.marks(fit)], between).any()
    if not (made_axes and (biased := [axis for axis in _biased_axes(boot) if axis in view.axes_in(fit)])):
        return []
    return [
        f"Chance differences among the levels of {listing(between)} make much of axis {_numbered(biased)}, "
        "which was chosen to part them. So their ratios and contrasts overstate the evidence. "
        "`permutation_test` tests whether they differ."
    ]


def for_ratios(boot: BootstrapState, view: View) -> list[str]:
    """Unlike a contrast, a ratio has no allowance for its degrees of freedom."""
    found = for_contrast(boot, view)
    # Points that are rare or local have been named already.
    support, number = boot.support, boot.fit.side_number(view.side)
    df = support.point_df[number]
    others = df[view.marks(boot.fit) & (support.sizes[number] >= RARE) & (df >= support.df / 2)]
    if (fewest := others.min(initial=support.df)) < FEW_DF:
        found.append(f"With as few as {fewest:g} degrees of freedom, judge ratios by Student's t, not by ±2.")
    return found


def for_eigenvalues(boot: BootstrapState, axes: Sequence[int] | None = None) -> list[str]:
    axes = range(boot.fit.n_axes) if axes is None else axes
    found, support = for_run(boot) + _for_single_axes(boot, axes), boot.support
    if biased := [axis for axis in _biased_axes(boot) if axis in axes]:
        found.append(
            f"The bias of eigenvalue {_numbered(biased)} is over half its standard error. In so small a sample its "
            "interval covers less often than it claims."
        )
    if support.within_noise > _NOISE_OF_SMALL_CLASSES:
        found.append(
            "The classes of `within` are small, and each lies in one cluster. The intervals of the eigenvalues take "
            f"their members for a sample of larger classes, and make up for the {support.within_noise:.0%} of the "
            "covariance that centring then removes. If each class was observed whole, use `eigenvalue_se` instead."
        )
    if support.between_noise:
        bias = np.abs(boot.unseen_bias(boot.fit.eigenvalue_power)) * boot.fit.eigenvalues
        if (bias > _MOST_BIAS * boot.eigenvalues().se)[list(axes)].any():
            found.append(_classes_in_clusters(boot))
    return found + _for_unchecked(boot)


def for_peeling(boot: BootstrapState, view: View) -> list[str]:
    """For regions that are drawn round the replicates themselves."""
    found = for_points(boot, view)
    df = boot.support.point_df[boot.fit.side_number(view.side)]
    if (few := view.marks(boot.fit) & (df < _FEW_DF_FOR_HULLS)).any():
        which = "" if few.all() else f" for {listing(boot.fit.points(view.side).labels[few])}"
        found.append(
            f"With {df[few].min():g} degrees of freedom, regions drawn round the replicates are too small{which}. "
            "`ellipses` allows for that."
        )
    return found


def for_hulls(share_of_corners: float) -> list[str]:
    """A new point falls outside a hull about as often as one of its own points is a corner."""
    if share_of_corners <= _MOST_CORNERS:
        return []
    return [
        f"With so few replicates, hulls cover about {100 * share_of_corners:.0f} points less than their "
        "level. Draw more, or use `ellipses`."
    ]


def _numbered(axes: Iterable[int]) -> str:
    return ", ".join(str(axis + 1) for axis in axes)


def _biased_axes(boot: BootstrapState) -> list[int]:
    """Those whose eigenvalue has a bias of over half its standard error. A partial bootstrap does not show it."""
    if boot.run.kind == "partial":
        return []
    eigenvalues, n_replicates = boot.eigenvalues(), len(boot.replicates.numbers)
    least_bias, errors = np.abs(eigenvalues.bias), eigenvalues.se
    if eigenvalues.variance.factors is None:
        least_bias -= spread.critical_value(1 - _BY_CHANCE, n_replicates - 1) * errors / np.sqrt(n_replicates)
    return np.flatnonzero(least_bias > _MOST_BIAS * errors + 1e-12).tolist()


def _for_classes_in_clusters(boot: BootstrapState, view: View) -> list[str]:
    """The points lie nearer the centre than they should, or further from it, by a factor that replicates share."""
    if not (boot.support.within_noise or boot.support.between_noise):
        return _for_unchecked(boot)
    bias = boot.fit.points(view.side).principal * np.abs(boot.unseen_bias(boot.fit.eigenvalue_power / 2))
    is_biased = np.abs(bias) > _MOST_BIAS * boot.principal(view.side).se
    return [_classes_in_clusters(boot)] if is_biased[view.marks(boot.fit)][:, view.axes_in(boot.fit)].any() else []


def _classes_in_clusters(boot: BootstrapState) -> str:
    if boot.support.between_noise:
        return (
            "Each class of `between` lies in one cluster, so the replicates cannot see the sampling error of its mean. "
            "That error inflates the inertias and the coordinates, and intervals and regions cover too seldom."
        )
    return (
        "Each class of `within` lies in one cluster, so the replicates cannot see that centring a class on its own "
        f"mean removes {boot.support.within_noise:.1%} of the covariance. The points lie too near the centre by more "
        "than their regions allow for."
    )


def _for_unchecked(boot: BootstrapState) -> list[str]:
    fit = boot.fit
    has_classes = isinstance(fit, SurveyState) and (fit.model.spec.within or fit.model.spec.between)
    if boot.support.is_checked or np.isinf(boot.variance.df) or not has_classes:
        return []
    return [
        "This bootstrap was saved without a check of whether the classes of `within` or `between` are the design's "
        "own clusters. If they are, its intervals and regions cover too seldom. Run it again."
    ]


def _for_single_axes(boot: BootstrapState, axes: Sequence[int]) -> list[str]:
    """For what is said of one axis at a time: its eigenvalue, and the ratios and contributions of its points."""
    if boot.run.kind == "partial":
        return [
            "A partial bootstrap does not refit the axes. So its intervals keep the eigenvalues' upward bias, and its "
            "ratios leave out the rotation of the axes, and may be much too large. Use kind='total'."
        ]
    found = []
    every_close = {*_close_axes(boot, _WELL_APART), *_swapping_axes(boot)}
    if close := sorted(axis for axis in every_close if axis in axes or axis + 1 in axes):
        pairs = "; ".join(f"{axis + 1} and {axis + 2}" for axis in close)
        found.append(
            f"Axes {pairs} are too close for this sample to tell apart. The intervals of their eigenvalues cover less "
            "often than they claim, and ratios on them do not keep their level. Read them together, by `ellipses`."
        )
    if boot.support.is_uneven and boot.support.df < _FEW_EFFECTIVE_DF:
        found.append(
            f"A few clusters hold much of the weight, which leaves {boot.support.df:g} effective degrees of freedom. "
            "Intervals and tests allow for that, but still miss a little more often than they claim."
        )
    if boot.fit.rotation is not None:
        found.append(
            "Every replicate has the fit's own varimax rotation, so ratios and the intervals of the eigenvalues "
            "leave out the uncertainty of that rotation. Judge those on the unrotated fit."
        )
    return found


def _swapping_axes(boot: BootstrapState) -> list[int]:
    """Those that changed places with the next, too often for the noise of a few draws to explain."""
    from scipy.special import bdtrc

    n_replicates, counts = len(boot.replicates.numbers), boot.replicates.swapped.sum(axis=0)
    is_beyond_noise = bdtrc(counts - 1, n_replicates, _HARMLESS_SWAPPING) < _BY_CHANCE
    return np.flatnonzero(
        (boot.swap_rate > _SWAPPING) & (is_beyond_noise | (boot.variance.factors is not None))
    ).tolist()


def _close_axes(boot: BootstrapState, n_errors: float) -> list[int]:
    """Those that lead the next by fewer than so many standard errors.

    Sample eigenvalues repel one another, so two that are equal in the population often seem 2 standard errors apart.
    """
    from scipy.special import chdtri, ndtri

    gaps = boot.replicates.gaps
    if (n_known := int((~np.isnan(gaps)).sum(axis=0).max())) < 2:
        return []
    gaps = np.where(np.isnan(gaps).all(axis=0), 0.0, gaps)
    mean = np.nanmean(gaps, axis=0)
    errors = spread.standard_errors(gaps, mean, boot.checked_variance)
    if boot.variance.factors is None:  # Give the axes the benefit of the doubt that the number of draws leaves.
        mean = mean + ndtri(1 - _ONE_SIDED) * errors / np.sqrt(n_known)
        errors = errors * np.sqrt((n_known - 1) / chdtri(n_known - 1, _ONE_SIDED))
    fit, is_close = boot.fit, mean < n_errors * errors
    if fit.convergence.solver == "dense" and fit.spectrum.size == fit.n_axes:
        is_close[-1] = False  # The data have no further axis.
    return np.flatnonzero(is_close).tolist()


def _unsettling(fit: FitState, align: str, close: list[int], view: View) -> list[int]:
    """Of the axes that are close to their next, those that make the axes in view unstable.

    Procrustes undoes swaps among the axes kept, but not one with the first axis left out. That reaches down through
    any run of close axes. After a rotation, each axis has a share of them all.
    """
    shown = view.axes_in(fit) if fit.rotation is None else range(fit.n_axes)
    if align != "procrustes":
        return [axis for axis in close if axis in shown or axis + 1 in shown]
    return [fit.n_axes - 1] if set(range(max(shown), fit.n_axes)) <= set(close) else []
