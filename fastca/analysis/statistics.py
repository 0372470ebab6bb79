"""The figures of a fit, each written once for a batch of solved tables. A fit is a batch of one.

To add one, write a function of `Solved` and put it in `STATISTICS`. If it needs the tables, `kept_for` must
name it. `inference.figures` gives it to users.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from fastca.analysis.model import Axes, Model
from fastca.analysis.points import shares_of_axes, squared_cosines
from fastca.backends import cpu
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core.arithmetic import inverse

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
    spectrum: np.ndarray | None = None  # (batch, all the axes), if the solver found every inertia

    @classmethod
    def of_figures(
        cls, model: Model, inertias: np.ndarray, principal: tuple[np.ndarray, ...], sides: tuple[SolvedSide, ...]
    ) -> "Solved":
        """For tables that are gone, with axes that are already as the fit's are."""
        axes, unturned = Axes(inertias, np.empty(0)), np.eye(inertias.shape[-1])[None]
        solved = cls(model, cpu.host(), None, None, axes, unturned, principal)
        vars(solved)["sides"] = sides
        return solved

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
        model, vectors = self.burt_model, self.axes.vectors[..., : self.rotation.shape[-1]] @ self.rotation
        masses = model.decomposed.spread(self.sides[0].masses.T).T
        loadings = vectors * (model.category_weights * np.sqrt(inverse(masses)))[..., None]
        return model.category_means(self.backend, self.tables, self.counts, loadings)

    @property
    def burt_model(self) -> "BurtModel":
        return cast("BurtModel", self.model)


def eigenvalues(solved: Solved, side: int = 0) -> np.ndarray:
    """Each axis has the inertia that lies along it."""
    return (solved.axes.inertias[..., None, :] @ solved.rotation**2)[:, 0]


def explained(solved: Solved, side: int = 0) -> np.ndarray:
    """The axes of JCA have no share of their own."""
    return eigenvalues(solved) / (solved.total_inertia[:, None] if solved.model.nested else np.nan)


def modified_rates(solved: Solved, side: int = 0) -> np.ndarray:
    """Of the leading axes, by their rank."""
    adjusted = solved.burt_model.adjusted_inertias(solved.backend, solved.tables, solved.spectrum)
    return adjusted[:, : solved.rotation.shape[-1]] * inverse(adjusted.sum(axis=1, keepdims=True))


def mass(solved: Solved, side: int = 0) -> np.ndarray:
    return solved.sides[side].masses


def squared_distance(solved: Solved, side: int = 0) -> np.ndarray:
    return solved.sides[side].squared_distances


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
_OF_ANY_FIT = explained, mass, squared_distance, contribution, cos2
_OF_AN_MCA = modified_rates, variable_contributions, correlation_ratios
STATISTICS: dict[str, Statistic] = {statistic.__name__: statistic for statistic in (*_OF_ANY_FIT, *_OF_AN_MCA)}
MOST_FOR_RATES = 100  # categories, whose eigenvalues are all found for each of many replicates
_MOST_FOR_SUPPLIED_RATES = 500  # the same for the few that replicate weights give


def kept_for(model: Model, has_spectrum: bool) -> tuple[str, ...]:
    """What each refitted replicate keeps beside its eigenvalues and its coordinates. The other figures follow."""
    if len(model.sides) > 1:
        return "mass", "squared_distance"
    burt = cast("BurtModel", model)
    most = _MOST_FOR_SUPPLIED_RATES if burt.spec.replicates else MOST_FOR_RATES
    with_rates = burt.has_modified_rates and (has_spectrum or model.decomposed.n_analysed <= most)
    return "mass", "squared_distance", "correlation_ratios", *["modified_rates"] * with_rates
