"""Keeps in every replicate the totals that the weights were calibrated to.

Let x be a respondent's indicators of the margins, w its weight and m its multiplier. Its weight in the replicate is
w(m + xᵀλ), with λ = (Σwxxᵀ)⁺ Σw(1 - m)x. That restores every margin exactly, and is raking to the first order (Deville
and Särndal, 1992). It is linear, so tables still add: each category of a margin is one more group, with its λ for a
multiplier.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample

Members = Callable[[Chunk], Iterator[tuple[Chunk, np.ndarray]]]  # some rows at a time, with the group of each


class Calibration(NamedTuple):
    totals: Any  # Σwx of each group, as a sparse matrix
    inverse: np.ndarray  # (Σwxxᵀ)⁺

    def shifts(self, multipliers: np.ndarray) -> np.ndarray:
        """λ for each row of the groups' multipliers."""
        return (1 - multipliers) @ self.totals @ self.inverse


@dataclass(frozen=True)
class _SumMargins(Pass[Chunk, tuple[Any, Any]]):
    members: Members
    n_groups: int

    def of_part(self, part: Chunk) -> tuple[Any, Any]:
        from scipy.sparse import csr_array

        totals = products = 0
        for rows, groups in self.members(part):
            indicators, amounts = rows.answers.sparse_indicator(), rows.amounts_or_ones
            of_groups = csr_array((amounts, (groups, np.arange(rows.n_rows))), (self.n_groups, rows.n_rows))
            totals += of_groups @ indicators
            products += indicators.T @ indicators.multiply(amounts[:, None])
        return csr_array(totals), products

    def add(self, earlier: tuple[Any, Any], later: tuple[Any, Any]) -> tuple[Any, Any]:
        return earlier[0] + later[0], earlier[1] + later[1]


def calibration_of(everyone: Sample, members: Members, n_groups: int, client: Any) -> Calibration:
    """The rows outside an analysis were calibrated too, so these sums are of `everyone`."""
    size = sum(everyone.counted_levels)
    require_memory(40 * size**2, f"Calibrating to {size:,} totals", "Name fewer variables in `calibrated`.")
    totals, products = everyone.run(_SumMargins(members, n_groups), client=client)
    roots = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1.0))
    scales = np.outer(roots, roots)  # so that a small category is not taken for rounding error
    return Calibration(totals, np.linalg.pinv(products.toarray() / scales, rcond=1e-10, hermitian=True) / scales)
