"""All that a bootstrap knows, and the figures that follow from it, for reports and storage as well as for users."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.frames import by_axis
from fastca.analysis.state import FitState
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice, not_found
from fastca.inference import spread
from fastca.inference.regions import Ellipses
from fastca.inference.support import Support
from fastca.readers.table_labels import point_label
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance

FIXED_FREQUENCIES = "a class-specific analysis kept the whole sample's frequencies fixed"


class Run(NamedTuple):
    """All that decides the replicates, which shards and checkpoints must agree on."""

    data: str  # a hash of the data, their coding and the fit's options
    seed: int | None
    n_resamples: int
    kind: str
    scheme: str
    align: str
    sample_size: int | None
    n_groups: int | None  # that were asked for, if the scheme is "groups"
    outdated: tuple[str, ...] = ()  # the faults of an earlier release that these replicates have


@dataclass(frozen=True, eq=False)
class BootstrapState:
    """Its methods warn of nothing. Whatever shows their figures to a user adds the `cautions`."""

    fit: FitState
    run: Run
    variance: Variance
    support: Support
    replicates: Replicates

    @property
    def checked_variance(self) -> Variance:
        """The rule for a variance, if there are enough replicates to apply it."""
        n_replicates = len(self.replicates.numbers)
        if self.variance.factors is not None and n_replicates < self.run.n_resamples:
            raise InputError("A variance from supplied replicate weights needs all of them.", "Merge the shards first.")
        if n_replicates < 2:
            raise InputError("A spread needs at least two replicates.", "Ask for more, or merge the shards.")
        return self.variance._replace(df=self.support.df)

    @property
    def swap_rate(self) -> np.ndarray:
        return self.replicates.swapped.mean(axis=0)

    def coordinates(self, side: str) -> np.ndarray:
        """The coordinates of a side's points, as (replicates, points, axes)."""
        check_choice("points", side, ("columns", "rows"))
        if side == "columns":
            return self.replicates.columns
        if self.replicates.rows is None:
            raise InputError("The respondents of an MCA have no replicates.", "Use points='columns'.")
        return self.replicates.rows

    def n_present(self, side: str) -> np.ndarray:
        """How many replicates have each point."""
        return (~np.isnan(self.coordinates(side)[..., 0])).sum(axis=0)

    def eigenvalue_errors(self) -> np.ndarray:
        as_one_point = self.replicates.eigenvalues[:, None]
        return spread.standard_errors(as_one_point, self.fit.eigenvalues[None], self.checked_variance)[0]

    def eigenvalue_interval(self, level: float, method: str = "normal") -> np.ndarray:
        """It is found for the singular values, whose variance is steadier than that of their squares."""
        check_choice("method", method, spread.INTERVALS)
        replicates, estimate = np.sqrt(self.replicates.eigenvalues), np.sqrt(self.fit.eigenvalues)
        ends = np.maximum(spread.INTERVALS[method](replicates, estimate, self.checked_variance, level), 0) ** 2
        kept = 1 - self.support.within_noise  # of the covariance, by centring classes that the replicates take whole
        return ends / kept**self.fit.eigenvalue_power

    def unseen_bias(self, power: float) -> np.ndarray:
        """On each axis, as a share of a figure that grows with this power of the analysed covariance.

        It comes from classes of `within` or `between` that each lie in one cluster.
        """
        support = self.support
        if not support.between_noise:
            return np.full(self.fit.n_axes, 1 - (1 - support.within_noise) ** -power)
        noise = support.between_noise / (1 - min(support.between_noise, 0.99)) * (1 / self.fit.between_shares() - 1)
        return 1 - np.clip(1 - noise, 0, 1) ** power

    def standard_errors(self, side: str) -> np.ndarray:
        return spread.standard_errors(self.coordinates(side), self.fit.points(side).principal, self.checked_variance)

    def point_df(self, side: str) -> np.ndarray:
        """Each point's degrees of freedom. Drawn replicates estimate a variance no better than their number allows."""
        df = self.support.point_df[self.fit.side_number(side)]
        return np.minimum(df, self.n_present(side) - 1) if self.variance.factors is None else df

    @property
    def knows_rotation(self) -> np.ndarray:
        """For each replicate. Those that were saved in format 1 or 2 after a Procrustes rotation do not."""
        return ~np.isnan(self.replicates.turns[:, 0, 0])

    def on_own_axes(self, side: str) -> np.ndarray:
        """The `coordinates`, with each replicate on its own axes, which turn from sample to sample as the fit's have.

        Replicates that do not know their turning are left out, unless too few would be left.
        """
        known = self.knows_rotation
        return (
            self.coordinates(side)
            if known.sum() < max(2, known.size / 4)
            else self.coordinates(side) @ self.replicates.turns
        )

    def ratios(self, side: str) -> np.ndarray:
        cloud, estimate = self.on_own_axes(side), self.fit.points(side).principal
        return estimate * inverse(spread.standard_errors(cloud, estimate, self.checked_variance), np.nan)

    def contrast(self, side: str, pair: list[int]) -> dict[str, np.ndarray]:
        """Of two points, on each axis. The test has the degrees of freedom of the one that has fewer."""
        from scipy.special import stdtr

        first, second = pair
        cloud, estimate = self.on_own_axes(side), self.fit.points(side).principal
        difference = estimate[first] - estimate[second]
        replicates = (cloud[:, first] - cloud[:, second])[:, None]
        [error] = spread.standard_errors(replicates, difference[None], self.checked_variance)
        p_values = 2 * stdtr(self.point_df(side)[pair].min(), -np.abs(difference) * inverse(error, np.nan))
        return {"difference": difference, "se": error, "p_value": p_values}

    def figures(self, side: str) -> dict[str, np.ndarray]:
        """The columns that a bootstrap adds to a table of points."""
        columns = by_axis("se", self.standard_errors(side)) | by_axis("ratio", self.ratios(side))
        columns["n_replicates"] = self.n_present(side)
        return columns if np.isinf(self.support.df) else columns | {"df": self.point_df(side)}

    def ellipses(self, level: float, axes: tuple[int, int], side: str) -> Ellipses:
        """From the covariance of the replicates, about the fit's points."""
        cloud, variance, n_present = self.coordinates(side), self.checked_variance, self.n_present(side)
        points = self.fit.points(side)
        center = points.principal[:, axes]
        return Ellipses(
            labels=points.labels,
            n_replicates=n_present,
            level=level,
            axes=axes,
            points=side,
            center=center,
            covariance=spread.covariances(cloud[..., axes], center, variance),
            radius=spread.ellipse_radius(level, self.point_df(side)),
        )


def located_pair(fit: FitState, first: object, second: object, side: str | None) -> tuple[str, list[int]]:
    """The side that has both points, and their positions."""
    wanted = [point_label(first), point_label(second)]
    if wanted[0] == wanted[1]:
        raise InputError(f"A contrast is of two different points, not of {wanted[0]!r} and itself.")
    labels = {name: fit.points(name).labels.tolist() for name in ([side] if side else reversed(fit.sides))}
    for name, known in labels.items():
        if set(wanted) <= set(known):
            return name, [known.index(label) for label in wanted]
    known = next((known for known in labels.values() if wanted[0] in known), next(iter(labels.values())))
    raise not_found("point on that side called", next(label for label in wanted if label not in known), known)
