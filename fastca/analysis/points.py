"""The rows, columns or categories of a fit."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.frames import by_axis, for_a_notebook, frame
from fastca.core.arithmetic import inverse
from fastca.errors import warn
from fastca.frozen import ReadOnly

if TYPE_CHECKING:
    import pandas as pd

_TIED = 1e-9  # A contribution this close to the average is not above it.


@dataclass(frozen=True, eq=False, repr=False)
class Points(ReadOnly):
    """m points on k axes, the active ones first.

    Attributes
    ----------
    labels : ndarray of shape (m,)
        Their names. That of a category is "variable:level".
    supplementary : ndarray of shape (m,)
        True for the points that did not shape the axes.
    mass : ndarray of shape (m,)
        Each point's share of the total. NaN for supplementary points.
    distance : ndarray of shape (m,)
        The chi-square distance from the centroid.
    inertia : ndarray of shape (m,)
        The mass times the squared distance.
    quality : ndarray of shape (m,)
        The share of the squared distance that lies on the k axes.
    total_contribution : ndarray of shape (m,)
        The point's share of the inertia of the k axes together.
    principal : ndarray of shape (m, k)
        The coordinates between which distances approximate chi-square distances.
    standard : ndarray of shape (m, k)
        The coordinates scaled to the variance 1 on each axis.
    contribution : ndarray of shape (m, k)
        The point's share of each axis's inertia. NaN in JCA.
    cos2 : ndarray of shape (m, k)
        Each axis's share of the point's squared distance. NaN in JCA.
    variable, level : ndarray of shape (m,) or None
        The two parts of the label of an MCA's category.
    """

    labels: np.ndarray
    supplementary: np.ndarray
    mass: np.ndarray
    distance: np.ndarray
    inertia: np.ndarray
    quality: np.ndarray
    total_contribution: np.ndarray
    principal: np.ndarray
    standard: np.ndarray
    contribution: np.ndarray
    cos2: np.ndarray
    _share: np.ndarray = field(repr=False)  # the mass, or what it would be if the point were active
    variable: np.ndarray | None = None
    level: np.ndarray | None = None
    _index: Any = None  # what the input had for the labels: a pandas index or an array. None if it is not known.

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return (
            f"<Points: {len(self):,}, of which {int(self.supplementary.sum())} supplementary, on "
            f"{self.principal.shape[1]} axes>"
        )

    def _repr_html_(self) -> str:
        return for_a_notebook(repr(self), self.to_frame())

    def to_frame(self, *, keep_index: bool = False) -> "pd.DataFrame":
        """The figures of the points, with a row for each.

        Parameters
        ----------
        keep_index : bool, default False
            Whether to index the rows as the input was indexed, so that they can be joined back to it. Input with
            no index gives its labels, or positions. By default the index is `labels`, which for a table is text.

        Returns
        -------
        pandas.DataFrame
            Its columns `dim1`, `dim2`, ... are the principal coordinates. The other attributes follow.

        Examples
        --------
        >>> table = fastca.datasets.load("caith").set_axis([2001, 2002, 2003, 2004])
        >>> scores = fastca.ca(table).rows.to_frame(keep_index=True)
        >>> table.join(scores["dim1"])["dim1"].round(2).tolist()
        [-0.4, -0.44, 0.03, 0.7]
        """
        figures = frame(point_figures(self), self.labels)
        if not keep_index or self.variable is not None:  # The categories of an MCA are no rows of the input.
            return figures
        if self._index is None:
            warn(
                "This fit was saved without the index of its table, so the frame has the labels, as text. Fit it again."
            )
            return figures
        return figures.set_axis(self._index)


def point_figures(points: Points) -> dict[str, np.ndarray]:
    """The columns of `to_frame`."""
    names = ("variable", "level", "supplementary", "mass", "distance", "inertia", "quality", "total_contribution")
    return {
        **by_axis("dim", points.principal),
        **{name: getattr(points, name) for name in names if getattr(points, name) is not None},
        **by_axis("standard", points.standard),
        **by_axis("contribution", points.contribution),
        **by_axis("cos2_", points.cos2),
    }


def input_index(points: Points) -> Any:
    return points._index


def mass_if_active(points: Points) -> np.ndarray:
    """Each point's mass, and for a supplementary point what it would be."""
    return points._share


def n_analysed(points: Points) -> int:
    """The active points that have some mass."""
    return int(np.count_nonzero(points.mass > 0))


def axis_shares(points: Points) -> np.ndarray:
    """Each point's share of the inertia along each axis. That is `contribution`, but JCA has it too."""
    return shares_of_axes(points.mass, points.principal)


def shares_of_axes(masses: np.ndarray, principal: np.ndarray) -> np.ndarray:
    """The same for arrays, which may have a batch axis in front."""
    inertias = principal**2
    inertias *= masses[..., None]  # In place: with many points, fresh memory is most of the cost.
    inertias *= inverse(inertias.sum(axis=-2, keepdims=True, where=masses[..., None] > 0))
    return inertias


def squared_cosines(squared_distances: np.ndarray, principal: np.ndarray) -> np.ndarray:
    cos2 = principal**2
    cos2 *= np.where(np.isnan(squared_distances), np.nan, inverse(squared_distances))[..., None]
    return cos2


def above_average(points: Points) -> np.ndarray:
    """Whether each point contributes more than the average to each axis."""
    return axis_shares(points) > (1 + _TIED) / n_analysed(points)


def leading_points(points: Points) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The points that contribute more than the average to each axis, as columns, and their labels."""
    shares = axis_shares(points)
    point, axis = np.nonzero(above_average(points))
    coordinate, share = points.principal[point, axis], shares[point, axis]
    order = np.lexsort((-share.round(10), coordinate > 0, axis))  # Rounded, so that ties keep their order.
    columns = {
        "axis": axis + 1,
        "side": np.where(coordinate > 0, "+", "-"),
        "coordinate": coordinate,
        "contribution": share,
    }
    return {name: values[order] for name, values in columns.items()}, points.labels[point[order]]


def turned_points(points: Points, rotation: np.ndarray, nested: bool) -> Points:
    turned = replace(points, principal=points.principal @ rotation, standard=points.standard @ rotation)
    return _with_axis_figures(turned) if nested else turned


def _with_axis_figures(points: Points) -> Points:
    cos2 = squared_cosines(points.distance**2, points.principal)
    return replace(points, contribution=axis_shares(points), cos2=cos2)


def make_points(
    labels: np.ndarray,
    supplementary: np.ndarray,
    shares: np.ndarray,
    squared_distances: np.ndarray,
    principal: np.ndarray,
    deviations: np.ndarray,
    nested: bool = True,
    index: Any = None,
) -> Points:
    """`deviations` are the points' standard deviations along the axes."""
    mass = np.where(supplementary, np.nan, shares)
    present = ~np.isnan(squared_distances)
    inertia = np.where(present, mass * squared_distances, mass)
    # The part of a point's squared distance that lies on the axes.
    squared_length = np.where(present, np.einsum("ik,ik->i", principal, principal), np.nan)
    unset = np.broadcast_to(np.nan, principal.shape)
    points = Points(
        labels=labels,
        supplementary=supplementary,
        mass=mass,
        distance=np.sqrt(squared_distances),
        inertia=inertia,
        quality=squared_length * inverse(squared_distances),
        total_contribution=mass * squared_length * inverse(np.asarray(np.nansum(mass * squared_length))),
        principal=principal,
        standard=principal / deviations,
        contribution=unset,
        cos2=unset,
        _share=shares,
        _index=index,
    )
    return _with_axis_figures(points) if nested else points
