"""The bootstrap."""

import hashlib
import os
from collections.abc import Generator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.table_fit import CAFit
from fastca.backends import machine, selection
from fastca.data.design import Variance
from fastca.data.parts import DaskPart
from fastca.data.sample import Digest, Sample
from fastca.errors import InputError, check_whole, warn
from fastca.inference import cluster, running, shards
from fastca.inference.checkpoints import Checkpoint
from fastca.inference.jobs import RespondentJob, TableJob
from fastca.inference.refit import Refit, Replicates, check_fit, concatenated
from fastca.inference.result import Bootstrap, Run
from fastca.inference.schemes import scheme_for
from fastca.inference.streams import checked_seed
from fastca.inference.table_schemes import TableScheme

_USUAL_RESAMPLES = 1000


def bootstrap(
    fit: Fit,
    n_resamples: int = _USUAL_RESAMPLES,
    *,
    kind: str = "total",
    scheme: str | None = None,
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
    check_fit(fit, "`bootstrap`")
    n_resamples = check_whole("n_resamples", n_resamples)
    refit = Refit(fit, kind, align)
    sample = fit._respondents("`bootstrap`") if isinstance(fit, MCAFit) else None
    supplied = () if sample is None else sample.roles.replicates
    n_resamples = _n_supplied(supplied, n_resamples) if supplied else n_resamples
    shard = shards.checked_shard(shard, n_resamples)
    if shard is not None and seed is None and not supplied:
        raise InputError("Shards need a `seed`, the same for all of them.")
    keeper = None if checkpoint is None else Checkpoint(checkpoint, shard, checkpoint_interval)
    saved = keeper and keeper.saved
    seed = checked_seed(saved.seed if saved and seed is None else seed)
    job = _job(fit, refit, sample, scheme, sample_size, seed)
    data = _fingerprint(fit, sample)
    run = Run(data, None if supplied else seed, n_resamples, kind, job.scheme.name, align, sample_size)
    if keeper:
        keeper.check_belongs(run, fit, shard)

    numbers = shards.numbers_in(shard, n_resamples)
    machine.require_memory(
        3 * numbers.size * sum(cloud.principal.nbytes for cloud in fit._clouds),
        f"Holding the coordinates of {numbers.size:,} replicates",
        "Ask for fewer replicates or axes, or run it in shards.",
    )
    finished = [saved._replicates] if saved else []
    n_done = sum(batch.numbers.size for batch in finished)

    def so_far() -> Bootstrap | None:
        variance = Variance() if sample is None else sample.variance
        return Bootstrap(refit.fit, shard, run, variance, concatenated(finished)) if finished else None

    with ExitStack() as stack:
        where = fit._where.unless(backend, device)
        results = stack.enter_context(closing(_results(job, sample, numbers[n_done:], where, client)))
        advance = stack.enter_context(running.progress_meter(numbers.size, n_done, progress))
        keep = stack.enter_context(keeper.keeping(so_far)) if keeper else lambda: None
        for batch in results:
            finished.append(batch.take(running.without_padding(batch.numbers)))
            advance(finished[-1].numbers.size)
            keep()
    boot = so_far()
    assert boot is not None
    if not boot.converged.all():
        warn(
            f"{np.count_nonzero(~boot.converged)} replicates did not converge, and `converged` marks them. "
            "Fit with a higher `max_iter`."
        )
    return boot


def _n_supplied(columns: tuple[str, ...], asked: int) -> int:
    if asked not in (_USUAL_RESAMPLES, len(columns)):
        warn(f"The design has {len(columns)} replicate weights, so there are that many replicates and not {asked}.")
    return len(columns)


def _job(
    fit: Fit, refit: Refit, sample: Sample | None, scheme: str | None, sample_size: int | None, seed: int
) -> TableJob | RespondentJob:
    if isinstance(fit, CAFit):
        return TableJob(refit, TableScheme(fit, scheme or "multinomial", sample_size), seed)
    assert sample is not None
    drawn = scheme_for(sample, seed)
    same = scheme in (None, drawn.name) or (scheme, drawn.name) == ("multinomial", "respondents")
    if sample_size is not None or not same:
        raise InputError(
            "`scheme` and `sample_size` are for two-way tables. For respondents, give `mca` a `design` or `counts`."
        )
    return RespondentJob(refit, drawn, sample)


def _results(
    job: TableJob | RespondentJob, sample: Sample | None, numbers: np.ndarray, where: selection.Where, client: Any
) -> Generator[Replicates, None, None]:
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"`client` must be a distributed.Client, not a {type(client).__name__}.")
    # A cluster's backend need not exist here, where batches are only cut.
    backend = (where if client is None else selection.HOST).backend()
    batches = running.batches_of(job, numbers, backend)
    if sample is None or sample.held is not None:
        yield from (running.run(job, batches, backend) if client is None else cluster.run(job, batches, where, client))
        return
    assert isinstance(job, RespondentJob)
    if client is None and not isinstance(sample.parts[0][0], DaskPart):
        yield from running.run_streamed(job, sample, batches, backend)
    else:
        yield from cluster.run_partitioned(job, sample, batches, where, client)


def _fingerprint(fit: Fit, sample: Sample | None) -> str:
    digest = Digest()
    digest.add_array("table", fit._model.table if sample is None else None)
    for side in fit._model.sides:
        digest.add_array("roles", np.concatenate(side, dtype=np.int64))
    labels = [cloud.labels.tolist() for cloud in fit._clouds]
    facts = (fit.method, fit.n_components, fit._settings.tol, labels, digest.text(), sample and sample.fingerprint)
    return hashlib.sha256(repr(facts).encode()).hexdigest()
