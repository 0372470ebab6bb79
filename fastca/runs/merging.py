"""Joins the shards of a run."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fastca.errors import InputError, listing, warn
from fastca.execution.shards import numbers_in
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of, make_bootstrap
from fastca.inference.pooled_state import PooledState
from fastca.resampling.refit import in_order
from fastca.runs.fingerprints import differences, with_all_versions
from fastca.storage.claims import MARKS
from fastca.storage.saving import load


def merge(parts: Iterable[Bootstrap | str | os.PathLike] | str | os.PathLike) -> Bootstrap:
    """Join the shards of a bootstrap into what one run gives.

    Parameters
    ----------
    parts : list of Bootstrap or of paths, or a folder
        The shards, in any order. In a folder they are the files `shard-*.npz`.

    Returns
    -------
    Bootstrap

    Raises
    ------
    InputError
        If shards are missing, overlap, or are of other data, options or seeds.

    Examples
    --------
    >>> fit = fastca.ca(fastca.datasets.load("caith"))
    >>> fastca.merge(fastca.bootstrap(fit, 100, seed=1, shard=(i, 4)) for i in range(4))
    <Bootstrap: 100 total replicates (multinomial), seed 1>
    """
    loaded = loaded_parts(parts)
    first_name, first = next(loaded)
    state = bootstrap_state_of(first)
    named, support, runs = [(first_name, state.replicates)], state.support, []
    for name, part in loaded:  # Only its replicates are kept, since each has a copy of the fit.
        if different := differences(part, state.run, first.fit, state.support, state.statistic):
            raise InputError(f"{name} and {first_name} are from different runs: they differ in {', '.join(different)}.")
        named.append((name, bootstrap_state_of(part).replicates))
        runs.append(bootstrap_state_of(part).run)
        # A shard of an older format knows less of the sample than a new one.
        support = max(support, bootstrap_state_of(part).support, key=lambda known: (known.is_exact, known.is_checked))
    joined = in_order([replicates for _, replicates in named])
    times = np.bincount(joined.numbers, minlength=first.n_resamples)
    if (times > 1).any():
        again = int(np.argmax(times > 1))
        raise InputError(
            f"{listing((name for name, part in named if again in part.numbers))} overlap at replicate {again}.",
            "Give each shard once.",
        )
    if (times == 0).any():
        _, count = first.shard or (0, 1)
        lacking = [f"{i}/{count}" for i in range(count) if not times[numbers_in((i, count), first.n_resamples)].all()]
        raise InputError(
            f"{np.count_nonzero(times == 0)} of {first.n_resamples} replicates are missing.",
            f"Run the shards {listing(lacking, 20)}.",
        )
    if isinstance(parts, str | os.PathLike) and (unfinished := unfinished_files(Path(parts), first)):
        warn(
            f"{parts} also holds {listing(unfinished)}, of a run that has not finished. What was merged is an older "
            f"run, with the seed {first.seed}. Finish the new one, and merge again."
        )
    run = with_all_versions(state.run, runs)
    return make_bootstrap(first.fit, None, run, state.variance, support, joined, state.statistic)


def unfinished_files(folder: Path, boot: Bootstrap) -> list[str]:
    """What shows that another run is under way. A folder that is used again may hold all the shards of an old one."""
    state, shards = bootstrap_state_of(boot), list(folder.glob("shard-*.npz"))
    began = min((file.stat().st_mtime_ns for file in shards), default=0)
    files = [file for file in folder.glob(MARKS) if file.stat().st_mtime_ns >= began]
    for file in folder.glob("checkpoint*.npz"):
        run = state.run, boot.fit, state.support, state.statistic
        try:
            saved = load(file)
        except InputError as error:
            raise InputError(error.cause, "Remove it: the shards do not need it.") from None
        if isinstance(saved, Bootstrap) and differences(saved, *run):
            files.append(file)
    return sorted(file.name for file in files)


def loaded_parts(parts: Iterable[Bootstrap | str | os.PathLike] | str | os.PathLike) -> Iterator[tuple[str, Bootstrap]]:
    """Each part in turn, with a name for messages."""
    if isinstance(parts, str | os.PathLike):
        folder, parts = parts, sorted(Path(parts).glob("shard-*.npz"))
        if not parts:
            raise InputError(
                f"{folder} holds no file named shard-*.npz.", "Give the folder that the shards had as `--out`."
            )
    position = None
    for position, part in enumerate(parts):
        name, result = (str(part), load(part)) if isinstance(part, str | os.PathLike) else (f"part {position}", part)
        if not isinstance(result, Bootstrap):
            raise InputError(f"{name} is not a bootstrap, but a {type(result).__name__}.")
        if isinstance(bootstrap_state_of(result), PooledState):
            raise InputError(f"{name} pools several bootstraps already.", "Give those that it was made from.")
        yield name, result
    if position is None:
        raise InputError("There are no parts to join.")
