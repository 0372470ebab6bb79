"""A figure with its replicates, from which its errors, intervals and tests follow whatever the figure is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastca.core.arithmetic import inverse
from fastca.errors import check_choice
from fastca.inference import spread
from fastca.sample.design import Variance

OfLastAxes = Callable[[np.ndarray], np.ndarray]  # so that it serves a value and its replicates alike


@dataclass(frozen=True, eq=False)
class BareEstimate:
    """Arrays with no labels. Users get an `Estimate`."""

    value: np.ndarray
    replicates: np.ndarray  # one more axis, in front
    variance: Variance  # the rule for it
    df: np.ndarray | float  # of each element, or of all

    def __post_init__(self) -> None:
        vars(self)["value"] = np.asarray(self.value)  # NumPy's functions turn an array of no axes into a number.

    @property
    def complete_df(self) -> np.ndarray | float:
        """What `df` would be if nothing had been imputed."""
        return self.df

    def map(self, function: OfLastAxes, df: np.ndarray | float | None = None) -> "BareEstimate":
        """`df` is a new `complete_df`."""
        df = self.df if df is None else df
        return replace(self, value=function(self.value), replicates=function(self.replicates), df=df)

    @property
    def deviations(self) -> np.ndarray:
        """Along a first axis, scaled so that their products add up to the covariance."""
        return spread.deviations(self.replicates, self.value, self.variance)

    @property
    def se(self) -> np.ndarray:
        return np.sqrt((self.deviations**2).sum(axis=0))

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
        deviations = self.deviations.swapaxes(0, 1)
        return deviations.mT @ deviations

    def interval(self, level: float) -> np.ndarray:
        """The value, give or take Student's t times its standard error. The two ends are along a last axis."""
        return _about(self.value, spread.critical_value(level, self.df) * self.se)

    def interval_without_bias(self, level: float, method: str = "normal") -> np.ndarray:
        """The same about the value less its bias; or for a vector, from the quantiles of drawn replicates."""
        check_choice("method", method, ("basic", "normal"))
        error, df = self.se, self.df
        if self.variance.factors is None and method == "basic":
            return spread.basic_interval(self.replicates, self.value, self.variance, level)
        if self.variance.factors is None:  # The bias and the error are themselves estimated from so many draws.
            error, df = error * np.sqrt(1 + 1 / len(self.replicates)), np.minimum(df, len(self.replicates) - 1)
        return _about(self.value - self.bias, spread.critical_value(level, df) * error)


def _about(centre: Any, reach: Any) -> np.ndarray:
    return np.stack([centre - reach, centre + reach], axis=-1)


@dataclass(frozen=True, eq=False)
class Pooled(BareEstimate):
    """Rubin's rules, for the estimates of M imputed data sets. Its replicates are those of each in turn."""

    value: np.ndarray = field(init=False)
    replicates: np.ndarray = field(init=False)
    variance: Variance = field(init=False)
    df: np.ndarray | float = field(init=False)
    members: tuple[BareEstimate, ...]

    def __post_init__(self) -> None:
        vars(self)["value"] = np.asarray(np.mean([member.value for member in self.members], axis=0))
        vars(self)["replicates"] = np.concatenate([member.replicates for member in self.members])
        vars(self)["variance"] = pooled_variance([member.variance for member in self.members])
        vars(self)["df"] = self._df()

    @property
    def complete_df(self) -> np.ndarray | float:
        return np.min(np.broadcast_arrays(*(member.df for member in self.members)), axis=0)

    def _df(self) -> np.ndarray:
        """Barnard and Rubin's (1999), in the form that R's mitools has. What was not imputed keeps its own."""
        m, complete = len(self.members), np.asarray(self.complete_df, float)
        within = np.mean([member.se**2 for member in self.members], axis=0)
        between = np.var([member.value for member in self.members], axis=0, ddof=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            of_imputations = (m - 1) * (1 + within / ((1 + 1 / m) * between)) ** 2
            of_sample = complete * (1 - 2 / (complete + 3)) * within / (within + between)
            df = np.where(within > 0, 1 / (1 / of_imputations + 1 / of_sample), m - 1)
        return np.where(between > 1e-20 * within, df, complete)

    def map(self, function: OfLastAxes, df: np.ndarray | float | None = None) -> "Pooled":
        return Pooled(tuple(member.map(function, df) for member in self.members))

    @property
    def deviations(self) -> np.ndarray:
        """The mean sampling variance, plus 1 + 1/M times the variance between the imputations."""
        m = len(self.members)
        between = np.array([member.value - self.value for member in self.members]) * np.sqrt((1 + 1 / m) / (m - 1))
        return np.concatenate([*(member.deviations / np.sqrt(m) for member in self.members), between])

    @property
    def bias(self) -> np.ndarray:
        return np.mean([member.bias for member in self.members], axis=0)

    def interval_without_bias(self, level: float, method: str = "normal") -> np.ndarray:
        """The quantiles of the replicates would leave out the variance between the imputations."""
        check_choice("method", method, ("basic", "normal"))
        return super().interval_without_bias(level)


def pooled_variance(rules: Sequence[Variance]) -> Variance:
    """For the replicates of several imputations, one after another. It gives their mean sampling variance."""
    factors = [rule.factors / len(rules) for rule in rules if rule.factors is not None]
    return rules[0]._replace(factors=np.concatenate(factors) if factors else None, df=min(rule.df for rule in rules))
