"""The inertia of tables of different sizes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import frame
from fastca.analysis.multiple.fit import survey_state_of
from fastca.backends import cpu
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_whole

if TYPE_CHECKING:
    import pandas as pd


def compare_inertia(fits: Mapping[str, Fit] | Sequence[Fit], n_axes: int | None = None) -> "pd.DataFrame":
    """Compare the association in tables of different sizes, on the number of axes that all of them have.

    A larger table has more axes to collect noise, so totals and Cramér's V compare badly.

    All the inertias of an indicator MCA add up to J/Q - 1, whatever the answers. So where that sum would be
    compared, the adjusted inertias of the same tables are compared instead, and a column `method` says so.

    Parameters
    ----------
    fits : mapping or list of Fit
        Two or more fits by one method. A mapping names them.
    n_axes : int, optional
        How many leading axes to sum. By default, as many as the smallest table has.

    Returns
    -------
    pandas.DataFrame
        A row for each fit: `n_axes`, their `inertia`, its `ratio` to the first fit's, and the `total_inertia`.

    References
    ----------
    Greenacre, M. (2006). Tying up the loose ends in simple correspondence analysis.

    Examples
    --------
    >>> fits = [fastca.ca(fastca.datasets.load(name)) for name in ("author", "benthos")]
    >>> fastca.compare_inertia(fits)["ratio"].round(1).tolist()
    [1.0, 20.7]
    """
    named = dict(fits if isinstance(fits, Mapping) else enumerate(fits))
    if len(named) < 2 or not all(isinstance(fit, Fit) for fit in named.values()):
        raise InputError("compare_inertia takes a list or a mapping of two or more fits.")
    if len({fit.method for fit in named.values()}) > 1:
        raise InputError(
            "These fits have different methods, whose inertias are on different scales.", "Use one method."
        )
    common = min(fit.spectrum.size for fit in named.values())
    k = common if n_axes is None else check_whole("n_axes", n_axes)
    if not 0 < k <= common:
        raise InputError(f"The fits have {common} axes in common, so they cannot be compared on {max(k, 1)}.")
    spectra, totals = [fit.spectrum for fit in named.values()], [fit.total_inertia for fit in named.values()]
    further = {}
    if any(_has_fixed_sum(fit, k) for fit in named.values()):
        spectra, totals = map(list, zip(*map(_adjusted, named.values()), strict=True))
        further = {"method": "adjusted"}
    inertias = np.array([spectrum[:k].sum() for spectrum in spectra])
    ratios = inertias * inverse(inertias[:1], np.nan)
    columns = {"n_axes": k, "inertia": inertias, "ratio": ratios, "total_inertia": totals, **further}
    return frame(columns, list(named), "fit")


def _has_fixed_sum(fit: Fit, n_axes: int) -> bool:
    """Whether so many axes hold all the variance of an indicator matrix, which tells nothing of association."""
    if fit.method != "indicator" or survey_state_of(fit).model.spec.between:
        return False
    return bool(fit.spectrum[:n_axes].sum() > (1 - 1e-9) * fit.total_inertia)


def _adjusted(fit: Fit) -> tuple[np.ndarray, float]:
    """Its inertias and their total, which is the average inertia of its two-way tables."""
    state, host = survey_state_of(fit), cpu.host()
    if state.model.spec.variable_weights:
        raise InputError(
            "All the inertias of an indicator fit add up to the same whatever the answers, and weighted variables "
            "have no adjusted ones.",
            "Give a smaller `n_axes`, or fit with method='burt'.",
        )
    return state.adjusted_spectrum(), float(state.model.association(host, state.model.table)[0])
