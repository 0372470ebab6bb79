"""The words that say what a fit is."""

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import n_analysed
from fastca.analysis.state import FitState
from fastca.errors import InputError
from fastca.sample.subpopulation import described


def title(state: FitState) -> str:
    words = ["Correspondence analysis"]
    if isinstance(state, SurveyState):
        model = state.model
        words = [model.method.title, *(f"{kind.word} {', '.join(kind.variables)}".strip() for kind in model.variants)]
        if model.spec.variable_weights:
            words.append("with balanced blocks" if model.spec.blocks else "with weighted variables")
    return ", ".join(words + ["rotated"] * (state.rotation is not None))


def one_line(state: FitState) -> str:
    inertias = [f"{value:.4g}" for value in state.eigenvalues[:4]] + ["..."] * (state.n_axes > 4)
    return (
        f"<{title(state)}: n={state.n:,.0f}, {len(state.columns):,} columns, "
        f"inertias [{', '.join(inertias)}], {state.explained_total:.1%}>"
    )


def modified_rates(state: FitState) -> np.ndarray | None:
    """Of an indicator fit, whose plain shares understate its axes. One for each inertia that was found."""
    if not isinstance(state, SurveyState) or state.model.name != "indicator" or state.rotation is not None:
        return None
    if state.model.rates_need_the_table and state.convergence.solver != "dense":
        return None
    try:
        return state.leading_modified_rates(state.spectrum.size)
    except InputError:  # `benzecri_rates` says why there are none.
        return None


def name_of_side(state: FitState, side: str) -> str:
    return "Categories" if isinstance(state, SurveyState) else side.capitalize()


def extent(state: FitState) -> str:
    """A line that says how much was analysed."""
    if isinstance(state, SurveyState):
        spec = state.model.spec
        where = f" where {described(spec)}" if spec.where else ""
        return (
            f"{state.n:,.0f} respondents{where}{_weighting(state.effective_n, state.n)}, {len(spec.active)} active "
            f"variables, {n_analysed(state.columns):,} active categories{_left_out(state)}"
        )
    line = (
        f"{n_analysed(state.rows):,} active rows, {n_analysed(state.columns):,} active columns, total {state.n:,.12g}"
    )
    if isinstance(state, CrossState):
        line += f", from {state.n_respondents:,.0f} respondents{_weighting(state.effective_n, state.n_respondents)}"
    return line


def _weighting(effective_n: float, n: float) -> str:
    return "" if effective_n > n * (1 - 1e-5) else f" (weighted; effective size {effective_n:,.0f})"


def _left_out(state: SurveyState) -> str:
    n_dropped, n_blank, n_weightless = state.left_out
    text = ""
    if state.model.spec.missing == "drop" and n_dropped is None:
        text += "; rows with missing answers were dropped"
    elif n_dropped:
        text += f"; {n_dropped:,} {'row was' if n_dropped == 1 else 'rows were'} dropped for missing answers"
    if n_blank:
        text += f"; {n_blank:,} more gave no active answer"
    if n_weightless:
        text += f"; {n_weightless:,} more had no weight"
    return text
