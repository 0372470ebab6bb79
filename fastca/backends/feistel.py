"""A seeded shuffle that gives the new place of any one item, with no need to hold or to see the others.

It is a Feistel network on pairs of digits, with cycle walking: Black and Rogaway (2002), "Ciphers with arbitrary
finite domains". A seed keeps its replicates, so nothing here may change.
"""

from typing import NamedTuple

import numpy as np

_ROUNDS = 6
_SMALLEST_BASE = 8  # In a smaller one, so few rounds leave some orders more likely than others.
_AT_ONCE = 1 << 13  # items, which stay in the processor's cache through all the rounds
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_MIXER = np.uint64(0xD6E8FEB86659FD93)  # odd, and known to spread the bits of a product well
_HALF = np.uint64(32)  # of the bits


class Decks(NamedTuple):
    """Decks of items, each of which is shuffled on its own. All arrays are uint64."""

    keys: np.ndarray  # one for each round
    lengths: np.ndarray  # this and the rest have an entry for each deck
    bases: np.ndarray  # A place is written as two digits in the smallest base that is large enough.
    salts: np.ndarray

    @classmethod
    def of(cls, seed: int, lengths: np.ndarray) -> "Decks":
        lengths = lengths.astype(np.uint64)
        bases = np.maximum(np.ceil(np.sqrt(lengths.astype(float))), _SMALLEST_BASE).astype(np.uint64)
        bases += bases * bases < lengths  # where the root was rounded down
        keys = np.random.SeedSequence(seed).generate_state(_ROUNDS, np.uint64)
        return cls(keys, lengths, bases, _mixed(np.arange(lengths.size, dtype=np.uint64)))


def shuffled_places(decks: Decks, places: np.ndarray, deck_of: np.ndarray | None) -> np.ndarray:
    """Where the items at `places` land. `deck_of` has the number of each one's deck, unless there is only one."""
    keys = decks.keys
    lengths, bases, salts = (
        np.broadcast_to(array if deck_of is None else array[deck_of], places.shape) for array in decks[1:]
    )
    lengths = lengths.view(np.int64)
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
