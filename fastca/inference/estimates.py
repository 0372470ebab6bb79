"""A figure with its replicates, from which its errors, intervals and tests follow whatever the figure is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastca.core.arithmetic import inverse
from fastca.errors import check_choice
from fastca.inference import spread
from fastca.sample.design import Variance


@dataclass(frozen=True, eq=False)
class Estimate:
    value: np.ndarray
    replicates: np.ndarray  # one more axis, in front
    variance: Variance  # the rule for it
    df: np.ndarray | float  # of each element, or of all

    def map(self, function: Callable[[np.ndarray], np.ndarray], df: np.ndarray | float | None = None) -> "Estimate":
        """The function must work on the last axes, so that it serves the value and the replicates alike."""
        df = self.df if df is None else df
        return replace(self, value=function(self.value), replicates=function(self.replicates), df=df)

    @property
    def se(self) -> np.ndarray:
        return spread.standard_errors(self.replicates, self.value, self.variance)

    @property
    def ratio(self) -> np.ndarray:
        return self.value * inverse(self.se, np.nan)

    @property
    def p_value(self) -> np.ndarray:
        """That each element is 0, by Student's t."""
        from scipy.special import stdtr

        return 2 * stdtr(self.df, -np.abs(self.ratio))

    @property
    def bias(self) -> np.ndarray:
        return spread.bias(self.replicates, self.value, self.variance)

    @property
    def covariances(self) -> np.ndarray:
        """Of a matrix: for each row, among its columns."""
        return spread.covariances(self.replicates, self.value, self.variance)

    def interval(self, level: float) -> np.ndarray:
        """The value, give or take Student's t times its standard error. The two ends are along a last axis."""
        return self.value[..., None] + (spread.critical_value(level, self.df) * self.se)[..., None] * [-1, 1]

    def interval_without_bias(self, level: float, method: str) -> np.ndarray:
        """Of a vector."""
        check_choice("method", method, spread.INTERVALS)
        return spread.INTERVALS[method](self.replicates, self.value, self.variance, level)
