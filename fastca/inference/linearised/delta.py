"""Ellipses by the delta method: the table's sampling covariance, carried through the derivative of the fit.

The covariance is split into independent directions. The fit is repeated a small step either way
along each, by the code that fits replicates, so every method, subset and supplementary point is served.
"""

from dataclasses import dataclass

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.backends.memory import require_memory
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.backends.portable import Backend
from fastca.errors import check_fraction
from fastca.execution.jobs import Job, Worker, collect
from fastca.hints import AxisNumbers
from fastca.inference import cautions, spread
from fastca.inference.linearised.directions import Directions, directions_of
from fastca.inference.regions import Ellipses
from fastca.inference.support import support_of
from fastca.resampling.refit import Refit

_STEP = 0.01  # of a standard error


def delta_ellipses(
    fit: Fit,
    level: float = 0.95,
    *,
    axes: AxisNumbers = (0, 1),
    points: str = "columns",
    align: str = "procrustes",
    scheme: str = "multinomial",
    sample_size: int | None = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
) -> Ellipses:
    """The ellipses to which those of a total bootstrap tend in large samples, with no resampling.

    Weights, counts, strata and clusters are respected. Where the last axis is close to the next they cover too seldom,
    and a warning says so.

    Parameters
    ----------
    fit : Fit
        A fit of a table, or one that has its respondents.
    level : float, default 0.95
        The confidence level.
    axes : pair of int, default (0, 1)
        The plane, counted from 0.
    points : {"columns", "rows"}, default "columns"
        Which side. An MCA has replicates of its columns, the categories, alone.
    align : {"procrustes", "axes"}, default "procrustes"
        As in `bootstrap`.
    scheme : {"multinomial", "rows", "columns", "poisson"}, default "multinomial"
        How a table was sampled, as in `bootstrap`.
    sample_size : int, optional
        The number of observations behind a table that does not hold counts.
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default, the fit's.
    device : str, int or device, optional
        Where it runs, such as "gpu:1". By default, where the fit was made.

    Returns
    -------
    Ellipses

    References
    ----------
    Gifi, A. (1990). Nonlinear multivariate analysis, chapter 12. Wiley.

    Examples
    --------
    >>> fastca.delta_ellipses(fastca.ca(fastca.datasets.load("caith")))
    <Ellipses: 5 columns on axes 1 and 2>
    """
    state = state_with_axes(fit, "`delta_ellipses`")
    level = check_fraction("level", level)
    plane = state.checked_plane(axes)
    if state.sample is not None:
        state.sample.check_not_calibrated("The delta method")
    directions = directions_of(state, points, scheme, sample_size)
    cloud = state.points(points)
    engine = state.placement.overridden(backend, device).backend()
    require_memory(32 * directions.number * len(cloud), "The delta method for so many points", "Use `bootstrap`.")
    refit = Refit(directions.state, align=align)
    found = collect(_Slopes(refit, directions, points, plane), np.arange(directions.number), engine)
    converged, of_gaps, of_points = np.hsplit(found, [1, 1 + state.n_axes])
    slopes = of_points.reshape(directions.number, len(cloud), 2).swapaxes(0, 1)
    support = support_of(state, sample_size)
    view = cautions.View(points, axes=plane)
    cautions.give(cautions.for_support(state, support, view))
    gap_errors = np.linalg.norm(of_gaps, axis=0)
    cautions.give(cautions.for_delta(state, view, align, refit.gaps_of_fit[0], gap_errors, bool(converged.all())))
    return Ellipses(
        labels=cloud.labels,
        n_replicates=np.zeros(len(cloud), int),
        level=level,
        axes=plane,
        points=points,
        center=cloud.principal[:, plane],
        covariance=slopes.mT @ slopes,
        radius=spread.ellipse_radius(level, support.point_df[state.side_number(points)]),
    )


@dataclass
class _Slopes(Job):
    """The derivatives along each direction, by central differences.

    A direction's row says whether its two fits converged, and then has the slopes of the axes' gaps and of the points.
    """

    refit: Refit
    directions: Directions
    points: str
    plane: tuple[int, int]

    def batch_size(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        ahead, behind = (
            self.refit(worker.backend, self.directions.moved(numbers, step), numbers) for step in (_STEP, -_STEP)
        )
        moves = (ahead.figures[self.points] - behind.figures[self.points])[..., self.plane]
        changes = np.hstack([ahead.gaps - behind.gaps, moves.reshape(len(numbers), -1)])
        return np.column_stack([ahead.converged & behind.converged, changes / (2 * _STEP)])
