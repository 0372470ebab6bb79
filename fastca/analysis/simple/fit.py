"""The result of `ca`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import frame
from fastca.analysis.points import mass_if_active
from fastca.analysis.simple.solving import with_more_columns
from fastca.analysis.simple.state import TableState
from fastca.backends.matrices import as_dense, as_frame
from fastca.backends.memory import require_memory
from fastca.backends.placement import in_library_of
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, not_found
from fastca.hints import Label, TwoWayTable
from fastca.readers.frames import as_rows
from fastca.readers.table_labels import point_label
from fastca.readers.tables import read_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CAFit(Fit):
    """A simple correspondence analysis, from `ca`. It has all the attributes and methods of a `Fit`."""

    _state: TableState

    def transform(self, new: TwoWayTable, *, unknown: str = "error") -> Any:
        """The principal coordinates of new rows.

        Parameters
        ----------
        new : frame, array, sparse matrix, path or Source
            Its columns are matched by label if both they and the fit have labels, and otherwise by position.
            Supplementary columns may be absent.
        unknown : {"error", "ignore"}, default "error"
            What to do with a column that the fit lacks.

        Returns
        -------
        array of shape (rows, axes)
            In the library of `new` if that is an array, and otherwise NumPy's. A row of zeros gets NaN.
        """
        table = read_table(as_rows(new), expected=self._state.model.column_labels)
        return in_library_of(new, self._state.coordinates_of(table, unknown))

    def reconstitute(self, n_axes: int | None = None) -> "pd.DataFrame":
        """The active table as the leading axes give it back: with none, as independence would.

        This is the reconstitution formula, n rcᵀ(1 + FYᵀ), for principal rows F and standard columns Y.

        Parameters
        ----------
        n_axes : int, optional
            How many of the leading axes to use. By default, all that were kept.

        Returns
        -------
        pandas.DataFrame
            The active rows by the active columns, on the table's own scale.
        """
        k = self._state.checked_number_of_axes(n_axes)
        rows, columns = ~self.rows.supplementary, ~self.columns.supplementary
        require_memory(24 * int(rows.sum()) * int(columns.sum()), "The dense table", "Analyse a subset.")
        ratios = 1 + np.nan_to_num(self.rows.principal[rows, :k]) @ np.nan_to_num(self.columns.standard[columns, :k]).T
        cells = self.n * np.outer(self.rows.mass[rows], self.columns.mass[columns]) * ratios
        return as_frame(cells, self.rows.labels[rows], self.columns.labels[columns])

    def profiles(self, *, points: str = "rows") -> "pd.DataFrame":
        """Each row's cells as shares of its total, or each column's.

        Parameters
        ----------
        points : {"rows", "columns"}, default "rows"
            Whose profiles. Supplementary ones are included.

        Returns
        -------
        pandas.DataFrame
            A row for each of those points, and a column for each active point of the other side. Each row adds up to 1,
            unless a subset leaves some of it out.
        """
        labels = self._state.points(points).labels
        profiles, _, across = self._profiles(points, np.arange(labels.size))
        return as_frame(profiles, labels, across)

    def residuals(self) -> "pd.DataFrame":
        """The standardised residuals (p - rc)/√(rc), for cell shares p and masses r and c.

        Their squares add up to the total inertia. Times √n, they are Pearson's residuals.

        Returns
        -------
        pandas.DataFrame
            The active rows by the active columns.
        """
        active = np.flatnonzero(self.rows.mass > 0)
        profiles, masses, across = self._profiles("rows", active)
        residuals = (profiles - masses) * np.sqrt(self.rows.mass[active, None] / masses)
        return as_frame(residuals, self.rows.labels[active], across)

    def plot_simplex(self, ax: "Axes | None" = None, *, stretched: bool = True) -> "Axes":
        """Draw the row profiles of a table with three columns, in the triangle that holds all possible profiles.

        A row at a corner has only that column. A cross marks the average profile.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        stretched : bool, default True
            Whether to stretch the triangle so that distances in it are chi-square distances. Otherwise its sides are
            equal.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastca.report.drawing.simplex import draw_simplex

        return draw_simplex(self, ax, stretched)

    def with_supplementary(self, new: TwoWayTable) -> "CAFit":
        """A fit with the same axes, and further supplementary columns. For further rows, see `transform`.

        Parameters
        ----------
        new : frame, Series, array or path
            The new columns. Rows are matched by label, or by position if they have none.

        Returns
        -------
        CAFit
        """
        return CAFit(with_more_columns(self._state, new))

    def distances(self, *, points: str = "rows") -> "pd.DataFrame":
        """The chi-square distances between all the row profiles, or all the column profiles.

        Parameters
        ----------
        points : {"rows", "columns"}, default "rows"
            Which side. Supplementary points are included.

        Returns
        -------
        pandas.DataFrame
            Square and symmetric.
        """
        from scipy.spatial.distance import pdist, squareform

        labels = self._state.points(points).labels
        require_memory(16 * labels.size**2, f"The distances between {labels.size:,} {points}", "Analyse a subset.")
        profiles, _ = self._stretched_profiles(points, np.arange(labels.size))
        return as_frame(squareform(pdist(profiles)), labels, labels)

    def distance_shares(self, first: Label, second: Label, *, points: str = "rows") -> "pd.Series":
        """What sets two rows apart: each column's share in their squared distance. Or each row's, for two columns.

        Parameters
        ----------
        first, second : label
            The two points.
        points : {"rows", "columns"}, default "rows"
            Their side.

        Returns
        -------
        pandas.Series
            Indexed by the active points of the other side. It adds up to 1.
        """
        labels = self._state.points(points).labels.tolist()
        for label in (first, second):
            if point_label(label) not in labels:
                raise not_found(f"point among the {points} called", label, labels)
        both = np.array([labels.index(point_label(label)) for label in (first, second)])
        (one, other), across = self._stretched_profiles(points, both)
        parts = (one - other) ** 2
        return frame({"share": parts * inverse(parts.sum(keepdims=True), np.nan)}, across)["share"]

    def _stretched_profiles(self, points: str, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Profiles whose Euclidean distances are chi-square distances, and the labels of their elements."""
        profiles, masses, labels = self._profiles(points, which)
        return profiles / np.sqrt(masses), labels

    def _profiles(self, points: str, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With the masses and the labels of their elements."""
        table, (column_masks, row_masks) = self._state.model.table, self._state.model.sides
        if points == "rows":
            cloud, across, masks, masks_across = self.rows, self.columns, row_masks, column_masks
        else:
            cloud, across, masks, masks_across = self.columns, self.rows, column_masks, row_masks
            table = table.T
        used = across.mass > 0
        require_memory(24 * which.size * int(used.sum()), "The dense profiles", "Analyse a subset.")
        cells = as_dense(table[masks.shown[which]][:, masks_across.shown[used]])
        profiles = cells * inverse(self.n * mass_if_active(cloud)[which, None], np.nan)
        return profiles, across.mass[used], across.labels[used]


def table_state_of(fit: object, refusal: str) -> TableState:
    """For what only a two-way table has."""
    if not isinstance(fit, CAFit):
        raise InputError(refusal)
    return fit._state
