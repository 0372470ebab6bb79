"""The bootstrap."""

import os
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes, without_respondents
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends.memory import require_memory
from fastca.backends.placement import HOST
from fastca.errors import InputError, check_whole, warn
from fastca.execution.checkpoints import checked_interval, saving_regularly
from fastca.execution.cluster import check_client
from fastca.execution.jobs import batches_of, without_padding
from fastca.execution.progress import progress_meter
from fastca.execution.shards import checked_shard, numbers_in
from fastca.inference import cautions
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of, make_bootstrap
from fastca.inference.bootstrap_state import Run
from fastca.inference.support import Support, passes_for_support, support_from, support_of
from fastca.resampling.group_tables import CountGroups, GroupJob, checked_n_groups, grouping_for, mention_groups_if_long
from fastca.resampling.groupings import RANDOM_GROUPS, Grouping
from fastca.resampling.jobs import BootstrapJob, bootstrap_job
from fastca.resampling.refit import Refit, concatenated
from fastca.resampling.streams import checked_seed
from fastca.runs.checkpoints import check_same_run, checkpoint_path, read_checkpoint
from fastca.sample.design import Variance
from fastca.sample.fingerprint import Digest, sha256

_USUAL_RESAMPLES = 1000


def bootstrap(
    fit: Fit,
    n_resamples: int = _USUAL_RESAMPLES,
    *,
    kind: str = "total",
    scheme: str | None = None,
    n_groups: int | None = None,
    align: str = "procrustes",
    sample_size: int | None = None,
    seed: int | None = None,
    shard: tuple[int, int] | None = None,
    checkpoint: str | os.PathLike | None = None,
    checkpoint_interval: float = 60,
    client: Any = None,
    backend: Any = None,
    device: Any = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Resample a fit. Respondents are drawn with replacement, or as the fit's `design` says.

    Parameters
    ----------
    n_resamples
        With supplied replicate weights, there is one replicate for each.
    kind
        "total" refits each replicate and aligns it; "partial" projects it on the fit's axes.
    scheme
        For a table: "multinomial" (the default), "rows" or "columns" (those totals fixed), or "poisson".
        For respondents, "groups" deals the sampling units into random groups, counts each group's table once,
        and resamples the groups. A replicate's cost then no longer depends on the number of rows.
    n_groups
        About how many groups scheme="groups" makes: 1,024 by default. Each stratum gets two at least, and none
        gets more than it has units. `df` of the result is at most the groups less the strata.
    align
        "procrustes" rotates; "axes" reorders and reflects.
    sample_size
        The number of observations behind a table that does not hold counts.
    seed
        Replicate r depends on the data, the seed and r alone. If None, one is drawn and kept in the result.
    shard
        (i, n) for part i of n, from 0. `merge` joins the parts.
    checkpoint, checkpoint_interval
        A file that is written every so many seconds, and on Ctrl-C or SIGTERM. The same call resumes from it.
    client
        A `distributed.Client`, over whose workers the work is spread.
    backend, device
        By default, the fit's.
    progress
        None shows a bar on a terminal; True also writes lines to a log; False shows nothing.
    """
    state = state_with_axes(fit, "`bootstrap`")
    n_resamples = check_whole("n_resamples", n_resamples)
    sample = state.resampled("`bootstrap`")
    variance = Variance() if sample is None else sample.variance
    refit = Refit(state, kind, align, variance.stretch)
    supplied = () if sample is None else sample.roles.replicates
    if supplied:
        n_resamples = _n_supplied(supplied, n_resamples)
    shard = checked_shard(shard, n_resamples)
    if shard is not None and seed is None and not supplied:
        raise InputError("Shards need a `seed`, the same for all of them.")
    check_client(client)
    interval = checked_interval(checkpoint_interval)
    path = None if checkpoint is None else checkpoint_path(checkpoint, shard)
    saved = None if path is None else read_checkpoint(path)
    seed = checked_seed(saved.seed if saved is not None and seed is None else seed)
    n_groups = checked_n_groups(scheme, n_groups)
    if sample is not None and sample_size is not None:
        raise InputError("`sample_size` is for two-way tables. For respondents, give `mca` a `design` or `counts`.")
    numbers = numbers_in(shard, n_resamples)
    require_memory(
        3 * numbers.size * sum(cloud.principal.nbytes for cloud in state.clouds),
        f"Holding the coordinates of {numbers.size:,} replicates",
        "Ask for fewer replicates or axes, or run it in shards.",
    )
    placement = state.placement.overridden(backend, device)
    # A cluster's backend need not exist here, where the work is only planned.
    planner = (placement if client is None else HOST).backend()
    grouping = grouping_for(state, scheme, n_groups, seed, planner)
    if grouping is None:
        job, support = bootstrap_job(state, refit, scheme, sample_size, seed, planner), support_of(state, sample_size)
        mention_groups_if_long(state, n_resamples)
    else:
        job, support = _counted_by_groups(survey_state_of(fit), refit, grouping, seed, client)

    drawn_by = None if supplied else seed
    run = Run(_fingerprint(state), drawn_by, n_resamples, kind, job.scheme_name, align, sample_size, n_groups)
    finished = []
    if saved is not None:
        check_same_run(saved, path, run, fit, shard)
        finished.append(bootstrap_state_of(saved).replicates)
    n_done = sum(batch.numbers.size for batch in finished)
    batches = batches_of(job, numbers[n_done:], planner)

    def so_far() -> Bootstrap:
        return make_bootstrap(without_respondents(fit), shard, run, variance, support, concatenated(finished))

    def save_checkpoint() -> None:
        if path is not None and finished:
            so_far().save(path)

    with (
        closing(job.results(sample, batches, placement, client)) as results,
        progress_meter(numbers.size, n_done, progress) as advance,
        nullcontext(lambda: None) if path is None else saving_regularly(save_checkpoint, interval) as save_if_due,
    ):
        for batch in results:
            finished.append(batch.take(without_padding(batch.numbers)))
            advance(finished[-1].numbers.size)
            save_if_due()
    boot = so_far()
    cautions.give(cautions.for_run(bootstrap_state_of(boot)))
    return boot


def _counted_by_groups(
    state: SurveyState, refit: Refit, grouping: Grouping, seed: int, client: Any
) -> tuple[BootstrapJob, Support]:
    """One reading of the rows gives the groups' tables, each point's support and the fingerprint."""
    sample = state.respondents("`bootstrap`")
    has_clusters = grouping.name != RANDOM_GROUPS and sample.roles.clusters is not None
    passes = [CountGroups.of(sample, grouping), *passes_for_support(state, has_clusters)]
    tables, *for_support = sample.run_all(passes, client)
    job = GroupJob(refit, grouping, tables, seed)
    if has_clusters:
        for_support.append(np.flatnonzero(job.holds()))
    df_of_groups = job.degrees_of_freedom() if grouping.name == RANDOM_GROUPS else None
    return job, support_from(state, for_support, df_of_groups)


def _n_supplied(columns: tuple[str, ...], asked: int) -> int:
    if asked not in (_USUAL_RESAMPLES, len(columns)):
        warn(f"The design has {len(columns)} replicate weights, so there are that many replicates and not {asked}.")
    return len(columns)


def _fingerprint(state: FitState) -> str:
    """A hash of the data and of the fit's options. Saved runs hold it, so what goes into it must never change."""
    digest, sample = Digest(), state.sample
    digest.add_array("table", state.model.table if sample is None else None)
    for side in state.model.sides:
        digest.add_array("roles", np.concatenate([side.active, side.analysed, side.shown], dtype=np.int64))
    labels = [cloud.labels.tolist() for cloud in state.clouds]
    of_sample = None if sample is None else sample.fingerprint
    return sha256(repr((state.model.name, state.n_axes, state.settings.tol, labels, digest.text(), of_sample)))
