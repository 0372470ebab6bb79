"""Finds the axes that mostly show who answered."""

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.coding.levels import Variable, is_tick_box
from fastca.coding.rules import Coding
from fastca.errors import listing
from fastca.readers.no_answers import HIGH_CODE, reads_as_no_answer
from fastca.readers.spelling import MISSING, is_number

_MOSTLY = 0.5  # of the respondents' variance along an axis


def notes_on_non_response(model: BurtModel, vectors: np.ndarray) -> list[str]:
    """From the R² of the respondents' coordinates on whether they answered each active variable.

    Leaving the missing levels out of the subset does not prevent such an axis: questions that are skipped together
    still have their other levels in common.
    """
    levels = np.array([level for variable in model.variables for level in variable.levels], object)
    reads_so = [
        _read_as_non_response(variable, model.spec.coding)
        if variable.name in model.spec.active
        else [False] * len(variable.levels)
        for variable in model.variables
    ]
    missing = np.flatnonzero(np.concatenate(reads_so) & model.decomposed.active)
    if missing.size == 0 or vectors.shape[1] == 0:
        return []
    covariance, loadings = model.covariance_of_respondents(), model.loadings(vectors)
    units = np.zeros((1, levels.size, missing.size))
    units[0, missing, np.arange(missing.size)] = 1
    with_axes, among_themselves = covariance.times(loadings)[0], covariance.times(units)[0, missing]
    fitted = np.linalg.lstsq(among_themselves, with_axes[missing], rcond=1e-10)[0]
    shares = (fitted * with_axes[missing]).sum(axis=0) / (loadings[0] * with_axes).sum(axis=0)
    remedy = "If the questions were not put to everyone, use missing='pairwise'; otherwise consider missing='drop'."
    if named := list(dict.fromkeys(level for level in levels[missing] if level != MISSING)):
        remedy = f"That counts {listing(named)} as no answer, and so should `missing_codes`. {remedy}"
    return [
        f"Axis {axis + 1} mostly shows who answered: non-response explains {shares[axis]:.0%} of the respondents' "
        f"variance along it. {remedy}"
        for axis in np.flatnonzero(shares > _MOSTLY)[:3]
    ]


def _read_as_non_response(variable: Variable, coding: Coding) -> list[bool]:
    """For each level: whether it is the missing one, or has a label or a bare code that surveys use for no answer."""
    if variable.name in coding.measured:
        return [level == MISSING for level in variable.levels]
    if is_tick_box(variable.levels):
        return [False, False]
    if all(map(is_number, known := [level for level in variable.levels if level != MISSING])):
        return list(map({MISSING, *_codes_apart(known)}.__contains__, variable.levels))
    return [level == MISSING or reads_as_no_answer(level) for level in variable.levels]


def _codes_apart(levels: list[str]) -> set[str]:
    """Those that stand apart from a scale of two points or more: negative ones, and such as 98 and 99."""
    value_of = {level: float(level) for level in levels}
    high = set(filter(HIGH_CODE.fullmatch, levels))
    scale = [value for level, value in value_of.items() if value >= 0 and level not in high]
    if len(scale) < 2:
        return set()
    negatives = {-value for value in value_of.values() if value < 0}
    is_bipolar = negatives == set(scale) - {0} or (0 in scale and min(negatives, default=1) <= 1)
    far_above = 2 * max(scale)
    return {level for level, value in value_of.items() if (value < 0 and not is_bipolar) or value > far_above}
