"""How much each point holds the axes in place."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.points import Points, by_axis, frame
from fastca.analysis.table_fit import CAFit
from fastca.backends.portable import Backend
from fastca.core import orientation
from fastca.data.roles import name_list
from fastca.errors import InputError, not_found
from fastca.inference import running
from fastca.inference.jobs import Job, Worker, batch_size_for
from fastca.inference.refit import Refit, check_fit

if TYPE_CHECKING:
    import pandas as pd


def influence(
    fit: Fit, *, points: str = "columns", labels: Any = None, backend: Any = None, device: Any = None
) -> "pd.DataFrame":
    """Leave out each active row or column in turn, or those in `labels`, and fit again.

    `turn1`, `turn2`, ... are the degrees by which each axis turns, and `turn` the most by which any
    direction leaves their space. `outlier` marks the points of less than average mass that make more than
    twice the average contribution to some axis. A category of an MCA is left out of the subset.
    """
    check_fit(fit, "`influence`")
    if points == "rows" and not isinstance(fit, CAFit):
        raise InputError(
            "One respondent hardly moves an MCA: see `rows.contribution`. Use points='columns' for categories."
        )
    cloud = fit._points(points)
    chosen = _chosen(cloud, labels)
    engine = fit._where.unless(backend, device).backend()
    turns = running.collect(_LeaveOut(fit, points), chosen, engine)
    mass = cloud.mass[chosen]
    shares = cloud._axis_shares()[chosen]
    average = 1 / cloud._n_analysed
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
    wanted, known = name_list(labels), cloud.labels[active].tolist()
    for label in wanted or [""]:
        if label not in known:
            raise not_found("active point called", label, known)
    return active[[label in wanted for label in known]]


class _LeaveOut(Job):
    def __init__(self, fit: Fit, points: str) -> None:
        self.refit, self.side = Refit(fit), int(points == "rows")
        self.judged = 1 - self.side if isinstance(fit, CAFit) else 0  # the side that keeps all its points

    def batch_size(self, backend: Backend) -> int:
        return batch_size_for(self.refit, backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        fit = self.refit.fit
        sides, masks = list(fit._model.sides), fit._model.sides[self.side]
        kept = np.arange(masks.active.size) != masks.shown[numbers, None]
        sides[self.side] = masks._replace(active=masks.active & kept, analysed=masks.analysed & kept)
        without = replace(fit._model, sides=tuple(sides))
        principal = self.refit.solve(worker.backend, without.table, without).principal
        masses = self.refit.masses[self.judged]
        target = np.nan_to_num(self.refit.principal[self.judged])
        if self.judged == self.side:
            masses = masses * kept[:, masks.shown, None]
        after = np.nan_to_num(principal[self.judged])
        bases = [np.linalg.qr(np.sqrt(masses) * points)[0] for points in (after, target)]
        least = np.linalg.svd(bases[0].mT @ bases[1], compute_uv=False)[:, -1]
        each = np.abs(np.diagonal(orientation.cosines(masses, after, target), 0, -2, -1))
        return np.degrees(np.arccos(np.minimum(np.column_stack([least, each]), 1)))
