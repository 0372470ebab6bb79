"""`Estimate`, which is any figure with its uncertainty."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.frames import for_a_notebook
from fastca.errors import InputError, check_fraction
from fastca.frozen import Pickled, save
from fastca.inference import joint
from fastca.inference.estimates import BareEstimate
from fastca.inference.joint import JointTest
from fastca.inference.labelling import Labelling, Value

if TYPE_CHECKING:
    import pandas as pd


class Scale(NamedTuple):
    """How the interval of a figure is found."""

    low: float = -np.inf  # its range
    high: float = np.inf
    is_squared: bool = False  # whether the replicates are of its root, perhaps with a sign, which is nearer to normal
    least_bias: float = np.inf  # that is taken off, in standard errors
    factor: float = 1.0  # that makes up for a bias which they cannot see
    narrowing: np.ndarray | float = 1.0  # of each interval, where their spread is known to be too wide


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Pickled):
    """A figure with its replicates, and so with standard errors, intervals and a test.

    It comes from `Bootstrap.estimate`, `Bootstrap.statistic` or `compare`.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"])
    >>> shares = fastca.bootstrap(fit, 200, seed=1).estimate("explained")
    >>> shares.value.round(2).tolist(), shares.se.round(2).tolist()
    ([0.45, 0.34], [0.03, 0.03])
    """

    _bare: BareEstimate
    _labelling: Labelling
    _scale: Scale

    @property
    def _own(self) -> BareEstimate:
        """On the figure's own scale."""
        return self._bare.map(np.square) if self._scale.is_squared else self._bare

    @property
    def value(self) -> Value:
        """The figure itself: a number, an array, or a labelled Series or frame."""
        return self._labelling.labelled(self._own.value)

    @property
    def se(self) -> Value:
        """The standard errors, shaped as `value`."""
        own = self._own
        return self._labelling.labelled(np.where(np.isnan(own.value), np.nan, own.se))

    @property
    def replicates(self) -> np.ndarray:
        """An array with the replicates first. NaN where one lacks the element."""
        replicates = self._own.replicates.view()
        replicates.flags.writeable = False
        return replicates

    @property
    def df(self) -> Value:
        """The degrees of freedom: a number, or shaped as `value` where the elements differ in them."""
        df = np.broadcast_to(self._own.df, self._labelling.shape)
        return float(df.flat[0]) if np.unique(df).size == 1 else self._labelling.labelled(df)

    def __repr__(self) -> str:
        return f"<Estimate from {len(self._bare.replicates):,} replicates>\n{self.to_frame()}"

    def _repr_html_(self) -> str:
        return for_a_notebook(f"Estimate from {len(self._bare.replicates):,} replicates", self.to_frame())

    def interval(self, level: float = 0.95, *, simultaneous: bool = False) -> tuple[Value, Value]:
        """Confidence intervals, by Student's t, and within the figure's range.

        Those of inertias, shares, η² and congruences allow for their bias, and so need not be centred on `value`.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        simultaneous : bool, default False
            Whether that is the chance that all the intervals hold together, rather than each by itself.

        Returns
        -------
        lower, upper
            Each is shaped as `value`.
        """
        lower, upper = np.moveaxis(self._ends(level, simultaneous), -1, 0)
        return self._labelling.labelled(lower), self._labelling.labelled(upper)

    def _ends(self, level: float, simultaneous: bool) -> np.ndarray:
        bare, scale, level = self._bare, self._scale, check_fraction("level", level)
        if simultaneous:
            level = joint.level_for_each(bare.deviations.reshape(-1, bare.value.size, 1), level)
        ends = bare.interval(level)
        if np.isfinite(scale.least_bias):
            is_biased = np.abs(bare.bias) >= scale.least_bias * bare.se
            ends = np.where(is_biased[..., None], bare.interval_without_bias(level), ends)
        centres = ends.mean(axis=-1, keepdims=True)
        ends = centres + (ends - centres) * np.asarray(scale.narrowing)[..., None]
        if scale.is_squared:
            ends = np.maximum(np.sort(ends * np.where(bare.value < 0, -1, 1)[..., None]), 0) ** 2
        return np.clip(ends * scale.factor, scale.low, scale.high)

    def map(self, f: Callable[[Any], Any]) -> "Estimate":
        """The estimate of any function of this figure, such as a sum, a difference or a ratio.

        Parameters
        ----------
        f : callable
            It takes something shaped as `value`, and gives a number, an array, a Series or a frame. It is called for
            the fit and for each replicate.

        Returns
        -------
        Estimate
            Each element has the fewest degrees of freedom among those that it depends on.

        Examples
        --------
        >>> fit = fastca.mca(fastca.datasets.load("wg93"), columns=["A", "B", "C", "D"])
        >>> both = fastca.bootstrap(fit, 200, seed=1).estimate("explained").map(lambda shares: shares.sum())
        >>> round(both.value, 2), round(both.se, 2)
        (0.79, 0.02)
        """
        if not callable(f):
            raise InputError(f"`map` takes a function, not a {type(f).__name__}.")
        own, labelling = self._own, Labelling.of(f(self.value))

        def of_one(values: np.ndarray) -> np.ndarray:
            return labelling.plain(f(self._labelling.labelled(values)))

        def of_any(values: np.ndarray) -> np.ndarray:
            return of_one(values) if values.ndim == own.value.ndim else np.array(list(map(of_one, values)))

        return Estimate(own.map(of_any, _df_of_function(own, of_one)), labelling, Scale())

    def test(self) -> JointTest:
        """Test that every element is 0.

        It is Wald's test, from the replicates' covariance. With more elements than half the degrees of freedom, that
        has little power, and the squared ratios are added up as Rao and Scott do. Elements that are NaN, or that
        cannot vary, are left out.

        Returns
        -------
        JointTest
        """
        if self._scale.low == 0:
            raise InputError(
                "This figure cannot be negative, so its replicates give no test that it is 0.",
                "Test the coordinates, with `Bootstrap.test` or `contrast`; or `map` it to differences.",
            )
        return joint.all_are_zero(self._own)

    def to_frame(self, level: float = 0.95, *, simultaneous: bool = False) -> "pd.DataFrame":
        """The estimate as a table.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        simultaneous : bool, default False
            As in `interval`.

        Returns
        -------
        pandas.DataFrame
            A row for each element: its `value`, `se`, the `lower` and `upper` ends of its interval, and its `df`.
        """
        import pandas as pd

        own, ends = self._own, self._ends(level, simultaneous)
        df = np.broadcast_to(own.df, own.value.shape)
        columns = {"value": own.value, "se": self.se, "lower": ends[..., 0], "upper": ends[..., 1], "df": df}
        return pd.DataFrame({name: np.ravel(each) for name, each in columns.items()}, self._labelling.of_elements())

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `fastca.load`.

        Parameters
        ----------
        path : str or path
            The `.npz` file to write.
        """
        save(self, path)


def _df_of_function(estimate: BareEstimate, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray | float:
    """The elements with each number of degrees of freedom are moved in turn, to see what follows them."""
    df = np.broadcast_to(estimate.complete_df, estimate.value.shape)
    *fewer, most = np.unique(df).tolist() or [np.inf]
    if not fewer:
        return most
    unmoved = function(estimate.value)
    found = np.full(unmoved.shape, most)
    for each in reversed(fewer):
        for replicate in estimate.replicates[:3]:
            moved = function(np.where(df == each, replicate, estimate.value))
            found = np.where((moved == unmoved) | np.isnan(unmoved), found, each)
    return found
