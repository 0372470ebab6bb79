"""All that a bootstrap knows, and the figures that follow from it, for reports and storage as well as for users."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import compress
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import mass_if_active, shares_of_axes
from fastca.analysis.state import FitState
from fastca.analysis.statistics import STATISTICS, Solved, SolvedSide
from fastca.errors import InputError, check_choice, not_found
from fastca.inference import joint, spread
from fastca.inference.estimates import BareEstimate
from fastca.inference.joint import JointTest
from fastca.inference.labelling import Labelled
from fastca.inference.regions import Ellipses
from fastca.inference.support import Support
from fastca.readers.table_labels import point_label
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance

FIXED_FREQUENCIES = "a class-specific analysis kept the whole sample's frequencies fixed"
# What happens to a figure when the axes are reordered and reflected. Nobody knows that of a user's function.
Turning = Literal["signs", "order", "nothing", "unknown"]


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
    # NumPy may change how it draws a multinomial. So the versions that drew these are kept, if they could matter.
    numpy_versions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class BootstrapState:
    """Its methods warn of nothing. Whatever shows their figures to a user adds the `cautions`."""

    result: Fit  # that was resampled
    run: Run
    variance: Variance
    support: Support
    replicates: Replicates
    statistic: Labelled | None = None  # what the user's function gave for the fit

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

    def check_raw_spread(self) -> None:
        """For a region that is drawn round the replicates themselves."""
        if self.checked_variance.factors is not None:
            raise InputError(
                "The raw spread of supplied replicate weights is not the sampling spread.", "Use `ellipses`."
            )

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

    def eigenvalues(self) -> BareEstimate:
        return self.of_whole(self.fit.eigenvalues, self.replicates.figures["eigenvalues"])

    def principal(self, side: str, on_own_axes: bool = False) -> BareEstimate:
        """The aligned coordinates, or those on each replicate's own axes, which rotate from sample to sample.

        Replicates that do not know their rotation are then left out, unless too few would be left.
        """
        coordinates, known = self.coordinates(side), self.knows_rotation
        if on_own_axes and known.sum() >= max(2, known.size / 4):
            coordinates = coordinates @ self.replicates.rotations
        return self.of_points(side, self.fit.points(side).principal, coordinates)

    def kept(self, statistic: str, side: str = "columns") -> np.ndarray:
        """The replicates of a statistic that needs their tables."""
        if (found := self.replicates.figures.get(f"{statistic} of {side}")) is not None:
            return found
        raise InputError(
            "These replicates were saved by an earlier release of fastca, which did not keep what this figure needs.",
            "Run the bootstrap again. The same seed gives the same replicates.",
        )

    def solved(self) -> Solved:
        """The replicates on their own axes, for the statistics that follow from what was kept."""
        figures, names = self.replicates.figures, ("columns", "rows")[: len(self.fit.sides)]
        principal = tuple(self.principal(side, on_own_axes=True).replicates for side in names)
        sides = tuple(
            SolvedSide(self.kept("mass", side), figures.get(f"squared_distance of {side}", np.array(np.nan)))
            for side in names
        )
        return Solved.of_figures(self.fit.model, figures["eigenvalues"], principal, sides)

    def derived(self, statistic: str, side: str = "columns") -> np.ndarray:
        return STATISTICS[statistic](self.solved(), self.fit.side_number(side))

    def of_whole(self, value: np.ndarray, replicates: np.ndarray) -> BareEstimate:
        """The estimate of a figure that rests on the whole sample."""
        variance = self.checked_variance
        df = min(variance.df, len(replicates) - 1) if variance.factors is None else variance.df
        return BareEstimate(value, replicates, variance, df)

    def of_points(self, side: str, value: np.ndarray, replicates: np.ndarray) -> BareEstimate:
        """The estimate of a figure with a row for each point, which rests on that point's members."""
        df = self.point_df(side).reshape(-1, *[1] * (value.ndim - 1))
        return BareEstimate(value, replicates, self.checked_variance, df)

    def combined(self, of_one: Callable[["BootstrapState"], BareEstimate], turning: Turning) -> BareEstimate:
        """A figure of this bootstrap, or where it pools several, that of them all."""
        return of_one(self)

    def eigenvalue_interval(self, level: float, method: str = "normal") -> np.ndarray:
        """It is found for the singular values, whose variance is steadier than that of their squares."""
        ends = self.eigenvalues().map(np.sqrt).interval_without_bias(level, method)
        return np.maximum(ends, 0) ** 2 * self.unseen_shrinking

    @property
    def unseen_shrinking(self) -> float:
        """What makes up for it in an eigenvalue. It comes of centring classes that the replicates take whole."""
        return float((1 - self.support.within_noise) ** -self.fit.eigenvalue_power)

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

    def region_df(self, side: str) -> np.ndarray:
        """Those of each point's ellipse, which imputation lowers."""
        return self.point_df(side)

    @property
    def knows_rotation(self) -> np.ndarray:
        """For each replicate. Those that an early release saved after a Procrustes rotation do not."""
        return ~np.isnan(self.replicates.rotations[:, 0, 0])

    def contrast(self, side: str, positions: list[int], coefficients: np.ndarray) -> BareEstimate:
        """Of some points, on each axis. It has the degrees of freedom of the one that has fewest."""
        df = self.point_df(side)[positions].min()
        return self.principal(side, on_own_axes=True).map(lambda points: coefficients @ points[..., positions, :], df)

    def test_of_one_place(self, positions: np.ndarray) -> JointTest:
        """That these columns coincide. Then no rotation parts them, so their aligned coordinates serve."""
        shares = mass_if_active(self.fit.columns)[positions]
        about_centre = (np.eye(shares.size) - shares / shares.sum()) * np.sqrt(shares)[:, None]
        points = self.principal("columns").map(lambda every: every[..., positions, :], self.support.df)
        df = joint.df_of_groups(self.point_df("columns")[positions], (points.se**2).sum(axis=1), self.support.df)
        departures = points.map(lambda each: about_centre @ each, df)
        return joint.all_are_zero(departures, have_one_scale=True)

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
        on_own_axes = self.principal(side, on_own_axes=True)
        columns = by_axis("se", self.principal(side).se)
        columns |= by_axis("axis_se", on_own_axes.se) | by_axis("ratio", on_own_axes.ratio)
        columns["n_replicates"] = self.n_present(side)
        return columns if np.isinf(self.support.df) else columns | {"df": self.region_df(side)}

    def ellipses(self, level: float, axes: tuple[int, int], side: str, simultaneous: bool = False) -> Ellipses:
        """From the covariance of the replicates, about the fit's points."""
        in_plane = self.principal(side).map(lambda points: points[..., axes])
        level_of_each = joint.level_for_each(in_plane.deviations, level) if simultaneous else level
        return Ellipses(
            labels=self.fit.points(side).labels,
            n_replicates=self.n_present(side),
            level=level,
            axes=axes,
            points=side,
            center=self.fit.points(side).principal[:, axes],
            covariance=in_plane.covariances,
            radius=spread.ellipse_radius(level_of_each, self.region_df(side)),
        )


def located_contrast(
    fit: FitState, first: object, second: object, side: str | None
) -> tuple[str, list[int], np.ndarray]:
    """The side that has all its points, their positions and their coefficients. See `Bootstrap.contrast`."""
    if isinstance(first, Mapping) == (second is not None):
        raise InputError("A contrast takes either two points, or one mapping from points to their coefficients.")
    terms = list(first.items()) if isinstance(first, Mapping) else [(first, 1), (second, -1)]
    if not all(isinstance(factor, Real) and np.isfinite(float(factor)) for _, factor in terms):
        raise InputError("The coefficients of a contrast must be numbers.", "Give a mapping such as {'a': 1, 'b': -1}.")
    wanted = [point_label(label) for label, _ in terms]
    if twice := [label for label in wanted if wanted.count(label) > 1]:
        raise InputError(f"A contrast is of two different points or more, not of {twice[0]!r} and itself.")
    coefficients = np.array([factor for _, factor in terms], float)
    if not coefficients.any():
        raise InputError("A contrast needs a coefficient that is not 0.")
    labels = {name: fit.points(name).labels.tolist() for name in ([side] if side else reversed(fit.sides))}
    for name, known in labels.items():
        if set(wanted) <= set(known):
            positions = [known.index(label) for label in compress(wanted, coefficients)]
            return name, positions, coefficients[coefficients != 0]
    known = next((known for known in labels.values() if wanted[0] in known), next(iter(labels.values())))
    raise not_found("point on that side called", next(label for label in wanted if label not in known), known)


def located_variable(fit: FitState, variable: object) -> np.ndarray:
    """The positions of the categories of a supplementary variable. A tuple names a crossed one."""
    if not isinstance(fit, SurveyState):
        raise InputError("A two-way table has no supplementary variables to test.", "Use `contrast`.")
    name = fit.supplementary_named(variable)
    positions = np.flatnonzero(np.asarray(fit.columns.variable) == name)
    if positions.size < 2:
        raise InputError(f"The map has fewer than two categories of {name!r}, so there is nothing to test.")
    return positions
