"""What the results of `ca` and `mca` share."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastca.analysis.frames import frame
from fastca.analysis.points import Points, leading_points, mass_if_active
from fastca.analysis.scalings import MAPS, PRINCIPAL
from fastca.analysis.state import FitState
from fastca.core import orientation
from fastca.errors import InputError, check_choice
from fastca.frozen import ReadOnly

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as MatplotlibAxes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ReadOnly, ABC):
    """A correspondence analysis on k axes, in NumPy float64 whichever backend computed it.

    Attributes
    ----------
    eigenvalues : (k,)
        Principal inertias, on the method's own scale.
    spectrum
        Every non-trivial principal inertia that was computed.
    total_inertia
    explained : (k,), explained_total
        Fractions of the inertia. JCA has only the total, which is of the off-diagonal inertia.
    columns, rows : Points
    n
        The total of the table, or the number of respondents.
    solver
        "dense" or "iterative".
    converged, n_iter
    notes
        What is degenerate, if anything. Each was also a warning.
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
        if not self._state.model.nested:
            return np.full(self.n_components, np.nan)
        return self.eigenvalues / self.total_inertia

    @property
    def rows(self) -> Points:
        """The rows of a table, or the respondents of an MCA.

        Respondents are computed on first use, and their distances are those of the indicator matrix.
        """
        return self._state.rows

    @abstractmethod
    def transform(self, new: Any, *, unknown: str = "error") -> Any:
        """The principal coordinates of new rows."""

    def __repr__(self) -> str:
        inertias = [f"{value:.4g}" for value in self.eigenvalues[:4]]
        if self.n_components > len(inertias):
            inertias.append("...")
        return (
            f"<{self._state.title}: n={self.n:,.0f}, {len(self.columns):,} columns, "
            f"inertias [{', '.join(inertias)}], {self.explained_total:.1%}>"
        )

    def coordinates(self, map: str = "symmetric", *, points: str = "columns") -> np.ndarray:
        """The rows or the columns in one of the eight scalings that `plot` draws, as an array of points by axes."""
        check_choice("map", map, MAPS)
        state = self._state
        cloud = state.points(points)
        scaling = MAPS[map][points]
        if scaling == PRINCIPAL:
            return cloud.principal.copy()
        # The singular values belong to the unrotated axes: turn back, stretch, and turn again.
        stretch = (state.turn.T * state.axes.inertias ** (scaling.singular / 2)) @ state.turn
        return cloud.standard @ stretch * mass_if_active(cloud)[:, None] ** scaling.mass

    def describe_axes(self, *, points: str = "columns") -> "pd.DataFrame":
        """The points that contribute more than the average to each axis, by side and then by contribution."""
        table = frame(*leading_points(self._state.points(points))).reset_index()
        return table[["axis", "side", "label", "coordinate", "contribution"]]

    def flip(self, *axes: int) -> Self:
        """A fit in which these axes point the other way."""
        signs = np.ones(self.n_components)
        signs[self._state.checked_axes(axes)] = -1
        return type(self)(self._state.flipped(signs))

    def varimax(self, axes: Any = None, *, points: str = "columns") -> Self:
        """A fit whose axes, or some of them, are rotated by the mass-weighted varimax of the standard coordinates.

        The map turns as a whole. Its inertia is shared out again, and the new axes are in the order of their shares.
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

    def save(self, path: str | os.PathLike) -> None:
        """Write an `.npz` file for `fastca.load`. It holds no respondent's answers."""
        from fastca.storage.saving import save

        save(self, path)

    def summary(self, *, max_points: int | None = 500) -> str:
        """The classic tables, in thousandths, and what stands on either side of each axis."""
        from fastca.report.summary import summary

        return summary(self, max_points)

    def _repr_html_(self) -> str:
        from fastca.report.summary import summary_html

        return summary_html(self, 100)

    def plot(
        self,
        ax: "MatplotlibAxes | None" = None,
        *,
        map: str = "symmetric",
        axes: Any = None,
        rows: str | None = None,
        columns: str = "all",
        mass: bool | str = False,
        shade: str | None = None,
        arrows: bool | str = False,
        lines: Any = False,
        labels: bool | int = 80,
        regions: Any = None,
        level: float = 0.95,
        cloud: Any = None,
        legend: bool = True,
        variables: Any = None,
        color_by: Any = None,
    ) -> "MatplotlibAxes":
        """Draw a map.

        Parameters
        ----------
        map
            "symmetric", "rowprincipal", "colprincipal", "symbiplot", "rowgab", "colgab", "rowgreen" or "colgreen".
        axes
            Any two, from 0.
        rows, columns
            "all", "active", "supplementary" or "none". Respondents are off by default.
        mass, arrows
            True, "rows" or "columns": size by mass, and arrows from the origin.
        shade
            By "absolute" or "relative" contribution.
        lines
            True joins ordered categories. Or name the variables.
        labels
            How many points to name, or True for all that there is room for.
        regions, level
            A bootstrap, for its ellipses at that level; or ellipses or hulls.
        cloud
            A bootstrap, to draw its replicates.
        legend
        """
        from fastca.report.maps import Style, draw_map

        style = Style(mass, shade, arrows, lines, labels, legend, variables, color_by)
        return draw_map(self, ax, map, axes, rows, columns, style, regions, level, cloud)

    def plot_scree(
        self, ax: "MatplotlibAxes | None" = None, *, intervals: Any = None, level: float = 0.95, top: int = 20
    ) -> "MatplotlibAxes":
        """Draw the inertias, with intervals at `level` if given a bootstrap as `intervals`."""
        from fastca.report.bars import draw_scree

        return draw_scree(self, ax, intervals, level, top)

    def plot_contributions(
        self,
        ax: "MatplotlibAxes | None" = None,
        *,
        axis: int = 0,
        points: str = "columns",
        top: int = 20,
        intervals: Any = None,
        level: float = 0.95,
    ) -> "MatplotlibAxes":
        """Draw the `top` contributions of the `points` to one `axis`, with `intervals` from a bootstrap."""
        from fastca.report.bars import draw_contributions

        return draw_contributions(self, ax, axis, points, top, intervals, level)

    def plot3d(self, *, map: str = "symmetric", axes: Any = None, rows: str | None = None, columns: str = "all") -> Any:
        """A plotly figure of three `axes` that rotates and zooms.

        It takes `map`, `rows` and `columns` as `plot` does.
        """
        from fastca.report.interactive import map_3d

        return map_3d(self, map, axes, rows, columns)

    def report(self, path: str | os.PathLike, *, regions: Any = None, level: float = 0.95) -> None:
        """Write one self-contained HTML file with the summary, the tables and interactive maps."""
        from fastca.report.page import write_report

        write_report(self, path, regions, level)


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
