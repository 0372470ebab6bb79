"""The result of `compare`, and how it follows from the maps of the levels in each replicate."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.multiple.fit import MCAFit, survey_state_of
from fastca.core import orientation
from fastca.core.arithmetic import inverse
from fastca.frozen import Pickled, save
from fastca.hints import AxisNumbers, Names
from fastca.inference import joint
from fastca.inference.bootstrap_state import BootstrapState
from fastca.inference.estimate_result import Estimate, Scale
from fastca.inference.estimates import BareEstimate
from fastca.inference.joint import JointTest
from fastca.inference.labelling import Labelling
from fastca.inference.spread import sum_of_squared_products

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Pickled):
    """The maps of the levels of a variable, each beside the map of everyone, from `compare`.

    Attributes
    ----------
    fit : MCAFit
        The map of everyone, without its respondents.
    by : str
        The variable.
    fits : dict
        For each level, its own `MCAFit`, rotated to face `fit`. They hold no respondents.
    eigenvalues : Estimate
        Levels by axes: each level's own principal inertias, before that rotation.
    congruence : Estimate
        Levels by axes: Tucker's coefficient between the level's axis and everyone's, under everyone's masses.
    shifts : Estimate
        A row for each level and category: its principal coordinates in the level's map, less those in `fit`.
    seed : int or None
        That gives these replicates. Supplied replicate weights need none.
    """

    fit: Fit
    by: str
    fits: Mapping[str, MCAFit]
    eigenvalues: Estimate
    congruence: Estimate
    shifts: Estimate
    seed: int | None
    _test: JointTest

    def __repr__(self) -> str:
        return f"<Comparison: the maps of {len(self.fits)} levels of {self.by!r}, p = {self._test.p_value:.3g}>"

    def _repr_html_(self) -> str:
        from fastca.report.sections import as_html
        from fastca.report.summary import comparison_sections

        return as_html(comparison_sections(self, 0.95))

    def test(self) -> JointTest:
        """Test that all the levels have the same map, but for its rotation.

        The squared distance between the maps' active categories is divided by its mean among the replicates, once
        their observed difference is taken out. It does not test where the levels lie on a map: `Bootstrap.test` does.

        Returns
        -------
        JointTest
        """
        return self._test

    def plot(
        self, ax: "Axes | None" = None, *, axes: AxisNumbers | None = None, variables: Names | None = None
    ) -> "Axes":
        """Draw how each category moved, with an arrow from each level's map to the next.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            To draw on. By default, a new figure.
        axes : pair of int, optional
            The plane, from 0. By default the first.
        variables : name or list of names, optional
            The only ones to show. By default, the active ones.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastca.report.drawing.moves import draw_moves

        return draw_moves(self, ax, axes, variables)

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


def _on_points_of(whole: BootstrapState, level: BootstrapState) -> np.ndarray:
    """The level's map and then its replicates, with a row for each of everyone's points."""
    own, every = (boot.fit.model.decomposed.shown for boot in (level, whole))
    order, figures = np.argsort(every), level.replicates.figures["columns"]
    maps = np.full((1 + len(figures), every.size, whole.fit.n_axes), np.nan)
    maps[:, order[np.searchsorted(every, own, sorter=order)]] = np.concatenate(
        [level.fit.columns.principal[None], figures]
    )
    return maps


def _congruence(
    masses: np.ndarray, maps: np.ndarray, pooled: np.ndarray, estimate: Callable[[np.ndarray], BareEstimate]
) -> tuple[BareEstimate, np.ndarray]:
    """With the factor by which its intervals are too wide.

    It is 1 - |u|²/2, for the difference u between two unit vectors. If u has the covariance Σ, that has the variance
    uᵀΣu + tr Σ²/2. The replicates scatter about a u that is itself noisy, which adds a further tr Σ².
    """

    def unit_vectors(points: np.ndarray) -> np.ndarray:
        vectors = np.nan_to_num(points) * np.sqrt(masses)
        return vectors * inverse(np.linalg.norm(vectors, axis=-2, keepdims=True))

    u = unit_vectors(maps) - unit_vectors(pooled)
    congruence, deviations = estimate(1 - (u**2).sum(axis=-2) / 2), estimate(u).deviations.transpose(1, 3, 0, 2)
    variance = congruence.se**2
    excess = np.array([[sum_of_squared_products(of_axis) for of_axis in of_level] for of_level in deviations])
    return congruence, np.sqrt(np.clip(1 - excess * inverse(variance), 1 / 3, 1))


def comparison_of(
    whole: BootstrapState, by: str, levels: Mapping[str, BootstrapState], shares: np.ndarray
) -> Comparison:
    """All have the same draws. Every array here has the fit first, and then its replicates."""
    import pandas as pd

    points, k = whole.fit.columns, whole.fit.n_axes
    masses = np.nan_to_num(np.vstack([points.mass, whole.kept("mass")]))[:, None, :, None]
    pooled = np.concatenate([points.principal[None], whole.coordinates("columns")])[:, None]
    maps = np.stack([_on_points_of(whole, level) for level in levels.values()], axis=1)
    turns = orientation.procrustes(masses, np.nan_to_num(maps), np.nan_to_num(pooled))
    maps = maps @ turns
    df = np.array([level.support.df for level in levels.values()], float)[:, None]

    def estimate(figures: np.ndarray, df: np.ndarray | float) -> BareEstimate:
        bare = whole.of_whole(figures[0], figures[1:])
        return BareEstimate(bare.value, bare.replicates, bare.variance, np.minimum(df, bare.df))

    # The distance between the maps does not depend on the axes. The other figures are on each replicate's own.
    is_everywhere = (points.mass > 0) & ~np.isnan(maps[0]).any(axis=(0, 2))
    common = maps[:, :, is_everywhere]
    weights = np.sqrt(shares[:, None, None] * points.mass[is_everywhere, None])
    departures = (common - np.tensordot(common, shares, (1, 0))[:, None]) * weights
    test = joint.distance_is_zero(estimate(departures, df.min()))
    own_axes = np.concatenate([np.eye(k)[None], whole.replicates.rotations])[:, None]
    maps, pooled = maps @ own_axes, pooled @ own_axes
    congruence, narrowing = _congruence(masses * ~np.isnan(maps[..., :1]), maps, pooled, partial(estimate, df=df))
    is_other = np.asarray(points.variable) != by
    shifts = (maps - pooled)[:, :, is_other].reshape(len(maps), -1, k)
    inertias = np.stack(
        [np.vstack([one.fit.eigenvalues, one.replicates.figures["eigenvalues"]]) for one in levels.values()], 1
    )

    facing = (
        survey_state_of(level.result).rotated(turn) for level, turn in zip(levels.values(), turns[0], strict=True)
    )
    fits = dict(zip(levels, map(MCAFit, facing), strict=True))
    by_level = Labelling.by_axis(k, list(levels), by)
    by_point = Labelling.by_axis(
        k, pd.MultiIndex.from_product([list(levels), points.labels[is_other]], names=[by, "label"])
    )
    point_df = np.minimum(df, whole.point_df("columns")[is_other]).reshape(-1, 1)
    return Comparison(
        fit=whole.result,
        by=by,
        fits=fits,
        eigenvalues=Estimate(estimate(np.sqrt(inertias), df), by_level, Scale(0, is_squared=True, least_bias=0)),
        congruence=Estimate(congruence, by_level, Scale(-1, 1, least_bias=0, narrowing=narrowing)),
        shifts=Estimate(estimate(shifts, point_df), by_point, Scale()),
        seed=whole.run.seed,
        _test=test,
    )
