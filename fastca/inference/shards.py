"""Cutting a run into shards, and joining them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.errors import InputError, check_whole, listing
from fastca.inference.loading import load
from fastca.inference.refit import concatenated
from fastca.inference.result import Bootstrap, Run


def checked_shard(shard: Any, n_resamples: int) -> tuple[int, int] | None:
    if shard is None:
        return None
    if np.shape(shard) != (2,):
        raise InputError(f"`shard` is a pair (i, n) for part i of n, not {shard!r}.")
    index = check_whole("The shard's number", shard[0], 0)
    count = check_whole("The number of shards", shard[1])
    if not index < count <= n_resamples:
        raise InputError(
            f"Shard {index} of {count} does not exist: they count from 0, and each needs one of the {n_resamples} "
            "replicates."
        )
    return index, count


def numbers_in(shard: tuple[int, int] | None, n_resamples: int) -> np.ndarray:
    index, count = shard or (0, 1)
    return np.arange(index * n_resamples // count, (index + 1) * n_resamples // count)


def differences(boot: Bootstrap, run: Run, fit: Fit) -> list[str]:
    """What keeps `boot` from belonging to this run.

    Machines may round one fit differently, so it need only be close.
    """
    names = {"data": "data or options of the fit"}
    found = [
        names.get(name, name) for name, own, other in zip(Run._fields, boot._run, run, strict=True) if own != other
    ]
    return found or ([] if same_map(boot.fit, fit) else ["axes of the fit"])


def same_map(one: Fit, other: Fit) -> bool:
    first, second = one.columns.principal, other.columns.principal
    return first.shape == second.shape and np.allclose(first, second, atol=1e-6, equal_nan=True)


def merge(parts: Iterable[Bootstrap | str | os.PathLike] | str | os.PathLike) -> Bootstrap:
    """Join shards, in any order, into what one run gives.

    They may be results, their files, or a folder of `shard-*.npz`.
    """
    if isinstance(parts, str | os.PathLike):
        folder, parts = parts, sorted(Path(parts).glob("shard-*.npz"))
        if not parts:
            raise InputError(
                f"{folder} holds no file named shard-*.npz. Give the folder that the shards had as `--out`."
            )
    named = [
        (f"part {i}", part) if not isinstance(part, str | os.PathLike) else (str(part), load(part))
        for i, part in enumerate(parts)
    ]
    if not named:
        raise InputError("There are no parts to merge.")
    for name, part in named:
        if not isinstance(part, Bootstrap):
            raise InputError(f"{name} is not a bootstrap, but a {type(part).__name__}.")
        if different := differences(part, named[0][1]._run, named[0][1].fit):
            raise InputError(
                f"{name} and {named[0][0]} are from different runs: they differ in {', '.join(different)}."
            )
    first = named[0][1]
    joined = concatenated([part._replicates for _, part in named])
    times = np.bincount(joined.numbers, minlength=first.n_resamples)
    if (times > 1).any():
        again = int(np.argmax(times > 1))
        raise InputError(
            f"{listing(name for name, part in named if again in part.replicates)} overlap at replicate {again}. "
            "Give each shard once."
        )
    if (times == 0).any():
        count = (first.shard or (0, 1))[1]
        lacking = [f"{i}/{count}" for i in range(count) if not times[numbers_in((i, count), first.n_resamples)].all()]
        raise InputError(
            f"{np.count_nonzero(times == 0)} of {first.n_resamples} replicates are missing. "
            f"Run the shards {listing(lacking, 20)}."
        )
    return replace(first, shard=None, _replicates=joined.take(np.argsort(joined.numbers)))
