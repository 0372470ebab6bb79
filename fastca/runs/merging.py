"""Joins the shards of a run."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastca.analysis.fit import Fit, same_map
from fastca.errors import InputError, listing
from fastca.execution.shards import numbers_in
from fastca.inference.bootstrap_result import Bootstrap, bootstrap_state_of, make_bootstrap
from fastca.inference.bootstrap_state import Run
from fastca.resampling.refit import concatenated
from fastca.storage.saving import load


def differences(boot: Bootstrap, run: Run, fit: Fit) -> list[str]:
    """What keeps `boot` from belonging to this run."""
    saved = bootstrap_state_of(boot).run
    fields = [name for name in Run._fields if getattr(saved, name) != getattr(run, name)]
    if fields:
        return ["data or options of the fit" if name == "data" else name for name in fields]
    return [] if same_map(boot.fit, fit) else ["axes of the fit"]


def merge(parts: Iterable[Bootstrap | str | os.PathLike] | str | os.PathLike) -> Bootstrap:
    """Join shards, in any order, into what one run gives.

    They may be results, their files, or a folder of `shard-*.npz`.
    """
    named = _loaded(parts)
    first_name, first = named[0]
    state = bootstrap_state_of(first)
    for name, part in named:
        if different := differences(part, state.run, first.fit):
            raise InputError(f"{name} and {first_name} are from different runs: they differ in {', '.join(different)}.")
    joined = concatenated([bootstrap_state_of(part).replicates for _, part in named])
    times = np.bincount(joined.numbers, minlength=first.n_resamples)
    if (times > 1).any():
        again = int(np.argmax(times > 1))
        raise InputError(
            f"{listing(name for name, part in named if again in part.replicates)} overlap at replicate {again}. "
            "Give each shard once."
        )
    if (times == 0).any():
        _, count = first.shard or (0, 1)
        lacking = [f"{i}/{count}" for i in range(count) if not times[numbers_in((i, count), first.n_resamples)].all()]
        raise InputError(
            f"{np.count_nonzero(times == 0)} of {first.n_resamples} replicates are missing. "
            f"Run the shards {listing(lacking, 20)}."
        )
    # A shard of an older format knows less of the sample than a new one.
    support = max((bootstrap_state_of(part).support for _, part in named), key=lambda support: support.is_exact)
    return make_bootstrap(first.fit, None, state.run, state.variance, support, joined.take(np.argsort(joined.numbers)))


def _loaded(parts: Iterable[Bootstrap | str | os.PathLike] | str | os.PathLike) -> list[tuple[str, Bootstrap]]:
    """Each part, with a name for messages."""
    if isinstance(parts, str | os.PathLike):
        folder, parts = parts, sorted(Path(parts).glob("shard-*.npz"))
        if not parts:
            raise InputError(
                f"{folder} holds no file named shard-*.npz. Give the folder that the shards had as `--out`."
            )
    named = []
    for position, part in enumerate(parts):
        name, result = (str(part), load(part)) if isinstance(part, str | os.PathLike) else (f"part {position}", part)
        if not isinstance(result, Bootstrap):
            raise InputError(f"{name} is not a bootstrap, but a {type(result).__name__}.")
        named.append((name, result))
    if not named:
        raise InputError("There are no parts to merge.")
    return named
