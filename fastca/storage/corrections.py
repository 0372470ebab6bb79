"""Figures that were wrong up to format 5. A fit is worked out again from its table, and what cannot be says so."""

from dataclasses import replace

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.solving import solved_again
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends import cpu
from fastca.backends.matrices import as_dense
from fastca.backends.placement import HOST
from fastca.coding.recodings import Escofier
from fastca.errors import listing, warn
from fastca.inference.bootstrap_state import FIXED_FREQUENCIES
from fastca.readers.spelling import MISSING
from fastca.sample.tally import tally_of

_EARLIER = "This fit was saved by an earlier release of fastca"


def corrected(state: SurveyState) -> SurveyState:
    held, model = state.sample and state.sample.held, state.model
    counted, is_recounted = model.burt_counts, False
    if held and held.people.sum() != state.n:
        tally, is_recounted = tally_of(held, cpu.host()), True
        left_out = tally.left_out._replace(n_dropped=state.left_out.n_dropped)
        state, counted = replace(state, n=tally.n, effective_n=tally.effective_n, left_out=left_out), tally.scaled_burt
    if model.substitute is None:
        state = replace(state, model=replace(model, table=counted))
    elif state.n_axes and (is_recounted or _misplaced_points(model)):
        model = replace(model, table=model.substitute.of_one(counted), raw_table=counted)
        state = replace(solved_again(replace(state, placement=HOST), model), placement=state.placement)
    notes = [*([] if held else _on_blank_rows(model)), *_on_empty_categories(model), *_on_standardising(state)]
    for note in notes:
        warn(note)
    return replace(state, notes=(*state.notes, *notes))


def faults_of_old_replicates(state: FitState) -> tuple[str, ...]:
    if not isinstance(state, SurveyState):
        return ()
    faults = {
        "supplementary points and classes were not at the means of their members": _misplaced_points(state.model),
        FIXED_FREQUENCIES: state.model.coding.metric == "all",
        "Escofier's coding kept its mean and deviation fixed": state.model.coding.standardised,
    }
    return tuple(fault for fault, applies in faults.items() if applies)


def note_old_typology(state: FitState) -> None:
    if isinstance(state, SurveyState) and state.model.coding.missing == "pairwise" and state.model.coding.within:
        warn(
            "This typology was saved by an earlier release of fastca, which placed the respondents of a pairwise fit "
            "`within` classes wrongly. Fit the data again, and find the typology again."
        )


def _misplaced_points(model: BurtModel) -> bool:
    coding = model.coding
    if coding.missing == "pairwise" and coding.supplementary and _missing_levels(model).size:
        return True
    if coding.metric == "all":
        return bool(set(coding.supplementary) - set(coding.within))
    return bool(coding.between and set(coding.supplementary) - set(coding.shaping))


def _missing_levels(model: BurtModel) -> np.ndarray:
    """Of the active variables."""
    is_missing = [
        level == MISSING and variable.name in model.coding.active
        for variable in model.variables
        for level in variable.levels
    ]
    return np.flatnonzero(is_missing)


def _on_blank_rows(model: BurtModel) -> list[str]:
    """There can be no more of them than there are rows that skip any two questions."""
    missing = _missing_levels(model)
    if model.coding.missing != "pairwise" or missing.size < model.n_variables:
        return []
    if (most := as_dense(model.burt_counts[missing][:, missing]).min()) == 0:
        return []
    return [
        f"{_EARLIER}, which counted rows with no active answer as respondents. It may have up to {most:,.0f} such "
        "rows, which make its tests look too sure. Fit the data again."
    ]


def _on_empty_categories(model: BurtModel) -> list[str]:
    labels = np.array([f"{variable.name}:{level}" for variable in model.variables for level in variable.levels])
    if not (is_empty := model.decomposed.analysed & (model.totals_in(model.burt_counts) == 0)).any():
        return []
    return [
        f"{_EARLIER}, which drew {listing(labels[is_empty])} at the centre. Nobody in the class has such an answer."
    ]


def _on_standardising(state: SurveyState) -> list[str]:
    coding = state.model.coding
    names = [name for name, how in coding.recodings.items() if isinstance(how, Escofier)]
    names = [name for name in names if name not in coding.standardised]
    if not names or coding.missing != "drop" or state.left_out.n_dropped == 0:
        return []
    return [
        f"{_EARLIER}, which standardised {listing(names)} before it dropped incomplete rows. Unless you gave Escofier "
        "its mean and deviation, fit the data again."
    ]
