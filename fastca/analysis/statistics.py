"""The figures of a fit, each written once for a batch of solved tables. A fit is a batch of one.

To add one, write a function of `Solved` and put it in `STATISTICS`. A bootstrap keeps those that `KEPT` names.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from fastca.analysis.model import Axes, Model
from fastca.analysis.points import shares_of_axes, squared_cosines
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix

if TYPE_CHECKING:
    from fastca.analysis.multiple.model import BurtModel


class SolvedSide(NamedTuple):
    """Of the points that are shown, as (batch, points)."""

    masses: np.ndarray  # NaN for the supplementary ones
    squared_distances: np.ndarray


@dataclass(frozen=True, eq=False)
class Solved:
    """A batch of tables, each on its own axes. Those are ordered, signed and rotated as the fit's are.

    What needs the tables is worked out on first use, within the backend's scope.
    """

    model: Model
    backend: Backend
    counts: Matrix  # the tables as they were counted
    tables: Matrix  # and as they were analysed
    axes: Axes  # as the solver found them
    rotation: np.ndarray  # (batch, k, k): from those to the axes here
    principal: tuple[np.ndarray, ...]  # (batch, points shown, k) for each side

    @cached_property
    def _of_all_points(self) -> Any:
        return self.backend.get_all(self.model.masses_and_distances(self.backend, self.tables, self.axes))

    @cached_property
    def sides(self) -> tuple[SolvedSide, ...]:
        return tuple(
            SolvedSide(np.where(masks.active, masses[..., 0], np.nan)[:, masks.shown], distances[:, masks.shown, 0])
            for masks, (masses, distances) in zip(self.model.sides, self._of_all_points, strict=True)
        )

    @cached_property
    def total_inertia(self) -> np.ndarray:
        return np.nansum(self.sides[0].masses * self.sides[0].squared_distances, axis=-1)

    @cached_property
    def category_means(self) -> tuple[np.ndarray, np.ndarray]:
        """Of an MCA: every category's share of the respondents, and their mean in standard deviations."""
        vectors = self.axes.vectors[..., : self.rotation.shape[-1]] @ self.rotation
        return self.backend.get_all(self.burt_model.category_means(self.backend, self.tables, self.counts, vectors))

    @property
    def burt_model(self) -> "BurtModel":
        return cast("BurtModel", self.model)


def eigenvalues(solved: Solved, side: int = 0) -> np.ndarray:
    """Each axis has the inertia that lies along it."""
    return (solved.axes.inertias[..., None, :] @ solved.rotation**2)[:, 0]


def explained(solved: Solved, side: int = 0) -> np.ndarray:
    """The axes of JCA have no share of their own."""
    return eigenvalues(solved) / (solved.total_inertia[:, None] if solved.model.nested else np.nan)


def mass(solved: Solved, side: int = 0) -> np.ndarray:
    return solved.sides[side].masses


def contribution(solved: Solved, side: int = 0) -> np.ndarray:
    return shares_of_axes(mass(solved, side), solved.principal[side])


def cos2(solved: Solved, side: int = 0) -> np.ndarray:
    return squared_cosines(solved.sides[side].squared_distances, solved.principal[side])


def variable_contributions(solved: Solved, side: int = 0) -> np.ndarray:
    """Each active variable's share of each axis."""
    model = solved.burt_model
    of_active = model.membership[model.decomposed.shown][:, [model.position_of[name] for name in model.spec.active]]
    return of_active.T @ np.nan_to_num(contribution(solved))


def correlation_ratios(solved: Solved, side: int = 0) -> np.ndarray:
    """η² for each variable and axis: the variance of its categories' means, over that of the respondents."""
    model, (shares, means) = solved.burt_model, solved.category_means
    of_variables = model.membership[:, [model.position_of[name] for name in model.spec.variables]].T
    return of_variables @ (shares * means**2) - (of_variables @ (shares * means)) ** 2


Statistic = Callable[[Solved, int], np.ndarray]  # of one side, with the batch first
STATISTICS: dict[str, Statistic] = {
    statistic.__name__: statistic
    for statistic in (explained, mass, contribution, cos2, variable_contributions, correlation_ratios)
}
KEPT: tuple[str, ...] = ()  # by each replicate, beside its eigenvalues and its coordinates
