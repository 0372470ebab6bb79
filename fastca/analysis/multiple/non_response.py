"""Finds the axes that mostly show who answered."""

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.readers.spelling import MISSING

_MOSTLY = 0.5  # of the respondents' variance along an axis


def notes_on_non_response(model: BurtModel, vectors: np.ndarray) -> list[str]:
    """From the R² of the respondents' coordinates on whether they answered each active variable.

    Leaving the missing levels out of the subset does not prevent such an axis: questions that are skipped together
    still have their other levels in common.
    """
    levels = np.array([level for variable in model.variables for level in variable.levels], object)
    missing = np.flatnonzero((levels == MISSING) & model.decomposed.active)
    if missing.size == 0 or vectors.shape[1] == 0:
        return []
    covariance, loadings = model.covariance_of_respondents(), model.loadings(vectors)
    units = np.zeros((1, levels.size, missing.size))
    units[0, missing, np.arange(missing.size)] = 1
    with_axes, among_themselves = covariance.times(loadings)[0], covariance.times(units)[0, missing]
    fitted = np.linalg.lstsq(among_themselves, with_axes[missing], rcond=1e-10)[0]
    shares = (fitted * with_axes[missing]).sum(axis=0) / (loadings[0] * with_axes).sum(axis=0)
    return [
        f"Axis {axis + 1} mostly shows who answered: non-response explains {shares[axis]:.0%} of the respondents' "
        "variance along it. If the questions were not put to everyone, use missing='pairwise'; otherwise consider "
        "missing='drop'."
        for axis in np.flatnonzero(shares > _MOSTLY)[:3]
    ]
