"""Permutation tests of independence."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.analysis.frames import frame
from fastca.errors import check_whole
from fastca.execution.jobs import collect
from fastca.frozen import ReadOnly
from fastca.resampling.permutations import PermutationJob
from fastca.resampling.streams import checked_seed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(ReadOnly):
    """The observed statistics, and those of R permutations.

    Attributes
    ----------
    total_inertia, null_total_inertia : scalar and (R,)
        For an MCA, the average inertia of its two-way tables, since the indicator total never changes.
    eigenvalues, null_eigenvalues : (k,) and (R, k)
        For JCA, the adjusted inertias.
    total_p_value, p_values : scalar and (k,)
    seed
    """

    total_inertia: float
    eigenvalues: np.ndarray
    null_total_inertia: np.ndarray
    null_eigenvalues: np.ndarray
    seed: int

    @property
    def total_p_value(self) -> float:
        return float(_p_values(self.null_total_inertia, self.total_inertia))

    @property
    def p_values(self) -> np.ndarray:
        return _p_values(self.null_eigenvalues, self.eigenvalues)

    def __repr__(self) -> str:
        return (
            f"<PermutationTest: {len(self.null_eigenvalues):,} permutations, p={self.total_p_value:.4g} for the "
            "total inertia>"
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for the total, and one for each axis."""
        columns = {
            "inertia": np.append(self.total_inertia, self.eigenvalues),
            "p_value": np.append(self.total_p_value, self.p_values),
        }
        return frame(columns, ["total", *map(str, range(1, self.eigenvalues.size + 1))], "axis")

    def save(self, path: str | os.PathLike) -> None:
        """Write an `.npz` file for `fastca.load`."""
        from fastca.storage.saving import save

        save(self, path)


def _p_values(null: np.ndarray, observed: Any) -> np.ndarray:
    """The observed table counts as one of the permutations, and a tie within rounding as a tie."""
    return (1 + (null >= observed * (1 - 1e-9)).sum(axis=0)) / (1 + len(null))


def permutation_test(
    fit: Fit,
    n_resamples: int = 1000,
    *,
    seed: int | None = None,
    backend: Any = None,
    device: Any = None,
    progress: bool | None = None,
) -> PermutationTest:
    """Test the total inertia, and each axis, against complete independence.

    A table is drawn with both its margins fixed. In an MCA each variable is shuffled on its own, and
    weights stay with the rows. So weights that are related to the answers are refused.
    """
    state = state_with_axes(fit, "`permutation_test`")
    n_resamples = check_whole("n_resamples", n_resamples)
    seed = checked_seed(seed)
    engine = state.placement.overridden(backend, device).backend()
    job = PermutationJob(state, seed)
    state.note_unrotated("The inertias that are tested")
    with engine.scope():
        [observed] = job.statistics(engine, state.model.table)
    null = collect(job, np.arange(n_resamples), engine, progress)
    return PermutationTest(float(observed[0]), observed[1:], null[:, 0], null[:, 1:], seed)
