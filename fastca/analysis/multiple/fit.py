"""The result of `mca`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import by_axis, frame
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.solver import find_axes
from fastca.backends import cpu
from fastca.backends.matrices import as_frame
from fastca.backends.memory import require_memory
from fastca.backends.placement import in_library_of
from fastca.core.methods import SMALLEST_SQUARED_INERTIA, AdjustedMethod
from fastca.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class MCAFit(Fit):
    """A multiple or joint correspondence analysis. See `Fit` for the attributes."""

    _state: SurveyState

    def transform(self, new: Any, *, unknown: str = "error") -> Any:
        """The principal coordinates of new respondents, from any input that `mca` takes, as an array of rows by axes.

        Columns are matched by label if both they and the fit have labels, and otherwise by position. Answers may be
        codes or labels. A level that the fit never saw
        is an error; with `unknown="ignore"` the average profile
        takes its place. If the fit dropped incomplete rows, such rows get NaN.
        """
        batches = [coordinates for _, coordinates in self._state.new_rows(new, unknown)]
        return in_library_of(new, np.concatenate([np.empty((0, self.n_components)), *batches]))

    def burt(self, *, supplementary: bool = False) -> "pd.DataFrame":
        """The Burt table of the categories in `columns`, with weights scaled to the mean 1. A wide one is sparse."""
        model = self._state.model
        wanted = supplementary | ~self.columns.supplementary
        positions, labels = model.decomposed.shown[wanted], self.columns.labels[wanted]
        return as_frame(model.table[positions][:, positions], labels, labels)

    def pair_inertias(self) -> "pd.DataFrame":
        """The inertia of the two-way table of each pair of active variables, within the subset if there is one."""
        model = self._state.model
        names = list(model.coding.active)
        inertias = model.burt().pair_inertias(cpu.host().squared_table(model.table))[0]
        order = [model.position_of[name] for name in names]
        return as_frame(inertias[np.ix_(order, order)], names, names)

    def reconstitute(self, n_axes: int | None = None) -> "pd.DataFrame":
        """The active Burt table as the first `n_axes` axes give it back.

        Adjusted and joint axes fit its off-diagonal blocks.
        """
        model, points = self._state.model, self.columns
        k = self._state.checked_number_of_axes(n_axes)
        active = ~points.supplementary
        require_memory(24 * int(active.sum()) ** 2, "The dense table", "Analyse a subset.")
        shares = points.mass[active] * model.n_variables
        left, right = model.method.biplot_pair(points.principal[active], points.standard[active])
        cells = self.n * np.outer(shares, shares) * (1 + left[:, :k] @ right[:, :k].T)
        return as_frame(cells, points.labels[active], points.labels[active])

    def benzecri_rates(self) -> np.ndarray:
        """Benzécri's modified rates: each adjusted inertia as a share of them all, for the axes above 1/Q."""
        model = self._state.model
        is_subset = (model.decomposed.active != model.decomposed.analysed).any()
        if not model.nested or (is_subset and not model.method.ignores_diagonal_blocks):
            raise InputError("Benzécri's rates are not defined for this analysis. Use method='adjusted'.")
        self._state.note_unrotated("Benzécri's rates")
        adjusted = model.method.adjusted_inertias(self.spectrum, model.n_variables)
        if model.has_fuzzy_active_variables and not model.method.ignores_diagonal_blocks:
            # Their diagonal blocks do not add 1/Q to each eigenvalue, so those blocks have to be emptied instead.
            settings = replace(self._state.settings, solver="dense")
            adjusted = find_axes(replace(model, method=AdjustedMethod()), settings, cpu.host(), None).spectrum
            return adjusted / adjusted.sum()
        if self.solver == "iterative" and adjusted.all():
            raise InputError("Benzécri's rates need every eigenvalue above 1/Q. Fit with solver='dense'.")
        adjusted = adjusted[adjusted > SMALLEST_SQUARED_INERTIA]
        return adjusted / adjusted.sum()

    def correlation_ratios(self) -> "pd.DataFrame":
        """For each variable and axis, the share of the respondents' variance that lies between its categories."""
        return frame(by_axis("dim", self._state.correlation_ratios()), self._state.model.coding.variables, "variable")

    def correlations(self) -> "pd.DataFrame":
        """The correlation of each variable in `supplementary_numeric` with each axis, over those who gave a value."""
        return frame(by_axis("dim", self._state.correlations()), list(self._state.moments), "variable")


def survey_state_of(fit: object, refusal: str = "This needs the result of `mca`.") -> SurveyState:
    """For what only respondents have."""
    if not isinstance(fit, MCAFit):
        raise InputError(refusal)
    return fit._state
