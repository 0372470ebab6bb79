"""Finds a typology: Ward's method on the respondents' coordinates, consolidated by k-means."""

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.scores import Scorer
from fastca.clouds import partitions, passes
from fastca.clouds.passes import Rule, Weighted
from fastca.clouds.typologies import ROWS_AT_ONCE, Classes, Typology
from fastca.errors import InputError, check_whole, warn
from fastca.sample.respondents import Sample

_CENTRES, _STEPS_FOR_CENTRES = 1000, 5  # that stand for a cloud with too many distinct points
_FEWEST_CLASSES, _MOST_CLASSES = 3, 10  # that are chosen by default
_MAX_STEPS, _MAX_PASSES = 1000, 12
_BORDER_ROWS = 400_000  # that a pass of the consolidation keeps, about


def typology(fit: Fit, n_classes: int | None = None, *, consolidate: bool = True, seed: int = 0) -> Typology:
    """Part the respondents into classes, by Ward's method on their principal coordinates.

    It uses all the fit's axes, and its weights. Up to 4,000 distinct points the tree is exact. Beyond that, k-means
    first reduces up to 100,000 respondents to 1,000 centres, and the tree is of those. The classes' masses, centres
    and descriptions are always of everyone, and memory does not grow with the rows.

    Parameters
    ----------
    fit : MCAFit
        A fit that has its respondents.
    n_classes : int, optional
        By default the number from 3 to 10 after which the gain of a further class falls most, as a ratio.
    consolidate : bool, default True
        Whether to move respondents to their nearest centre, by weighted k-means, until none moves.
    seed : int, default 0
        Of the sample and the first centres, where there are more than 4,000 distinct points.

    Returns
    -------
    Typology
        Its classes are numbered from 0 along the first axis.

    References
    ----------
    Lebart, L., Morineau, A. and Warwick, K. (1984). Multivariate descriptive statistical analysis, chapter 5.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"])
    >>> types = fastca.typology(fit, 3)
    >>> types.classes.shape, float(types.mass.sum().round(6))
    ((871,), 1.0)
    """
    state_with_axes(fit, "`typology`")
    state = survey_state_of(fit, "A typology is of the respondents of an MCA, and a two-way table has none.")
    n_classes = None if n_classes is None else check_whole("n_classes", n_classes, 2)
    generator = np.random.default_rng(check_whole("seed", seed, 0, float("inf")))
    sample, scorer = state.respondents("`typology`"), state.scorer()
    sketch = sample.run(passes.TakeSketch(scorer, generator.integers(1 << 63, dtype=np.uint64)), 4 * ROWS_AT_ONCE)
    cloud = sketch.cloud()
    leaves = sketch.distinct or _centres(cloud, generator)
    pairs, costs = partitions.ward(leaves.points, leaves.weights / leaves.weights.sum())
    n_classes = n_classes or _by_largest_drop(costs[::-1])
    if n_classes > len(leaves.points):
        raise InputError(f"The tree has only {len(leaves.points):,} different points.", "Ask for fewer `n_classes`.")

    rule = Rule(leaves.points, partitions.cut(pairs, n_classes))
    if consolidate:
        centres = partitions.means(partitions.class_sums(*leaves, rule.classes, n_classes))
        centres = partitions.k_means(*cloud, centres, _MAX_STEPS)
        rule = Rule(centres if sketch.is_whole else _settled(sample, scorer, cloud, centres), np.arange(n_classes))
    sums = sample.run(passes.SumClasses(scorer, rule), ROWS_AT_ONCE)
    if (n_filled := np.count_nonzero(sums[:, 0])) < n_classes:
        warn(f"Consolidation left only {n_filled} of the {n_classes} classes with any respondents.")
    centers = partitions.means(sums[:, : state.n_axes + 1], np.nan)
    order = np.argsort(centers[:, 0], kind="stable")
    found = Classes(
        Rule(rule.seeds, np.argsort(order)[rule.classes]),
        leaves.points,
        pairs,
        sums[order, state.n_axes + 1 :] / sums[:, 0].sum(),
    )
    return Typology(fit, sums[order, 0] / sums[:, 0].sum(), centers[order], costs[::-1].copy(), found)


def _centres(cloud: Weighted, generator: np.random.Generator) -> Weighted:
    first = generator.choice(len(cloud.points), min(_CENTRES, len(cloud.points)), replace=False)
    centres = partitions.k_means(*cloud, cloud.points[first], _STEPS_FOR_CENTRES)
    sums = partitions.class_sums(*cloud, partitions.nearest(cloud.points, centres), len(centres))
    return Weighted(partitions.means(sums), sums[:, 0]).take(sums[:, 0] > 0)


def _by_largest_drop(gains: np.ndarray) -> int:
    """Gain i is what class i + 2 adds."""
    numbers = np.arange(_FEWEST_CLASSES, min(_MOST_CLASSES, int(np.count_nonzero(gains))) + 1)
    return int(numbers[np.argmax(gains[numbers - 2] / gains[numbers - 1])]) if numbers.size else min(3, gains.size + 1)


def _settled(sample: Sample, scorer: Scorer, cloud: Weighted, centres: np.ndarray) -> np.ndarray:
    """k-means of all the rows, from that of a sample of them.

    A pass keeps the rows that are near a border and sums up the rest, so many steps can follow it in memory. If those
    move no centre by half the margin, no other row could have changed class, and the result is exact.
    """
    for _ in range(_MAX_PASSES):
        margins = partitions.classes_and_margins(cloud.points, centres)[1]
        margin = float(np.quantile(margins, min(1.0, _BORDER_ROWS / sample.n_rows)))
        inside, border = sample.run(passes.SplitAtBorders(scorer, centres, margin), ROWS_AT_ONCE)
        before, centres = centres, partitions.k_means(*border, centres, _MAX_STEPS, inside)
        if 2 * np.linalg.norm(centres - before, axis=1).max() <= margin:
            return centres
    warn(
        f"The consolidation was still moving after {_MAX_PASSES} passes, so a few respondents are not in the class of "
        "their nearest centre. The cloud has no clear division into so many classes."
    )
    return centres
