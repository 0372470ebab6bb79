"""What became of a figure in one sample, and whether it keeps its promise over many."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

TOLERANCE, ENOUGH_WARNED = 2, 80  # percentage points
TOLERANCE_FOR_THE_WORST = 3  # of some thirty points, which is a point or two lower by chance
COMFORTABLY, TOO_OFTEN_WARNED = 1, 20


class Outcome(NamedTuple):
    name: str
    missed: Any  # whether its test rejected the truth, or for each of its points whether the region lacked it
    warned: bool


def with_warning(make: Callable[[], Any], about: str | None = None, axis: int | None = None) -> tuple[Any, bool]:
    """Its result, and whether it warned. A warning that names other points or other axes does not count."""

    def counts(message: str) -> bool:
        if "stand behind" in message:
            return about is None or about in message
        named = re.match(r"(?:Axes|The bias of eigenvalue) ([\d,; and]+?) (?:are too close|is over)", message)
        return axis is None or named is None or str(axis + 1) in re.findall(r"\d+", named[1])

    with warnings.catch_warnings(record=True, action="always") as caught:
        result = make()
    return result, any(counts(str(warning.message)) for warning in caught)


def summarised(found: list[Outcome]) -> dict[str, dict[str, Any]]:
    """For each figure: the percentages missed and warned, and whether that keeps its promise."""
    by_name = defaultdict(list)
    for outcome in found:
        by_name[outcome.name].append(outcome)
    figures = {}
    for name, outcomes in by_name.items():
        of_points = 100 * np.mean([np.atleast_1d(outcome.missed) for outcome in outcomes], axis=0)
        warned = 100 * np.mean([outcome.warned for outcome in outcomes])
        missed, worst, warned = np.round([of_points.mean(), of_points.max(), warned], 1).tolist()
        keeps_its_level = abs(missed - 5) <= TOLERANCE and worst - 5 <= TOLERANCE_FOR_THE_WORST
        figures[name] = {
            "missed": missed,
            "worst": worst if of_points.size > 1 else None,
            "warned": warned,
            "kept": keeps_its_level or warned >= ENOUGH_WARNED,
            "cried_wolf": keeps_its_level and abs(missed - 5) <= COMFORTABLY and warned >= TOO_OFTEN_WARNED,
        }
    return figures


def as_cell(figure: dict[str, Any], is_test: bool) -> str:
    """Its rate and its worst point's, then in brackets how often it was warned of, and a mark for a broken promise."""
    rates = [rate if is_test else 100 - rate for rate in (figure["missed"], figure["worst"]) if rate is not None]
    return (
        " / ".join(f"{rate:.1f}" for rate in rates)
        + (f" ({figure['warned']:.0f})" if figure["warned"] >= 0.5 else "")
        + ("" if figure["kept"] else " ✗")
        + (" !" if figure["cried_wolf"] else "")
    )
