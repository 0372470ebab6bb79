"""Random numbers on the host: an independent stream for each replicate."""

import secrets
from collections.abc import Iterable, Iterator

import numpy as np

from fastca.errors import check_whole


def checked_seed(seed: int | None) -> int:
    return secrets.randbits(53) if seed is None else check_whole("seed", seed, 0, float("inf"))


def generators(seed: int, replicates: Iterable[int], part: int = 0) -> Iterator[np.random.Generator]:
    """Philox, keyed by the seed, with the replicate and the part in its counter. Use each before taking the next."""
    bits = np.random.Philox(seed)
    generator, state = np.random.Generator(bits), bits.state
    for replicate in replicates:
        state["state"]["counter"][2:] = part, replicate
        bits.state = state
        yield generator
