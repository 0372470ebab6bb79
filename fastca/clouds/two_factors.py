"""The variance of the cloud, split by two crossed factors (Le Roux and Rouanet, 2010, ch. 4)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.frames import by_axis, frame
from fastca.analysis.multiple.state import SurveyState
from fastca.backends.memory import require_memory
from fastca.clouds.groups import checked_variables, groups_and_keys
from fastca.coding.crossing import numbered
from fastca.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def split_variance(state: SurveyState, first: Any, second: Any) -> "pd.DataFrame":
    """See `MCAFit.split_variance`."""
    names = (*checked_variables(state, first), *checked_variables(state, second))
    if len(names) != 2 or names[0] == names[1]:
        raise InputError("The variance is split by two different variables.", "Give the name of one for each factor.")
    cells, keys = groups_and_keys(state, names)
    codes = [numbered(of_factor) for of_factor in zip(*keys, strict=True)]
    n_levels = sum(int(of_factor.max()) + 1 for of_factor in codes)
    require_memory(32 * len(cells) * n_levels, "Crossing these two variables", "Merge some levels with `recode`.")
    roots = np.sqrt(cells.mass)[:, None]
    deviations = roots * (cells.mean - cells.mass @ cells.mean)

    def explained_by(*factors: np.ndarray) -> np.ndarray:
        """In the weighted regression of the cells' means on the factors' levels."""
        design = roots * np.hstack([factor[:, None] == np.arange(factor.max() + 1) for factor in factors])
        return ((design @ np.linalg.lstsq(design, deviations, rcond=1e-10)[0]) ** 2).sum(axis=0)

    of_first, of_second, additive = explained_by(codes[0]), explained_by(codes[1]), explained_by(*codes)
    between, within = (deviations**2).sum(axis=0), cells.mass @ np.diagonal(cells.covariance, 0, 1, 2)
    parts = {
        "first": of_first,
        "second": of_second,
        "first given second": additive - of_second,
        "second given first": additive - of_first,
        "additive": additive,
        "interaction": between - additive,
        "between": between,
        "within": within,
        "total": between + within,
    }
    return frame(by_axis("dim", np.maximum(list(parts.values()), 0)), list(parts), "source")
