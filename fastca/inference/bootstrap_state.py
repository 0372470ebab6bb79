"""All that a bootstrap knows, and the figures that follow from it, for reports and storage as well as for users."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.analysis.points import shares_of_axes
from fastca.analysis.state import FitState
from fastca.errors import InputError, check_choice, not_found
from fastca.inference import spread
from fastca.inference.estimates import Estimate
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

    result: Fit  # that was resampled
    run: Run
    variance: Variance
    support: Support
    replicates: Replicates

    @property
    def fit(self) -> FitState:
        return state_of(self.result)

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
        if side not in self.replicates.figures:
            raise InputError("The respondents of an MCA have no replicates.", "Use points='columns'.")
        return self.replicates.figures[side]

    def n_present(self, side: str) -> np.ndarray:
        """How many replicates have each point."""
        return (~np.isnan(self.coordinates(side)[..., 0])).sum(axis=0)

    def eigenvalues(self) -> Estimate:
        variance = self.checked_variance
        return Estimate(self.fit.eigenvalues, self.replicates.figures["eigenvalues"], variance, variance.df)

    def principal(self, side: str, on_own_axes: bool = False) -> Estimate:
        """The aligned coordinates, or those on each replicate's own axes, which rotate from sample to sample.

        Replicates that do not know their rotation are then left out, unless too few would be left.
        """
        coordinates, known = self.coordinates(side), self.knows_rotation
        if on_own_axes and known.sum() >= max(2, known.size / 4):
            coordinates = coordinates @ self.replicates.rotations
        return Estimate(
            self.fit.points(side).principal, coordinates, self.checked_variance, self.point_df(side)[:, None]
        )

    def estimate(self, statistic: str, side: str = "columns") -> Estimate:
        """Of one that the replicates kept."""
        replicates, variance = self.replicates.figures[f"{statistic} of {side}"], self.checked_variance
        return Estimate(self.fit.figure(statistic, side), replicates, variance, variance.df)

    def eigenvalue_interval(self, level: float, method: str = "normal") -> np.ndarray:
        """It is found for the singular values, whose variance is steadier than that of their squares."""
        ends = np.maximum(self.eigenvalues().map(np.sqrt).interval_without_bias(level, method), 0) ** 2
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

    def point_df(self, side: str) -> np.ndarray:
        """Each point's degrees of freedom. Drawn replicates estimate a variance no better than their number allows."""
        df = self.support.point_df[self.fit.side_number(side)]
        return np.minimum(df, self.n_present(side) - 1) if self.variance.factors is None else df

    @property
    def knows_rotation(self) -> np.ndarray:
        """For each replicate. Those that an early release saved after a Procrustes rotation do not."""
        return ~np.isnan(self.replicates.rotations[:, 0, 0])

    def contrast(self, side: str, pair: list[int]) -> Estimate:
        """Of two points, on each axis. It has the degrees of freedom of the one that has fewer."""
        (first, second), df = pair, self.point_df(side)[pair].min()
        return self.principal(side, on_own_axes=True).map(
            lambda points: points[..., first, :] - points[..., second, :], df
        )

    def contribution_intervals(self, side: str, level: float) -> np.ndarray:
        """From the spread of each point's signed root of its contribution, which is close to normal.

        The masses are the fit's. Like a ratio, it includes the rotation of the axes.
        """
        masses = self.fit.points(side).mass

        def signed_roots(principal: np.ndarray) -> np.ndarray:
            return np.sign(principal) * np.sqrt(shares_of_axes(masses, np.nan_to_num(principal)))

        roots = self.principal(side, on_own_axes=True).map(signed_roots)
        return np.clip(np.sort(roots.interval(level) * np.where(roots.value < 0, -1, 1)[..., None]), 0, 1) ** 2

    def figures(self, side: str) -> dict[str, np.ndarray]:
        """The columns that a bootstrap adds to a table of points."""
        columns = by_axis("se", self.principal(side).se) | by_axis(
            "ratio", self.principal(side, on_own_axes=True).ratio
        )
        columns["n_replicates"] = self.n_present(side)
        return columns if np.isinf(self.support.df) else columns | {"df": self.point_df(side)}

    def ellipses(self, level: float, axes: tuple[int, int], side: str) -> Ellipses:
        """From the covariance of the replicates, about the fit's points."""
        in_plane = self.principal(side).map(lambda points: points[..., axes])
        return Ellipses(
            labels=self.fit.points(side).labels,
            n_replicates=self.n_present(side),
            level=level,
            axes=axes,
            points=side,
            center=in_plane.value,
            covariance=in_plane.covariances,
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
