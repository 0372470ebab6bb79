"""Ellipses by the delta method: the table's sampling covariance, carried through the derivative of the fit.

The covariance is split into independent directions. The fit is repeated a small step either way
along each, by the code that fits replicates, so every method, subset and supplementary point is served.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.table_fit import CAFit
from fastca.backends import machine, matrices
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.data.sample import Sample
from fastca.errors import InputError, check_fraction
from fastca.inference import cautions, running, spread
from fastca.inference.jobs import Job, Worker, batch_size_for
from fastca.inference.refit import Refit, check_fit
from fastca.inference.regions import Ellipses
from fastca.inference.table_schemes import TableScheme

_STEP = 0.01  # of a standard error
MOST_CELLS, MOST_TERMS = 20_000, 4000
Moved = Callable[[np.ndarray, float], Matrix]  # the tables that lie a step along some of the directions


def delta_ellipses(
    fit: Fit,
    level: float = 0.95,
    *,
    axes: Any = (0, 1),
    points: str = "columns",
    align: str = "procrustes",
    scheme: str = "multinomial",
    sample_size: int | None = None,
    backend: Any = None,
    device: Any = None,
) -> Ellipses:
    """The ellipses to which those of a total bootstrap tend in large samples, with no resampling.

    The options are those of `bootstrap` and its `ellipses`. Weights, counts, strata and clusters are respected.
    """
    check_fit(fit, "`delta_ellipses`")
    level = check_fraction("level", level)
    chosen = fit._check_axes(axes, 2)
    df = np.inf
    if isinstance(fit, CAFit):
        moved, n_directions = _cell_directions(TableScheme(fit, scheme, sample_size))
    else:
        assert isinstance(fit, MCAFit)
        if points == "rows" or scheme != "multinomial" or sample_size is not None:
            raise InputError("For an MCA, `delta_ellipses` takes neither points='rows' nor `scheme` or `sample_size`.")
        sample = fit._respondents("`delta_ellipses`")
        fit, df = _with_crisp_diagonal(fit), sample.variance.df
        moved, n_directions = _burt_directions(fit, sample)
    cloud = fit._points(points)
    engine = fit._where.unless(backend, device).backend()
    machine.require_memory(32 * n_directions * len(cloud), "The delta method for so many points", "Use `bootstrap`.")
    job = _Slopes(Refit(fit, align=align), moved, points, chosen)
    slopes = running.collect(job, np.arange(n_directions), engine).swapaxes(0, 1)
    cautions.for_rare_points(fit, points, sample_size)
    return Ellipses(
        labels=cloud.labels,
        n_replicates=np.zeros(len(cloud), int),
        level=level,
        axes=(chosen[0], chosen[1]),
        points=points,
        center=cloud.principal[:, chosen],
        covariance=slopes.mT @ slopes,
        radius=spread.ellipse_radius(level, np.full(len(cloud), df)),
    )


class _Slopes(Job):
    def __init__(self, refit: Refit, moved: Moved, points: str, axes: list[int]) -> None:
        self.refit = refit
        self.moved = moved
        self.points = points
        self.axes = axes

    def batch_size(self, backend: Backend) -> int:
        return batch_size_for(self.refit, backend)

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        ahead, behind = (self.refit(worker.backend, self.moved(numbers, step), numbers) for step in (_STEP, -_STEP))
        return (getattr(ahead, self.points) - getattr(behind, self.points))[..., self.axes] / (2 * _STEP)


def _too_large(what: str) -> InputError:
    return InputError(f"The delta method takes at most {what}. Use `bootstrap`, which is quicker at this size.")


def _cell_directions(scheme: TableScheme) -> tuple[Moved, int]:
    """A direction for each cell: it grows by the root of its count, and its group shrinks to keep its total."""
    expected, group = scheme.expected, scheme.group
    if expected.size > MOST_CELLS:
        raise _too_large(f"{MOST_CELLS:,} filled cells, and this table has {expected.size:,}")
    shares = expected / np.bincount(group, expected)[group] * (scheme.name != "poisson")

    def moved(numbers: np.ndarray, step: float) -> Matrix:
        directions = (np.arange(expected.size) == numbers[:, None]) - shares * (group == group[numbers, None])
        return scheme.tables(expected + step * np.sqrt(expected[numbers, None]) * directions)

    return moved, expected.size


def _with_crisp_diagonal(fit: MCAFit) -> MCAFit:
    """A fit with the same axes, whose table can be moved without regard to fuzzy diagonal blocks.

    The adjusted method and JCA ignore those blocks, which can become diagonal; the others need them whole.
    """
    model = fit._model
    if (terms := model.table.shape[0] * (fit.n_components + 1)) > MOST_TERMS:
        raise _too_large(f"{MOST_TERMS:,} for the categories times one more than the axes, and this fit has {terms:,}")
    table = model.table
    if fit.method in ("adjusted", "jca"):
        own = matrices.diagonal_blocks(table, model.variable_of)
        table = table - own + np.diag(own.sum(axis=1))
    variables = tuple(replace(variable, fuzzy=False) for variable in model.variables)
    return replace(fit, _model=replace(model, table=table, variables=variables))


def _burt_directions(fit: MCAFit, sample: Sample) -> tuple[Moved, int]:
    """To first order the fit sees a change D of the Burt table only through DB.

    B holds the standard coordinates and a column that gives the margins. So it is enough to find
    the covariance of DB, and for each of its principal directions some symmetric D that gives it.
    """
    if sample.roles.replicates:
        raise InputError("Supplied replicate weights need no delta method. Use `bootstrap`.")
    model, burt = fit._model, fit._model.burt()
    probe = np.column_stack([burt.standard(fit._vectors(rotated=False))[0], model.variable_of == 0])
    variances, directions = np.linalg.eigh(_covariance(fit, sample, probe))
    kept = variances > 1e-13 * variances[-1]
    changes = (directions[:, kept] * np.sqrt(variances[kept])).T.reshape(-1, *probe.shape)
    back = np.linalg.pinv(probe)

    def moved(numbers: np.ndarray, step: float) -> Matrix:
        half = (changes[numbers] - back.T @ (probe.T @ changes[numbers]) / 2) @ back
        return model.table / fit.n + step * (half + half.mT)

    return moved, len(changes)


def _effects(fit: MCAFit, sample: Sample, probe: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each row: (zzᵀ - P)B, flattened, times the weight of one of its respondents; their number; their weight."""
    model = fit._model
    mean, members = model.table @ probe / fit.n, model.membership
    for chunk in sample.chunks((1 << 22) // probe.size):
        z = chunk.answers.sparse_indicator().toarray()
        terms = (z @ probe)[:, None, :]
        if fit.method in ("adjusted", "jca") and chunk.answers.fuzzy is not None:
            terms = terms - members @ (members.T @ (z[..., None] * probe)) + probe
        weights, counts = (np.ones(chunk.n_rows) if x is None else x for x in (chunk.weights, chunk.counts))
        effects = (z[..., None] * terms - mean).reshape(chunk.n_rows, -1) * weights[:, None]
        yield effects, counts, weights @ counts


def _covariance(fit: MCAFit, sample: Sample, probe: np.ndarray) -> np.ndarray:
    """Of DB: between respondents, or between the totals of the units of each stratum."""
    from scipy.sparse import csr_array

    units, clustered = sample.units, sample.roles.clusters is not None
    sizes = np.ones(1, int) if units is None else units.per_stratum
    factors = np.ones(1) if units is None else units.inflation * (sizes > 1)  # A lone unit adds no variance.
    stratum = np.zeros(1, int) if units is None else units.stratum
    n_groups = stratum.size if clustered else sizes.size
    machine.require_memory(24 * n_groups * probe.size, "The delta method for this design", "Use `bootstrap`.")
    squares = np.zeros((probe.size,) * 2)
    totals = np.zeros((n_groups, probe.size))
    weight = 0.0
    first = 0
    for effects, counts, own_weight in _effects(fit, sample, probe):
        unit = np.zeros(counts.size, int) if units is None else units.of_row[first : first + counts.size]
        groups, places = np.unique(unit if clustered else stratum[unit], return_inverse=True)
        totals[groups] += csr_array((counts, (places, np.arange(counts.size)))) @ effects
        if not clustered:
            effects *= np.sqrt(counts * factors[stratum[unit]])[:, None]
            squares += effects.T @ effects
        weight, first = weight + own_weight, first + counts.size
    if clustered:
        squares = totals.T * factors[stratum] @ totals
        totals = np.add.reduceat(totals, np.cumsum(sizes) - sizes)
    return (squares - totals.T * (factors / sizes) @ totals) / weight**2
