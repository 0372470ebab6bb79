"""The result of `mca`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.models import BurtModel
from fastca.analysis.points import Points, by_axis, frame, make_points
from fastca.analysis.respondents import Scorer
from fastca.backends import cpu, machine, matrices, selection
from fastca.core import multiple
from fastca.core.common import inverse
from fastca.data.chunks import Chunk
from fastca.data.sample import Sample
from fastca.data.tally import SLAB_ROWS
from fastca.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class MCAFit(Fit):
    """A multiple or joint correspondence analysis. See `Fit` for the attributes."""

    _model: BurtModel
    _sample: Sample | None  # None in a fit that was saved
    _effective_n: float  # Kish's
    _moments: dict[str, np.ndarray]  # for each measurement, its covariances with itself and the unrotated axes

    def _respondents(self, task: str) -> Sample:
        if self._sample is None:
            raise InputError(
                f"{task} needs the respondents' answers, which a saved fit does not hold. "
                "Fit the data again; or for their coordinates, pass them to `transform`."
            )
        self._sample.check_unchanged()
        return self._sample

    def _vectors(self, rotated: bool = True) -> np.ndarray:
        vectors = self._axes.vectors[:, : self.n_components]
        return vectors @ self._turn if rotated else vectors

    def _scorer(self, rotated: bool = True) -> Scorer:
        return Scorer(self._model, self._vectors(rotated), self._where.backend())

    def _category_means(self) -> tuple[np.ndarray, np.ndarray]:
        """Each category's share of the respondents, and their mean on each axis in standard deviations."""
        burt, vectors = self._model.burt(), self._vectors()
        means = burt.mean_scores(burt.standard(vectors)) / np.sqrt(burt.score_variances(vectors))
        return burt.shares[0], means[0]

    def _scored_chunks(self, task: str) -> Iterator[tuple[Chunk, np.ndarray]]:
        scorer = self._scorer()
        for chunk in self._respondents(task).chunks(SLAB_ROWS):
            yield chunk, scorer.coordinates(chunk)

    @cached_property
    def rows(self) -> Points:
        """The respondents, computed on first use. Their distances are those of the indicator matrix."""
        sample = self._respondents("`rows`")
        scorer = self._scorer(rotated=False)
        machine.require_memory(
            8 * sample.n_rows * (8 * self.n_components + 12),
            f"Holding the coordinates of {sample.n_rows:,} respondents",
            "Stream them to a file with `write_scores`.",
        )
        parts = []
        for chunk in sample.chunks(SLAB_ROWS):
            amounts = np.ones(chunk.n_rows) if chunk.amounts is None else chunk.amounts
            parts.append((scorer.coordinates(chunk), scorer.squared_distances(chunk), amounts))
        principal, distances, amounts = map(np.concatenate, zip(*parts, strict=True))
        masses, nested = amounts / amounts.sum(), self.method != "jca"
        deviations = np.sqrt(masses @ principal**2)
        points = make_points(
            sample.labels(), np.zeros(sample.n_rows, bool), masses, distances, principal, deviations, nested
        )
        return points if self._rotation is None else points._turned(self._rotation, nested)

    def _turned(self, rotation: np.ndarray, **changes: Any) -> Self:
        if "_axes" in changes:  # The unrotated axes themselves were reflected.
            signs = np.append(1, np.diag(rotation))
            changes["_moments"] = {name: own * np.outer(signs, signs) for name, own in self._moments.items()}
        return super()._turned(rotation, **changes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "rows"}

    def transform(self, new: Any, *, unknown: str = "error") -> Any:
        """(m, k): the principal coordinates of new respondents, from any input that `mca` takes.

        A level that the fit never saw is an error; with `unknown="ignore"` the average profile
        takes its place. If the fit dropped incomplete rows, such rows get NaN.
        """
        parts = [coordinates for _, coordinates in self._scorer().new_rows(new, unknown)]
        return selection.in_library_of(new, np.concatenate([np.empty((0, self.n_components)), *parts]))

    def burt(self, *, supplementary: bool = False) -> "pd.DataFrame":
        """The Burt table of the categories in `columns`, with weights scaled to the mean 1. A wide one is sparse."""
        import pandas as pd

        wanted = supplementary | ~self.columns.supplementary
        positions = self._model.decomposed.shown[wanted]
        labels = self.columns.labels[wanted]
        table = self._model.table[positions][:, positions]
        return sparse_frame(table, labels, labels) if matrices.is_sparse(table) else pd.DataFrame(table, labels, labels)

    def pair_inertias(self) -> "pd.DataFrame":
        """The inertia of the two-way table of each pair of active variables, within the subset if there is one."""
        import pandas as pd

        model, names = self._model, list(self._model.coding.active)
        inertias = model.burt().pair_inertias(cpu.host().squared_table(model.table))[0]
        order = [model.position_of[name] for name in names]
        return pd.DataFrame(inertias[np.ix_(order, order)], names, names)

    def reconstitute(self, n_axes: int | None = None) -> "pd.DataFrame":
        """The active Burt table as the first `n_axes` axes give it back.

        Adjusted and joint axes fit its off-diagonal blocks.
        """
        import pandas as pd

        k = self._first_axes(n_axes)
        active = ~self.columns.supplementary
        machine.require_memory(24 * int(active.sum()) ** 2, "The dense table", "Analyse a subset.")
        points = self.columns
        shares = self.columns.mass[active] * self._model.n_variables
        other = points.principal if self.method == "indicator" else points.standard
        cells = self.n * np.outer(shares, shares) * (1 + points.principal[active, :k] @ other[active, :k].T)
        return pd.DataFrame(cells, points.labels[active], points.labels[active])

    def benzecri_rates(self) -> np.ndarray:
        """Benzécri's modified rates: each adjusted inertia as a share of them all, for the axes above 1/Q."""
        model = self._model
        subset = (model.decomposed.active != model.decomposed.analysed).any()
        if self.method == "jca" or (subset and self.method != "adjusted"):
            raise InputError("Benzécri's rates are not defined for this analysis. Use method='adjusted'.")
        adjusted = self.spectrum
        if self.method != "adjusted":
            indicator = np.sqrt(self.spectrum) if self.method == "burt" else self.spectrum
            adjusted = multiple.adjusted_inertias(indicator, model.n_variables)
        if self.solver == "iterative" and adjusted.all():
            raise InputError("Benzécri's rates need every eigenvalue above 1/Q. Fit with solver='dense'.")
        adjusted = adjusted[adjusted > 1e-20]
        return adjusted / adjusted.sum()

    def correlation_ratios(self) -> "pd.DataFrame":
        """For each variable and axis, the share of the respondents' variance that lies between its categories."""
        return frame(by_axis("dim", self._correlation_ratios()), self._model.coding.variables, "variable")

    def _correlation_ratios(self) -> np.ndarray:
        model, (shares, means) = self._model, self._category_means()
        ratios = model.membership.T @ (shares * means**2)
        return ratios[[model.position_of[name] for name in model.coding.variables]]

    def correlations(self) -> "pd.DataFrame":
        """The correlation of each variable in `supplementary_numeric` with each axis, over those who gave a value."""
        return frame(by_axis("dim", self._correlations()), list(self._moments), "variable")

    def _correlations(self) -> np.ndarray:
        turn = self._turn
        correlations = np.empty((len(self._moments), self.n_components))
        for row, moments in zip(correlations, self._moments.values(), strict=True):
            variances = moments[0, 0] * np.diag(turn.T @ moments[1:, 1:] @ turn)
            row[:] = moments[0, 1:] @ turn * np.sqrt(inverse(variances, np.nan))
        return correlations


def sparse_frame(table: Any, rows: Any, columns: Any) -> "pd.DataFrame":
    """With zeros in the empty cells, where pandas would put NaN."""
    import pandas as pd

    return pd.DataFrame.sparse.from_spmatrix(table, rows, columns).fillna(0.0)
