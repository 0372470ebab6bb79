"""From a counted Burt table to the state of its fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.non_response import notes_on_non_response
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import Points, make_points
from fastca.analysis.solver import Found, Settings, disconnected_blocks, find_axes
from fastca.backends.portable import Backend
from fastca.core.arithmetic import inverse
from fastca.core.multiple import CategoryFigures
from fastca.sample.spec import Spec
from fastca.sample.tally import Tally


def model_of(tally: Tally, spec: Spec, subset: Any, exclude: Any) -> BurtModel:
    counts, spec = tally.scaled_burt, replace(spec, supplied={})
    masks = Categories(tally.variables, spec, counts, tally.whole_shares).masks(subset, exclude)
    model = BurtModel(counts, (masks,), tally.variables, spec, tally.whole_shares)
    for variant in model.variants:
        variant.check(model)
    # A category with no members has no position, although among a whole sample's it may have a mass.
    masks = masks._replace(shown=masks.shown[model.totals_in(counts)[masks.shown] > 0])
    return replace(model, sides=(masks,)).with_own_table()


def solved(model: BurtModel, settings: Settings, engine: Backend, n_components: int | None, **rest: Any) -> SurveyState:
    """`rest` are the fields of the state that tell of the data."""
    found = find_axes(model, settings, engine, n_components)
    with engine.scope():
        described = engine.get_all(model.describe(engine, model.table, found.axes))
    found = found.signed(described.masses[0, :, 0])
    total_inertia = float(described.masses[0, :, 0] @ described.distances[0, :, 0])
    categories = Categories(model.variables, model.spec, model.burt_counts)
    points = _category_points(model, categories, found, described)
    explained_total = found.share_of(total_inertia)
    if not model.nested and found.axes.inertias.size:
        points, explained_total = _on_off_diagonal_scale(points, model, described)
    notes = [*found.notes, *categories.notes()]
    if not model.variants:
        notes += disconnected_blocks(described.score_variances)
    notes += [note for variant in model.variants for note in variant.notes(model, rest["effective_n"])]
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
    names = ("placement", "n", "effective_n", "left_out", "input_columns", "sample", "sampling")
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
    points = replace(points, variable=categories.variable[shown], level=categories.level[shown])
    for variant in model.variants:
        points = variant.finished_points(points, model)
    return points


def _on_off_diagonal_scale(points: Points, model: BurtModel, described: CategoryFigures) -> tuple[Points, float]:
    """What JCA explains is the off-diagonal inertia. Gives the points with their shares of that, and the total."""
    shown = model.decomposed.shown
    between, modelled = described.between[0, :, 0], described.modelled[0, :, 0]
    quality = np.where(points.supplementary, points.quality, (modelled * inverse(between))[shown])
    contribution = np.where(points.supplementary, np.nan, modelled[shown] / modelled.sum())
    return replace(points, quality=quality, total_contribution=contribution), float(modelled.sum() / between.sum())
