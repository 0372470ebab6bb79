"""What the results of `ca` and `mca` share."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from fastca.analysis.models import Axes, Model
from fastca.analysis.points import Points, ReadOnly, frame
from fastca.analysis.solving import Settings, reflected
from fastca.backends.selection import Where
from fastca.core import orientation
from fastca.errors import InputError, check_choice, check_whole

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes as MatplotlibAxes


class Scaling(NamedTuple):
    """Standard coordinates times these powers of the singular value and of the mass."""

    singular: float
    mass: float = 0.0


PRINCIPAL, STANDARD = Scaling(1), Scaling(0)
MAPS = {  # rows, columns
    "symmetric": (PRINCIPAL, PRINCIPAL),
    "rowprincipal": (PRINCIPAL, STANDARD),
    "colprincipal": (STANDARD, PRINCIPAL),
    "symbiplot": (Scaling(0.5), Scaling(0.5)),
    "rowgab": (PRINCIPAL, Scaling(0, 1)),
    "colgab": (Scaling(0, 1), PRINCIPAL),
    "rowgreen": (PRINCIPAL, Scaling(0, 0.5)),
    "colgreen": (Scaling(0, 0.5), PRINCIPAL),
}
_TITLES = {
    "ca": "Correspondence analysis",
    "indicator": "MCA of the indicator matrix",
    "burt": "MCA of the Burt table",
    "adjusted": "MCA with adjusted inertias",
    "jca": "Joint correspondence analysis",
}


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

    eigenvalues: np.ndarray
    spectrum: np.ndarray
    total_inertia: float
    explained_total: float
    columns: Points
    n: float
    solver: str
    converged: bool
    n_iter: int
    notes: tuple[str, ...]
    _model: Model
    _axes: Axes  # before any rotation
    _rotation: np.ndarray | None
    _settings: Settings
    _where: Where

    @property
    def method(self) -> str:
        """ "ca", "indicator", "burt", "adjusted" or "jca"."""
        return self._model.method

    @property
    def n_components(self) -> int:
        return self.eigenvalues.size

    @property
    def explained(self) -> np.ndarray:
        return self.eigenvalues * np.nan if self.method == "jca" else self.eigenvalues / self.total_inertia

    @property
    @abstractmethod
    def rows(self) -> Points: ...

    @abstractmethod
    def transform(self, new: Any, *, unknown: str = "error") -> Any: ...

    @property
    def _title(self) -> str:
        return _TITLES[self.method] + ("" if self._rotation is None else ", rotated")

    @property
    def _turn(self) -> np.ndarray:
        return np.eye(self.n_components) if self._rotation is None else self._rotation

    @property
    def _clouds(self) -> tuple[Points, ...]:
        """The points of each of the model's sides."""
        return (self.columns,)

    @property
    def _sides(self) -> tuple[str, ...]:
        """Their names, in the order of the tables and files."""
        return ("rows", "columns")[-len(self._clouds) :]

    def _points(self, points: str) -> Points:
        check_choice("points", points, ("columns", "rows"))
        return self.columns if points == "columns" else self.rows

    def _check_axes(self, axes: Any, count: int | None = None) -> list[int]:
        chosen = [check_whole("An axis", axis, 0) for axis in np.atleast_1d(axes).tolist()]
        if max(chosen, default=0) >= self.n_components:
            raise InputError(
                f"Axis {max(chosen, default=0) + 1} (counting from 1) was asked for, but the fit has "
                f"{self.n_components}. Fit with more `n_components`, if the data have more."
            )
        if len(set(chosen)) != len(chosen) or len(chosen) != (count or len(chosen)):
            raise InputError(f"`axes` takes {count or 'only'} different axes, not {axes!r}.")
        return chosen

    def _first_axes(self, n_axes: int | None) -> int:
        k = self.n_components if n_axes is None else check_whole("n_axes", n_axes, 0)
        if k:
            self._check_axes(range(k))
        return k

    def __repr__(self) -> str:
        inertias = ", ".join(f"{value:.4g}" for value in self.eigenvalues[:4]) + ", ..." * (self.n_components > 4)
        return (
            f"<{self._title}: n={self.n:,.0f}, {len(self.columns):,} columns, inertias [{inertias}], "
            f"{self.explained_total:.1%}>"
        )

    def coordinates(self, map: str = "symmetric", *, points: str = "columns") -> np.ndarray:
        """(m, k): the rows or the columns in one of the eight scalings that `plot` draws."""
        check_choice("map", map, MAPS)
        cloud = self._points(points)
        scaling = MAPS[map][points == "columns"]
        if scaling == PRINCIPAL:
            return cloud.principal.copy()
        stretch = (self._turn.T * self._axes.inertias ** (scaling.singular / 2)) @ self._turn
        return cloud.standard @ stretch * cloud._share[:, None] ** scaling.mass

    def describe_axes(self, *, points: str = "columns") -> "pd.DataFrame":
        """The points that contribute more than the average to each axis, by side and then by contribution."""
        table = frame(*self._leading_points(points)).reset_index()
        return table[["axis", "side", "label", "coordinate", "contribution"]]

    def _leading_points(self, points: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
        cloud = self._points(points)
        shares = cloud._axis_shares()
        point, axis = np.nonzero(shares > (1 + 1e-9) / cloud._n_analysed)
        order = np.lexsort((-shares[point, axis].round(10), cloud.principal[point, axis] > 0, axis))
        point, axis = point[order], axis[order]
        coordinate = cloud.principal[point, axis]
        sides = np.where(coordinate > 0, "+", "-")
        table = {"axis": axis + 1, "side": sides, "coordinate": coordinate, "contribution": shares[point, axis]}
        return table, cloud.labels[point]

    def flip(self, *axes: int) -> Self:
        """A fit in which these axes point the other way."""
        signs = np.ones(self.n_components)
        signs[self._check_axes(axes)] = -1
        if self._rotation is None:
            return self._turned(np.diag(signs), _axes=reflected(self._axes, signs))
        return self._turned(np.diag(signs), _rotation=self._rotation * signs)

    def varimax(self, axes: Any = None, *, points: str = "columns") -> Self:
        """A fit whose axes, or some of them, are rotated by the mass-weighted varimax of the standard coordinates.

        The map turns as a whole. Its inertia is shared out again, and the new axes are in the order of their shares.
        """
        chosen = sorted(self._check_axes(range(self.n_components) if axes is None else axes))
        cloud, columns = self._points(points), self.columns
        rotation = np.eye(self.n_components)
        turn = orientation.varimax(np.nan_to_num(cloud.mass)[:, None], np.nan_to_num(cloud.standard[:, chosen]))
        rotation[np.ix_(chosen, chosen)] = turn
        inertias = self._axes.inertias @ (self._turn @ rotation) ** 2
        rotation[:, chosen] = rotation[:, chosen][:, np.argsort(-inertias[chosen])]
        turned = np.nan_to_num(columns.principal) @ rotation
        rotation @= orientation.fixed_signs(np.nan_to_num(columns.mass)[:, None], turned)
        whole = self._turn @ rotation
        return self._turned(rotation, _rotation=whole, eigenvalues=self._axes.inertias @ whole**2)

    def _turned(self, rotation: np.ndarray, **changes: Any) -> Self:
        return replace(self, columns=self.columns._turned(rotation, self.method != "jca"), **changes)

    def save(self, path: str | os.PathLike) -> None:
        """Write an `.npz` file for `fastca.load`. It holds no respondent's answers."""
        from fastca.analysis.records import save_fit

        save_fit(self, path)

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

        style = Style(mass=mass, shade=shade, arrows=arrows, lines=lines, labels=labels, legend=legend)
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

    def report(self, path: str | os.PathLike, *, regions: Any = None) -> None:
        """Write one self-contained HTML file with the summary, the tables and interactive maps."""
        from fastca.report.page import write_report

        write_report(self, path, regions)
