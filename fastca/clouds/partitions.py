"""Ward's method and k-means, for weighted points in memory."""

import numpy as np

_FEW_CENTRES = 200  # With more, a tree finds the nearest more quickly.
_DISTANCES_AT_ONCE = 1 << 18
_ROUNDING = 1e-7  # of a distance that is the root of a difference


def ward(points: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The merges, cheapest first: the two classes of each, by one of their points, and its cost.

    Merging costs π₁π₂/(π₁ + π₂) times the squared distance. Following each class to its nearest neighbour ends in two
    that are each other's, and those can be merged at once (Murtagh, 1983, the nearest-neighbour chain).
    """
    centres, masses, is_gone = points.T.copy(), masses.copy(), np.zeros(len(points), bool)
    chain: list[int] = []
    pairs, costs = list[tuple[int, int]](), list[float]()
    while len(pairs) < len(points) - 1:
        chain = chain or [int(is_gone.argmin())]
        last = chain[-1]
        to_each = ((centres - centres[:, last, None]) ** 2).sum(axis=0) * (
            masses * masses[last] / (masses + masses[last])
        )
        to_each[is_gone], to_each[last] = np.inf, np.inf
        if len(chain) == 1 or to_each.min() < to_each[chain[-2]]:
            chain.append(int(to_each.argmin()))
            continue
        other, chain = chain[-2], chain[:-2]
        pairs.append((other, last))
        costs.append(to_each[other])
        centres[:, other] = centres[:, [other, last]] @ masses[[other, last]] / masses[[other, last]].sum()
        masses[other] += masses[last]
        is_gone[last] = True
    order = np.argsort(costs, kind="stable")
    return np.array(pairs, int).reshape(-1, 2)[order], np.array(costs)[order]


def cut(pairs: np.ndarray, n_classes: int) -> np.ndarray:
    """Each point's class, once the merges have left so many."""
    classes = np.arange(len(pairs) + 1)
    for one, other in pairs[: len(classes) - n_classes]:
        classes[classes == classes[other]] = classes[one]
    return np.unique(classes, return_inverse=True)[1]


def linkage(pairs: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """SciPy's form of the merges. The points are numbered from 0, and each merge takes the next number."""
    nodes, rows = np.arange(len(pairs) + 1), np.empty((len(pairs), 4))
    for step, pair in enumerate(pairs):
        merged = np.sort(nodes[pair])
        members = np.isin(nodes, merged)
        rows[step] = *merged, heights[step], members.sum()
        nodes[members] = len(nodes) + step
    return rows


def squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(centres, points), each less the point's own squared length."""
    distances = (-2 * centres) @ points.T
    distances += (centres**2).sum(axis=1)[:, None]
    return distances


def nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if len(centres) > _FEW_CENTRES:
        from scipy.spatial import KDTree

        return KDTree(centres).query(points)[1]
    return classes_and_margins(points, centres)[0]


def classes_and_margins(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest centre, and how much further the next is."""
    if len(centres) > _FEW_CENTRES:
        from scipy.spatial import KDTree

        distances, which = KDTree(centres).query(points, 2)
        return which[:, 0], distances[:, 1] - distances[:, 0]
    classes, margins = np.empty(len(points), np.intp), np.empty(len(points))
    step = max(1 << 13, _DISTANCES_AT_ONCE // len(centres))
    for some in (slice(first, first + step) for first in range(0, len(points), step)):
        classes[some], least, next_least = two_least(squared_distances(points[some], centres))
        lengths = np.einsum("ik,ik->i", points[some], points[some])
        margins[some] = np.sqrt(np.maximum(next_least + lengths, 0)) - np.sqrt(np.maximum(least + lengths, 0))
    return classes, margins


def two_least(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each column: which row is least, that value, and the next. It is quicker than `argmin` down short columns."""
    which, least, next_least = np.zeros(rows.shape[1], np.int16), rows[0].copy(), np.full(rows.shape[1], np.inf)
    for number, row in enumerate(rows[1:], start=1):
        np.maximum(which, (row < least) * np.int16(number), out=which)
        np.minimum(next_least, np.maximum(row, least), out=next_least)
        np.minimum(least, row, out=least)
    return which.astype(np.intp), least, next_least


def class_sums(points: np.ndarray, weights: np.ndarray, classes: np.ndarray, n_classes: int) -> np.ndarray:
    """A row for each class: its weight, and then the weighted sum of its points."""
    return np.column_stack([np.bincount(classes, column, n_classes) for column in (weights, *(weights * points.T))])


def means(sums: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """From `class_sums`. An empty class keeps the centre that it had."""
    return np.where(sums[:, :1] > 0, sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], 1), otherwise)


def k_means(
    points: np.ndarray, weights: np.ndarray, centres: np.ndarray, max_iter: int, fixed: np.ndarray | float = 0.0
) -> np.ndarray:
    """Lloyd's iteration, until no point changes class. `fixed` are the `class_sums` of other points, which stay put.

    A point is looked at again only once the centres have moved by its margin (Hamerly, 2010).
    """
    n_classes = len(centres)
    classes, margins = classes_and_margins(points, centres)
    sums = fixed + class_sums(points, weights, classes, n_classes)
    for _ in range(max_iter):
        before, centres = centres, means(sums, centres)
        moves = np.linalg.norm(centres - before, axis=1)
        margins -= (moves + moves.max())[classes]
        in_doubt = np.flatnonzero(margins <= _ROUNDING)
        found, margins[in_doubt] = classes_and_margins(points.take(in_doubt, axis=0), centres)
        has_moved = found != classes[in_doubt]
        if (moved := in_doubt[has_moved]).size == 0:
            break
        sums = sums - class_sums(points[moved], weights[moved], classes[moved], n_classes)
        classes[moved] = found[has_moved]
        sums = sums + class_sums(points[moved], weights[moved], classes[moved], n_classes)
    return means(fixed + class_sums(points, weights, classes, n_classes), centres)
