"""The result of `bootstrap`."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.points import ReadOnly, by_axis, frame
from fastca.analysis.records import fields_of, fit_from, fit_record, frozen
from fastca.core.common import inverse
from fastca.data.design import Variance
from fastca.data.files import archive
from fastca.data.files.archive import Record
from fastca.errors import InputError, check_choice, check_fraction, check_whole, warn
from fastca.inference import cautions, peeling, spread
from fastca.inference.refit import Replicates
from fastca.inference.regions import Ellipses, Hulls

if TYPE_CHECKING:
    import pandas as pd


class Run(NamedTuple):
    """All that decides the replicates, which shards and checkpoints must agree on."""

    data: str  # a hash of the data, their coding and the fit's options
    seed: int | None
    n_resamples: int
    kind: str
    scheme: str
    align: str
    sample_size: int | None


_REPLICATES = ("numbers", "eigenvalues", "swapped", "converged", "columns", "rows")


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(ReadOnly):
    """R replicates of a fit on k axes.

    Attributes
    ----------
    fit
        The fit that was resampled, without its respondents.
    replicates : (R,)
        Their numbers: all from 0, or those of the `shard`.
    eigenvalues : (R, k)
    columns, rows : (R, m, k)
        Principal coordinates, NaN where a replicate lacks the point. `rows` is None for an MCA.
    converged : (R,)
    seed, n_resamples, kind, scheme, align
    df
        The degrees of freedom of the design, or infinity.
    """

    fit: Fit
    shard: tuple[int, int] | None
    _run: Run
    _variance: Variance
    _replicates: Replicates

    def __post_init__(self) -> None:
        for array in self._replicates:
            if array is not None:
                array.flags.writeable = False

    replicates = property(lambda self: self._replicates.numbers)
    eigenvalues = property(lambda self: self._replicates.eigenvalues)
    columns = property(lambda self: self._replicates.columns)
    rows = property(lambda self: self._replicates.rows)
    converged = property(lambda self: self._replicates.converged)
    seed = property(lambda self: self._run.seed)
    n_resamples = property(lambda self: self._run.n_resamples)
    kind = property(lambda self: self._run.kind)
    scheme = property(lambda self: self._run.scheme)
    align = property(lambda self: self._run.align)
    df = property(lambda self: self._variance.df)

    def __repr__(self) -> str:
        shard = "" if self.shard is None else f", shard {self.shard[0]}/{self.shard[1]}"
        return f"<Bootstrap: {len(self.replicates):,} {self.kind} replicates ({self.scheme}), seed {self.seed}{shard}>"

    @property
    def swap_rate(self) -> np.ndarray:
        """(k,): the share of replicates in which each axis changed places with the next, kept or not."""
        return self._replicates.swapped.mean(axis=0)

    @property
    def _spread(self) -> Variance:
        if self._variance.factors is not None and len(self.replicates) < self.n_resamples:
            raise InputError("A variance from supplied replicate weights needs all of them. Merge the shards first.")
        if len(self.replicates) < 2:
            raise InputError("A spread needs at least two replicates. Ask for more, or merge the shards.")
        return self._variance

    @property
    def eigenvalue_se(self) -> np.ndarray:
        """(k,)"""
        return spread.standard_errors(self.eigenvalues[:, None], self.fit.eigenvalues[None], self._spread)[0]

    def eigenvalue_interval(self, level: float = 0.95) -> np.ndarray:
        """(k, 2): basic intervals, which take off the eigenvalues' upward bias where percentiles would add it again."""
        cautions.for_eigenvalues(self.fit, self.kind, self.swap_rate, self.eigenvalues, self._spread)
        return self._eigenvalue_interval(check_fraction("level", level))

    def _eigenvalue_interval(self, level: float) -> np.ndarray:
        # Singular values have a steadier variance than their squares.
        ends = spread.basic_interval(np.sqrt(self.eigenvalues), np.sqrt(self.fit.eigenvalues), self._spread, level)
        return np.maximum(ends, 0) ** 2

    def _cloud(self, points: str) -> np.ndarray:
        check_choice("points", points, ("columns", "rows"))
        if points == "rows" and self.rows is None:
            raise InputError("The respondents of an MCA have no replicates. Use points='columns'.")
        return self.columns if points == "columns" else self.rows

    def standard_errors(self, *, points: str = "columns") -> np.ndarray:
        """(m, k): of the principal coordinates."""
        return spread.standard_errors(self._cloud(points), self.fit._points(points).principal, self._spread)

    def ratios(self, *, points: str = "columns") -> np.ndarray:
        """(m, k): each coordinate over its standard error.

        Beyond about ±2, the point is off the centre of that axis.
        """
        return self._ratios(self.standard_errors(points=points), points)

    def _ratios(self, errors: np.ndarray, points: str) -> np.ndarray:
        return inverse(errors, np.nan) * self.fit._points(points).principal

    def to_frame(self, *, points: str = "columns") -> "pd.DataFrame":
        """Coordinates, standard errors and ratios, and how many replicates have each point."""
        table = self._table(points)
        return frame(by_axis("dim", self.fit._points(points).principal) | table, self.fit._points(points).labels)

    def _table(self, points: str) -> dict[str, np.ndarray]:
        errors = self.standard_errors(points=points)
        ratios = self._ratios(errors, points)
        return by_axis("se", errors) | by_axis("ratio", ratios) | {"n_replicates": self._n_present(points)}

    def _n_present(self, points: str) -> np.ndarray:
        return (~np.isnan(self._cloud(points)[..., 0])).sum(axis=0)

    def _plane(self, level: float, axes: Any, points: str) -> tuple[np.ndarray, dict[str, Any]]:
        """The replicates on two axes, and the fields that every kind of region has."""
        cloud, chosen = self._cloud(points), self.fit._check_axes(axes, 2)
        shared = {
            "labels": self.fit._points(points).labels,
            "n_replicates": self._n_present(points),
            "level": level,
            "axes": tuple(chosen),
            "points": points,
        }
        return cloud[..., chosen], shared

    def ellipses(self, level: float = 0.95, *, axes: Any = (0, 1), points: str = "columns") -> Ellipses:
        """Confidence ellipses about the fit's points."""
        ellipses = self._ellipses(check_fraction("level", level), axes, points)
        cautions.for_points(self.fit, points, self._run.sample_size, self.align, self.swap_rate)
        return ellipses

    def _ellipses(self, level: float, axes: Any, points: str) -> Ellipses:
        cloud, shared = self._plane(level, axes, points)
        center = self.fit._points(points).principal[:, shared["axes"]]
        df = self.df if self._spread.factors is not None else np.minimum(self.df, shared["n_replicates"] - 1)
        radius = spread.ellipse_radius(level, np.broadcast_to(df, len(center)))
        covariance = spread.covariances(cloud, center, self._spread)
        return Ellipses(**shared, center=center, covariance=covariance, radius=radius)

    def _peeled(
        self, level: float, peel: int | None, axes: Any, points: str
    ) -> tuple[list[peeling.Peeled], dict[str, Any]]:
        if self._spread.factors is not None:
            raise InputError("The raw spread of supplied replicate weights is not the sampling spread. Use `ellipses`.")
        level = 1.0 if level == 1 else check_fraction("level", level)
        cloud, shared = self._plane(level if peel is None else np.nan, axes, points)
        cautions.for_points(self.fit, points, self._run.sample_size, self.align, self.swap_rate)
        if self.df < 30:
            warn(
                f"With {self.df:g} degrees of freedom, regions drawn round the replicates are too small. "
                "`ellipses` allows for that."
            )
        layers = None if peel is None else check_whole("peel", peel, 0)
        return [peeling.peeled(own[~np.isnan(own[:, 0])], level, layers) for own in cloud.swapaxes(0, 1)], shared

    def hulls(
        self, level: float = 0.95, *, axes: Any = (0, 1), points: str = "columns", peel: int | None = None
    ) -> Hulls:
        """Convex hulls, peeled down to the share `level` of the replicates (1 for all), or else `peel` times."""
        peeled, shared = self._peeled(level, peel, axes, points)
        if peel is None and level < 1:
            cautions.for_hulls(np.mean([len(hull.vertices) for hull in peeled]) / len(self.replicates))
        vertices, shares = zip(*peeled, strict=True)
        return Hulls(**shared, vertices=vertices, share=np.array(shares))

    def covering_ellipses(self, level: float = 1.0, *, axes: Any = (0, 1), points: str = "columns") -> Ellipses:
        """The ellipses of least area round all the replicates, or round the hulls peeled to `level`."""
        peeled, shared = self._peeled(level, None, axes, points)
        ellipses = [peeling.covering_ellipse(hull.vertices) for hull in peeled]
        center, covariance = map(np.array, zip(*ellipses, strict=True))
        return Ellipses(**shared, center=center, covariance=covariance, radius=np.ones(len(center)))

    def save(self, path: str | os.PathLike) -> None:
        """Write an `.npz` file for `fastca.load`, with the fit inside."""
        record = {
            "fit": fit_record(self.fit),
            "shard": self.shard,
            "run": fields_of(self._run, ("data", "seed", "n_resamples", "kind", "scheme", "align", "sample_size")),
            "variance": fields_of(self._variance, ("factors", "df", "balanced")),
            "replicates": fields_of(self._replicates, _REPLICATES),
        }
        archive.write(path, "bootstrap", record)


def bootstrap_from(record: Record) -> Bootstrap:
    parts = Run(**record["run"]), Variance(**record["variance"]), Replicates(**record["replicates"])
    return Bootstrap(fit_from(record["fit"]), frozen(record["shard"]), *parts)
