"""What older records lack or have wrong, and only today's code can mend. The migrations mark them for it.

A fit is worked out again from its table, and what cannot be says so.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.fit import state_of
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.solving import solved_again
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends import cpu
from fastca.backends.matrices import as_dense
from fastca.backends.placement import HOST
from fastca.clouds.typologies import Typology
from fastca.coding.recodings import Escofier
from fastca.errors import listing, warn
from fastca.inference.bootstrap_state import FIXED_FREQUENCIES, BootstrapState
from fastca.inference.support import support_without_rows
from fastca.readers.spelling import MISSING
from fastca.sample.rows import with_blank_rows_marked
from fastca.sample.tally import tally_of

_EARLIER = "This fit was saved by an earlier release of fastca"


def _corrected(state: SurveyState) -> SurveyState:
    held, model = state.sample and state.sample.held, state.model
    counted, is_recounted = model.burt_counts, False
    if held and held.people.sum() != state.n:
        tally, is_recounted = tally_of(held, cpu.host()), True
        left_out = tally.left_out._replace(n_dropped=state.left_out.n_dropped)
        state, counted = replace(state, n=tally.n, effective_n=tally.effective_n, left_out=left_out), tally.scaled_burt
    if not model.variants:
        state = replace(state, model=replace(model, table=counted))
    elif state.n_axes and (is_recounted or _misplaced_points(model)):
        model = replace(model, raw_table=counted).with_own_table()
        state = replace(solved_again(replace(state, placement=HOST), model), placement=state.placement)
    notes = [*([] if held else _on_blank_rows(model)), *_on_empty_categories(model), *_on_standardising(state)]
    for note in notes:
        warn(note)
    return replace(state, notes=(*state.notes, *notes))


def _finished_bootstrap(state: BootstrapState) -> BootstrapState:
    run, support = state.run, state.support or support_without_rows(state.fit, state.run.sample_size, state.variance)
    outdated = _faults_of_old_replicates(state.fit) if run.outdated is None else run.outdated
    return replace(state, run=run._replace(outdated=outdated), support=support)


def _faults_of_old_replicates(state: FitState) -> tuple[str, ...]:
    if not isinstance(state, SurveyState):
        return ()
    faults = {
        "supplementary points and classes were not at the means of their members": _misplaced_points(state.model),
        FIXED_FREQUENCIES: state.model.spec.metric == "all",
        "Escofier's coding kept its mean and deviation fixed": state.model.spec.standardised,
    }
    return tuple(fault for fault, applies in faults.items() if applies)


def _noted_typology(typology: Typology) -> Typology:
    state = state_of(typology.fit)
    if isinstance(state, SurveyState) and state.model.spec.missing == "pairwise" and state.model.spec.within:
        warn(
            "This typology was saved by an earlier release of fastca, which placed the respondents of a pairwise fit "
            "`within` classes wrongly. Fit the data again, and find the typology again."
        )
    return typology


def _misplaced_points(model: BurtModel) -> bool:
    spec = model.spec
    if spec.missing == "pairwise" and spec.supplementary and _missing_levels(model).size:
        return True
    if spec.metric == "all":
        return bool(set(spec.supplementary) - set(spec.within))
    return bool(spec.between and set(spec.supplementary) - set(spec.shaping))


def _missing_levels(model: BurtModel) -> np.ndarray:
    """Of the active variables."""
    is_missing = [
        level == MISSING and variable.name in model.spec.active
        for variable in model.variables
        for level in variable.levels
    ]
    return np.flatnonzero(is_missing)


def _on_blank_rows(model: BurtModel) -> list[str]:
    """There can be no more of them than there are rows that skip any two questions."""
    missing = _missing_levels(model)
    if model.spec.missing != "pairwise" or missing.size < model.n_variables:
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
    spec = state.model.spec
    names = [name for name, how in spec.coding.recodings.items() if isinstance(how, Escofier)]
    names = [name for name in names if name not in spec.standardised]
    if not names or spec.missing != "drop" or state.left_out.n_dropped == 0:
        return []
    return [
        f"{_EARLIER}, which standardised {listing(names)} before it dropped incomplete rows. Unless you gave Escofier "
        "its mean and deviation, fit the data again."
    ]


READERS_OF_OLD_RECORDS: dict[str, Callable[..., Any]] = {
    "uncorrected state": _corrected,
    "uncorrected typology": _noted_typology,
    "unfinished bootstrap state": _finished_bootstrap,
    "unmarked chunk": with_blank_rows_marked,
}
