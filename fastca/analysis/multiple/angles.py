"""The angles between the axes of two fits that lie in one space."""

import numpy as np

from fastca.analysis.multiple.state import SurveyState
from fastca.errors import InputError


def degrees_between(one: SurveyState, other: SurveyState) -> np.ndarray:
    """With a row for each axis of the one. An axis has no direction of its own, so no angle is over 90."""
    (places, scales), (other_places, other_scales) = _space(one), _space(other)
    common = [category for category in places if category in other_places]
    here, there = [places[category] for category in common], [other_places[category] for category in common]
    is_same = set(one.model.spec.active) == set(other.model.spec.active) and len(common) > 0
    if not (is_same and np.allclose(scales[here], other_scales[there], rtol=1e-8)):
        raise InputError(
            "The two fits measure distance differently, so there is no angle between their axes.",
            "Give both the same data, weights and active variables, and fit the class with `where` and metric='all'.",
        )
    return np.degrees(np.arccos(np.minimum(np.abs(one.vectors[here].T @ other.vectors[there]), 1)))


def _space(state: SurveyState) -> tuple[dict[tuple[str, str], int], np.ndarray]:
    """The place of each analysed category in the fit's vectors, and the length of a unit along every category."""
    model = state.model
    categories = [(variable.name, level) for variable in model.variables for level in variable.levels]
    places = {categories[place]: int(place) for place in np.flatnonzero(model.decomposed.analysed)}
    return places, model.loadings(np.ones((len(categories), 1)))[0, :, 0]
