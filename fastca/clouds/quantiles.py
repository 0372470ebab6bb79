"""Cut points that part the respondents into groups of equal weight along an axis."""

from dataclasses import dataclass

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.analysis.multiple.state import SurveyState
from fastca.backends.memory import require_memory
from fastca.coding.chunks import Chunk
from fastca.errors import check_whole, warn
from fastca.execution.passes import Pass
from fastca.sample.distributions import EVERYTHING, Histogram, Span, quantiles

_BYTES_FOR_A_CUT = 400  # while it is sought
_MOST_UNEQUAL = 0.25  # by which a group's share may depart from an equal one: a fifth may hold from 15% to 25%


@dataclass(frozen=True)
class _Histograms(Pass[Chunk, list[Histogram]]):
    scorer: Scorer
    axis: int
    spans: list[Span]

    def of_part(self, part: Chunk) -> list[Histogram]:
        values = self.scorer.coordinates(part)[:, self.axis]
        return [Histogram.of(values, part.amounts_or_ones, span) for span in self.spans]

    def add(self, earlier: list[Histogram], later: list[Histogram]) -> list[Histogram]:
        return list(map(Histogram.joined, earlier, later))


def cut_points(state: SurveyState, n_groups: int, axis: int) -> np.ndarray:
    [axis], n_groups = state.checked_axes(axis, 1), check_whole("n_groups", n_groups, 2)
    require_memory(_BYTES_FOR_A_CUT * n_groups, f"Finding {n_groups:,} quantile groups", "Ask for fewer.")
    sample, scorer = state.respondents("`quantiles`"), state.scorer()

    def histograms(spans: list[Span]) -> list[Histogram]:
        return sample.run(_Histograms(scorer, axis, spans))

    [whole] = histograms([EVERYTHING])
    cuts = quantiles(whole, np.arange(1, n_groups) / n_groups, histograms)
    if (n_filled := np.unique(np.append(cuts, whole.highs[-1])).size) < n_groups:
        warn(f"So many respondents have the same answers that only {n_filled} of the {n_groups} groups have any.")
        return cuts
    shares = np.bincount(group_of(whole.lows, cuts) - 1, whole.weights, n_groups) / whole.weights.sum()
    if np.abs(n_groups * shares - 1).max() > _MOST_UNEQUAL:
        warn(
            f"The {n_groups} groups hold from {shares.min():.1%} to {shares.max():.1%} of the weight, and not "
            f"{1 / n_groups:.1%} each, since respondents with the same answers stay together. Ask for fewer groups, or "
            "add variables that tell those respondents apart."
        )
    return cuts


def group_of(values: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """From 1. A value on a cut point, to rounding, is in the group below it."""
    return 1 + np.searchsorted(cuts + 1e-12, values)
