"""Says where the coverage study in benchmarks/ shows that a figure does not keep its promise.

Each caution is worded once, here. All that shows points gives those of `for_points`, and all that shows
eigenvalues those of `for_eigenvalues`. Summaries, reports and files give them all.
"""

from collections.abc import Iterable

import numpy as np

from fastca.analysis.state import FitState
from fastca.errors import listing, warn
from fastca.inference import spread
from fastca.inference.bootstrap_state import BootstrapState
from fastca.inference.support import Support

RARE = 20  # effective observations
FEW_DF = 12  # With fewer, over 7% of Student's t lies beyond ±2.
_FEW_DF_FOR_HULLS = 30  # below which a region that ignores the degrees of freedom is much too small
_SWAPPING, _HARMLESS_SWAPPING = 0.05, 0.02  # of the replicates
_APART, _WELL_APART = 2.5, 4.0  # standard errors between two singular values: for regions, and for single axes
_MOST_BIAS = 0.5  # standard errors
_MOST_CORNERS = 0.025  # of the replicates
_BY_CHANCE = 0.01  # A caution that rests on drawn replicates must not come from their noise more often than this.
_ONE_SIDED = 0.05  # the same for each of the two estimates that the test of closeness needs
_TOO_CLOSE = "They are so close that the regions are unreliable. Keep both axes or neither, and align by Procrustes."


def give(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warn(caution)


def everything(boot: BootstrapState) -> list[str]:
    """For a summary of the whole run."""
    of_sides = [caution for side in boot.fit.sides for caution in for_ratios(boot, side)]
    return list(dict.fromkeys([*for_eigenvalues(boot), *of_sides]))


def for_run(boot: BootstrapState) -> list[str]:
    """What puts every figure in doubt."""
    found = []
    if boot.support.lacks_weights:
        found.append(
            "The design has replicate weights, but the fit has no `weights`. Unless every respondent weighs the same, "
            "the standard errors are too large. Give the full sample's weights, or if they are equal, ones."
        )
    if n_unconverged := np.count_nonzero(~boot.replicates.converged):
        found.append(
            f"{n_unconverged} replicates did not converge, and `converged` marks them. Fit with a higher `max_iter`."
        )
    return found


def for_support(fit: FitState, support: Support, side: str) -> list[str]:
    """What holds with or without replicates."""
    labels, number = fit.points(side).labels, fit.cloud_number(side)
    sizes, df = support.sizes[number], support.point_df[number]
    found = []
    if (rare := (sizes > 0) & (sizes < RARE - 1e-9)).any():
        found.append(
            f"Fewer than {RARE} observations stand behind {listing(labels[rare])}, whose regions cover less "
            "often than they claim."
        )
    if (local := ~rare & (df < min(FEW_DF, support.df / 2))).any():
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


def for_points(boot: BootstrapState, side: str) -> list[str]:
    boot.cloud(side)  # which refuses a side that has no replicates
    found = for_run(boot) + for_support(boot.fit, boot.support, side)
    if swapping := _not_undone(boot.fit, boot.run.align, _swapping_axes(boot) + _close_axes(boot, _APART)):
        axis = max(swapping, key=boot.swap_rate.__getitem__)
        found.append(
            f"Axes {axis + 1} and {axis + 2} changed places in {boot.swap_rate[axis]:.0%} of the replicates. "
            + _TOO_CLOSE
        )
    return found


def for_delta(fit: FitState, align: str, gaps: np.ndarray, errors: np.ndarray, converged: bool) -> list[str]:
    """From how far each axis leads the next, in singular values, and the standard errors of that."""
    if not converged:
        return ["The delta method's fits did not converge, so its ellipses are unreliable. Raise `max_iter`."]
    inertias, is_close = fit.axes.inertias, gaps < _APART * errors
    if (np.sqrt(inertias[-1]) - gaps[-1]) ** 2 <= fit.model.rounding_error(inertias[0]):
        is_close[-1] = False  # The next axis has no inertia, and so no direction.
    return [
        f"Axes {axis + 1} and {axis + 2} are under {_APART} standard errors apart. {_TOO_CLOSE}"
        for axis in _not_undone(fit, align, np.flatnonzero(is_close).tolist())
    ]


def for_ratios(boot: BootstrapState, side: str) -> list[str]:
    """Unlike a region, a ratio says something of one axis, and has no allowance for its degrees of freedom."""
    found = for_points(boot, side) + _for_single_axes(boot)
    if not boot.knows_turning.all():
        found.append(
            "Some replicates were saved without the turning of their axes, so ratios may be much too large. "
            "Run the bootstrap again."
        )
    # Points that are rare or local have been named already.
    support, number = boot.support, boot.fit.cloud_number(side)
    df = support.point_df[number]
    others = df[(support.sizes[number] >= RARE) & (df >= support.df / 2)]
    if (fewest := others.min(initial=support.df)) < FEW_DF:
        found.append(f"With as few as {fewest:g} degrees of freedom, judge ratios by Student's t, not by ±2.")
    return found


def for_eigenvalues(boot: BootstrapState) -> list[str]:
    variance, replicates = boot.checked_variance, boot.replicates.eigenvalues
    found = for_run(boot) + _for_single_axes(boot)
    if boot.run.kind == "partial":
        return found
    errors = boot.eigenvalue_errors()
    least_bias = np.abs(spread.bias(replicates, boot.fit.eigenvalues, variance))
    if variance.factors is None:
        least_bias -= spread.critical_value(1 - _BY_CHANCE, len(replicates) - 1) * errors / np.sqrt(len(replicates))
    if (biased := least_bias > _MOST_BIAS * errors + 1e-12).any():
        found.append(
            f"The bias of eigenvalue {', '.join(str(axis + 1) for axis in np.flatnonzero(biased))} is over half its "
            "standard error. In so small a sample its interval covers less often than it claims."
        )
    return found


def for_peeling(boot: BootstrapState, side: str) -> list[str]:
    """For regions that are drawn round the replicates themselves."""
    found = for_points(boot, side)
    number = boot.fit.cloud_number(side)
    df = boot.support.point_df[number]
    if (few := df < _FEW_DF_FOR_HULLS).any():
        which = "" if few.all() else f" for {listing(boot.fit.points(side).labels[few])}"
        found.append(
            f"With {df.min():g} degrees of freedom, regions drawn round the replicates are too small{which}. "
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


def _for_single_axes(boot: BootstrapState) -> list[str]:
    """For what is said of one axis at a time: its eigenvalue, and the ratios and contributions of its points."""
    if boot.run.kind == "partial":
        return [
            "A partial bootstrap does not refit the axes. So its intervals keep the eigenvalues' upward bias, and its "
            "ratios leave out the turning of the axes, and may be much too large. Use kind='total'."
        ]
    found = []
    if close := sorted({*_close_axes(boot, _WELL_APART), *_swapping_axes(boot)}):
        pairs = "; ".join(f"{axis + 1} and {axis + 2}" for axis in close)
        found.append(
            f"Axes {pairs} are too close for this sample to tell apart. The intervals of their eigenvalues cover less "
            "often than they claim, and ratios on them do not keep their level. Read them together, by `ellipses`."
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
    errors = spread.standard_errors(gaps[..., None], mean[:, None], boot.checked_variance)[:, 0]
    if boot.variance.factors is None:  # Give the axes the benefit of the doubt that the number of draws leaves.
        mean = mean + ndtri(1 - _ONE_SIDED) * errors / np.sqrt(n_known)
        errors = errors * np.sqrt((n_known - 1) / chdtri(n_known - 1, _ONE_SIDED))
    fit, is_close = boot.fit, mean < n_errors * errors
    if fit.convergence.solver == "dense" and fit.spectrum.size == fit.n_axes:
        is_close[-1] = False  # The data have no further axis.
    return np.flatnonzero(is_close).tolist()


def _not_undone(fit: FitState, align: str, axes: list[int]) -> list[int]:
    """Procrustes undoes swaps among the axes kept, but not one with the first axis left out."""
    return [axis for axis in axes if align != "procrustes" or axis == fit.n_axes - 1]
