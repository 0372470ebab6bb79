"""The bootstrap."""

import os
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.backends.memory import require_memory
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.backends.streams import checked_seed
from fastca.errors import InputError
from fastca.execution.cluster import check_client
from fastca.inference import cautions
from fastca.inference.bootstrap_result import Bootstrap
from fastca.inference.counted_groups import GroupTables
from fastca.resampling.refit import Refit, Replicates
from fastca.runs.correlations import with_correlations
from fastca.runs.refits import Refits
from fastca.runs.runner import Runner
from fastca.runs.sources import USUAL_KIND, USUAL_RESAMPLES, Request, Resampled

if TYPE_CHECKING:
    from fastca.execution.cluster import Client


def bootstrap(
    fit: Fit | GroupTables,
    n_resamples: int = USUAL_RESAMPLES,
    *,
    kind: str = USUAL_KIND,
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
    statistic: Callable[[Any, Any], Any] | None = None,
) -> Bootstrap:
    """Resample a fit. Respondents are drawn with replacement, or as the fit's `design` says.

    Parameters
    ----------
    fit : Fit or GroupTables
        A fit of a table, a fit that has its respondents, or the result of `count_groups`.
    n_resamples : int, default 1000
        The number of replicates. With supplied replicate weights, there is one for each.
    kind : {"total", "one-step", "partial"}, default "total"
        "total" refits each replicate and aligns it with the fit. "one-step" corrects the fit once instead, which for a
        large sample gives the same errors many times sooner, and warns where it does not. "partial" projects each
        replicate on the fit's axes. The result of `count_groups` has its own default.
    scheme : str, optional
        For a table: "multinomial" (the default), "rows" or "columns" (those totals fixed), or "poisson".
        For respondents, "groups" deals the sampling units into random groups, counts each group's table once,
        and resamples the groups. A replicate's cost then no longer depends on the number of rows. One-step replicates
        take a design's replicate weights, or up to 50,000 clusters as they are, and otherwise "groups".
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
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default, the fit's.
    device : str, int or device, optional
        Where it runs, such as "gpu:1". By default, where the fit was made.
    progress : bool, optional
        By default a bar is shown on a terminal. True also writes lines to a log, and False shows nothing.
    statistic : callable, optional
        ``statistic(refit, weights)`` is called for the fit and for each replicate, and the result's `statistic` is its
        `Estimate`. `refit` is an exact `Fit` whose axes are ordered and signed as the fit's are. `weights` are those of
        its `rows` in that replicate, or None for a two-way table. It gives a number, an array, a Series or a frame. The
        rows are held in memory for it, and it runs in this process.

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
    resampled = Resampled.of(fit)
    state, variance = resampled.state, resampled.variance
    asked = resampled.checked(Request(n_resamples, kind, scheme, n_groups, sample_size, seed))
    refit = Refit(state, str(asked.kind), align, variance.stretch)
    runner = Runner(asked.n_resamples, shard, checkpoint, checkpoint_interval, progress)
    if runner.shard is not None and asked.seed is None and resampled.is_drawn:
        raise InputError("Shards need a `seed`, the same for all of them.")
    check_client(client)
    if statistic is not None and not callable(statistic):
        raise InputError(f"`statistic` must be a function of a fit and its weights, not a {type(statistic).__name__}.")
    if statistic is not None and not isinstance(fit, Fit):
        raise InputError("`statistic` needs the rows, which saved tables do not hold.", "Give `bootstrap` the fit.")
    require_memory(
        3
        * runner.numbers.size
        * sum(points.principal.nbytes + 2 * points.mass.nbytes for points in state.points_by_side),
        f"Holding the coordinates of {runner.numbers.size:,} replicates",
        "Ask for fewer replicates or axes, or run it in shards.",
    )

    seed = checked_seed(runner.saved.seed if runner.saved is not None and asked.seed is None else asked.seed)
    placement = state.placement.overridden(backend, device)
    resampler, support, run = resampled.prepared(asked, seed, refit, placement, client, progress)
    refit.ready()

    refits = Refits(fit, statistic, asked, seed, client) if statistic and isinstance(fit, Fit) else None

    def replicates_of(numbers: np.ndarray) -> Generator[Replicates, None, None]:
        batches = resampler.replicates(resampled.sample, numbers, placement, client)
        return batches if refits is None else refits.added_to(batches)

    found = runner.run(replicates_of, resampled.fit, run, variance, support, None if refits is None else refits.of_fit)
    if isinstance(fit, Fit):
        found = replace(found, replicates=with_correlations(found.replicates, fit, resampler, asked, seed, client))
    cautions.give(cautions.for_run(found))
    return Bootstrap(runner.shard, found)
