"""Fits each level of a variable as a subpopulation, in the replicates of the whole sample."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.multiple.fit import MCAFit, survey_state_of
from fastca.analysis.multiple.refitting import refitted
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.points import mass_if_active
from fastca.backends.memory import require_memory
from fastca.backends.streams import checked_seed
from fastca.clouds.groups import checked_variables
from fastca.coding.selections import Level
from fastca.errors import InputError
from fastca.execution.cluster import check_client
from fastca.execution.jobs import without_padding
from fastca.execution.progress import progress_meter
from fastca.hints import Name
from fastca.inference import cautions
from fastca.inference.bootstrap_state import BootstrapState
from fastca.inference.map_comparison import Comparison, comparison_of
from fastca.inference.support import Support
from fastca.readers.spelling import MISSING
from fastca.resampling.group_tables import CountGroups, grouping_for
from fastca.resampling.groupings import calibrated
from fastca.resampling.refit import Refit, Replicates, in_order
from fastca.resampling.resamplers import GroupResampler, Resampler, RowResampler
from fastca.resampling.schemes import scheme_of_rows
from fastca.runs.sources import USUAL_KIND, USUAL_RESAMPLES, Request, Resampled

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def compare(
    fit: Fit,
    by: Name | tuple[Name, ...],
    n_resamples: int = USUAL_RESAMPLES,
    *,
    seed: int | None = None,
    scheme: str | None = None,
    n_groups: int | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit a map for each level of a variable, such as each wave or country, and test whether the maps differ.

    All the levels are fitted in the same replicates, so people or clusters that are in several stay tied together. For
    a panel, give the fit a `Design` whose clusters hold each person's rows.

    Parameters
    ----------
    fit : MCAFit
        A fit of everyone that has its respondents. The levels' fits have its options, and its cut points.
    by : name or tuple of names
        A supplementary variable. Those with no answer to it are in no level.
    n_resamples : int, default 1000
        The number of replicates. With supplied replicate weights, there is one for each.
    seed, scheme, n_groups, client, progress : optional
        As in `bootstrap`.

    Returns
    -------
    Comparison

    See Also
    --------
    Bootstrap.test : Whether the levels lie at different places on one map.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("cces2016"), columns=["ideo", "pid7na", "religimp", "churchatd"],
    ...                  supplementary="collegeed", missing="drop")
    >>> maps = fastca.compare(fit, "collegeed", 100, seed=1)
    >>> maps.test().p_value < 0.05, bool(maps.congruence.value.min(axis=None) > 0.9)
    (True, True)
    """
    state = survey_state_of(fit, "`compare` needs the result of `mca`.")
    resampled, by = Resampled.of(fit, "`compare`"), state.supplementary_named(by)
    asked = resampled.checked(Request(n_resamples, USUAL_KIND, scheme, n_groups, None, seed))
    check_client(client)
    levels, seed, stretch = _levels_of(state, by), checked_seed(seed), resampled.variance.stretch
    needed = 8 * (len(levels) + 1) * asked.n_resamples * state.columns.principal.nbytes
    require_memory(
        needed, f"Holding the replicates of {len(levels):,} maps", "Ask for fewer replicates, or pool levels."
    )
    fits = {name: _fit_of_level(state, by, name, level, client) for name, level in levels.items()}

    refit = Refit(state, stretch=stretch)
    resampler, support, run = resampled.prepared(asked, seed, refit, state.placement, client, progress)
    resampler_of = _resamplers_of_levels(state, asked, seed, client)
    with progress_meter((len(levels) + 1) * asked.n_resamples, 0, progress) as advance:

        def replicates_of(resampler: Resampler) -> Replicates:
            resampler.refit.ready()
            finished, numbers = [], np.arange(asked.n_resamples)
            with closing(resampler.replicates(state.sample, numbers, state.placement, client)) as batches:
                for batch in batches:
                    finished.append(batch.take(without_padding(batch.numbers)))
                    advance(finished[-1].numbers.size)
            return in_order(finished)

        whole = BootstrapState(resampled.fit, run, resampled.variance, support, replicates_of(resampler))
        del resampler  # which may hold the tables of many groups
        boots = {}
        for name, level in levels.items():
            refit = Refit(fits[name], stretch=stretch, keeps_statistics=False)
            own_support = _support_of_level(whole, f"{by}:{name}", fits[name])
            replicates = replicates_of(resampler_of(refit, level))
            boots[name] = BootstrapState(MCAFit(fits[name]), run, resampled.variance, own_support, replicates)
    totals = state.model.totals_in(state.model.burt_counts)[state.model.categories_of(by)]
    shares = totals[[level.code for level in levels.values()]]
    found = comparison_of(whole, by, boots, shares / shares.sum())
    cautions.give(cautions.for_comparison(whole, by, boots))
    return found


def _levels_of(state: SurveyState, by: str) -> dict[str, Level]:
    """Those that have anyone."""
    model, keeps_outsiders = state.model, state.respondents("`compare`").spec.keeps_outsiders
    checked_variables(state, by)
    if by in model.spec.between:
        raise InputError(f"The axes lie between the levels of {by!r}, so one level has none.", "Leave out `between`.")
    position, totals = model.position_of[by], model.totals_in(model.burt_counts)[model.categories_of(by)]
    levels = {
        name: Level(position, code, keeps_outsiders)
        for code, name in enumerate(model.variables[position].levels)
        if totals[code] > 0 and name != MISSING
    }
    if len(levels) < 2:
        raise InputError(f"{by!r} has fewer than two levels with anyone in them, so there is nothing to compare.")
    return levels


def _fit_of_level(state: SurveyState, by: str, name: str, level: Level, client: Any) -> SurveyState:
    try:
        own = refitted(state, state.respondents("`compare`"), level, client)
    except InputError as error:
        raise InputError(f"Where {by!r} is {name!r}: {error.cause}", error.remedy) from None
    if own.n_axes < state.n_axes:
        raise InputError(
            f"Where {by!r} is {name!r}, only {own.n_axes} of the {state.n_axes} axes exist.",
            "Pool that level with another, or fit with fewer `n_components`.",
        )
    of_everyone = (line for line in state.sampling if not line[0].startswith("Rows"))
    return replace(own, placement=state.placement, sampling=(*of_everyone, ("Level", f"{by} is {name}")))


def _resamplers_of_levels(
    state: SurveyState, asked: Request, seed: int, client: Any
) -> Callable[[Refit, Level], Resampler]:
    sample, planner = state.respondents("`compare`"), state.placement.planner(client is not None)
    if (plain := grouping_for(state, asked.scheme, asked.n_groups, seed, planner, 0)) is None:
        scheme = scheme_of_rows(sample, seed, None, client)
        return lambda refit, level: RowResampler(refit, scheme, sample, planner, level)
    grouping = calibrated(plain, sample, client)
    count = CountGroups.of(sample, grouping, sample.placement_of_passes(state.placement, client))

    def by_groups(refit: Refit, level: Level) -> Resampler:
        tables = sample.run(replace(count, level=level), client=client)
        return GroupResampler(refit, grouping.name, grouping.groups, seed, tables)

    return by_groups


def _support_of_level(whole: BootstrapState, label: str, fit: SurveyState) -> Support:
    """It has the degrees of freedom of its own category among everyone's."""
    of_category = whole.support.point_df[0][whole.fit.columns.labels == label]
    df = float(of_category.min(initial=whole.support.df))
    sizes = mass_if_active(fit.columns) * fit.n_observations(None)
    return Support((sizes,), (np.full(sizes.size, df),), df)
