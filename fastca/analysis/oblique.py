"""The oblique rotation of a fit's axes."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastca.analysis.frames import by_axis, for_a_notebook, frame
from fastca.analysis.points import Points

if TYPE_CHECKING:
    import pandas as pd

_POWER = 4  # Hendrickson and White's, and R's


class Promax(NamedTuple):
    """Oblique axes, from `Fit.promax`.

    Attributes
    ----------
    pattern : pandas.DataFrame
        Each point's standard coordinates along the oblique axes, in the columns `dim1`, `dim2`, ...
    correlations : pandas.DataFrame
        Between those axes.
    """

    pattern: "pd.DataFrame"
    correlations: "pd.DataFrame"

    def _repr_html_(self) -> str:
        return for_a_notebook("Pattern", self.pattern) + for_a_notebook("Correlations of the axes", self.correlations)


Promax.__module__ = "fastca"  # so that its pickles outlive a move of this file


def promax(points: Points, axes: list[int]) -> Promax:
    """From points whose `axes` have had the varimax rotation."""
    roots, standard = np.sqrt(np.nan_to_num(points.mass))[:, None], np.nan_to_num(points.standard[:, axes])
    target = standard * np.abs(standard) ** (_POWER - 1)
    shear = np.linalg.lstsq(roots * standard, roots * target, rcond=None)[0]
    shear *= np.sqrt(np.diag(np.linalg.inv(shear.T @ shear)))  # which gives each axis the variance 1
    pattern = points.standard.copy()
    pattern[:, axes] = pattern[:, axes] @ shear
    correlations = np.eye(pattern.shape[1])
    correlations[np.ix_(axes, axes)] = np.linalg.inv(shear.T @ shear)
    columns = by_axis("dim", pattern)
    return Promax(frame(columns, points.labels), frame(by_axis("dim", correlations), list(columns), "axis"))
