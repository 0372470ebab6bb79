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
    """Each fit's inertia on the number of axes that all of them have, and its ratio to the first's.

    A larger table has more axes to collect noise, so totals and Cramér's V compare badly (Greenacre, 2006).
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
