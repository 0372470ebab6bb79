"""What the results of `ca` and `mca` share."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastca.analysis import oblique
from fastca.analysis.frames import frame
from fastca.analysis.points import Points, leading_points, mass_if_active
from fastca.analysis.scalings import PRINCIPAL, scalings_of
from fastca.analysis.state import FitState
from fastca.core import orientation
from fastca.errors import InputError
from fastca.frozen import ReadOnly, save
from fastca.hints import AxisNumbers, Column, Microdata, Names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as MatplotlibAxes
    from plotly.graph_objects import Figure as PlotlyFigure

    from fastca.clouds.typologies import Typology
    from fastca.inference.bootstrap_result import Bootstrap, RegionsChoice
    from fastca.inference.map_comparison import Comparison


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ReadOnly, ABC):
    """A correspondence analysis on k axes, in NumPy float64 whichever backend computed it.

    It is frozen, and can be pickled. `ca` and `mca` make one.

    Attributes
    ----------
    eigenvalues : ndarray of shape (k,)
        The principal inertias, on the method's own scale.
    spectrum : ndarray
        Every principal inertia that was computed: all of them with the dense solver, and otherwise k.
    total_inertia : float
        The inertia that all the axes share.
    explained_total : float
        The fraction of it that lies on the k axes. In JCA, the fraction of the off-diagonal inertia.
    columns : Points
        The columns of a table, or the categories of an MCA.
    n : float
        The total of the table, or the number of respondents who were analysed. Those with no weight do not count, nor
        in a pairwise fit do those with no active answer.
    solver : str
        "dense" or "iterative".
    converged : bool
        Whether the solver reached its tolerance.
    n_iter : int
        The steps that it took.
    notes : tuple of str
        What is degenerate or in doubt, if anything. Each was also a warning.
    """

    eigenvalues: np.ndarray = field(init=False)
    spectrum: np.ndarray = field(init=False)
    total_inertia: float = field(init=False)
    explained_total: float = field(init=False)
    columns: Points = field(init=False)
    n: float = field(init=False)
    solver: str = field(init=False)
    converged: bool = field(init=False)
    n_iter: int = field(init=False)
    notes: tuple[str, ...] = field(init=False)
    _state: FitState

    def __post_init__(self) -> None:
        state = self._state
        vars(self).update(  # which is how a frozen dataclass sets its own attributes
            eigenvalues=state.eigenvalues,
            spectrum=state.spectrum,
            total_inertia=state.total_inertia,
            explained_total=state.explained_total,
            columns=state.columns,
            n=state.n,
            solver=state.convergence.solver,
            converged=state.convergence.converged,
            n_iter=state.convergence.n_iter,
            notes=state.notes,
        )
        super().__post_init__()

    @property
    def method(self) -> str:
        """One of "ca", "indicator", "burt", "adjusted" and "jca"."""
        return self._state.model.name

    @property
    def n_components(self) -> int:
        """The number of axes."""
        return self._state.n_axes

    @property
    def explained(self) -> np.ndarray:
        """Each axis's fraction of the total inertia. The axes of JCA have none of their own, and get NaN."""
        return self._state.figure("explained")

    @property
    def rows(self) -> Points:
        """The rows of a table, or the respondents of an MCA.

        Respondents are computed on first use, and their distances are those of the indicator matrix.
        """
        return self._state.rows

    @abstractmethod
    def transform(self, new: Microdata, *, unknown: str = "error") -> Any:
        """The principal coordinates of new rows.

        Parameters
        ----------
        new : frame, array, path or Source
            Its columns are matched by label if both they and the fit have labels, and otherwise by position.
        unknown : {"error", "ignore"}, default "error"
            What to do with a column or a level that the fit never saw.

        Returns
        -------
        array of shape (rows, axes)
            In the library of `new` if that is an array, and otherwise NumPy's.
        """

    def __repr__(self) -> str:
        from fastca.report.headings import one_line

        return one_line(self._state)

    def coordinates(self, map: str | float = "symmetric", *, points: str = "columns") -> np.ndarray:
        """The rows or the columns in one of the scalings that `plot` draws.

        Parameters
        ----------
        map : str or float, default "symmetric"
            The scaling, as in `plot`.
        points : {"columns", "rows"}, default "columns"
            Which side. The columns of an MCA are its categories, and its rows are the respondents.

        Returns
        -------
        numpy.ndarray of shape (points, axes)
        """
        state, scalings = self._state, scalings_of(map)
        cloud = state.points(points)
        scaling = scalings[points]
        if scaling == PRINCIPAL:
            return cloud.principal.copy()
        # The singular values belong to the unrotated axes: turn back, stretch, and turn again.
        stretch = (state.turn.T * state.axes.inertias ** (scaling.singular / 2)) @ state.turn
        return cloud.standard @ stretch * mass_if_active(cloud)[:, None] ** scaling.mass

    def describe_axes(self, *, points: str = "columns") -> "pd.DataFrame":
        """The points that contribute more than the average to each axis, from which an axis is named.

        Parameters
        ----------
        points : {"columns", "rows"}, default "columns"
            Which side. The columns of an MCA are its categories, and its rows are the respondents.

        Returns
        -------
        pandas.DataFrame
            With the columns `axis`, `side`, `label`, `coordinate` and `contribution`, in the order of the axes, then of
            the sides, and then of falling contribution.

        Examples
        --------
        >>> fastca.ca(fastca.datasets.load("caith")).describe_axes()["label"].tolist()[:2]
        ['fair', 'dark']
        """
        table = frame(*leading_points(self._state.points(points))).reset_index()
        return table[["axis", "side", "label", "coordinate", "contribution"]]

    def table(self, boot: "Bootstrap | None" = None) -> "pd.DataFrame":
        """The table for a paper: each category's size, coordinates and contributions.

        Parameters
        ----------
        boot : Bootstrap, optional
            Of this fit. It adds the standard errors `axis_se1`, ... of the coordinates, and `contribution_se1`, ... of
            the contributions. Both include the rotation of the axes. Partial replicates give only the first.

        Returns
        -------
        pandas.DataFrame
            For an MCA it is indexed by `variable` and `level`. The `role` is "active", "supplementary" or "excluded",
            the `count` is of respondents without their weights, and the `share` is weighted. Then come the principal
            coordinates `dim1`, ... and `contribution1`, ...; JCA has one `total_contribution` instead.

            For a two-way table it is indexed by `side` and `label`, and has each point's `total` for a count. Rows and
            columns outside a subset are not listed. A weighted MCA that was saved and loaded has a blank `count`.

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"], exclude=["A:5"])
        >>> fit.table().loc["A", ["role", "count"]].values.tolist()[-2:]
        [['active', 178], ['excluded', 48]]
        """
        from fastca.report.paper_table import paper_table

        return paper_table(self, boot)

    def flip(self, *axes: int) -> Self:
        """Make some axes point the other way. Their signs are arbitrary, so nothing else changes.

        Parameters
        ----------
        *axes : int
            Their numbers, from 0.

        Returns
        -------
        Fit
            A new fit of the same kind.
        """
        signs = np.ones(self.n_components)
        signs[self._state.checked_axes(axes)] = -1
        return type(self)(self._state.flipped(signs))

    def varimax(self, axes: AxisNumbers | None = None, *, points: str = "columns") -> Self:
        """Rotate the axes so that each point lies mostly on one, by the mass-weighted varimax of standard coordinates.

        The map turns as a whole. Its inertia is shared out again, and the new axes are in the order of their shares.

        Parameters
        ----------
        axes : list of int, optional
            The axes to rotate among themselves, from 0. By default, all.
        points : {"columns", "rows"}, default "columns"
            The side whose coordinates are made simple.

        Returns
        -------
        Fit
            A new fit of the same kind.

        References
        ----------
        Kaiser, H. F. (1958). The varimax criterion for analytic rotation in factor analysis. Psychometrika 23, 187-200.
        """
        state = self._state
        chosen = sorted(state.checked_axes(range(self.n_components) if axes is None else axes))
        cloud = state.points(points)
        rotation = np.eye(self.n_components)
        masses, standard = np.nan_to_num(cloud.mass)[:, None], np.nan_to_num(cloud.standard[:, chosen])
        rotation[np.ix_(chosen, chosen)] = orientation.varimax(masses, standard)

        inertias = state.axes.inertias @ (state.turn @ rotation) ** 2
        rotation[:, chosen] = rotation[:, chosen][:, np.argsort(-inertias[chosen])]
        turned_columns = np.nan_to_num(self.columns.principal) @ rotation
        rotation @= orientation.fixed_signs(np.nan_to_num(self.columns.mass)[:, None], turned_columns)
        return type(self)(state.rotated(rotation))

    def promax(self, axes: AxisNumbers | None = None, *, points: str = "columns") -> oblique.Promax:
        """Rotate as `varimax` does, and then let the axes correlate, so that each point lies still more on one.

        The axes are fitted to the fourth powers of the varimax coordinates, by mass-weighted least squares. Distances
        between the points are then no longer chi-square distances, so there is no map.

        Parameters
        ----------
        axes : list of int, optional
            The axes to rotate among themselves, from 0. By default, all.
        points : {"columns", "rows"}, default "columns"
            The side whose coordinates are made simple.

        Returns
        -------
        Promax
            The `pattern` of the standard coordinates, and the axes' `correlations`.

        References
        ----------
        Hendrickson, A. E. and White, P. O. (1964). Promax: a quick method for rotation to oblique simple structure.
        British Journal of Statistical Psychology 17, 65-70.
        """
        state = state_with_axes(self, "`promax`")
        chosen = sorted(state.checked_axes(range(self.n_components) if axes is None else axes))
        return oblique.promax(self.varimax(chosen, points=points)._state.points(points), chosen)

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`. It holds no respondent's answers.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)

    def summary(self, *, max_points: int | None = 500) -> str:
        """The classic tables, in thousandths, and what stands on either side of each axis.

        Parameters
        ----------
        max_points : int or None, default 500
            The most points of a side to list. Those with most inertia on the axes are chosen. None lists all.

        Returns
        -------
        str
            To be printed. It shows up to six axes.
        """
        from fastca.report.summary import summary

        return summary(self, max_points)

    def _repr_html_(self) -> str:
        from fastca.report.summary import summary_html

        return summary_html(self, 100)

    def plot(
        self,
        ax: "MatplotlibAxes | None" = None,
        *,
        map: str | float = "symmetric",
        axes: AxisNumbers | None = None,
        rows: str | None = None,
        columns: str = "all",
        mass: bool | str = False,
        shade: str | None = None,
        arrows: bool | str = False,
        lines: bool | Names = False,
        labels: bool | int = 80,
        regions: "RegionsChoice" = None,
        level: float = 0.95,
        cloud: "Bootstrap | None" = None,
        legend: bool = True,
        variables: Names | None = None,
        color_by: "Column | Typology | None" = None,
        calibrate: Names | None = None,
    ) -> "MatplotlibAxes":
        """Draw a map, with equal units on both axes.

        Labels are placed clear of points and of each other whenever the figure is drawn, and clear of regions if there
        is room. Those of the points that contribute most go first, and one that finds no room is left out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        map : str or float, default "symmetric"
            The scaling. "symmetric" has both sides in principal coordinates. "rowprincipal", "rowgab" and "rowgreen"
            keep those for the rows, and give the columns their standard coordinates times 1, the mass and its root.
            "colprincipal", "colgab" and "colgreen" do the reverse. "symbiplot" shares the singular values evenly.
            A number from 0 to 1 is the biplot whose rows take that power of them, and whose columns take the rest.
        axes : int or pair of int, optional
            The plane, from 0; by default the first. A single axis gets a row for each variable or side.
        rows, columns : {"all", "active", "supplementary", "contributing", "none"}
            Which points to draw. By default all, but no respondents. More than 5,000 points become a density.
            "contributing" keeps those that contribute more than the average to an axis that is shown.
        mass : bool, "rows" or "columns", default False
            Whether to size the points by their mass.
        shade : {"absolute", "relative"}, optional
            Shade the points by their contribution to the plane, or by their quality in it.
        arrows : bool, "rows" or "columns", default False
            Whether to draw arrows from the origin.
        lines : bool or names, default False
            True joins the levels of numeric and ordered variables, or a table's columns. Or name variables, or "rows".
            A crossed variable such as ("sex", "wave") gets a line for each sex, through the waves.
        labels : int or bool, default 80
            How many points to name, or True for all that there is room for. On a single axis, how many in each row.
        regions : Bootstrap, Ellipses, Hulls or a list of those two, optional
            What to draw round the points. A bootstrap gives its ellipses. If confidence regions come with concentration
            ellipses, the categories are drawn at the mean points of their members, so that both have one scale.
        level : float, default 0.95
            The confidence level of a bootstrap's ellipses.
        cloud : Bootstrap, optional
            Draw its replicates as dots, up to 200,000 for a variable.
        legend : bool, default True
            Whether to list the variables, by their titles if they have any. It is shown for up to 28.
        variables : name or list of names, optional
            The only variables of an MCA to draw.
        color_by : name, array of shape (rows,) or Typology, optional
            Draw the respondents in the colours of their levels of this variable, or of their classes.
        calibrate : label or list of labels, optional
            In a biplot of a two-way table, draw an axis through each of these points, with ticks in profile values.
            Drop a point of the other side on to the axis to read its value, as far as this plane shows it.

        Returns
        -------
        matplotlib.axes.Axes
            Save it with ``ax.figure.savefig("map.pdf")``.

        See Also
        --------
        MCAFit.plot_panels : For a survey that is too crowded for one map.

        Examples
        --------
        >>> fit = fastca.ca(fastca.datasets.load("caith"))
        >>> fit.plot(regions=fastca.bootstrap(fit, 200, seed=1)).get_xlabel()
        'Axis 1: inertia 0.1992 (86.6%)'
        """
        from fastca.report.drawing.maps import Style, draw_map

        style = Style(mass, shade, arrows, lines, labels, legend, variables, color_by, calibrate)
        return draw_map(self, ax, map, axes, rows, columns, style, regions, level, cloud)

    def plot_scree(
        self,
        ax: "MatplotlibAxes | None" = None,
        *,
        intervals: "Bootstrap | None" = None,
        level: float = 0.95,
        top: int = 20,
    ) -> "MatplotlibAxes":
        """Draw the principal inertias as bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        intervals : Bootstrap, optional
            Draw its confidence intervals on the axes that were kept.
        level : float, default 0.95
            Their confidence level.
        top : int, default 20
            The most axes to show.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastca.report.drawing.bars import draw_scree

        return draw_scree(self, ax, intervals, level, top)

    def plot_contributions(
        self,
        ax: "MatplotlibAxes | None" = None,
        *,
        axis: int = 0,
        points: str = "columns",
        top: int = 20,
        intervals: "Bootstrap | None" = None,
        level: float = 0.95,
    ) -> "MatplotlibAxes":
        """Draw the largest contributions to one axis as bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        axis : int, default 0
            Its number, from 0.
        points : {"columns", "rows"}, default "columns"
            Which side. The columns of an MCA are its categories, and its rows are the respondents.
        top : int, default 20
            The most points to show.
        intervals : Bootstrap, optional
            Draw intervals from its replicates, with the masses held fixed.
        level : float, default 0.95
            Their confidence level.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastca.report.drawing.bars import draw_contributions

        return draw_contributions(self, ax, axis, points, top, intervals, level)

    def plot3d(
        self,
        *,
        map: str | float = "symmetric",
        axes: AxisNumbers | None = None,
        rows: str | None = None,
        columns: str = "all",
    ) -> "PlotlyFigure":
        """Draw three axes in a figure that rotates and zooms. It needs the extra `interactive`.

        Parameters
        ----------
        map : str or float, default "symmetric"
            The scaling, as in `plot`.
        axes : three int, optional
            Their numbers, from 0. By default the first three.
        rows, columns : {"all", "active", "supplementary", "contributing", "none"}
            Which points to draw, as in `plot`.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from fastca.report.drawing.interactive import map_3d

        return map_3d(self, map, axes, rows, columns)

    def report(
        self,
        path: str | os.PathLike,
        *,
        regions: "RegionsChoice" = None,
        level: float = 0.95,
        comparison: "Comparison | None" = None,
    ) -> None:
        """Write one HTML file to send to a colleague. It needs no network, and holds no respondent's answers.

        It says what was analysed and gives any cautions. Then come a scree plot, a map with a choice of axes and
        variables, the description of each axis, and tables that sort.

        Parameters
        ----------
        path : str or path
            The file to write.
        regions : Bootstrap, Ellipses or Hulls, optional
            What to draw round the points. A bootstrap also brings its estimates, standard errors and cautions.
        level : float, default 0.95
            The confidence level of a bootstrap's ellipses and intervals.
        comparison : Comparison, optional
            From `compare`, to add its test, its picture and its tables.
        """
        from fastca.report.page import write_report

        write_report(self, path, regions, level, comparison)


def state_of(fit: Fit) -> FitState:
    return fit._state


def state_with_axes(fit: object, task: str) -> FitState:
    """The state of a user's argument, for a task that needs a fit with at least one axis."""
    if not isinstance(fit, Fit):
        raise InputError(f"{task} takes the result of `ca` or `mca`, not a {type(fit).__name__}.")
    if fit.n_components == 0:
        raise InputError(f"{task} needs axes, and this fit has none. {fit.notes[0]}")
    return fit._state


def without_respondents(fit: Fit) -> Fit:
    state = fit._state.without_respondents()
    return fit if state is fit._state else type(fit)(state)


def same_map(one: Fit, other: Fit) -> bool:
    """Machines may round one fit differently, so the columns need only be close."""
    first, second = one.columns.principal, other.columns.principal
    return first.shape == second.shape and np.allclose(first, second, atol=1e-6, equal_nan=True)
