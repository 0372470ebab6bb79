"""The inertia of tables of different sizes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.frames import frame
from fastca.errors import InputError, check_whole

if TYPE_CHECKING:
    import pandas as pd


def compare_inertia(fits: Mapping[str, Fit] | Sequence[Fit], n_axes: int | None = None) -> "pd.DataFrame":
    """Compare the association in tables of different sizes, on the number of axes that all of them have.

    A larger table has more axes to collect noise, so totals and Cramér's V compare badly.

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
        raise InputError("These fits have different methods, whose inertias are on different scales. Use one method.")
    common = min(fit.spectrum.size for fit in named.values())
    k = common if n_axes is None else check_whole("n_axes", n_axes)
    if not 0 < k <= common:
        raise InputError(f"The fits have {common} axes in common, so they cannot be compared on {max(k, 1)}.")
    inertias = np.array([fit.spectrum[:k].sum() for fit in named.values()])
    totals = [fit.total_inertia for fit in named.values()]
    columns = {"n_axes": k, "inertia": inertias, "ratio": inertias / inertias[0], "total_inertia": totals}
    return frame(columns, list(named), "fit")
