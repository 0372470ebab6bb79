"""All that a fit knows, written down once for inference, reports and storage.

What differs between a table and a survey is a method here, which `simple.state.TableState` and
`multiple.state.SurveyState` each give in their own way.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fastca.analysis.model import Axes, Model
from fastca.analysis.points import Points, turned_points
from fastca.analysis.solver import Convergence, Settings
from fastca.analysis.statistics import STATISTICS, Solved, SolvedSide
from fastca.backends import cpu
from fastca.backends.placement import HOST, Placement
from fastca.core import orientation
from fastca.errors import InputError, check_choice, check_whole, warn
from fastca.execution.pieces import Pieces
from fastca.frozen import ONLY_IN_PICKLES
from fastca.sample.respondents import Sample


class PointSet(NamedTuple):
    """Points of one side that belong together: its active points, say, or the categories of a variable."""

    name: str
    members: np.ndarray  # a mask over the side's points
    number: int | None  # of its variable, in the user's order; None if it is no variable
    ordered: bool  # whether the order of its points means something
    title: str = ""  # of its variable, if a codebook or a file gave one
    series: np.ndarray | None = None  # of a crossed variable: a number for each member, shared by those on one line


class ScoredRows(NamedTuple):
    """The coordinates of some new rows, beside the columns that identify them."""

    identifiers: dict[str, Any]  # pandas, NumPy or Arrow columns, under their headings
    coordinates: np.ndarray
    belongs: np.ndarray | None = None  # marks those that have a place, and are of the fit's population


@dataclass(frozen=True, eq=False, kw_only=True)
class FitState(ABC):
    model: Model
    settings: Settings
    # Where it was fitted, which is where it is resampled by default.
    placement: Placement = field(default=HOST, metadata=ONLY_IN_PICKLES)
    convergence: Convergence
    axes: Axes  # before any rotation
    rotation: np.ndarray | None = None
    points_by_side: tuple[Points, ...]  # the points of each of the model's sides, after any rotation
    eigenvalues: np.ndarray  # likewise after any rotation
    spectrum: np.ndarray
    total_inertia: float
    explained_total: float
    n: float
    notes: tuple[str, ...]
    sample: Sample | None = field(default=None, metadata=ONLY_IN_PICKLES)  # the respondents, if the fit holds any
    sampling: tuple[tuple[str, str], ...] = ()  # how they were drawn and weighted, as headed lines for a report

    # The names of the model's sides, in the order of summaries and files. Replicates exist for these alone.
    sides: ClassVar[tuple[str, ...]]

    @property
    def n_axes(self) -> int:
        return self.eigenvalues.size

    @cached_property
    def solved(self) -> Solved:
        """As a batch of one, on the host."""
        model, axes = self.model, Axes(*(array[None] for array in self.axes))
        principal = tuple(points.principal[None] for points in self.points_by_side)
        solved = Solved(model, cpu.host(), model.burt_counts, model.table, axes, self.turn[None], principal)
        sides = tuple(SolvedSide(points.mass[None], points.distance[None] ** 2) for points in self.points_by_side)
        vars(solved).update(sides=sides, total_inertia=np.array([self.total_inertia]))  # These are known already.
        return solved

    def figure(self, statistic: str, side: str = "columns") -> np.ndarray:
        return STATISTICS[statistic](self.solved, self.side_number(side))[0]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "solved"}  # which holds a backend

    @property
    def turn(self) -> np.ndarray:
        """The rotation, which is the identity if there is none."""
        return np.eye(self.n_axes) if self.rotation is None else self.rotation

    @property
    def columns(self) -> Points:
        return self.points_by_side[0]

    @property
    @abstractmethod
    def rows(self) -> Points: ...

    def points(self, side: str) -> Points:
        check_choice("points", side, ("columns", "rows"))
        return self.columns if side == "columns" else self.rows

    def side_number(self, side: str) -> int:
        """Where a side stands in `points_by_side`, and among all else that goes with them."""
        check_choice("points", side, ("columns", "rows"))
        return 0 if side == "columns" else 1

    def note_unrotated(self, figures: str) -> None:
        """For figures that only the principal axes have."""
        if self.rotation is not None:
            warn(f"{figures} are of the principal axes, before `varimax`, and not of the rotated axes of this fit.")

    def checked_axes(self, axes: Any, count: int | None = None) -> list[int]:
        """Different axes that the fit has, and `count` of them if that is given."""
        chosen = [check_whole("An axis", axis, 0) for axis in np.atleast_1d(axes).tolist()]
        if max(chosen, default=0) >= self.n_axes:
            raise InputError(
                f"Axis {max(chosen, default=0) + 1} (counting from 1) was asked for, but the fit has {self.n_axes}.",
                "Fit with more `n_components`, if the data have more.",
            )
        if len(set(chosen)) != len(chosen) or (count is not None and len(chosen) != count):
            raise InputError(f"`axes` takes {count or 'only'} different axes, not {axes!r}.")
        return chosen

    def checked_plane(self, axes: Any) -> tuple[int, int]:
        first, second = self.checked_axes(axes, 2)
        return first, second

    def checked_number_of_axes(self, n_axes: int | None) -> int:
        """All by default, and perhaps none."""
        n_axes = self.n_axes if n_axes is None else check_whole("n_axes", n_axes, 0)
        if n_axes:
            self.checked_axes(n_axes - 1)
        return n_axes

    def flipped(self, signs: np.ndarray) -> Self:
        """A flip is no rotation: unless there is one already, the axes themselves are reflected."""
        clouds = self._turned_points(np.diag(signs))
        if self.rotation is None:
            return replace(self, points_by_side=clouds, axes=self.axes.reflected(signs))
        return replace(self, points_by_side=clouds, rotation=self.rotation * signs)

    def rotated(self, rotation: np.ndarray) -> Self:
        """Each new axis has the inertia that lies along it."""
        whole = self.turn @ rotation
        eigenvalues = self.axes.inertias @ whole**2
        return replace(self, points_by_side=self._turned_points(rotation), rotation=whole, eigenvalues=eigenvalues)

    def _turned_points(self, rotation: np.ndarray) -> tuple[Points, ...]:
        return tuple(turned_points(cloud, rotation, self.model.nested) for cloud in self.points_by_side)

    def reordered(self, matched: np.ndarray) -> Self:
        """For unrotated axes, and a matrix that only reorders and reflects them."""
        inertias, (kept, spares) = self.axes.inertias @ matched**2, np.hsplit(self.axes.vectors, [self.n_axes])
        axes = Axes(inertias, np.hstack([kept @ matched, spares]))
        return replace(self, points_by_side=self._turned_points(matched), axes=axes, eigenvalues=inertias)

    def matched_with(self, other: "FitState") -> np.ndarray:
        """The matrix that orders and signs its axes as the unrotated ones of a fit with the same points are."""
        masses, theirs = np.nan_to_num(other.columns.mass), np.nan_to_num(other.columns.principal) @ other.turn.T
        return orientation.matched_axes(masses[:, None], np.nan_to_num(self.columns.principal)[None], theirs)[0]

    def facing(self, other: "FitState") -> Self:
        """For the same axes, found again beside more supplementary points: flipped and rotated as the other's are."""
        mine, theirs = (np.nan_to_num(state.columns.principal[~state.columns.supplementary]) for state in (self, other))
        flipped = self.flipped(np.where((mine * (theirs @ other.turn.T)).sum(axis=0) < 0, -1.0, 1.0))
        return flipped if other.rotation is None else flipped.rotated(other.rotation)

    def respondents(self, task: str) -> Sample:
        """The sample, for a task that cannot do without."""
        if self.sample is None:
            raise InputError(
                f"{task} needs the respondents' answers, which a saved fit does not hold.",
                "Fit the data again; or for their coordinates, pass them to `transform`.",
            )
        self.sample.check_unchanged()
        return self.sample

    def resampled(self, task: str) -> Sample | None:
        """The respondents that a task would resample, or None if it would resample the cells of a table."""
        return None

    def without_respondents(self) -> Self:
        return self if self.sample is None else replace(self, sample=None)

    # What differs between a table and a survey

    @property
    def is_weighted(self) -> bool:
        """Whether respondents differ in their sampling weights."""
        return False

    @property
    def eigenvalue_power(self) -> int:
        """The power of the analysed covariance with which the principal inertias grow."""
        return 2

    def between_shares(self) -> np.ndarray:
        """The share of the respondents' variance along each axis that the analysed covariance has."""
        return np.ones(self.n_axes)

    @abstractmethod
    def n_observations(self, sample_size: int | None) -> float:
        """The observations that the masses of a side's points are shares of."""

    def excluded(self) -> list[str]:
        """The labels of the active categories that were left out of the subset."""
        return []

    @abstractmethod
    def point_sets(self, side: str) -> list[PointSet]: ...

    @property
    def blocks(self) -> Mapping[str, tuple[str, ...]]:
        """The variables of each block, if the analysis balanced any."""
        return {}

    def title_of(self, variable: str) -> str:
        """What a codebook or a file calls the variable, if anything."""
        return ""

    @property
    def reading_options(self) -> dict[str, Any]:
        """Those of a Source, for the files of new rows."""
        return {}

    def pieces_to_score(self, data: Any, identifiers: Sequence[str], client: Any) -> Pieces:
        """Of new rows. `scored` takes each."""
        return Pieces(data)

    @abstractmethod
    def scored(self, data: Any, identifiers: Sequence[str], unknown: str) -> Iterator[ScoredRows]:
        """New rows, a batch at a time. `identifiers` name columns to be carried along."""
