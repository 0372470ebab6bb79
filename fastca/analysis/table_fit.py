"""The result of `ca`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.models import TableModel
from fastca.analysis.points import Points, frame
from fastca.backends import machine
from fastca.backends.matrices import as_dense
from fastca.backends.protocols import Matrix
from fastca.backends.selection import in_library_of, to_host
from fastca.core.common import inverse
from fastca.core.simple import Profiles
from fastca.data.frames import library_of
from fastca.data.levels import name_of
from fastca.data.margins import check_cells
from fastca.data.table import Labelled, read_table
from fastca.errors import InputError, check_choice, listing, not_found

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CAFit(Fit):
    """A simple correspondence analysis. See `Fit` for the attributes."""

    _model: TableModel
    _rows: Points

    @property
    def rows(self) -> Points:
        return self._rows

    @property
    def _clouds(self) -> tuple[Points, ...]:
        return self.columns, self.rows

    def _turned(self, rotation: np.ndarray, **changes: Any) -> Self:
        return super()._turned(rotation, _rows=self.rows._turned(rotation, True), **changes)

    def transform(self, new: Any, *, unknown: str = "error") -> Any:
        """(m, k): the principal coordinates of new rows, or NaN for a row of zeros.

        Labelled columns may come in any order, and supplementary ones may be absent. A column that
        the fit lacks is an error, unless `unknown` is "ignore".
        """
        check_choice("unknown", unknown, ("error", "ignore"))
        table = read_table(_as_rows(new))
        masks, labels = self._model.sides[0], self._model.column_labels
        cells = table.cells[:, _matching_columns(table, labels, masks.active, unknown)]
        check_cells(table._replace(cells=cells, columns=labels[masks.active]))
        masses = masks.spread(self.columns.mass[:, None])
        standard = masks.spread(self.columns.standard)
        standard *= masses > 0
        rows = Profiles(cells.__matmul__, inverse(cells @ np.ones((cells.shape[1], 1))))
        return in_library_of(new, rows.present(rows.project(masses[masks.active], standard[masks.active])))

    def reconstitute(self, n_axes: int | None = None) -> "pd.DataFrame":
        """The active table as the first `n_axes` axes give it back: with none, as independence would."""
        k = self._first_axes(n_axes)
        rows, columns = ~self.rows.supplementary, ~self.columns.supplementary
        machine.require_memory(24 * int(rows.sum()) * int(columns.sum()), "The dense table", "Analyse a subset.")
        ratios = 1 + np.nan_to_num(self.rows.principal[rows, :k]) @ np.nan_to_num(self.columns.standard[columns, :k]).T
        cells = self.n * np.outer(self.rows.mass[rows], self.columns.mass[columns]) * ratios
        return _labelled(cells, self.rows.labels[rows], self.columns.labels[columns])

    def distances(self, *, points: str = "rows") -> "pd.DataFrame":
        """The chi-square distances between all the row profiles, or all the column profiles."""
        from scipy.spatial.distance import pdist, squareform

        labels = self._points(points).labels
        machine.require_memory(
            16 * labels.size**2, f"The distances between {labels.size:,} {points}", "Analyse a subset."
        )
        profiles, _ = self._stretched_profiles(points, np.arange(labels.size))
        return _labelled(squareform(pdist(profiles)), labels, labels)

    def distance_shares(self, first: Any, second: Any, *, points: str = "rows") -> "pd.Series":
        """Each column's share in the squared distance between two rows, or each row's for two columns."""
        labels = self._points(points).labels.tolist()
        for label in (first, second):
            if name_of(label) not in labels:
                raise not_found(f"point among the {points} called", label, labels)
        both = np.array([labels.index(name_of(label)) for label in (first, second)])
        (one, other), across = self._stretched_profiles(points, both)
        parts = (one - other) ** 2
        return frame({"share": parts * inverse(parts.sum(keepdims=True), np.nan)}, across)["share"]

    def _stretched_profiles(self, points: str, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Profiles whose Euclidean distances are chi-square distances, and the labels of their elements."""
        order = -1 if points == "rows" else 1
        own, other = self._model.sides[::order]
        cloud, across = self._clouds[::order]
        used = across.mass > 0
        machine.require_memory(24 * which.size * int(used.sum()), "The dense profiles", "Analyse a subset.")
        table: Matrix = self._model.table if points == "rows" else self._model.table.T
        cells = as_dense(table[own.shown[which]][:, other.shown[used]])
        profiles = cells * inverse(self.n * cloud._share[which, None], np.nan)
        return profiles / np.sqrt(across.mass[used]), across.labels[used]


def _labelled(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(cells, index=rows, columns=columns)


def _as_rows(new: Any) -> Any:
    """One row may come as a flat sequence."""
    if library_of(new) == "pandas" and new.ndim == 1:
        return new.to_frame().T
    numbers = type(new) in (list, tuple) and all(isinstance(value, int | float | np.number) for value in new)
    return np.asarray(to_host(new))[None] if numbers or getattr(new, "ndim", 2) == 1 else new


def _matching_columns(table: Labelled, labels: np.ndarray, active: np.ndarray, unknown: str) -> np.ndarray:
    """Where the new table has each of the fit's active columns."""
    given = table.columns.tolist()
    if given == labels.tolist():
        return np.flatnonzero(active)
    if given == list(map(str, range(len(given)))) and not set(labels[active]) <= set(given[: labels.size]):
        if len(given) not in (labels.size, active.sum()):
            raise InputError(f"The new rows have {len(given)} columns, and the fit has {active.sum()} active ones.")
        return np.flatnonzero(active) if len(given) == labels.size else np.arange(len(given))
    position = {label: j for j, label in enumerate(given)}
    if len(position) < len(given):
        raise InputError("The new rows repeat a column label. Give each column once.")
    if absent := [label for label in labels[active] if label not in position]:
        raise InputError(f"The new rows lack the columns {listing(absent)}. Add them, with zeros if need be.")
    if unknown == "error" and (strangers := sorted(set(given) - set(labels))):
        raise InputError(f"The fit has no columns {listing(strangers)}. Remove them, or pass unknown='ignore'.")
    return np.array([position[label] for label in labels[active]])
