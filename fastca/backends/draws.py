"""The random stream that resamples respondents, which is the same on every backend.

The rows are cut into blocks whose sizes are powers of two. One multinomial on the host shares a
replicate's n draws among the blocks. Draw 4i + j of block b is then the low bits of the j-th
half-word of Threefry(key, (b, i)). Masking a power of two has no bias, so the counts are exactly
multinomial, and any block can be drawn without the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace

from fastca.backends.protocols import Array

BLOCK_ROWS = 1 << 14
LARGEST_BYTE = 127  # Multipliers that are held as bytes are no larger, so that they serve as int8 too.
PER_COUNTER = 4  # draws that one use of Threefry gives
Cut = Callable[[Array], Array]  # keeps the low 32 bits, for a library that must hold the words in a wider type


class Draws(NamedTuple):
    keys: np.ndarray  # (replicates, 2), uint32
    blocks: np.ndarray  # (blocks, 2), int64: the number and the size of consecutive blocks
    counts: np.ndarray  # (replicates, blocks), int64: draws in each

    @property
    def starts(self) -> np.ndarray:
        """Where each block starts, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.blocks[:, 1])])


def block_sizes(n_rows: int) -> np.ndarray:
    """Whole blocks, then the binary expansion of what is left."""
    whole, rest = divmod(n_rows, BLOCK_ROWS)
    tail = [1 << bit for bit in reversed(range(rest.bit_length())) if rest >> bit & 1]
    return np.array([BLOCK_ROWS] * whole + tail, dtype=np.int64)


def _as_it_is(words: Array) -> Array:
    return words


def threefry(key: tuple[Array, Array], x: Array, y: Array, cut: Cut = _as_it_is) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011), on uint32 arrays."""
    keys = (*key, key[0] ^ key[1] ^ 0x1BD11BDA)
    x, y = cut(x + keys[0]), cut(y + keys[1])
    for injection in range(1, 6):
        for rotation in (13, 15, 26, 6) if injection % 2 else (17, 29, 16, 24):
            x = cut(x + y)
            y = cut(y << rotation | y >> (32 - rotation)) ^ x
        x = cut(x + keys[injection % 3])
        y = cut(y + keys[(injection + 1) % 3] + injection)
    return x, y


def places(keys: Array, number: Array, size: Array, counters: Array, cut: Cut = _as_it_is) -> Array:
    """The rows that a block's draws fall on, as (replicates, 4 × counters). All arguments are uint32."""
    xp = array_namespace(keys)
    x, y = threefry((keys[:, :1], keys[:, 1:]), number, counters, cut)
    return xp.reshape(xp.stack([x, x >> 16, y, y >> 16], axis=-1) & (size - 1), (keys.shape[0], -1))
