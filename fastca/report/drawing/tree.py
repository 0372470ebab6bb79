"""The tree of a typology."""

import numpy as np
from matplotlib.axes import Axes

from fastca.clouds import partitions
from fastca.clouds.typologies import Typology, classes_of
from fastca.errors import check_whole
from fastca.report import scene
from fastca.report.drawing.figures import check_axes_object, new_axes


def draw_tree(typology: Typology, ax: Axes | None, top: int) -> Axes:
    """A branch below the cut has the colour of the class that most of its leaves ended in."""
    check_axes_object(ax)
    found, n_classes = classes_of(typology), typology.mass.size
    n_branches = min(max(check_whole("top", top, 2), n_classes), len(found.leaves))
    branch_of, class_of = partitions.cut(found.merges, n_branches), found.rule(found.leaves)
    # For each class of the moment: its branches from left to right, and its height.
    branches, heights, links = {b: [b] for b in range(n_branches)}, dict.fromkeys(range(n_branches), 0.0), []
    owner = np.arange(n_branches)
    for pair, gain in zip(found.merges[1 - n_branches :], typology.gains[: n_branches - 1][::-1], strict=True):
        left, right = sorted(
            owner[branch_of[pair]], key=lambda branch: found.leaves[owner[branch_of] == branch, 0].mean()
        )
        links.append((left, right, heights[left], heights[right], gain, branches[left] + branches[right]))
        branches[left], heights[left] = links[-1][-1], gain
        owner[owner == right] = left

    ax = ax or new_axes((7, 4.5))
    x, cut = np.argsort(links[-1][-1]).astype(float), np.append(typology.gains, 0)[n_classes - 2 : n_classes].mean()
    for left, right, left_height, right_height, gain, below in links:
        commonest = np.bincount(class_of[np.isin(branch_of, below)]).argmax()
        colour = scene.COLOURS[commonest % len(scene.COLOURS)] if gain < cut else "#555555"
        ax.plot(x[[left, left, right, right]], [left_height, gain, gain, right_height], color=colour, linewidth=1.2)
        x[left] = (x[left] + x[right]) / 2
    ax.axhline(cut, color="#888888", linestyle="--", linewidth=0.8)
    ax.set(ylabel="Variance lost by merging", xlabel=f"Ward's tree, cut into {n_classes} classes", xticks=[], ylim=0)
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    return ax
