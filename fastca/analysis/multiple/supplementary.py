"""Supplementary variables that are added after the fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.solving import model_of, solved_again
from fastca.analysis.multiple.state import SurveyState
from fastca.coding.codebook import Codebook, entries_for, read_codebook
from fastca.errors import InputError, listing
from fastca.execution.partitions import Input
from fastca.readers.frames import library_of
from fastca.sample import more_variables
from fastca.sample.first_pass import check_variables


def with_more_variables(state: SurveyState, new: Any, codebook: Codebook | None) -> SurveyState:
    """The table is counted and solved again, and its axes are then made to face as they did."""
    sample, model = state.respondents("`with_supplementary`"), state.model
    if model.whole_shares is not None and not sample.spec.keeps_outsiders:
        raise InputError(
            "This class-specific fit was pickled without the other respondents, whom new variables need.",
            "Fit again with them in `supplementary`.",
        )
    opened = Input(new.to_frame() if library_of(new) and getattr(new, "ndim", 2) == 1 else new)
    names = tuple(opened.outline.data_names)
    if opened.outline.naming != "given":
        raise InputError("The new variables need names.", "Give a frame, or a dict from names to columns.")
    if taken := set(names) & {*model.spec.variables, *sample.spec.needed}:
        raise InputError(f"The fit already uses {listing(sorted(taken))}.", "Give only new columns, or rename them.")
    entries = entries_for(names, opened.descriptions(), read_codebook(codebook, names))
    coding = model.spec.coding
    coding = replace(coding, variables=coding.variables + names, codebook={**coding.codebook, **entries})
    tally, sample = more_variables.with_more_variables(sample, opened, coding, state.placement)
    check_variables(tuple(variable for variable in tally.variables if variable.name in names), sample.n_people, coding)

    before = Categories(model.variables, model.spec, model.burt_counts)
    hidden = set(
        map(tuple, np.delete(np.column_stack([before.variable, before.level]), model.decomposed.shown, axis=0))
    )
    larger = model_of(tally, replace(model.spec, coding=coding), None, None)
    after = Categories(larger.variables, larger.spec, larger.burt_counts)
    is_hidden = np.array([pair in hidden for pair in zip(after.variable, after.level, strict=True)])
    masks = larger.decomposed
    masks = masks._replace(analysed=masks.analysed & ~is_hidden, shown=masks.shown[~is_hidden[masks.shown]])
    return replace(solved_again(state, replace(larger, sides=(masks,))), sample=sample)
