"""Weighted sums as sums of integers, which a GPU adds natively, and which come out the same in any order."""

import math
from collections.abc import Callable

from array_api_compat import array_namespace

from fastca.backends.draws import LARGEST_BYTE
from fastca.backends.protocols import Array

# Takes the multipliers and the weights, each of which is None or integers, and gives sums of their products.
CountIntegers = Callable[[Array | None, Array | None], Array]

_BITS_IN_A_SUM = 62  # which leaves one for the sign, and one for rounding up
_ERROR_ALLOWED = 2.0**-32  # of each amount, as a share of itself
_LEAST_EXPONENT = -1000  # of a unit, so that it is a normal float


def counted(count: CountIntegers, multipliers: Array | None, weights: Array | None) -> Array:
    """What `count` would give for any multipliers and weights, in float64."""
    if multipliers is not None and array_namespace(multipliers).isdtype(multipliers.dtype, "real floating"):
        amounts = multipliers if weights is None else multipliers * weights[:, None]
        return _in_parts(lambda whole: count(whole, None), amounts, _BITS_IN_A_SUM)
    if weights is None:
        return _as_floats(count(multipliers, None))
    bits = _BITS_IN_A_SUM - (0 if multipliers is None else LARGEST_BYTE.bit_length())
    return _in_parts(lambda whole: count(multipliers, whole), weights, bits)


def _as_floats(integers: Array) -> Array:
    xp = array_namespace(integers)
    return xp.astype(integers, xp.float64)


def _in_parts(count: Callable[[Array], Array], amounts: Array, bits: int) -> Array:
    """The amounts are rounded to a unit in which their sum has so many bits.

    That is usually fine enough. If some are so small that it is not, what was rounded off is counted in turn.
    """
    xp, sums, rest = array_namespace(amounts), None, amounts
    while True:
        _, exponent = math.frexp(float(xp.max(xp.sum(xp.abs(rest), axis=0))))
        unit = 2.0 ** max(exponent - bits, _LEAST_EXPONENT)
        whole = xp.round(rest / unit)
        part = _as_floats(count(xp.astype(whole, xp.int64))) * unit
        sums, rest = part if sums is None else sums + part, rest - whole * unit
        if not (xp.abs(rest) > _ERROR_ALLOWED * xp.abs(amounts) + 2.0**_LEAST_EXPONENT).any():
            return sums
