"""From a counted Burt table to the state of its fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.non_response import notes_on_non_response
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.multiple.substitution import Substitute
from fastca.analysis.points import Points, make_points
from fastca.analysis.solver import Found, Settings, disconnected_blocks, find_axes
from fastca.backends.portable import Backend
from fastca.coding.rules import Coding
from fastca.core.arithmetic import inverse
from fastca.core.methods import IndicatorMethod, Method
from fastca.core.multiple import CategoryFigures
from fastca.sample.tally import Tally


def model_of(tally: Tally, coding: Coding, method: Method, subset: Any, exclude: Any) -> BurtModel:
    counted, whole_shares = tally.scaled_burt, tally.whole_shares
    substitute = Substitute.of(tally.variables, coding, whole_shares)
    masks = Categories(tally.variables, coding, counted, whole_shares).masks(subset, exclude)
    if substitute is None:
        return BurtModel(counted, (masks,), method, tally.variables, coding)
    substitute.check_answered_together(counted)
    return substituted(BurtModel(counted, (masks,), method, tally.variables, coding, substitute))


def substituted(model: BurtModel) -> BurtModel:
    """With the table that its substitute makes of the counted one.

    A category that has no members has no position, although in a class-specific analysis it has a mass.
    """
    assert model.substitute is not None
    masks, counted = model.decomposed, model.burt_counts
    masks = masks._replace(shown=masks.shown[model.totals_in(counted)[masks.shown] > 0])
    return replace(model, table=model.substitute.of_one(counted), raw_table=counted, sides=(masks,))


def solved(model: BurtModel, settings: Settings, engine: Backend, n_components: int | None, **rest: Any) -> SurveyState:
    """`rest` are the fields of the state that tell of the data."""
    found = find_axes(model, settings, engine, n_components)
    with engine.scope():
        described = engine.get_all(model.describe(engine, found.axes))
    found = found.signed(described.masses[0, :, 0])
    total_inertia = float(described.masses[0, :, 0] @ described.distances[0, :, 0])
    categories = Categories(model.variables, model.coding, model.burt_counts)
    points = _category_points(model, categories, found, described)
    explained_total = found.share_of(total_inertia)
    if not model.nested and found.axes.inertias.size:
        points, explained_total = _on_off_diagonal_scale(points, model, described)
    notes = [*found.notes, *categories.notes()]
    if model.substitute is None:
        notes += disconnected_blocks(described.score_variances)
    else:
        notes += model.substitute.notes_on_overlap(model.burt_counts, rest["effective_n"])
    notes += notes_on_non_response(model, found.axes.vectors[:, : found.axes.inertias.size])
    return SurveyState(
        model=model,
        settings=settings,
        convergence=found.convergence,
        axes=found.axes,
        points_by_side=(points,),
        eigenvalues=found.axes.inertias,
        spectrum=found.spectrum,
        total_inertia=total_inertia,
        explained_total=explained_total,
        notes=tuple(notes),
        **rest,
    )


def solved_again(state: SurveyState, model: BurtModel) -> SurveyState:
    """Another model of the same respondents, with its axes flipped and rotated as the state's are."""
    names = ("placement", "n", "effective_n", "left_out", "amounts", "input_columns", "sample", "sampling")
    of_data = {name: getattr(state, name) for name in names}
    refitted = solved(model, state.settings, state.placement.backend(), state.n_axes, **of_data)
    return replace(refitted.facing(state), moments=state.moments, notes=state.notes)


def _category_points(model: BurtModel, categories: Categories, found: Found, described: CategoryFigures) -> Points:
    active, shown = model.decomposed.active, model.decomposed.shown
    masses = model.totals_in(model.table) * model.category_weights
    points = make_points(
        labels=categories.labels[shown],
        supplementary=~active[shown],
        shares=masses[shown] / masses[active].sum(),
        squared_distances=described.distances[0, shown, 0],
        principal=found.principal[0][shown],
        deviations=np.sqrt(found.axes.inertias),
        nested=model.nested,
    )
    if model.coding.between and model.method == IndicatorMethod():
        points = _without_distances(
            points, points.supplementary & ~np.isin(categories.variable[shown], model.coding.between)
        )
    return replace(points, variable=categories.variable[shown], level=categories.level[shown])


def _without_distances(points: Points, which: np.ndarray) -> Points:
    """Canonical axes lie among the predictions, so they take no share of the distance of any other column."""
    blanked = {name: np.where(which, np.nan, getattr(points, name)) for name in ("distance", "quality")}
    return replace(points, cos2=np.where(which[:, None], np.nan, points.cos2), **blanked)


def _on_off_diagonal_scale(points: Points, model: BurtModel, described: CategoryFigures) -> tuple[Points, float]:
    """What JCA explains is the off-diagonal inertia. Gives the points with their shares of that, and the total."""
    shown = model.decomposed.shown
    between, modelled = described.between[0, :, 0], described.modelled[0, :, 0]
    quality = np.where(points.supplementary, points.quality, (modelled * inverse(between))[shown])
    contribution = np.where(points.supplementary, np.nan, modelled[shown] / modelled.sum())
    return replace(points, quality=quality, total_contribution=contribution), float(modelled.sum() / between.sum())
