"""The bootstrap."""

import os
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes, without_respondents
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.state import TableState
from fastca.analysis.state import FitState
from fastca.backends.memory import require_memory
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.backends.portable import Backend
from fastca.backends.triangles import size_of
from fastca.errors import InputError, check_whole, warn
from fastca.execution.checkpoints import checked_interval, saving_regularly
from fastca.execution.cluster import check_client
from fastca.execution.jobs import without_padding
from fastca.execution.progress import progress_meter
from fastca.execution.shards import checked_shard, numbers_in
from fastca.inference import cautions
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of, make_bootstrap
from fastca.inference.bootstrap_state import FIXED_FREQUENCIES, Run
from fastca.inference.counted_groups import GroupTables, counted_of
from fastca.inference.support import Support, passes_for_support, support_from, support_of
from fastca.resampling.group_tables import GroupJob, checked_n_groups, grouping_for, mention_groups_if_long
from fastca.resampling.jobs import BootstrapJob, RespondentJob, TableJob
from fastca.resampling.refit import Refit, in_order
from fastca.resampling.schemes import check_scheme, passes_for_scheme, scheme_for
from fastca.resampling.streams import checked_seed
from fastca.resampling.table_schemes import TableScheme
from fastca.runs.checkpoints import check_same_run, checkpoint_path, read_checkpoint
from fastca.runs.counting import counted_groups
from fastca.runs.fingerprints import fingerprint
from fastca.sample.design import Variance

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


_USUAL_RESAMPLES = 1000


def bootstrap(
    fit: Fit | GroupTables,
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
    client: "Client | None" = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Resample a fit. Respondents are drawn with replacement, or as the fit's `design` says.

    Parameters
    ----------
    fit : Fit or GroupTables
        A fit of a table, a fit that has its respondents, or the result of `count_groups`.
    n_resamples : int, default 1000
        The number of replicates. With supplied replicate weights, there is one for each.
    kind : {"total", "partial"}, default "total"
        "total" refits each replicate and aligns it with the fit. "partial" projects it on the fit's axes.
    scheme : str, optional
        For a table: "multinomial" (the default), "rows" or "columns" (those totals fixed), or "poisson".
        For respondents, "groups" deals the sampling units into random groups, counts each group's table once,
        and resamples the groups. A replicate's cost then no longer depends on the number of rows.
    n_groups : int, optional
        About how many groups scheme="groups" makes: 1,024 by default. Each stratum gets two at least, and none
        gets more than it has units. `df` of the result is at most the groups less the strata.
    align : {"procrustes", "axes"}, default "procrustes"
        Whether a replicate is rotated to face the fit, or its axes are only reordered and reflected.
    sample_size : int, optional
        The number of observations behind a table that does not hold counts.
    seed : int, optional
        Replicate r depends on the data, the seed and r alone. By default one is drawn, and kept in the result.
    shard : pair of int, optional
        (i, n) runs part i of n, from 0. `merge` joins the parts.
    checkpoint : str or path, optional
        A file for the finished replicates, which is also written on Ctrl-C or SIGTERM. The same call resumes from it.
    checkpoint_interval : float, default 60
        The seconds between two writings of it.
    client : distributed.Client, optional
        Over whose workers the work is spread.
    backend : {"numpy", "jax", "cupy"} or Array API namespace, optional
        The library to compute with. By default, the fit's.
    device : str, int or device, optional
        Where it runs, such as "gpu:1". By default, where the fit was made.
    progress : bool, optional
        By default a bar is shown on a terminal. True also writes lines to a log, and False shows nothing.

    Returns
    -------
    Bootstrap

    See Also
    --------
    delta_ellipses : Ellipses for large samples, with no resampling.

    References
    ----------
    Lebart, L. (2006). Validation techniques in multiple correspondence analysis. In Greenacre and Blasius (eds),
    Multiple correspondence analysis and related methods.

    Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey data. Journal of the American
    Statistical Association 83, 231-241.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"])
    >>> boot = fastca.bootstrap(fit, 200, seed=1)
    >>> boot.columns.shape, boot.eigenvalue_se.round(2).tolist()
    ((200, 20, 2), [0.01, 0.01])
    """
    tables = fit if isinstance(fit, GroupTables) else None
    fit = fit.fit if isinstance(fit, GroupTables) else fit
    state = state_with_axes(fit, "`bootstrap`")
    n_resamples = check_whole("n_resamples", n_resamples)
    if tables is None:
        sample = state.resampled("`bootstrap`")
        variance = Variance() if sample is None else sample.variance
    else:
        sample, variance = None, counted_of(tables).variance
        scheme, n_groups, seed = _options_of(tables, scheme, n_groups, seed)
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
    if (sample or tables) is not None and sample_size is not None:
        raise InputError("`sample_size` is for two-way tables.", "For respondents, give `mca` a `design` or `counts`.")
    numbers = numbers_in(shard, n_resamples)
    require_memory(
        3 * numbers.size * sum(cloud.principal.nbytes for cloud in state.points_by_side),
        f"Holding the coordinates of {numbers.size:,} replicates",
        "Ask for fewer replicates or axes, or run it in shards.",
    )
    placement = state.placement.overridden(backend, device)
    planner = placement.planner(client is not None)
    job: BootstrapJob
    if tables is not None:
        data, _, support, groups, sums = counted_of(tables)
        job = GroupJob(refit, tables.scheme, groups, seed, sums)
    elif (grouping := grouping_for(state, scheme, n_groups, seed, planner)) is not None:
        data, _, support, groups, sums = counted_groups(state, grouping, placement, client, progress)
        job = GroupJob(refit, grouping.name, groups, seed, sums)
    else:
        job, support = _job_without_groups(state, refit, scheme, sample_size, seed, planner, client)
        mention_groups_if_long(state, n_resamples)
        data = fingerprint(state)
    refit.ready()

    run = Run(data, None if supplied else seed, n_resamples, kind, job.scheme_name, align, sample_size, n_groups)
    if _lacks_outsiders(state, tables):
        run = run._replace(outdated=(FIXED_FREQUENCIES,))
    finished, to_do = [], numbers
    if saved is not None:
        check_same_run(saved, path, run, fit, support, shard)
        finished, to_do = [bootstrap_state_of(saved).replicates], np.setdiff1d(numbers, saved.replicates)

    def so_far() -> Bootstrap:
        return make_bootstrap(without_respondents(fit), shard, run, variance, support, in_order(finished))

    def save_checkpoint() -> None:
        if path is not None and finished:
            so_far().save(path)

    with (
        closing(job.results(sample, to_do, placement, client)) as results,
        progress_meter(numbers.size, numbers.size - to_do.size, progress) as advance,
        nullcontext(lambda: None) if path is None else saving_regularly(save_checkpoint, interval) as save_if_due,
    ):
        for batch in results:
            finished.append(batch.take(without_padding(batch.numbers)))
            advance(finished[-1].numbers.size)
            save_if_due()
    boot = so_far()
    cautions.give(cautions.for_run(bootstrap_state_of(boot)))
    return boot


def _lacks_outsiders(state: FitState, tables: GroupTables | None) -> bool:
    """Whether this is a class-specific fit that was kept, up to format 5, without the people outside its class."""
    if not isinstance(state, SurveyState) or state.model.coding.metric != "all":
        return False
    if tables is None:
        return not state.respondents("`bootstrap`").roles.keeps_outsiders
    return size_of(counted_of(tables).tables.shape[1]) == state.model.burt_counts.shape[0]


def _options_of(
    tables: GroupTables, scheme: str | None, n_groups: int | None, seed: int | None
) -> tuple[str, int | None, int]:
    """Those that went into the tables cannot be changed. A design's clusters serve any seed."""
    has_random_groups = tables.n_groups is not None
    for name, given in {"scheme": scheme, "n_groups": n_groups, "seed": seed if has_random_groups else None}.items():
        if given not in (None, counted := getattr(tables, name)):
            raise InputError(
                f"These tables were counted with {name}={counted!r}.", f"Leave `{name}` out, or count again."
            )
    return tables.scheme, tables.n_groups, tables.seed if seed is None else seed


def _job_without_groups(
    state: FitState, refit: Refit, scheme: str | None, sample_size: int | None, seed: int, planner: Backend, client: Any
) -> tuple[BootstrapJob, Support]:
    if (sample := state.resampled("`bootstrap`")) is None:
        assert isinstance(state, TableState)
        job = TableJob(refit, TableScheme(state, scheme or "multinomial", sample_size), seed)
        return job, support_of(state, sample_size)
    check_scheme(sample, scheme)
    for_scheme = passes_for_scheme(sample)
    results = sample.run_all([*for_scheme, *passes_for_support(state)], client)
    drawn = scheme_for(sample, seed, results[: len(for_scheme)])
    return RespondentJob(refit, drawn, sample, planner), support_from(state, results[len(for_scheme) :])


def _n_supplied(columns: tuple[str, ...], asked: int) -> int:
    if asked not in (_USUAL_RESAMPLES, len(columns)):
        warn(f"The design has {len(columns)} replicate weights, so there are that many replicates and not {asked}.")
    return len(columns)
