"""What the CPU's counting kernels cost, in cycles a row, so that the cheapest way can be chosen for any shape."""

from functools import lru_cache
from typing import NamedTuple

from fastca.backends.answers import fused_groups, joint_levels

# The rows that the histogram kernels count before they sum the variables out, and the bytes of a cell.
TABLE_ROWS, REPLICATE_ROWS = 1 << 19, 1 << 14
COUNT_BYTES, WEIGHT_BYTES, REPLICATE_BYTES = 4, 8, 64
_SUMMING_CYCLES = 4  # for each cell of a histogram, when the variables are summed out
_FIRST_CACHE, _SECOND_CACHE = 32 << 10, 512 << 10  # bytes

_CYCLES_TO_FINISH_A_PAIR = 20  # of bit columns, however short they are


class Grouping(NamedTuple):
    groups: list[list[int]]
    cost: float

    @property
    def n_pairs(self) -> int:
        return _n_pairs(self.groups)


def _n_pairs(groups: list[list[int]]) -> int:
    return max(1, len(groups) * (len(groups) - 1) // 2)


def _addition_cycles(bytes_in_use: float) -> float:
    """Of adding to a histogram, by the cache that holds it."""
    if bytes_in_use <= _FIRST_CACHE:
        return 1.5
    return 2.2 if bytes_in_use <= _SECOND_CACHE else 4.0


def of_bits(levels: tuple[int, ...], variant: str, n_rows: int = TABLE_ROWS) -> float:
    """A pair of columns takes about 2 cycles for each 512 rows with AVX-512, and more with fewer bits."""
    n_columns = sum(levels) - len(levels)
    per_pair = {"avx512": 2.2, "avx2": 4.0, "generic": 9.0}[variant] / 512
    return n_columns**2 / 2 * (per_pair + _CYCLES_TO_FINISH_A_PAIR / n_rows) + n_columns / 16


@lru_cache(maxsize=64)
def cheapest_grouping(levels: tuple[int, ...], n_rows: int, cell_bytes: int) -> Grouping:
    """For the histogram kernels.

    Larger groups make fewer pairs to count, but their histograms fall out of cache and take longer
    to sum out after each `n_rows`.
    """
    options: list[Grouping] = []
    for most in (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256):
        groups = fused_groups(levels, most)
        sizes, n_pairs = joint_levels(levels, groups), _n_pairs(groups)
        cells = (sum(sizes) ** 2 - sum(size**2 for size in sizes)) / 2
        in_use = 4 * cell_bytes * cells / n_pairs  # four histograms fill at once
        if sum(sizes) <= 1 << 16 or not options:  # The kernels number the joint levels in 16 bits.
            options.append(
                Grouping(groups, n_pairs * _addition_cycles(in_use) + _SUMMING_CYCLES * cells / max(n_rows, 1))
            )
    return min(options, key=lambda option: option.cost)
