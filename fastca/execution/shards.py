"""Cutting a job's numbers into shards, which separate processes run."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastca.backends.memory import require_memory
from fastca.errors import InputError, check_whole

_LEAST_BYTES = 64  # for a replicate: its number, and a few figures
Shard = tuple[int, int]  # part i of n, from 0
# MPI comes first, since mpirun may start its ranks inside one step of Slurm's.
_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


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


def shard_from_environment(n_tasks: int | None = None) -> Shard:
    """This process's place among the ranks of `mpirun` or `srun`, within the tasks of a Slurm array.

    `n_tasks` is the size of the whole array, for when only some of it is submitted again.
    """
    ranks = next(filter(None, map(_numbers_named, _RANK_AND_SIZE)), None)
    array = _numbers_named(f"SLURM_ARRAY_TASK_{name}" for name in ("ID", "MIN", "MAX", "COUNT"))
    if ranks is None and array is None:
        raise InputError(
            "--shard auto found no rank of Slurm's or MPI's in the environment.",
            "Start it with srun, mpirun or sbatch --array, or give --shard I/N.",
        )
    rank, n_ranks = ranks or (0, 1)
    task, first, last, n_submitted = array or (0, 0, 0, 1)
    if n_tasks is None:
        if first > 1 or last - first + 1 != n_submitted:
            raise InputError(
                f"This array has {n_submitted} of the tasks from {first} to {last}, so its whole size is not known.",
                "Give --shard auto/N, for an array that runs from 0 to N - 1.",
            )
        task, n_tasks = task - first, n_submitted
    elif array is None or task >= n_tasks:
        raise InputError(f"--shard auto/{n_tasks} needs a task of a Slurm array that runs from 0 to {n_tasks - 1}.")
    return task * n_ranks + rank, n_tasks * n_ranks


def _numbers_named(names: Iterable[str]) -> list[int] | None:
    values = [os.environ.get(name, "") for name in names]
    return [*map(int, values)] if all(value.isdecimal() for value in values) else None


def numbers_in(shard: Shard | None, n_resamples: int) -> np.ndarray:
    index, count = shard or (0, 1)
    n_own = n_resamples // count
    require_memory(_LEAST_BYTES * n_own, f"Holding {n_own:,} replicates", "Ask for fewer, or run them in shards.")
    return np.arange(index * n_resamples // count, (index + 1) * n_resamples // count)


def shard_suffix(shard: Shard | None) -> str:
    """For the names of its files, which sort in the order of the shards."""
    if shard is None:
        return ""
    index, count = shard
    n_digits = len(str(count - 1))
    return f"-{index:0{n_digits}}-of-{count}"
