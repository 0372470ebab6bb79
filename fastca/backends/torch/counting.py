"""Counting and drawing with PyTorch's own operations. Sums are of integers, so their order changes nothing."""

from math import ceil

import torch

from fastca.backends import draws, triangles
from fastca.backends.answers import Answers
from fastca.backends.devices.fusion import Fusion, fusion
from fastca.backends.protocols import Array

_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = 256, 25
_AMOUNTS_AT_ONCE = 1 << 24


def fusion_for(levels: tuple[int, ...], is_batch: bool) -> Fusion:
    return fusion(levels, _JOINT_LEVELS_IN_BATCH if is_batch else _JOINT_LEVELS_ALONE)


def _joint_levels(codes: Array, plan: Fusion) -> list[Array]:
    """Each row's, in each group of fused variables."""
    found = []
    for first, *others in plan.groups:
        found.append(codes[first].long())
        for q in others:
            found[-1] = found[-1] * plan.levels[q] + codes[q]
    return found


def of_fused(answers: Answers, plan: Fusion, multipliers: Array | None, weights: Array | None) -> Array:
    """The tables of the fused variables, (replicates, joint levels, joint levels), from integers."""
    n_replicates = 1 if multipliers is None else multipliers.shape[1]
    starts = [0, *plan.sizes.cumsum().tolist()]
    upper = torch.zeros((plan.size**2, n_replicates), dtype=torch.int64, device=answers.codes.device)
    step = _AMOUNTS_AT_ONCE // n_replicates
    for first in range(0, answers.n_rows, step):
        rows = slice(first, first + step)
        places = [
            start + joint for start, joint in zip(starts, _joint_levels(answers.codes[:, rows], plan), strict=False)
        ]
        amounts = torch.ones_like(places[0])[:, None] if multipliers is None else multipliers[rows].long()
        amounts = amounts if weights is None else amounts * weights[rows, None]
        for a, b in plan.pairs.tolist():
            upper.index_add_(0, torch.add(places[b], places[a], alpha=plan.size), amounts)
    tables = upper.T.reshape(n_replicates, plan.size, plan.size)
    return tables + tables.triu(1).mT


def by_group(answers: Answers, weights: Array | None, groups: Array, n_groups: int) -> Array:
    """The lower triangle of each group's Burt table."""
    n_cells, codes = triangles.n_cells(answers.n_crisp), answers.codes
    sums = torch.zeros(n_groups * n_cells, dtype=torch.int64, device=codes.device)
    categories = codes.long() + torch.as_tensor(answers.offsets[:-1], device=codes.device)[:, None]
    amounts = torch.ones_like(categories[0]) if weights is None else weights
    for q, own in enumerate(categories):
        cells = groups.long() * n_cells + own * (own + 1) // 2 + categories[: q + 1]
        sums.index_add_(0, cells.ravel(), amounts.repeat(q + 1))
    return sums.reshape(n_groups, n_cells)


def thin(answers: Answers, amounts: Array, groups: Array, n_groups: int) -> Array:
    size, width = answers.n_crisp, amounts.shape[1]
    sums, firsts = amounts.new_zeros((n_groups * size, width)), groups.long() * size
    for codes, offset in zip(answers.codes, answers.offsets.tolist(), strict=False):
        sums.index_add_(0, firsts + codes + offset, amounts)
    return sums.reshape(n_groups, size, width).mT.reshape(n_groups, -1)


def draw(wanted: draws.Draws, device: torch.device) -> Array:
    """PyTorch cannot add uint32, so the words are the low halves of int64."""
    keys, counts = (torch.as_tensor(array.astype("int64"), device=device) for array in (wanted.keys, wanted.counts))
    drawn = []
    for block, (number, size) in enumerate(wanted.blocks.tolist()):
        counters = torch.arange(ceil(wanted.counts[:, block].max() / draws.PER_COUNTER), device=device)
        places = draws.places(keys, number, size, counters, lambda words: words & 0xFFFFFFFF)
        is_drawn = torch.arange(places.shape[1], device=device) < counts[:, block, None]
        times = torch.zeros((len(keys), size), dtype=torch.int32, device=device)
        drawn.append(times.scatter_add_(1, places, is_drawn.int()).T.to(torch.uint8))
    return torch.cat(drawn)
