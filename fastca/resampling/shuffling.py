"""A seeded shuffle that gives the new place of any one item, with no need to hold or to see the others.

It is a Feistel network on pairs of digits, with cycle walking: Black and Rogaway (2002), "Ciphers with arbitrary
finite domains". A seed keeps its replicates, so nothing here may change.
"""

import numpy as np

_ROUNDS = 6
_SMALLEST_BASE = 8  # In a smaller one, so few rounds leave some orders more likely than others.
_AT_ONCE = 1 << 13  # items, which stay in the processor's cache through all the rounds
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_MIXER = np.uint64(0xD6E8FEB86659FD93)  # odd, and known to spread the bits of a product well
_HALF = np.uint64(32)  # of the bits


def shuffled_places(
    seed: int, places: np.ndarray, lengths: np.ndarray | int, decks: np.ndarray | int = 0
) -> np.ndarray:
    """Where the items at `places` land when each deck is shuffled on its own.

    `decks` has the number of each item's deck, and `lengths` how many items that deck holds.
    """
    keys = np.random.SeedSequence(seed).generate_state(_ROUNDS, np.uint64)
    # A place is written as two digits in the smallest base that is large enough.
    bases = np.maximum(np.ceil(np.sqrt(np.asarray(lengths, float))), _SMALLEST_BASE).astype(np.uint64)
    bases += bases * bases < np.asarray(lengths, np.uint64)  # where the root was rounded down
    bases, salts = np.broadcast_arrays(bases, _mixed(np.array(decks, np.uint64, ndmin=1)), places)[:2]
    lengths = np.broadcast_to(lengths, places.shape)
    landed = np.empty(places.size, np.int64)
    for start in range(0, places.size, _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        landed[some] = _enciphered(places[some], bases[some], salts[some], keys)
    # Two digits can write a few places beyond the deck's end. An item that lands there is moved on.
    beyond = np.flatnonzero(landed >= lengths)
    while beyond.size:
        landed[beyond] = _enciphered(landed[beyond], bases[beyond], salts[beyond], keys)
        beyond = beyond[landed[beyond] >= lengths[beyond]]
    return landed


def _enciphered(places: np.ndarray, bases: np.ndarray, salts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each round adds a hash of one digit to the other, which can be undone. So no two places meet."""
    high, low = np.divmod(places.astype(np.uint64), bases)
    for key in keys:
        high += (_mixed(low + salts + key) >> _HALF) * bases >> _HALF  # a digit, since the hash is below 2³²
        # That sum modulo the base: where it is below the base, the difference wraps round to a huge number.
        high, low = low, np.minimum(high, high - bases)
    return high * bases + low


def _mixed(numbers: np.ndarray) -> np.ndarray:
    """A hash whose upper half depends on every bit."""
    numbers = numbers * _GOLDEN
    numbers ^= numbers >> _HALF
    numbers *= _MIXER
    return numbers
