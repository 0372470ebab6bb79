"""The pass that relates numeric supplementary variables to the axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.coding.chunks import Chunk
from fastca.execution.passes import Pass
from fastca.sample.moments import Moments, moments_of, pooled
from fastca.sample.respondents import Sample


@dataclass(frozen=True)
class _MomentsWithAxes(Pass[Chunk, dict[str, Moments]]):
    scorer: Scorer
    names: tuple[str, ...]

    def of_part(self, part: Chunk) -> dict[str, Moments]:
        coordinates, amounts = self.scorer.placed(part)
        found = {}
        for name in self.names:
            known = ~np.isnan(part.numbers[name])
            found[name] = moments_of(np.column_stack([part.numbers[name][known], coordinates[known]]), amounts[known])
        return found

    def add(self, earlier: dict[str, Moments], later: dict[str, Moments]) -> dict[str, Moments]:
        return {name: pooled(earlier[name], later[name]) for name in self.names}


def covariances_with_axes(sample: Sample, scorer: Scorer, client: Any) -> dict[str, np.ndarray]:
    """For each measurement, the covariance matrix of it and the coordinates, over those who gave a value."""
    found = sample.run(_MomentsWithAxes(scorer, sample.spec.supplementary_numeric), client=client)
    return {name: moments.covariance for name, moments in found.items()}
