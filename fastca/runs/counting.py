"""The pass that counts the tables of groups, by itself or at the start of a bootstrap."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes, without_respondents
from fastca.analysis.state import FitState
from fastca.backends.placement import BackendChoice, DeviceChoice, Placement
from fastca.coding.outsiders import places_apart
from fastca.errors import InputError, check_choice
from fastca.execution.cluster import check_client
from fastca.execution.remote import fetched
from fastca.inference.counted_groups import CountedGroups, GroupTables
from fastca.inference.support import passes_for_support, support_from
from fastca.resampling.group_tables import CountGroups, checked_n_groups, diagonals_of, grouping_to_save
from fastca.resampling.groupings import RANDOM_GROUPS, Clusters, Grouping
from fastca.resampling.streams import checked_seed
from fastca.runs.fingerprints import fingerprint
from fastca.sample.category_samples import Holdings

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def count_groups(
    fit: Fit,
    *,
    scheme: str | None = None,
    n_groups: int | None = None,
    seed: int | None = None,
    client: "Client | None" = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
) -> GroupTables:
    """Count a Burt table for each cluster or random group, so that many jobs can bootstrap without the data.

    Parameters
    ----------
    fit : Fit
        A fit that has its respondents.
    scheme : {None, "rao-wu", "groups"}
        By default the groups are the clusters of the fit's design. "groups" deals any sample into random groups.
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
    check_client(client)
    n_groups, seed = checked_n_groups(scheme, n_groups), checked_seed(seed)
    placement = state.placement.overridden(backend, device)
    grouping = grouping_to_save(state, n_groups, seed, placement.planner(client is not None))
    counted = counted_groups(state, grouping, placement, client)
    tables = fetched(counted.tables, client)
    return GroupTables(without_respondents(fit), grouping.name, n_groups, seed, counted._replace(tables=tables))


def counted_groups(
    state: FitState, grouping: Grouping, placement: Placement, client: Any, progress: bool | None = None
) -> CountedGroups:
    """One reading of the rows gives the groups' tables, each point's support and the fingerprint."""
    sample = state.respondents("`bootstrap`")
    has_clusters = grouping.name != RANDOM_GROUPS and sample.spec.clusters is not None
    passes = passes_for_support(state)
    passes["tables"] = CountGroups.of(sample, grouping, sample.placement_of_passes(placement, client))
    if has_clusters:  # Their tables show which categories they hold.
        del passes["design"]
    tables, results = sample.run_keeping(passes, "tables", diagonals_of, client, progress)
    diagonals = results["tables"]
    if sample.spec.keeps_outsiders:
        diagonals = diagonals[:, places_apart(sample.variables)[0]]
    holdings = np.column_stack([diagonals, diagonals.sum(axis=1)])
    if has_clusters:
        results["design"] = Holdings.of_dense(holdings)
    df_of_groups = grouping.groups.degrees_of_freedom(holdings > 0) if grouping.name == RANDOM_GROUPS else None
    support = support_from(state, results, df_of_groups)
    return CountedGroups(fingerprint(state), sample.variance, support, grouping.groups, tables)
