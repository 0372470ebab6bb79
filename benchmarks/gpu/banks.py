"""How many passes shared memory needs for each addition of count.cu, on the census's own codes."""

import numpy as np

from benchmarks import workloads
from fastca.backends.cuda import counting

_BANKS = _WARP = 32


def passes_for_an_addition(levels: tuple[int, ...], words: int) -> float:
    """A warp's additions to one bank are made in turn, so it takes as many passes as its busiest bank has."""
    plan = counting.layout(levels, counting.BUNDLE, words)
    codes = np.array([column.cat.codes for _, column in workloads.answers(8192, levels).items()], int)
    groups = np.split(plan.members, plan.member_starts[1:-1])
    fused = [np.ravel_multi_index(codes[group], np.array(levels)[group]) for group in groups]
    passes = []
    for a, b in plan.tiled:
        cells = (fused[a] * plan.sizes[b] + fused[b])[:, None] * plan.width + np.arange(plan.width)
        banks = cells.reshape(-1, _WARP) % _BANKS
        passes.append((banks[..., None] == np.arange(_BANKS)).sum(axis=1).max(axis=1).mean())
    return float(np.mean(passes))
