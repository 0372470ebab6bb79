"""How a sample was drawn."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from fastca.errors import InputError, check_choice, check_whole, listing
from fastca.frozen import Pickled
from fastca.hints import Column, Crossings, Names

LONELY = ("error", "certainty", "pool", "adjust")
_METHODS = ("sdr", "brr", "fay", "jk1", "jk2", "jkn", "bootstrap")
_OTHER_NAMES = {"successive-difference": "sdr", "successive-differences": "sdr", "acs": "sdr"}


@dataclass(frozen=True, eq=False)
class Design(Pickled):
    """How a sample was drawn: in strata and clusters, or as its replicate weights describe.

    Strata and clusters are resampled by the Rao-Wu bootstrap. The sampling weights go to `mca` or `Cross` themselves.

    Parameters
    ----------
    strata, clusters : name, list of names or array of shape (rows,), optional
        One or both. Cluster labels are nested: two strata may use the same one. Several columns identify them together,
        as ``["country", "psu"]`` does in a pooled file.
    replicates : names, pattern or array of shape (rows, replicates), optional
        The columns of replicate weights, or a pattern such as ``"pwgtp*"``. Each is a whole weight, not a factor, and
        may be negative.
    method : {"sdr", "brr", "fay", "jk1", "jk2", "jkn", "bootstrap"}, optional
        How the replicate weights were made, which sets the variance factor. "sdr" is successive differences.
    rho : float, optional
        Fay's coefficient.
    scale : float or list of float, optional
        The variance factor itself, or one for each replicate. "jkn" needs it.
    lonely : {"error", "certainty", "pool", "adjust"}, default "error"
        What to do with a stratum that has one cluster. "certainty" gives it no variance. "pool" joins all such
        strata, or a single one to its neighbour. "adjust" measures it from the whole sample's mean, as R's survey
        package does, which errs on the wide side.
    df : int, optional
        Degrees of freedom for critical values, in place of those that the design implies.
    fpc : name or array of shape (rows,), optional
        The number of sampling units in the population of each row's stratum, for the finite population correction.
        It is for one stage: where clusters were subsampled, it leaves out the variance within them.
    calibrated : name, tuple or list, optional
        The categorical variables to whose totals the weights were raked or post-stratified. A tuple crosses several.
        Every replicate then keeps those totals. Their values are taken as they stand in the data, before any `recode`.

    References
    ----------
    Wolter, K. M. (2007). Introduction to variance estimation, second edition. Springer.

    Examples
    --------
    >>> survey = fastca.datasets.load("wg93")
    >>> design = fastca.Design(strata=survey.index % 4, clusters=survey.index % 40)
    >>> fastca.bootstrap(fastca.mca(survey, design=design), 100, seed=1).df
    36
    """

    strata: Column | Sequence[str] | None = None
    clusters: Column | Sequence[str] | None = None
    _: KW_ONLY
    replicates: Names | Column | None = None
    method: str | None = None
    rho: float | None = None
    scale: float | Sequence[float] | None = None
    lonely: str = "error"
    df: int | None = None
    fpc: Column | None = None
    calibrated: Crossings | None = None

    def __post_init__(self) -> None:
        check_choice("lonely", self.lonely, LONELY)
        if self.df is not None:
            check_whole("df", self.df)
        has_corrections = self.fpc is not None or self.calibrated is not None
        if self.replicates is not None and has_corrections:
            raise InputError(
                "Replicate weights already allow for whatever the agency knew of the population and its totals.",
                "Leave out `fpc` and `calibrated`.",
            )
        if (self.replicates is None) == (self.strata is None and self.clusters is None and not has_corrections):
            raise InputError("A Design takes either `strata` and `clusters` (one or both), or `replicates`.")
        if self.replicates is None:
            if (self.method, self.rho) != (None, None) or self.scale is not None:
                raise InputError(
                    "`method`, `rho` and `scale` describe replicate weights.", "Give `replicates`, or drop them."
                )
            return
        if self.method is None and self.scale is None:
            raise InputError(
                f"Say how the replicate weights were made: give `method` ({listing(_METHODS)}) or `scale`."
            )
        if self.method is not None:
            name = str(self.method).lower().replace("_", "-")
            object.__setattr__(self, "method", _OTHER_NAMES.get(name, name))
            check_choice("method", self.method, _METHODS)
        if self.method == "jkn" and self.scale is None:
            raise InputError(
                "The method 'jkn' needs `scale`: (m - 1)/m for each replicate of a stratum with m clusters."
            )
        if self.rho is not None and (self.method != "fay" or not 0 <= self.rho < 1):
            raise InputError(
                f"`rho` belongs to the method 'fay', and must be at least 0 and below 1, not {self.rho!r}."
            )
        if self.method == "fay" and self.rho is None and self.scale is None:
            raise InputError("The method 'fay' needs `rho`, which the survey's documentation gives (0.5 in PISA).")


class Variance(NamedTuple):
    """How replicates give a variance: Σ factor × (replicate - estimate)², or with no factors their own spread."""

    factors: np.ndarray | None = None
    df: float = np.inf
    balanced: bool = True  # whether the replicates' linear errors cancel, so that their sum shows the bias

    @property
    def stretch(self) -> float:
        """How many times further from the estimate a new sample would be than a replicate is."""
        return 1.0 if self.factors is None else float(np.sqrt(self.factors.sum()))


def _usual_factor(design: Design, n_replicates: int) -> float:
    if design.method == "sdr":  # successive differences, as in the American Community Survey
        return 4 / n_replicates
    if design.method == "fay":  # Fay's balanced half-samples, whose weights move only 1 - rho of the way
        return 1 / (n_replicates * (1 - (design.rho or 0)) ** 2)
    if design.method == "jk1":  # the jackknife that leaves out one cluster
        return (n_replicates - 1) / n_replicates
    if design.method == "jk2":  # the jackknife with one replicate for each stratum of two clusters
        return 1.0
    return 1 / n_replicates


def replicate_variance(design: Design, n_replicates: int) -> Variance:
    if n_replicates < 2:
        raise InputError(f"A design needs at least two replicate weights, and has {n_replicates}.")
    r = n_replicates
    factors = np.asarray(_usual_factor(design, r) if design.scale is None else design.scale, dtype=float)
    if factors.shape not in ((), (r,)) or not (np.isfinite(factors) & (factors >= 0)).all() or not factors.any():
        raise InputError(f"`scale` must be one positive variance factor, or one for each of the {r} replicates.")
    factors = np.broadcast_to(factors, r).copy()
    # A jackknife's factors add up to its clusters less its strata.
    df = max(1, round(factors.sum())) if design.method in ("jk1", "jk2", "jkn") else r - 1
    return Variance(factors, design.df or df, design.method not in ("jk2", None))
