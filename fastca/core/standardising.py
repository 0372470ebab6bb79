"""Standardises a measurement again, from the Burt table alone.

Escofier's coding gives a standardised measurement z the two poles (1 - z)/2 and (1 + z)/2. Under other weights z has
some mean μ and deviation σ, which the poles' own block of the table shows. The poles of (z - μ)/σ are linear
combinations of the old ones, so the whole table follows.
"""

from array_api_compat import array_namespace

from fastca.backends.protocols import Array
from fastca.core.arithmetic import inverse


def coefficients(blocks: Array, opposite: Array) -> tuple[Array, Array]:
    """What each new pole takes of the old one and of its `opposite`, from the blocks in which all the poles meet."""
    xp = array_namespace(blocks)
    own, joint = xp.linalg.diagonal(blocks), xp.linalg.diagonal(xp.take(blocks, opposite, axis=-1))
    return from_products(own, joint, xp.take(own, opposite, axis=-1))


def from_products(own: Array, joint: Array, other: Array) -> tuple[Array, Array]:
    """The same, from each pole's sum of squares, its sum of products with its opposite, and that one's squares."""
    xp = array_namespace(own)
    per_weight = inverse(own + other + 2 * joint)
    mean = (own - other) * per_weight  # of z for the upper pole, and of -z for the lower
    per_deviation = xp.sqrt(inverse((own + other - 2 * joint) * per_weight - mean**2))
    return (1 + (1 - mean) * per_deviation) / 2, (1 - (1 + mean) * per_deviation) / 2
