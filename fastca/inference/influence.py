"""How much each point holds the axes in place."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit, state_with_axes
from fastca.analysis.frames import by_axis, frame
from fastca.analysis.points import Points, axis_shares, n_analysed
from fastca.analysis.state import FitState
from fastca.backends.placement import BackendChoice, DeviceChoice
from fastca.backends.portable import Backend
from fastca.core import orientation
from fastca.errors import InputError, not_found
from fastca.execution.jobs import Job, Worker, collect
from fastca.hints import Labels
from fastca.readers.table_labels import point_labels
from fastca.resampling.refit import Refit

if TYPE_CHECKING:
    import pandas as pd


def influence(
    fit: Fit,
    *,
    points: str = "columns",
    labels: Labels | None = None,
    backend: BackendChoice = None,
    device: DeviceChoice = None,
) -> "pd.DataFrame":
    """Leave out each active point in turn, fit again, and see how far the axes turn.

    A category of an MCA is left out of the subset.

    Parameters
    ----------
    fit : Fit
        A fit with at least one axis.
    points : {"columns", "rows"}, default "columns"
        Which side. "rows" is for tables.
    labels : label or list of labels, optional
        The only points to try.
    backend : {"numpy", "jax", "cupy", "torch"} or Array API namespace, optional
        The library to compute with. By default, the fit's.
    device : str, int or device, optional
        Where it runs, such as "gpu:1". By default, where the fit was made.

    Returns
    -------
    pandas.DataFrame
        A row for each point, with its `mass` and contributions. `turn1`, `turn2`, ... are the degrees by which each
        axis turns, and `turn` the most by which any direction leaves their space. `outlier` marks the points of less
        than average mass that make more than twice the average contribution to some axis.

    Examples
    --------
    >>> fastca.influence(fastca.ca(fastca.datasets.load("smoke")), points="rows").shape
    (5, 7)
    """
    state = state_with_axes(fit, "`influence`")
    if points == "rows" and "rows" not in state.sides:
        raise InputError(
            "One respondent hardly moves an MCA: see `rows.contribution`.", "Use points='columns' for categories."
        )
    cloud = state.points(points)
    chosen = _chosen(cloud, labels)
    turns = collect(_LeaveOut(state, points), chosen, state.placement.overridden(backend, device).backend())
    mass = cloud.mass[chosen]
    shares = axis_shares(cloud)[chosen]
    average = 1 / n_analysed(cloud)
    columns = {
        "mass": mass,
        **by_axis("contribution", shares),
        **by_axis("turn", turns[:, 1:]),
        "turn": turns[:, 0],
        "outlier": (mass < average) & (shares.max(axis=1) > 2 * average),
    }
    return frame(columns, cloud.labels[chosen])


def _chosen(cloud: Points, labels: Any) -> np.ndarray:
    active = np.flatnonzero(cloud.mass > 0)
    if labels is None:
        return active
    known = cloud.labels[active].tolist()
    wanted = point_labels(labels, known)
    for label in wanted or [""]:
        if label not in known:
            raise not_found("active point called", label, known)
    return active[[label in wanted for label in known]]


class _LeaveOut(Job):
    """Gives angles in degrees: the largest between the two spaces of axes, and then that of each axis."""

    def __init__(self, state: FitState, points: str) -> None:
        self.refit = Refit(state)
        self.side = state.side_number(points)
        # The angles are measured on the other side, which keeps all its points, if there is one.
        self.judged = 1 - self.side if len(state.points_by_side) == 2 else self.side

    def batch_size(self, backend: Backend) -> int:
        return self.refit.batch_size(backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        model = self.refit.state.model
        sides, masks = list(model.sides), model.sides[self.side]
        kept = np.arange(masks.active.size) != masks.shown[numbers, None]
        sides[self.side] = masks._replace(active=masks.active & kept, analysed=masks.analysed & kept)
        refitted = self.refit.solve(worker.backend, model.table, replace(model, sides=tuple(sides)))

        masses = self.refit.masses[self.judged]
        if self.judged == self.side:
            masses = masses * kept[:, masks.shown, None]
        before, after = np.nan_to_num(self.refit.principal[self.judged]), np.nan_to_num(refitted.principal[self.judged])
        if (rotation := self.refit.state.rotation) is not None:  # The angles are those of the rotated axes.
            before, after = before @ rotation, after @ orientation.matched_axes(masses, after, before) @ rotation
        # The singular values of the product of two orthonormal bases are the cosines of their principal angles.
        basis_after, basis_before = (np.linalg.qr(np.sqrt(masses) * points).Q for points in (after, before))
        of_spaces = np.linalg.svd(basis_after.mT @ basis_before, compute_uv=False)[:, -1]
        of_axes = np.abs(np.diagonal(orientation.cosines(masses, after, before), 0, -2, -1))
        return np.degrees(np.arccos(np.minimum(np.column_stack([of_spaces, of_axes]), 1)))
