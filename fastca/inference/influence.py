"""How much each point holds the axes in place."""

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastca.analysis.fit import Fit
from fastca.analysis.points import by_axis, frame
from fastca.analysis.table_fit import CAFit
from fastca.backends import selection
from fastca.backends.portable import Backend
from fastca.core import orientation
from fastca.data.roles import name_list
from fastca.errors import InputError, not_found
from fastca.inference import running
from fastca.inference.jobs import Job, Worker, batch_size_for
from fastca.inference.refit import Refit, check_fit, where_to_run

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
    active = cloud.mass > 0
    for label in name_list(labels):
        if label not in cloud.labels[active]:
            raise not_found(f"active point among the {points} called", label, cloud.labels[active].tolist())
    chosen = np.flatnonzero(
        active
        if labels is None
        else active & np.isin(cloud.labels, np.array(name_list(labels), dtype=object))
    )
    job, engine = _LeaveOut(fit, points), selection.select(*where_to_run(fit, backend, device))
    with closing(running.run(job, running.batches_of(job, chosen, engine), engine)) as results:
        turns = np.concatenate([np.empty((0, fit.n_components + 1)), *results])[: chosen.size]
    shares, average = cloud._axis_shares()[chosen], 1 / active.sum()
    columns = {
        "mass": cloud.mass[chosen],
        **by_axis("contribution", shares),
        **by_axis("turn", turns[:, 1:]),
        "turn": turns[:, 0],
    }
    return frame(
        columns | {"outlier": (columns["mass"] < average) & (shares.max(axis=1) > 2 * average)},
        cloud.labels[chosen],
    )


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
        _, principal, _, _ = self.refit.solve(
            worker.backend, fit._model.table, replace(fit._model, sides=tuple(sides))
        )  # type: ignore[arg-type]
        masses, target = self.refit.masses[self.judged], np.nan_to_num(self.refit.principal[self.judged])
        if self.judged == self.side:
            masses = masses * kept[:, masks.shown, None]
        after = np.nan_to_num(principal[self.judged])
        bases = [np.linalg.qr(np.sqrt(masses) * points)[0] for points in (after, target)]
        least = np.linalg.svd(bases[0].mT @ bases[1], compute_uv=False)[:, -1]
        each = np.abs(np.diagonal(orientation.cosines(masses, after, target), 0, -2, -1))
        return np.degrees(np.arccos(np.minimum(np.column_stack([least, each]), 1)))
