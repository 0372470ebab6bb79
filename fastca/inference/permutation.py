"""Permutation tests of independence."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.analysis.frames import for_a_notebook, frame
from fastca.backends.memory import require_memory
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.backends.streams import checked_seed
from fastca.errors import check_whole
from fastca.execution.jobs import collect
from fastca.frozen import ReadOnly, save
from fastca.resampling.permutations import PermutationJob

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(ReadOnly):
    """The observed inertias of k axes, and those of R permutations, from `permutation_test`.

    Attributes
    ----------
    total_inertia : float
        For an MCA, the average inertia of its two-way tables, since the indicator total never changes.
    eigenvalues : ndarray of shape (k,)
        The principal inertias. For JCA, the adjusted ones.
    null_total_inertia : ndarray of shape (R,)
        The total of each permutation.
    null_eigenvalues : ndarray of shape (R, k)
        The inertias of each permutation.
    seed : int
        That gives these permutations.
    """

    total_inertia: float
    eigenvalues: np.ndarray
    null_total_inertia: np.ndarray
    null_eigenvalues: np.ndarray
    seed: int

    @property
    def total_p_value(self) -> float:
        """The share of the permutations, and of the data themselves, whose total is at least the observed one."""
        return float(_p_values(self.null_total_inertia, self.total_inertia))

    @property
    def p_values(self) -> np.ndarray:
        """The same for each axis, of shape (k,)."""
        return _p_values(self.null_eigenvalues, self.eigenvalues)

    def __repr__(self) -> str:
        return (
            f"<PermutationTest: {len(self.null_eigenvalues):,} permutations, p={self.total_p_value:.4g} for the "
            "total inertia>"
        )

    def _repr_html_(self) -> str:
        return for_a_notebook(repr(self), self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """The test as a table.

        Returns
        -------
        pandas.DataFrame
            A row for the total and one for each axis, with the `inertia` and its `p_value`.
        """
        columns = {
            "inertia": np.append(self.total_inertia, self.eigenvalues),
            "p_value": np.append(self.total_p_value, self.p_values),
        }
        return frame(columns, ["total", *map(str, range(1, self.eigenvalues.size + 1))], "axis")

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


def _p_values(null: np.ndarray, observed: Any) -> np.ndarray:
    """The observed table counts as one of the permutations, and a tie within rounding as a tie."""
    return (1 + (null >= observed * (1 - 1e-9)).sum(axis=0)) / (1 + len(null))


def permutation_test(
    fit: Fit,
    n_resamples: int = 1000,
    *,
    seed: int | None = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
    progress: bool | None = None,
) -> PermutationTest:
    """Test the total inertia, and each axis, against complete independence.

    A table is drawn with both its margins fixed. In an MCA each variable is shuffled on its own, and
    weights stay with the rows. So weights that are related to the answers are refused, as are designs.
    Under `between`, only those variables are shuffled, and weights that differ among their levels move with them.

    Parameters
    ----------
    fit : Fit
        A fit of a table, or one that has its respondents.
    n_resamples : int, default 1000
        The number of permutations. The least p-value is 1/(n_resamples + 1).
    seed : int, optional
        By default one is drawn, and kept in the result.
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default, the fit's.
    device : str, int or device, optional
        Where it runs, such as "gpu:1". By default, where the fit was made.
    progress : bool, optional
        By default a bar is shown on a terminal. True also writes lines to a log, and False shows nothing.

    Returns
    -------
    PermutationTest

    Examples
    --------
    >>> fastca.permutation_test(fastca.ca(fastca.datasets.load("caith")), 99, seed=1).total_p_value
    0.01
    """
    state = state_with_axes(fit, "`permutation_test`")
    n_resamples = check_whole("n_resamples", n_resamples)
    needed = 8 * n_resamples * (3 * state.n_axes + 5)
    require_memory(needed, f"Holding the inertias of {n_resamples:,} permutations", "Ask for fewer `n_resamples`.")
    seed = checked_seed(seed)
    engine = state.placement.overridden(backend, device).backend()
    job = PermutationJob(state, seed)
    state.note_unrotated("The inertias that are tested")
    with engine.scope():
        [observed] = job.statistics(engine, state.model.table)
    null = collect(job, np.arange(n_resamples), engine, progress)
    return PermutationTest(float(observed[0]), observed[1:], null[:, 0], null[:, 1:], seed)
