"""Regions round points in a plane, as data."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastca.analysis.frames import for_a_notebook, frame
from fastca.errors import InputError
from fastca.frozen import ReadOnly, save

if TYPE_CHECKING:
    import pandas as pd

_ON_THE_EDGE = 1e-12  # A position this close to a region is in it, even if the region has no width.


@dataclass(frozen=True, eq=False, repr=False)
class Regions(ReadOnly, ABC):
    labels: np.ndarray
    n_replicates: np.ndarray  # that each region rests on
    level: float
    axes: tuple[int, int]
    points: str  # "columns" or "rows"
    _TITLE: ClassVar[str]

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{self._TITLE}: {len(self):,} {self.points} on axes {self.axes[0] + 1} and {self.axes[1] + 1}>"

    def _positions(self, xy: Any) -> np.ndarray:
        xy = np.asarray(xy, dtype=float)
        if xy.shape != (2,) and xy.shape[-2:] != (len(self), 2):
            raise InputError(
                f"`contains` takes one position for each point, of shape {(len(self), 2)}, not {xy.shape}."
            )
        return np.broadcast_to(xy, (*xy.shape[:-2], len(self), 2))

    @abstractmethod
    def outlines(self) -> list[np.ndarray]:
        """For each point, the corners (n, 2) of a polygon to draw."""

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


@dataclass(frozen=True, eq=False, repr=False)
class Ellipses(Regions):
    """For each of m points, the x with (x - center)ᵀ covariance⁻¹ (x - center) ≤ radius².

    Attributes
    ----------
    center : ndarray of shape (m, 2)
        In principal coordinates.
    covariance : ndarray of shape (m, 2, 2)
        NaN for a point that has no ellipse.
    radius : ndarray of shape (m,)
        In standard deviations.
    labels : ndarray of shape (m,)
        The points' names.
    n_replicates : ndarray of shape (m,)
        How many replicates each region rests on, or 0 if it came from none.
    level : float
        The confidence level, or the share that each region was made to hold.
    axes : pair of int
        The plane, from 0.
    points : str
        "columns", "rows" or "groups".
    """

    center: np.ndarray
    covariance: np.ndarray
    radius: np.ndarray
    _TITLE = "Ellipses"

    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """The half-axes (m, 2), the shorter first, and their directions (m, 2, 2). NaN where there is no ellipse."""
        variances, directions = np.linalg.eigh(np.nan_to_num(self.covariance))
        half_axes = np.sqrt(np.maximum(variances, 0)) * self.radius[:, None]
        half_axes[np.isnan(self.covariance[:, 0, 0])] = np.nan
        return half_axes, directions

    def contains(self, xy: ArrayLike) -> np.ndarray:
        """Whether each ellipse holds a position.

        Parameters
        ----------
        xy : array of shape (2,) or (..., m, 2)
            One position for all, or one for each point.

        Returns
        -------
        numpy.ndarray of shape (..., m)
        """
        half_axes, directions = self._shape()
        along = ((self._positions(xy) - self.center)[..., None, :] @ directions)[..., 0, :]
        return ((along / (half_axes + _ON_THE_EDGE)) ** 2).sum(axis=-1) <= 1 + 1e-9

    def outlines(self) -> list[np.ndarray]:
        """A polygon to draw for each ellipse.

        Returns
        -------
        list of numpy.ndarray
            The corners of each, of shape (n, 2).
        """
        half_axes, directions = self._shape()
        angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return list(self.center[:, None] + circle * half_axes[:, None] @ directions.mT)

    def _repr_html_(self) -> str:
        return for_a_notebook(repr(self), self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """The ellipses as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each: the centre `x` and `y`, `var_x`, `var_y`, `cov_xy`, `radius`, the half-axes `major` and
            `minor`, the `angle` of the longer in degrees, and `n_replicates`.
        """
        half_axes, directions = self._shape()
        angles = np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1])) % 180
        columns = {
            "x": self.center[:, 0],
            "y": self.center[:, 1],
            "var_x": self.covariance[:, 0, 0],
            "var_y": self.covariance[:, 1, 1],
            "cov_xy": self.covariance[:, 0, 1],
            "radius": self.radius,
            "major": half_axes[:, 1],
            "minor": half_axes[:, 0],
            "angle": np.where(np.isnan(half_axes[:, 0]), np.nan, angles),
            "n_replicates": self.n_replicates,
        }
        return frame(columns, self.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Hulls(Regions):
    """A convex polygon for each of m points.

    Attributes
    ----------
    vertices : tuple of ndarray
        For each point, its corners of shape (n, 2), anticlockwise.
    share : ndarray of shape (m,)
        The share of the replicates that was left after peeling.
    labels : ndarray of shape (m,)
        The points' names.
    n_replicates : ndarray of shape (m,)
        How many replicates each region rests on, or 0 if it came from none.
    level : float
        The confidence level, or the share that each region was made to hold.
    axes : pair of int
        The plane, from 0.
    points : str
        "columns", "rows" or "groups".
    """

    vertices: tuple[np.ndarray, ...]
    share: np.ndarray
    _TITLE = "Hulls"

    def contains(self, xy: ArrayLike) -> np.ndarray:
        """Whether each hull holds a position.

        Parameters
        ----------
        xy : array of shape (2,) or (..., m, 2)
            One position for all, or one for each point.

        Returns
        -------
        numpy.ndarray of shape (..., m)
        """
        positions = np.moveaxis(self._positions(xy), -2, 0)
        return np.stack(list(map(_in_polygon, self.vertices, positions)), axis=-1)

    def outlines(self) -> list[np.ndarray]:
        """A polygon to draw for each hull.

        Returns
        -------
        list of numpy.ndarray
            The corners of each, of shape (n, 2).
        """
        return list(self.vertices)

    def _repr_html_(self) -> str:
        return for_a_notebook(repr(self), self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """The hulls as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each corner, under its point's label: `x`, `y`, `share` and `n_replicates`.
        """
        sizes = [len(corners) for corners in self.vertices]
        corners = np.concatenate(self.vertices)
        each = {"share": np.repeat(self.share, sizes), "n_replicates": np.repeat(self.n_replicates, sizes)}
        return frame({"x": corners[:, 0], "y": corners[:, 1], **each}, np.repeat(self.labels, sizes))


def _in_polygon(corners: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """A point is inside an anticlockwise polygon if it is to the left of every edge."""
    edges = np.roll(corners, -1, axis=0) - corners
    offsets = xy[..., None, :] - corners
    left = edges[:, 0] * offsets[..., 1] - edges[:, 1] * offsets[..., 0] >= -_ON_THE_EDGE * np.hypot(*edges.T)
    within = (offsets >= -_ON_THE_EDGE).any(axis=-2) & (offsets <= _ON_THE_EDGE).any(
        axis=-2
    )  # which settles it for a flat hull
    return left.all(axis=-1) & within.all(axis=-1)
