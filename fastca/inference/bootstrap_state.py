"""All that a bootstrap knows, and the figures that follow from it, for reports and storage as well as for users."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastca.analysis.frames import by_axis
from fastca.analysis.state import FitState
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, check_choice
from fastca.inference import spread
from fastca.inference.regions import Ellipses
from fastca.resampling.refit import Replicates
from fastca.sample.design import Variance


class Run(NamedTuple):
    """All that decides the replicates, which shards and checkpoints must agree on."""

    data: str  # a hash of the data, their coding and the fit's options
    seed: int | None
    n_resamples: int
    kind: str
    scheme: str
    align: str
    sample_size: int | None


@dataclass(frozen=True, eq=False)
class BootstrapState:
    """Its methods give no cautions: those of `Bootstrap` add them."""

    fit: FitState
    run: Run
    variance: Variance
    replicates: Replicates

    @property
    def checked_variance(self) -> Variance:
        """The rule for a variance, if there are enough replicates to apply it."""
        n_replicates = len(self.replicates.numbers)
        if self.variance.factors is not None and n_replicates < self.run.n_resamples:
            raise InputError("A variance from supplied replicate weights needs all of them. Merge the shards first.")
        if n_replicates < 2:
            raise InputError("A spread needs at least two replicates. Ask for more, or merge the shards.")
        return self.variance

    @property
    def swap_rate(self) -> np.ndarray:
        return self.replicates.swapped.mean(axis=0)

    def cloud(self, side: str) -> np.ndarray:
        """The coordinates of a side's points, as (replicates, points, axes)."""
        check_choice("points", side, ("columns", "rows"))
        if side == "columns":
            return self.replicates.columns
        if self.replicates.rows is None:
            raise InputError("The respondents of an MCA have no replicates. Use points='columns'.")
        return self.replicates.rows

    def n_present(self, side: str) -> np.ndarray:
        """How many replicates have each point."""
        return (~np.isnan(self.cloud(side)[..., 0])).sum(axis=0)

    def eigenvalue_errors(self) -> np.ndarray:
        as_one_point = self.replicates.eigenvalues[:, None]
        return spread.standard_errors(as_one_point, self.fit.eigenvalues[None], self.checked_variance)[0]

    def eigenvalue_interval(self, level: float) -> np.ndarray:
        """It is found for the singular values, whose variance is steadier than that of their squares."""
        replicates, estimate = np.sqrt(self.replicates.eigenvalues), np.sqrt(self.fit.eigenvalues)
        return np.maximum(spread.basic_interval(replicates, estimate, self.checked_variance, level), 0) ** 2

    def standard_errors(self, side: str) -> np.ndarray:
        return spread.standard_errors(self.cloud(side), self.fit.points(side).principal, self.checked_variance)

    def ratios(self, errors: np.ndarray, side: str) -> np.ndarray:
        return self.fit.points(side).principal * inverse(errors, np.nan)

    def figures(self, side: str) -> dict[str, np.ndarray]:
        """The columns that a bootstrap adds to a table of points."""
        errors = self.standard_errors(side)
        ratios = self.ratios(errors, side)
        return by_axis("se", errors) | by_axis("ratio", ratios) | {"n_replicates": self.n_present(side)}

    def ellipses(self, level: float, axes: tuple[int, int], side: str) -> Ellipses:
        """From the covariance of the replicates, about the fit's points."""
        cloud, variance, n_present = self.cloud(side), self.checked_variance, self.n_present(side)
        points = self.fit.points(side)
        center = points.principal[:, axes]
        df = np.full(len(center), variance.df)
        if variance.factors is None:  # Drawn replicates estimate the covariance no better than their number allows.
            df = np.minimum(df, n_present - 1)
        return Ellipses(
            labels=points.labels,
            n_replicates=n_present,
            level=level,
            axes=axes,
            points=side,
            center=center,
            covariance=spread.covariances(cloud[..., axes], center, variance),
            radius=spread.ellipse_radius(level, df),
        )
