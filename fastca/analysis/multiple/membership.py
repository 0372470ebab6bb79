"""Which of the rows that are being scored belong to the population of a fit. The others get no group or class."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.coding.chunks import Chunk
from fastca.errors import warn
from fastca.execution.passes import Pass
from fastca.sample.respondents import Sample
from fastca.sample.spec import is_supplied


class Membership(NamedTuple):
    """What a `where`, weights or counts say of the rows, if they were given as arrays and so are in no column.

    They can be matched with the fitted rows alone. Those are known by having the same coordinates, in the same order.
    """

    has_mask: bool  # whether `where` was an array
    fitted: np.ndarray | None  # for each fitted row: its first coordinate, or NaN if it did not count

    @classmethod
    def of(cls, scorer: Scorer, sample: Sample | None, has_weightless: bool) -> "Membership":
        has_mask = any(is_supplied(name) for name, _ in scorer.spec.where)
        needs_rows = (
            has_mask or (has_weightless and any(map(is_supplied, scorer.spec.amounts))) or _has_counts_array(sample)
        )
        fitted = None
        if needs_rows and sample is not None and sample.n_input is not None:
            fitted = np.full(sample.n_input, np.nan)
            for positions, coordinates in sample.run(_FirstCoordinates(scorer)):
                fitted[positions] = coordinates
        return cls(has_mask, fitted)

    def marks(self, first_row: int, coordinates: np.ndarray) -> np.ndarray:
        """The rows of a batch that belong, as far as those arrays tell."""
        belongs = np.ones(len(coordinates), bool)
        if self.fitted is None:
            if self.has_mask:
                warn(
                    "The fit's `where` was an array, which cannot be matched with these rows, so all of them got a "
                    "group. Score only the members, or give `where` as a column."
                )
            return belongs
        fitted = self.fitted[first_row : first_row + belongs.size]
        counted = ~np.isnan(fitted)
        are_fitted = fitted.size == belongs.size and np.allclose(fitted[counted], coordinates[counted, 0], atol=1e-9)
        return counted if are_fitted else belongs


def _has_counts_array(sample: Sample | None) -> bool:
    return sample is not None and is_supplied(sample.spec.counts or "")


@dataclass(frozen=True)
class _FirstCoordinates(Pass[Chunk, list[tuple[np.ndarray, np.ndarray]]]):
    scorer: Scorer

    def of_part(self, part: Chunk) -> list[tuple[np.ndarray, np.ndarray]]:
        counted = part.people > 0
        return [(part.input_rows[counted], self.scorer.coordinates(part)[counted, 0])]
