"""The weights of a bootstrap's replicates, for other programs."""

from typing import TYPE_CHECKING

import numpy as np

from fastca.analysis.fit import Fit
from fastca.backends.memory import require_memory
from fastca.backends.streams import checked_seed
from fastca.errors import InputError
from fastca.resampling.schemes import check_scheme, scheme_of_rows
from fastca.runs.sources import USUAL_KIND, USUAL_RESAMPLES, Request, Resampled

if TYPE_CHECKING:
    import pandas as pd

_AT_ONCE = 32  # replicates


def replicate_weights(
    fit: Fit,
    n_resamples: int = USUAL_RESAMPLES,
    *,
    scheme: str | None = None,
    n_groups: int | None = None,
    seed: int | None = None,
) -> "pd.DataFrame":
    """The weights that `bootstrap` uses for this seed, to take to R, Stata or any other program.

    Each is a whole weight: the sampling weight, times any count, times the draw. A calibrated one may be negative.

    Parameters
    ----------
    fit : Fit
        The result of `mca`, or of `ca` with a `Cross`, that has its respondents.
    n_resamples : int, default 1000
        The number of replicates. With supplied replicate weights, there is one for each.
    scheme : {None, "groups"}
        As in `bootstrap`. One-step replicates use "groups" unless they have clusters or replicate weights.
    n_groups : int, optional
        As in `bootstrap`.
    seed : int, optional
        By default one is drawn, and kept in the frame's ``attrs["seed"]``.

    Returns
    -------
    pandas.DataFrame
        A row for each of `fit.rows`, or for each respondent of a `Cross`, and the columns `rep1`, `rep2`, ...

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"])
    >>> weights = fastca.replicate_weights(fit, 50, seed=1)
    >>> weights.shape, float(weights["rep1"].sum())
    ((871, 50), 871.0)
    """
    import pandas as pd

    resampled = Resampled.of(fit, "`replicate_weights`")
    if (sample := resampled.sample) is None:
        raise InputError(
            "Only respondents have replicate weights.", "Give the result of `mca`, or of `ca(Cross(...))`."
        )
    asked = resampled.checked(Request(n_resamples, USUAL_KIND, scheme, n_groups, None, seed))
    if asked.n_groups is None or sample.spec.replicates:
        check_scheme(sample, asked.scheme)
    n_rows, seed = sample.n_rows - sample.n_outside, checked_seed(seed)
    task = f"Holding {asked.n_resamples:,} weights for each of {n_rows:,} rows"
    require_memory(8 * n_rows * (asked.n_resamples + 4 * _AT_ONCE), task, "Ask for fewer replicates.")

    sample = sample.in_memory("`replicate_weights`")
    assert sample.held is not None
    of_rows, rows = scheme_of_rows(sample, seed, asked.n_groups), sample.held
    inside = slice(None) if rows.is_outside is None else ~rows.is_outside
    weights = np.empty((asked.n_resamples, n_rows))
    for numbers in np.split(np.arange(asked.n_resamples), range(_AT_ONCE, asked.n_resamples, _AT_ONCE)):
        weights[numbers] = of_rows.amounts(of_rows.prepare(numbers), rows)[inside].T
    names = [f"rep{number + 1}" for number in range(asked.n_resamples)]
    frame = pd.DataFrame(weights.T, sample.index_at(rows.input_rows[inside]), names, copy=False)
    frame.attrs["seed"] = seed if resampled.is_drawn else None
    return frame
