"""The result of `bootstrap`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import by_axis, frame
from fastca.errors import check_fraction, check_whole
from fastca.execution.shards import Shard
from fastca.frozen import ReadOnly, save
from fastca.hints import AxisNumbers, Label, Name
from fastca.inference import cautions, figures, peeling
from fastca.inference.bootstrap_state import BootstrapState, Run, located_contrast, located_variable
from fastca.inference.cautions import View
from fastca.inference.estimate_result import Estimate
from fastca.inference.joint import JointTest
from fastca.inference.labelling import Labelled
from fastca.inference.regions import Ellipses, Hulls
from fastca.inference.support import Support
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(ReadOnly):
    """R replicates of a fit on k axes, from `bootstrap`, `merge` or `pool`.

    Attributes
    ----------
    fit : Fit
        The fit that was resampled, without its respondents.
    shard : pair of int or None
        (i, n) if this is part i of n of a run.
    """

    fit: Fit = field(init=False)
    shard: tuple[int, int] | None
    _state: BootstrapState

    def __post_init__(self) -> None:
        vars(self)["fit"] = self._state.result
        for array in (*self._state.replicates, *self._state.replicates.figures.values()):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @property
    def replicates(self) -> np.ndarray:
        """The numbers of the replicates, of shape (R,): all from 0, or those of the `shard`."""
        return self._state.replicates.numbers

    @property
    def eigenvalues(self) -> np.ndarray:
        """The principal inertias of each replicate, of shape (R, k)."""
        return self._state.replicates.figures["eigenvalues"]

    @property
    def columns(self) -> np.ndarray:
        """The columns' principal coordinates, of shape (R, points, k). NaN where a replicate lacks the point."""
        return self._state.replicates.figures["columns"]

    @property
    def rows(self) -> np.ndarray | None:
        """The same for the rows of a table. For an MCA it is None."""
        return self._state.replicates.figures.get("rows")

    @property
    def converged(self) -> np.ndarray:
        """Whether the solver converged on each replicate."""
        return self._state.replicates.converged

    @property
    def seed(self) -> int | None:
        """The seed that gives these replicates. Supplied replicate weights need none."""
        return self._state.run.seed

    @property
    def n_resamples(self) -> int:
        """The number of replicates in the whole run, of which a shard has some."""
        return self._state.run.n_resamples

    @property
    def kind(self) -> str:
        """Whether the bootstrap is "total", "one-step" or "partial", as was asked."""
        return self._state.run.kind

    @property
    def scheme(self) -> str:
        """The name of the way in which the replicates were drawn."""
        return self._state.run.scheme

    @property
    def align(self) -> str:
        """How each replicate was turned to face the fit."""
        return self._state.run.align

    @property
    def df(self) -> float:
        """The degrees of freedom of the design, or of the subpopulation that was analysed; infinity without one."""
        return self._state.support.df

    @property
    def swap_rate(self) -> np.ndarray:
        """The share of replicates in which each axis changed places with the next, kept or not."""
        return self._state.swap_rate

    @property
    def eigenvalue_se(self) -> np.ndarray:
        """The standard error of each principal inertia."""
        return self._state.eigenvalues().se

    def __repr__(self) -> str:
        shard = "" if self.shard is None else f", shard {self.shard[0]}/{self.shard[1]}"
        return f"<Bootstrap: {len(self.replicates):,} {self.kind} replicates ({self.scheme}), seed {self.seed}{shard}>"

    def _repr_html_(self) -> str:
        from fastca.report.summary import bootstrap_html

        return bootstrap_html(self)

    def eigenvalue_interval(self, level: float = 0.95, *, method: str = "normal") -> np.ndarray:
        """A confidence interval for each principal inertia.

        Both methods work on the singular values, and take off their upward bias, which percentiles would add again.
        Where the classes of `within` are the design's own clusters, the interval also makes up for the share of the
        covariance that centring them removes. So it need not hold the estimate.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        method : {"normal", "basic"}, default "normal"
            "normal" uses the replicates' mean and standard deviation, with Student's t. "basic" reflects their
            quantiles about the estimate, and covers too seldom unless there are very many of them.
            Supplied replicate weights always give the first.

        Returns
        -------
        numpy.ndarray of shape (axes, 2)
            The lower and the upper ends.
        """
        ends = self._state.eigenvalue_interval(check_fraction("level", level), method)
        cautions.give(cautions.for_eigenvalues(self._state))
        return ends

    def standard_errors(self, *, points: str = "columns") -> np.ndarray:
        """The standard errors of the aligned principal coordinates.

        They are raw figures, and come with no cautions. `to_frame` has them with those.

        Parameters
        ----------
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.

        Returns
        -------
        numpy.ndarray of shape (points, axes)
        """
        return self._state.principal(points).se

    def ratios(self, *, points: str = "columns") -> np.ndarray:
        """Each coordinate over its standard error. Beyond about ±2, the point is off the centre of that axis.

        This standard error includes the rotation of the axes from sample to sample, so after a Procrustes alignment it
        is larger than that of `standard_errors`.

        Parameters
        ----------
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.

        Returns
        -------
        numpy.ndarray of shape (points, axes)
        """
        ratios = self._state.principal(points, on_own_axes=True).ratio
        cautions.give(cautions.for_ratios(self._state, View(points)))
        return ratios

    def to_frame(self, *, points: str = "columns") -> "pd.DataFrame":
        """The coordinates of the points with their uncertainty.

        Parameters
        ----------
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.

        Returns
        -------
        pandas.DataFrame
            A row for each point. `dim1`, ... are its coordinates. `se1`, ... are the errors of its place on the map,
            which ellipses show. `axis_se1`, ... also include the rotation of the axes, and `ratio1` is `dim1` over
            `axis_se1`. Then come the `n_replicates` that have the point, and under a design its `df`.
        """
        errors = self._state.figures(points)
        cautions.give(cautions.for_ratios(self._state, View(points)))
        fitted = self._state.fit.points(points)
        return frame(by_axis("dim", fitted.principal) | errors, fitted.labels)

    def estimate(self, name: str, *, points: str = "columns") -> Estimate:
        """Any figure of the fit, with its standard errors and intervals.

        A figure of one axis is taken on each replicate's own axis, so its error includes the rotation of the axes.

        Parameters
        ----------
        name : str
            Of the axes: "eigenvalues", "explained" or "modified_rates". Of the points: "mass", "principal",
            "contribution" or "cos2". Of an MCA's variables: "variable_contributions", "correlation_ratios" or
            "correlations".
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.

        Returns
        -------
        Estimate

        Raises
        ------
        InputError
            If these replicates cannot give it. One-step replicates lack "explained", "modified_rates", "cos2" and
            "correlation_ratios", and partial ones have only "eigenvalues" and "principal".

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["edu"])
        >>> boot = fastca.bootstrap(fit, 200, seed=1, kind="total")
        >>> boot.estimate("correlation_ratios").se.shape
        (5, 2)
        """
        found = figures.estimate_of(self._state, name, points)
        cautions.give(figures.cautions_for(self._state, name, points))
        return found

    @property
    def statistic(self) -> Estimate:
        """The `Estimate` of the function that `bootstrap` was given as its `statistic`."""
        found = figures.statistic_of(self._state)
        cautions.give(cautions.for_statistic(self._state))
        return found

    def test(self, variable: Name | tuple[Name, ...]) -> JointTest:
        """Test that the categories of a supplementary variable all lie at one place, on all the axes together.

        It allows for the weights, the design and the uncertainty of the axes.

        Parameters
        ----------
        variable : name or tuple of names
            A tuple names a crossed variable.

        Returns
        -------
        JointTest

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["edu"])
        >>> test = fastca.bootstrap(fit, 200, seed=1).test("edu")
        >>> test.df, test.p_value < 0.05
        (10.0, True)
        """
        positions = located_variable(self._state.fit, variable)
        found = self._state.test_of_one_place(positions)
        cautions.give(cautions.for_test(self._state, View("columns", positions)))
        return found

    def contrast(
        self, first: Label | Mapping[Any, float], second: Label | None = None, *, points: str | None = None
    ) -> "pd.DataFrame":
        """Test whether two points differ on each axis, or any linear contrast, as the weights and design require.

        Like a ratio, the standard error includes the rotation of the axes from sample to sample.

        Parameters
        ----------
        first, second : label
            Two points of one side. A category is "variable:level", or a (variable, level) pair. Or `first` alone maps
            points to their coefficients, which for a difference in differences are 1, -1, -1 and 1.
        points : {"columns", "rows"}, optional
            Their side. By default the columns, unless only the rows have the labels.

        Returns
        -------
        pandas.DataFrame
            A row for each axis: the `difference` of the first point less the second, or the contrast's value; its
            `se`; and the two-sided `p_value` by Student's t.

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], supplementary=["sex"])
        >>> contrast = fastca.bootstrap(fit, 200, seed=1).contrast("sex:1", "sex:2")
        >>> bool(contrast.loc[1, "p_value"] < 0.05)
        True
        """
        side, positions, coefficients = located_contrast(self._state.fit, first, second, points)
        found = self._state.contrast(side, positions, coefficients)
        columns = {"difference": found.value, "se": found.se, "p_value": found.p_value}
        cautions.give(cautions.for_contrast(self._state, View(side, positions)))
        return frame(columns, np.arange(1, self.fit.n_components + 1), "axis")

    def ellipses(
        self, level: float = 0.95, *, axes: AxisNumbers = (0, 1), points: str = "columns", simultaneous: bool = False
    ) -> Ellipses:
        """Confidence ellipses about the fit's points.

        An ellipse has the replicates' covariance and Hotelling's radius, on the point's own degrees of freedom.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        axes : pair of int, default (0, 1)
            The plane, counted from 0.
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.
        simultaneous : bool, default False
            Whether `level` is the chance that all the side's ellipses hold together, rather than each by itself.

        Returns
        -------
        Ellipses
        """
        level, plane = check_fraction("level", level), self._state.fit.checked_plane(axes)
        ellipses = self._state.ellipses(level, plane, points, simultaneous)
        cautions.give(cautions.for_points(self._state, View(points, axes=ellipses.axes)))
        return ellipses

    def hulls(
        self, level: float = 0.95, *, axes: AxisNumbers = (0, 1), points: str = "columns", peel: int | None = None
    ) -> Hulls:
        """Convex hulls round each point's replicates, with the outermost ones peeled away.

        Parameters
        ----------
        level : float, default 0.95
            The share of the replicates to keep. 1 gives the whole hull.
        axes : pair of int, default (0, 1)
            The plane, counted from 0.
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.
        peel : int, optional
            Peel so many times, whatever share that leaves.

        Returns
        -------
        Hulls

        References
        ----------
        Greenacre, M. (2006). Tying up the loose ends in simple correspondence analysis.
        """
        plane = self._state.fit.checked_plane(axes)
        peeled = self._peeled(level, peel, plane, points)
        if peel is None and level < 1:
            corners = float(np.mean([len(hull.vertices) for hull in peeled]))
            cautions.give(cautions.for_hulls(corners / len(self.replicates)))
        return Hulls(
            labels=self._state.fit.points(points).labels,
            n_replicates=self._state.n_present(points),
            level=float(level) if peel is None else np.nan,
            axes=plane,
            points=points,
            vertices=tuple(hull.vertices for hull in peeled),
            share=np.array([hull.share for hull in peeled]),
        )

    def covering_ellipses(self, level: float = 1.0, *, axes: AxisNumbers = (0, 1), points: str = "columns") -> Ellipses:
        """The ellipses of least area round each point's replicates.

        Parameters
        ----------
        level : float, default 1
            The share of the replicates to cover. Below 1, their hull is peeled first.
        axes : pair of int, default (0, 1)
            The plane, counted from 0.
        points : {"columns", "rows"}, default "columns"
            Which side. An MCA has replicates of its columns, the categories, alone.

        Returns
        -------
        Ellipses
        """
        plane = self._state.fit.checked_plane(axes)
        ellipses = [peeling.covering_ellipse(hull.vertices) for hull in self._peeled(level, None, plane, points)]
        return Ellipses(
            labels=self._state.fit.points(points).labels,
            n_replicates=self._state.n_present(points),
            level=float(level),
            axes=plane,
            points=points,
            center=np.array([center for center, _ in ellipses]),
            covariance=np.array([matrix for _, matrix in ellipses]),
            radius=np.ones(len(ellipses)),
        )

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`, with the fit inside.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)

    def _peeled(self, level: float, peel: int | None, plane: tuple[int, int], side: str) -> list[peeling.Peeled]:
        self._state.check_raw_spread()
        level = 1.0 if level == 1 else check_fraction("level", level)
        by_point = self._state.coordinates(side)[..., plane].swapaxes(0, 1)
        cautions.give(cautions.for_peeling(self._state, View(side, axes=plane)))
        layers = None if peel is None else check_whole("peel", peel, 0)
        return [peeling.peeled(cloud[~np.isnan(cloud[:, 0])], level, layers) for cloud in by_point]


def make_bootstrap(
    fit: Fit,
    shard: Shard | None,
    run: Run,
    variance: Variance,
    support: Support,
    replicates: Replicates,
    statistic: Labelled | None = None,
) -> Bootstrap:
    return Bootstrap(shard, BootstrapState(fit, run, variance, support, replicates, statistic))


def bootstrap_state_of(boot: Bootstrap) -> BootstrapState:
    return boot._state


# What a map takes as its `regions`.
RegionsChoice: TypeAlias = Bootstrap | Ellipses | Hulls | Sequence[Ellipses | Hulls] | None
