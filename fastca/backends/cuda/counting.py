"""Burt tables of integers on the device, as lower triangles. See count.cu and count_direct.cu."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import ceil

import cupy
import numpy as np

from fastca.backends import triangles
from fastca.backends.answers import Answers
from fastca.backends.cuda.launch import C_TYPES, MOST_BLOCKS, THREADS, launch, n_blocks
from fastca.backends.devices.fusion import fusion
from fastca.backends.portable import power_of_two_below
from fastca.backends.protocols import Array

BUNDLE = 4  # replicates that a thread counts for each row that it loads
TILE_WORDS = 10_240  # 40 KB, so that four blocks of 512 threads fill a multiprocessor of an A100
SLICE_ROWS = 1 << 15  # for each block, which repay clearing its tile and summing it out
_TILE_THREADS = 512
_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = 71, 25  # so that a pair of groups fits the tile


@dataclass(frozen=True)
class Layout:
    """Which pairs are counted in tiles and which directly, as the kernels' arrays of int32."""

    levels: Array
    offsets: Array  # where each variable's categories start
    members: Array  # the variables of each fused group in turn
    member_starts: Array
    sizes: Array  # the joint levels of each group
    categories: Array
    category_starts: Array
    tiled: Array  # pairs of groups
    direct: Array  # pairs of variables, the later one first
    width: int  # bundles for which the tile has room

    def on(self, keep: Callable[[str, np.ndarray], Array]) -> "Layout":
        arrays = {name: keep(name, value) for name, value in vars(self).items() if name != "width"}
        return Layout(**arrays, width=self.width)


@lru_cache(maxsize=16)
def layout(levels: tuple[int, ...], bundle: int, words: int) -> Layout:
    plan = fusion(levels, _JOINT_LEVELS_ALONE if bundle == 1 else _JOINT_LEVELS_IN_BATCH)
    n_cells, room = plan.sizes[plan.pairs].prod(axis=1), TILE_WORDS // (bundle * words)
    direct = {
        (max(pair), min(pair))
        for a, b in plan.pairs[n_cells > room]
        for pair in product(plan.groups[a], plan.groups[b])
    }
    arrays = (
        *(levels, np.cumsum((0, *levels)), np.concatenate(plan.groups), np.cumsum([0, *map(len, plan.groups)])),
        *(plan.sizes, np.concatenate(plan.categories), np.cumsum([0, *map(len, plan.categories)])),
        *(plan.pairs[n_cells <= room], sorted(direct)),
    )
    width = power_of_two_below(min(8, room // int(n_cells[n_cells <= room].max(initial=1))))
    return Layout(*(np.array(array, np.int32) for array in arrays), width=width)  # type: ignore[misc, arg-type]


def count(
    answers: Answers, multipliers: Array | None, weights: Array | None, keep: Callable[[str, np.ndarray], Array]
) -> Array:
    """(replicates, cells). The multipliers are bytes, or else in fixed point, as the weights are."""
    n_replicates = 1 if multipliers is None else multipliers.shape[1]
    bundle = 1 if multipliers is None else BUNDLE
    if n_replicates % bundle:
        multipliers = cupy.pad(multipliers, ((0, 0), (0, -n_replicates % bundle)))
    kinds = _kinds(multipliers, weights)
    words = 2 if kinds["AMOUNTS"] or kinds["WEIGHTED"] else 1
    plan, n_bundles = layout(answers.levels, bundle, words).on(keep), ceil(n_replicates / bundle)
    sums = cupy.zeros((n_bundles * bundle, triangles.n_cells(answers.n_crisp)), np.int64)
    if len(plan.tiled):
        width = min(plan.width, power_of_two_below(n_bundles))
        launch(
            "count",
            (len(plan.tiled), n_blocks(answers.n_rows, SLICE_ROWS), ceil(n_bundles / width)),
            *(_fused(answers, plan), np.int32(answers.n_rows), plan.tiled, plan.sizes),
            *(plan.categories, plan.category_starts, multipliers, np.int32(n_bundles), np.int32(width), weights),
            *(np.int64(sums.shape[1]), sums),
            threads=_TILE_THREADS,
            **definitions(bundle, words, **kinds),
        )
    if len(plan.direct):
        count_directly(answers, plan.direct, plan.offsets, multipliers, weights, None, sums)
    return sums[:n_replicates]


def definitions(bundle: int, words: int, **kinds: bool) -> dict[str, int]:
    """That count.cu is compiled with."""
    return {"BUNDLE": bundle, "WORDS": words, "PLANE": TILE_WORDS // (bundle * words), **kinds}


def count_directly(
    answers: Answers,
    pairs: Array,
    offsets: Array,
    multipliers: Array | None,
    weights: Array | None,
    groups: Array | None,
    sums: Array,
) -> None:
    """Add these pairs of variables to `sums`, which has a row for each replicate or else for each group."""
    n_replicates = 1 if multipliers is None else multipliers.shape[1]
    launch(
        "count_direct",
        (n_blocks(answers.n_rows * n_replicates, 16 * THREADS), min(len(pairs), MOST_BLOCKS)),
        *(answers.codes, np.int64(answers.n_rows), pairs, np.int32(len(pairs)), offsets),
        *(multipliers, np.int32(n_replicates), weights, groups, np.int64(sums.shape[1]), sums),
        Code=C_TYPES[answers.codes.dtype.name],
        GROUPED=groups is not None,
        **_kinds(multipliers, weights),
    )


def _kinds(multipliers: Array | None, weights: Array | None) -> dict[str, bool]:
    kind = None if multipliers is None else multipliers.dtype.name
    return {"BYTES": kind == "uint8", "AMOUNTS": kind == "int64", "WEIGHTED": weights is not None}


def _fused(answers: Answers, plan: Layout) -> Array:
    """Each row's joint level in each group."""
    fused = cupy.empty((len(plan.sizes), answers.n_rows), np.uint16)
    launch(
        "fuse",
        (n_blocks(answers.n_rows, 16 * THREADS), len(fused)),
        *(answers.codes, np.int64(answers.n_rows), plan.levels, plan.members, plan.member_starts, fused),
        Code=C_TYPES[answers.codes.dtype.name],
    )
    return fused
