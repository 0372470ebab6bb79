"""Finds the axes that a handful of rows make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.multiple.estimates import lower_poles
from fastca.analysis.multiple.scores import Scorer
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import axis_shares
from fastca.backends.matrices import block_of
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.errors import listing
from fastca.execution.passes import Pass

_MOST_AXES = 5  # that are looked at. The last axes of any survey are those of its rare answers.
_MOSTLY, _SUSPICIOUS = 0.5, 0.25  # of an axis
_MOST_CATEGORIES = 300  # of those furthest out, whose members are estimated from the table
_BINS_IN_A_DOUBLING, _N_BINS = 8, 1024


def notes_on_handfuls(state: SurveyState, client: Any) -> list[str]:
    """The rows are read again only if the table shows that an axis may be such."""
    handful = max(0.01 * state.n, min(5, 0.04 * state.n))
    axes = range(min(state.n_axes, _MOST_AXES))
    if state.model.spec.between:
        n_people = {axis: _people_in_leading_classes(state, axis) for axis in axes}
    elif suspects := [axis for axis in axes if _may_be_of_few(state, axis, handful)]:
        scorer = state.scorer(state.vectors[:, suspects])
        found = state.respondents("The fit").run(_Contributions(scorer), client=client)
        n_people = {axis: _people_behind_half(*bins) for axis, bins in zip(suspects, found, strict=True)}
    else:
        return []
    return [_note(state, axis, number) for axis, number in n_people.items() if number <= handful][:3]


def _note(state: SurveyState, axis: int, n_people: float) -> str:
    shares = np.nan_to_num(axis_shares(state.columns)[:, axis])
    leaders = np.argsort(-shares.round(10), kind="stable")[:3]
    return (
        f"Half of axis {axis + 1} comes from about {np.ceil(n_people):,.0f} of the {state.n:,.0f} respondents, so it "
        f"says little of the others. It is led by {listing(state.columns.labels[leaders])}. Check those answers and "
        "their weights, or pool or exclude the rare categories."
    )


def _may_be_of_few(state: SurveyState, axis: int, handful: float) -> bool:
    """That takes very unequal weights, a measurement, or rare categories that the same people share."""
    model, points = state.model, state.columns
    shown, shares = model.decomposed.shown, np.nan_to_num(axis_shares(points)[:, axis])
    poles = lower_poles(model.variables, model.spec)
    if state.effective_n < state.n / 5 or shares[np.isin(shown, [*poles, *poles + 1])].sum() > _SUSPICIOUS:
        return True
    sizes = model.totals_in(model.burt_counts)[shown]
    order = np.argsort(-shares / sizes, kind="stable")
    n_needed = np.searchsorted(np.cumsum(shares[order]), _SUSPICIOUS) + 1
    furthest = shown[order[: min(n_needed, _MOST_CATEGORIES)]]
    together = block_of(model.burt_counts, furthest, furthest)
    # At least so many have one of those categories, by Cauchy and Schwarz. Their weights may be large.
    n_members = sizes[order[: furthest.size]].sum() ** 2 / together.sum()
    return bool(n_members <= handful * (2 if state.is_weighted else 1))


def _people_in_leading_classes(state: SurveyState, axis: int) -> float:
    """A canonical axis is made of classes. This counts those furthest out that make half of it."""
    model, (shares, means) = state.model, state.category_means()
    ratios = state.figure("correlation_ratios")[[model.spec.variables.index(name) for name in model.spec.between], axis]
    classes = np.flatnonzero(model.variable_of == model.position_of[model.spec.between[ratios.argmax()]])
    classes = classes[np.argsort(-np.abs(means[classes, axis]))]
    parts = np.cumsum(shares[classes, 0] * means[classes, axis] ** 2)
    return float(state.n * shares[classes[: np.searchsorted(parts, _MOSTLY * parts[-1]) + 1], 0].sum())


@dataclass(frozen=True)
class _Contributions(Pass[Chunk, np.ndarray]):
    """Respondents in bins by what each adds to an axis, as (axes, 2, bins): their number, and what they add."""

    scorer: Scorer

    def of_part(self, part: Chunk) -> np.ndarray:
        (coordinates, amounts), people = self.scorer.placed(part), part.people
        found = []
        for added in amounts * coordinates.T**2:
            logarithms = np.log2(np.maximum(added * inverse(people), np.finfo(float).tiny))
            bins = np.clip(_BINS_IN_A_DOUBLING * logarithms + _N_BINS / 2, 0, _N_BINS - 1).astype(np.intp)
            found.append([np.bincount(bins, people, _N_BINS), np.bincount(bins, added, _N_BINS)])
        return np.array(found)


def _people_behind_half(people: np.ndarray, added: np.ndarray) -> float:
    """Counted from the highest bin down."""
    is_filled = people[::-1] > 0
    people, added = (np.append(0, np.cumsum(sums[::-1][is_filled])) for sums in (people, added))
    return float(np.interp(_MOSTLY * added[-1], added, people))
