"""The rows, columns or categories of a fit."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.core.common import inverse

if TYPE_CHECKING:
    import pandas as pd


class ReadOnly:
    """Makes the arrays of a frozen dataclass as fixed as its attributes."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def by_axis(prefix: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Columns for a table, in which axes count from 1."""
    return {f"{prefix}{axis + 1}": values[:, axis] for axis in range(values.shape[1])}


def frame(columns: dict[str, Any], labels: Any, name: str = "label") -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns, index=pd.Index(labels, name=name))


@dataclass(frozen=True, eq=False, repr=False)
class Points(ReadOnly):
    """m points on k axes, the active ones first.

    Attributes
    ----------
    labels, supplementary : (m,)
    mass, inertia : (m,)
        NaN for supplementary points.
    distance : (m,)
        The chi-square distance from the centroid.
    principal, standard : (m, k)
    contribution, cos2 : (m, k)
        The point's share of each axis, and each axis's share of the point. NaN in JCA.
    total_contribution, quality : (m,)
        The same for the k axes together.
    variable, level : (m,)
        Of the categories of an MCA; otherwise None.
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

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return (
            f"<Points: {len(self):,}, of which {int(self.supplementary.sum())} supplementary, on "
            f"{self.principal.shape[1]} axes>"
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each label; `dim1`, `dim2`, ... are the principal coordinates."""
        return frame(self._table(), self.labels)

    def _table(self) -> dict[str, Any]:
        names = ("variable", "level", "supplementary", "mass", "distance", "inertia", "quality", "total_contribution")
        return {
            **by_axis("dim", self.principal),
            **{name: getattr(self, name) for name in names if getattr(self, name) is not None},
            **by_axis("standard", self.standard),
            **by_axis("contribution", self.contribution),
            **by_axis("cos2_", self.cos2),
        }

    @property
    def _n_analysed(self) -> int:
        """The active points that have some mass."""
        return int(np.count_nonzero(self.mass > 0))

    def _axis_shares(self) -> np.ndarray:
        """`contribution`, whatever the method."""
        parts = self.principal**2
        parts *= self.mass[:, None]  # In place: with many points, fresh memory is most of the cost.
        parts *= inverse(parts.sum(axis=0, where=self.mass[:, None] > 0))
        return parts

    def _turned(self, rotation: np.ndarray, nested: bool) -> "Points":
        turned = replace(self, principal=self.principal @ rotation, standard=self.standard @ rotation)
        return turned._with_axis_figures() if nested else turned

    def _with_axis_figures(self) -> "Points":
        cos2 = self.principal**2
        cos2 *= inverse(self.distance**2)[:, None]
        return replace(self, contribution=self._axis_shares(), cos2=cos2)


def make_points(
    labels: np.ndarray,
    supplementary: np.ndarray,
    shares: np.ndarray,
    squared_distances: np.ndarray,
    principal: np.ndarray,
    deviations: np.ndarray,
    nested: bool = True,
) -> Points:
    """`deviations` are the points' standard deviations along the axes."""
    mass = np.where(supplementary, np.nan, shares)
    present = ~np.isnan(squared_distances)
    inertia = np.where(present, mass * squared_distances, mass)
    shown = np.where(present, np.einsum("ik,ik->i", principal, principal), np.nan)
    unset = np.broadcast_to(np.nan, principal.shape)
    points = Points(
        labels=labels,
        supplementary=supplementary,
        mass=mass,
        distance=np.sqrt(squared_distances),
        inertia=inertia,
        quality=shown * inverse(squared_distances),
        total_contribution=mass * shown * inverse(np.asarray(np.nansum(mass * shown))),
        principal=principal,
        standard=principal / deviations,
        contribution=unset,
        cos2=unset,
        _share=shares,
    )
    return points._with_axis_figures() if nested else points
