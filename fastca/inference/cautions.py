"""Warns where the coverage study in benchmarks/ shows that regions and intervals fall short."""

import numpy as np

from fastca.analysis.points import mass_if_active
from fastca.analysis.state import FitState
from fastca.errors import listing, warn
from fastca.inference import spread
from fastca.sample.design import Variance

RARE = 20  # respondents
SWAPPING = 0.05  # of the replicates
_MOST_BIAS = 0.5  # standard errors
_MOST_CORNERS = 0.025  # of the replicates


def _swapping(rates: np.ndarray, first: int, consequence: str) -> None:
    if (rates[first:] > SWAPPING).any():
        axis = first + int(rates[first:].argmax())
        warn(f"Axes {axis + 1} and {axis + 2} changed places in {rates[axis]:.0%} of the replicates, so {consequence}")


def for_rare_points(fit: FitState, points: str, sample_size: int | None) -> None:
    cloud = fit.points(points)
    behind = mass_if_active(cloud) * fit.n_observations(sample_size)
    if (rare := (behind > 0) & (behind < RARE - 1e-9)).any():
        warn(
            f"Fewer than {RARE} observations stand behind {listing(cloud.labels[rare])}, whose regions cover less "
            "often than they claim."
        )


def for_points(fit: FitState, points: str, sample_size: int | None, align: str, swap_rates: np.ndarray) -> None:
    for_rare_points(fit, points, sample_size)
    # Procrustes undoes swaps among the axes kept, but not one with the first axis left out.
    first = swap_rates.size - 1 if align == "procrustes" else 0
    _swapping(swap_rates, first, "the regions are unreliable. Keep both axes or neither, and align by Procrustes.")


def for_eigenvalues(
    fit: FitState, kind: str, swap_rates: np.ndarray, replicates: np.ndarray, variance: Variance
) -> None:
    if kind == "partial":
        warn(
            "A partial bootstrap does not refit the axes, so its intervals keep the eigenvalues' upward bias. "
            "Use kind='total'."
        )
        return
    _swapping(swap_rates, 0, "the intervals of their eigenvalues cover less often than they claim.")
    errors = spread.standard_errors(replicates[:, None], fit.eigenvalues[None], variance)[0]
    if (biased := np.abs(spread.bias(replicates, fit.eigenvalues, variance)) > _MOST_BIAS * errors + 1e-12).any():
        axes = ", ".join(str(axis + 1) for axis in np.flatnonzero(biased))
        warn(
            f"The bias of eigenvalue {axes} is over half its standard error. "
            "In so small a sample its interval covers less often than it claims."
        )


def for_hulls(share_of_corners: float) -> None:
    """A new point falls outside a hull about as often as one of its own points is a corner."""
    if share_of_corners > _MOST_CORNERS:
        warn(
            f"With so few replicates, hulls cover about {100 * share_of_corners:.0f} points less than their "
            "level. Draw more, or use `ellipses`."
        )
