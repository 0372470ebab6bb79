"""Ways to turn a measurement, a rating or a long tail of levels into a variable.

A recoding is fitted once, on the data of the analysis and with its weights. The fit keeps the
fitted one, so new rows meet the same cut points.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastca.backends.memory import require_memory
from fastca.errors import InputError, check_choice, check_fraction, check_whole, warn
from fastca.frozen import Pickled
from fastca.readers.columns import Column, Memberships
from fastca.readers.factors import MOST_LEVELS, Factors
from fastca.readers.spelling import MISSING, level_names

QUANTILE_SLACK = 1e-9  # is taken off a share, so that a tie falls the same way at any scale of the weights


def _rising(option: str, points: int | Sequence[float], least: int) -> int | tuple[float, ...]:
    if isinstance(points, Integral) or np.ndim(points) == 0:
        return check_whole(option, points, 2, MOST_LEVELS)
    values = tuple(map(float, points))  # type: ignore[arg-type]
    if len(values) < least or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise InputError(
            f"{option} takes a number of levels, or at least {least} finite rising values, not {points!r}."
        )
    return values


class Spread(NamedTuple):
    """What a recoding may ask of a measurement, under its weights."""

    lowest: float
    next_highest: float
    highest: float
    mean: float
    deviation: float
    quantiles: Callable[[np.ndarray], np.ndarray]  # from shares to observed values


def _spelled(points: Sequence[float]) -> list[str]:
    """With as many digits as tell them apart."""
    spellings = ([f"{point:.{digits}g}" for point in points] for digits in (7, 12, 17))
    return next(spelling for spelling in spellings if len(set(spelling)) == len(points))


def _two_poles(plus: np.ndarray) -> Memberships:
    """From each row's share of the upper pole. A missing value has no share of either."""
    return Memberships(np.nan_to_num(np.column_stack([1 - plus, plus])), ("-", "+"))


@dataclass(frozen=True)
class Bins(Pickled):
    """Cut a measurement into intervals that are closed on the right, for the `recode` of `mca`.

    Parameters
    ----------
    cuts : int or list of float, default 4
        The number of intervals, of about equal weight, or the rising cut points between them.

    Examples
    --------
    >>> fit = fastca.mca(fastca.datasets.load("cces2016")[["age", "ideo"]], recode={"age": fastca.Bins([30, 60])})
    >>> fit.columns.labels[:3].tolist()
    ['age:<=30', 'age:(30,60]', 'age:>60']
    """

    cuts: int | Sequence[float] = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "cuts", _rising("Bins", self.cuts, 1))

    def _needs_data(self) -> bool:
        return isinstance(self.cuts, int)

    def _fitted(self, name: str, spread: Spread) -> "Bins":
        assert isinstance(self.cuts, int)
        cuts = spread.quantiles(np.arange(1, self.cuts) / self.cuts)
        cuts = np.unique(np.minimum(cuts, spread.next_highest))
        if cuts.size < self.cuts - 1:
            warn(f"Ties in {name!r} leave {cuts.size + 1} bins of the {self.cuts} asked for.")
        return Bins(cuts.tolist())

    def _apply(self, column: Column, values: np.ndarray) -> Factors:
        assert not isinstance(self.cuts, int)
        ends, missing = _spelled(self.cuts), np.isnan(values)
        labels = [f"<={ends[0]}", *(f"({a},{b}]" for a, b in pairwise(ends)), f">{ends[-1]}"]
        indices = np.where(missing, -1, np.searchsorted(self.cuts, values))
        return Factors(indices, labels, declared=True, ordered=True)


@dataclass(frozen=True)
class Fuzzy(Pickled):
    """Share each value between its two nearest hinges, for the `recode` of `mca`. It loses less than `Bins` does.

    Parameters
    ----------
    hinges : int or list of float, default 3
        The number of hinges, at evenly spaced quantiles from the least value to the greatest, or the rising hinges
        themselves. A value beyond an end belongs wholly to it.
    """

    hinges: int | Sequence[float] = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "hinges", _rising("Fuzzy", self.hinges, 2))

    def _needs_data(self) -> bool:
        return isinstance(self.hinges, int)

    def _fitted(self, name: str, spread: Spread) -> "Fuzzy":
        assert isinstance(self.hinges, int)
        hinges = np.union1d(spread.quantiles(np.linspace(0, 1, self.hinges)[:-1]), spread.highest)
        if hinges.size < self.hinges:
            warn(f"Ties in {name!r} leave {hinges.size} hinges of the {self.hinges} asked for.")
        return Fuzzy(hinges.tolist())

    def _apply(self, column: Column, values: np.ndarray) -> Memberships:
        assert not isinstance(self.hinges, int)
        n_hinges = len(self.hinges)
        require_memory(8 * n_hinges * (n_hinges + 4 * values.size), f"Fuzzy with {n_hinges:,} hinges", "Ask for fewer.")
        shares = np.column_stack([np.interp(values, self.hinges, peak) for peak in np.eye(len(self.hinges))])
        return Memberships(np.nan_to_num(shares), tuple(f"~{hinge}" for hinge in _spelled(self.hinges)))


@dataclass(frozen=True)
class Doubled(Pickled):
    """Turn a rating into its shares of the two poles of its scale, "-" and "+", for the `recode` of `mca`.

    A rating is a number, a label that a codebook gives to a number, or one of ordered categories. Those are ranked from
    1, without any that are missing.

    Parameters
    ----------
    low, high : float, optional
        The poles. By default, the least and the greatest value observed.
    """

    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.low is not None and self.high is not None and not self.low < self.high:
            raise InputError(f"Doubled needs `low` below `high`, not {self.low!r} and {self.high!r}.")

    def _needs_data(self) -> bool:
        return self.low is None or self.high is None

    def _fitted(self, name: str, spread: Spread) -> "Doubled":
        low = float(spread.lowest) if self.low is None else self.low
        return Doubled(low, float(spread.highest) if self.high is None else self.high)

    def _apply(self, column: Column, values: np.ndarray) -> Memberships:
        assert self.low is not None and self.high is not None
        if (outside := (values < self.low) | (values > self.high)).any():
            raise column.error(
                outside.argmax(),
                f"{values[outside.argmax()]:g} is off the scale from {self.low:g} to {self.high:g}.",
                "Give Doubled the true poles, or name the value in `missing_codes`.",
            )
        return _two_poles((values - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class Escofier(Pickled):
    """Turn a standardised measurement z into the pair (1 - z)/2 and (1 + z)/2, for the `recode` of `mca`.

    With ``method="indicator"`` this gives the factor analysis of mixed data (FAMD).

    Parameters
    ----------
    mean, deviation : float, optional
        With which to standardise: both or neither. By default, the weighted ones of the data.

    References
    ----------
    Escofier, B. (1979). Traitement simultané de variables qualitatives et quantitatives en analyse factorielle. Cahiers
    de l'analyse des données 4, 137-146.
    """

    mean: float | None = None
    deviation: float | None = None

    def __post_init__(self) -> None:
        if (self.mean is None) != (self.deviation is None) or not (self.deviation is None or self.deviation > 0):
            raise InputError("Escofier takes a mean together with a positive deviation, or neither.")

    def _needs_data(self) -> bool:
        return self.mean is None

    def _fitted(self, name: str, spread: Spread) -> "Escofier":
        return Escofier(float(spread.mean), float(spread.deviation))

    def _apply(self, column: Column, values: np.ndarray) -> Memberships:
        return _two_poles((1 + (values - self.mean) / self.deviation) / 2)


@dataclass(frozen=True)
class Pool(Pickled):
    """Join the rare levels of a variable into one, for the `recode` of `mca`.

    Parameters
    ----------
    min_share : float, default 0.01
        Levels with less than this share of the weight are joined.
    label : str, default "(other)"
        The name of the joint level.
    keep : list, optional
        The codes or labels of the levels to keep apart, in place of `min_share`.
    """

    min_share: float = 0.01
    label: str = "(other)"
    keep: Sequence[str | float] | None = None

    def __post_init__(self) -> None:
        check_fraction("Pool's min_share", self.min_share)
        if self.keep is not None:
            object.__setattr__(self, "keep", level_names(self.keep))

    def _needs_data(self) -> bool:
        return self.keep is None

    def _fitted(self, totals: Mapping[str, float]) -> "Pool":
        least = self.min_share * sum(totals.values()) * (1 - 1e-9)
        return replace(
            self, keep=sorted(level for level, total in totals.items() if total >= least and level != MISSING)
        )


@dataclass(frozen=True)
class Ticks(Pickled):
    """Turn several answers in a cell into a yes-or-no variable for each option, for the `recode` of `mca`.

    The column "travel" with cells such as "bus;car" becomes the variables "travel[bus]" and "travel[car]", each with
    the levels "no" and "yes". A cell may also hold a list, or the JSON text of one.

    Parameters
    ----------
    separator : str, default ";"
        What stands between two options in a cell.
    options : list, optional
        The codes or labels of the options, in order. Any other, such as free text, is then passed over. An option that
        holds the separator has to be listed. By default, all that occur.
    blank : {"missing", "no"}, default "missing"
        Whether an empty cell is a missing answer, or says that nothing was ticked.

    Examples
    --------
    >>> data = {"travel": ["bus", "bus;car", "car", "car"], "town": ["big", "big", "small", "big"]}
    >>> fastca.mca(data, 1, recode={"travel": fastca.Ticks(";")}).columns.labels[:3].tolist()
    ['travel[bus]:no', 'travel[bus]:yes', 'travel[car]:no']
    """

    separator: str = ";"
    _: KW_ONLY
    options: Sequence[str | float] | None = None
    blank: str = "missing"

    def __post_init__(self) -> None:
        if not (isinstance(self.separator, str) and self.separator):
            raise InputError(f"Ticks needs the text that stands between two options, not {self.separator!r}.")
        check_choice("blank", self.blank, ("missing", "no"))
        if self.options is not None:
            object.__setattr__(self, "options", tuple(dict.fromkeys(level_names(self.options))))

    def _needs_data(self) -> bool:
        return False  # Its options are found before any other recoding is fitted.


@dataclass(frozen=True)
class Merge:
    """A mapping in `recode`, with its levels named. A level that it lacks stays as it is."""

    new_of: Mapping[str, str]

    def _needs_data(self) -> bool:
        return False


OfNumbers: TypeAlias = Bins | Fuzzy | Doubled | Escofier
Recoding: TypeAlias = OfNumbers | Pool | Ticks | Merge
RECODINGS: dict[str, Any] = {kind.__name__.lower(): kind for kind in (Bins, Fuzzy, Doubled, Escofier, Pool, Ticks)}
