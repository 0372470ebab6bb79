"""Cutting a job's numbers into shards, which separate processes run."""

from typing import Any

import numpy as np

from fastca.errors import InputError, check_whole

Shard = tuple[int, int]  # part i of n, from 0


def checked_shard(shard: Any, n_resamples: int) -> Shard | None:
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


def numbers_in(shard: Shard | None, n_resamples: int) -> np.ndarray:
    index, count = shard or (0, 1)
    return np.arange(index * n_resamples // count, (index + 1) * n_resamples // count)


def shard_suffix(shard: Shard | None) -> str:
    """For the names of its files, which sort in the order of the shards."""
    if shard is None:
        return ""
    index, count = shard
    n_digits = len(str(count - 1))
    return f"-{index:0{n_digits}}-of-{count}"
