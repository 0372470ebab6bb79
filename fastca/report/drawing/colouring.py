"""Respondents, coloured by a variable or a typology."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.supplementary import with_more_variables
from fastca.clouds.groups import levels_of_respondents
from fastca.clouds.typologies import Typology, checked_typology
from fastca.errors import InputError, warn
from fastca.report import scene
from fastca.report.tables import free_name

_MOST_GROUPS, _MOST_DOTS = 28, 30_000


def coloured(fit: Fit, layers: list[scene.Layer], color_by: Any) -> list[scene.Layer]:
    """The respondents' layer becomes one for each group. The categories turn grey, so that colour means one thing."""
    state = survey_state_of(fit, "`color_by` colours the respondents of an MCA, and a two-way table has none.")
    if isinstance(color_by, Typology):
        checked_typology(color_by, fit)
        names, group_of = [f"class {number}" for number in range(color_by.mass.size)], color_by.classes
    else:
        if np.ndim(color_by) == 1 and not isinstance(color_by, tuple) and len(color_by) > 1:  # the values themselves
            name = free_name(str(getattr(color_by, "name", None) or "group"), state.model.spec.needed, "'")
            state, color_by = with_more_variables(state, {name: color_by}, None), name
        levels, group_of = levels_of_respondents(state, color_by)
        names = [f"{color_by}:{level}" for level in levels]
    everyone = next((layer for layer in layers if layer.respondents), None)
    if everyone is None:
        raise InputError("`color_by` colours the respondents, which `rows` leaves out.", "Give rows='all'.")
    everyone = everyone.take(np.flatnonzero(everyone.mass > 0))
    occurring = np.unique(group_of[everyone.positions])
    if occurring.size > _MOST_GROUPS:
        raise InputError(
            f"{occurring.size} groups are too many to tell apart by colour.", f"Pool them to {_MOST_GROUPS}."
        )
    drawn = np.random.default_rng(0).permutation(everyone.positions.size)[:_MOST_DOTS]
    if drawn.size < everyone.positions.size:
        warn(f"A random {drawn.size:,} of the {everyone.positions.size:,} respondents are drawn.")
    groups = []
    for number, group in enumerate(occurring):
        if (members := np.sort(drawn[group_of[everyone.positions[drawn]] == group])).size:
            times_round, colour = divmod(number, len(scene.COLOURS))  # Dots are too small for their shapes to tell.
            name = names[group]
            groups.append(
                replace(
                    everyone.take(members),
                    name=name,
                    title=name,
                    colour=scene.COLOURS[colour],
                    shape=times_round,
                    dots=True,
                )
            )
    return [*groups, *(replace(layer, colour="#333333", title="") for layer in layers if not layer.respondents)]
