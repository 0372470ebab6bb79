"""The pass that counts the tables of groups, by itself or at the start of a bootstrap."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes, without_respondents
from fastca.analysis.state import FitState
from fastca.backends.placement import BackendChoice, DeviceChoice, Placement
from fastca.backends.streams import checked_seed
from fastca.coding.outsiders import places_apart
from fastca.errors import InputError, check_choice
from fastca.execution.cluster import check_client
from fastca.execution.remote import fetched
from fastca.inference.counted_groups import CountedGroups, GroupTables
from fastca.inference.support import passes_for_support, support_from
from fastca.resampling.group_tables import CountGroups, checked_n_groups, diagonals_of, grouping_to_save, usual_scheme
from fastca.resampling.groupings import RANDOM_GROUPS, Clusters, Grouping, ResamplingGroups, calibrated
from fastca.resampling.one_step.counting import CountThin
from fastca.resampling.one_step.steps import Steps
from fastca.resampling.refit import ONE_STEP, steps_for
from fastca.resampling.schemes import Supplied
from fastca.runs.fingerprints import fingerprint

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def count_groups(
    fit: Fit,
    *,
    kind: str = "total",
    scheme: str | None = None,
    n_groups: int | None = None,
    seed: int | None = None,
    client: "Client | None" = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
) -> GroupTables:
    """Count a table for each cluster or random group, so that many jobs can bootstrap without the data.

    Parameters
    ----------
    fit : Fit
        A fit that has its respondents.
    kind : {"total", "one-step"}, default "total"
        Whole Burt tables, for total and partial replicates; or the much smaller thin tables of one-step replicates.
    scheme : {None, "rao-wu", "groups"}
        By default the groups are the clusters of the fit's design, and for "one-step" they are as in `bootstrap`.
        "groups" deals any sample into random groups.
    n_groups : int, optional
        About how many random groups to make: 1,024 by default.
    seed : int, optional
        Deals the random groups, and is the bootstrap's seed too. If None, one is drawn and kept in the result.
    client : distributed.Client, optional
        On whose workers a Dask frame is counted, or files that were fitted there.
    backend, device : optional
        Where to count, as in `mca`. By default, where the fit was made.

    Returns
    -------
    GroupTables
        From which `bootstrap` gives the replicates that it would give from the fit, with these options.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"))
    >>> tables = fastca.count_groups(fit, scheme="groups", n_groups=100, seed=1)
    >>> shards = [fastca.bootstrap(tables, 200, shard=(i, 2)) for i in range(2)]
    >>> len(fastca.merge(shards).replicates)
    200
    """
    state = state_with_axes(fit, "`count_groups`")
    if state.resampled("`count_groups`") is None:
        raise InputError("`count_groups` is for respondents. A two-way table is resampled by its cells.")
    if scheme is not None:
        check_choice("scheme", scheme, (Clusters.name, RANDOM_GROUPS))
    check_choice("kind", kind, ("total", ONE_STEP))
    check_client(client)
    scheme, steps = (
        usual_scheme(state, kind, scheme),
        steps_for(state.without_respondents()) if kind == ONE_STEP else None,
    )
    n_groups, seed = checked_n_groups(scheme, n_groups), checked_seed(seed)
    placement = state.placement.overridden(backend, device)
    thin_width, grouping = steps.width if steps else 0, None
    if scheme is not None or not (thin_width and state.respondents("`count_groups`").spec.replicates):
        grouping = grouping_to_save(state, n_groups, seed, placement.planner(client is not None), thin_width)
    counted = counted_groups(state, grouping, steps, placement, client)
    counted = counted._replace(tables=fetched(counted.tables, client))
    return GroupTables(without_respondents(fit), (grouping or Supplied).name, n_groups, seed, counted, kind)


def counted_groups(
    state: FitState,
    grouping: Grouping | None,
    steps: Steps | None,
    placement: Placement,
    client: Any,
    progress: bool | None = None,
) -> CountedGroups:
    """One reading of the rows gives the groups' tables, each point's support and the fingerprint.

    Without a grouping there is a thin table for each replicate weight.
    """
    sample, passes = state.respondents("`bootstrap`"), passes_for_support(state)
    grouping, placement = (
        grouping and calibrated(grouping, sample, client),
        sample.placement_of_passes(placement, client),
    )
    has_clusters = grouping is not None and grouping.are_clusters and sample.spec.clusters is not None
    if steps is not None and steps.width:
        passes["tables"], diagonals_from = CountThin.of(sample, steps, grouping, placement), steps.diagonals
    else:
        assert grouping is not None
        passes["tables"] = CountGroups.of(sample, grouping, placement)
        diagonals_from = partial(
            _of_members, places_apart(sample.variables)[0] if sample.spec.keeps_outsiders else None
        )
    if has_clusters:  # Their tables show which categories they hold.
        del passes["design"]
    tables, results = sample.run_keeping(passes, "tables", diagonals_from, client, progress)
    of_groups = results["tables"][: None if grouping is None else len(grouping.groups)]
    holdings = np.column_stack([of_groups, of_groups.sum(axis=1)])
    if has_clusters:
        results["design"] = holdings
    is_random = grouping is not None and grouping.name == RANDOM_GROUPS
    groups = (
        ResamplingGroups(np.array([len(holdings)]), np.ones(len(holdings), int))
        if grouping is None
        else grouping.groups
    )
    support = support_from(state, results, groups.degrees_of_freedom(holdings > 0) if is_random else None)
    return CountedGroups(fingerprint(state), sample.variance, support, groups, tables)


def _of_members(places: np.ndarray | None, tables: Any) -> np.ndarray:
    return diagonals_of(tables) if places is None else diagonals_of(tables)[:, places]
