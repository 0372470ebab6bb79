"""The sampling covariance of a fit's table, split into independent directions for the delta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from fastca.analysis.cross.state import CrossState
from fastca.analysis.multiple.estimates import lower_poles
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.state import TableState
from fastca.analysis.state import FitState
from fastca.backends.matrices import diagonal_blocks
from fastca.backends.memory import require_memory
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk
from fastca.errors import InputError
from fastca.execution.passes import Pass
from fastca.inference.linearised.cell_totals import cell_covariance
from fastca.resampling.table_schemes import TableScheme
from fastca.sample.respondents import Sample
from fastca.sample.units import Linearisation

MOST_CELLS, MOST_TERMS = 20_000, 4000
_CELLS_AT_ONCE = 1 << 22  # of the respondents' effects
_NEGLIGIBLE = 1e-13  # a variance, as a share of the largest
_NEEDS_NO_DELTA = "Supplied replicate weights need no delta method.", "Use `bootstrap`."


class Directions(NamedTuple):
    """Each is one standard error long."""

    number: int
    moved: Callable[[np.ndarray, float], Matrix]  # the tables that lie a step along the directions of these numbers
    state: FitState  # the fit that is to be repeated on them


@singledispatch
def directions_of(state: FitState, points: str, scheme: str, sample_size: int | None) -> Directions:
    raise NotImplementedError


def _too_large(what: str) -> InputError:
    return InputError(f"The delta method takes at most {what}.", "Use `bootstrap`, which is quicker at this size.")


@directions_of.register
def _of_table(state: TableState, points: str, scheme: str, sample_size: int | None) -> Directions:
    """A direction for each cell: it grows by the root of its count, and its group shrinks to keep its total."""
    cells = TableScheme(state, scheme, sample_size)
    expected, group = cells.expected, cells.group
    if expected.size > MOST_CELLS:
        raise _too_large(f"{MOST_CELLS:,} filled cells, and this table has {expected.size:,}")
    # Under the Poisson scheme no total is fixed, so nothing shrinks.
    shares = np.zeros(expected.size) if scheme == "poisson" else expected / np.bincount(group, expected)[group]

    def moved(numbers: np.ndarray, step: float) -> Matrix:
        is_the_cell = np.arange(expected.size) == numbers[:, None]
        in_its_group = group == group[numbers, None]
        return cells.tables(expected + step * np.sqrt(expected[numbers, None]) * (is_the_cell - shares * in_its_group))

    return Directions(expected.size, moved, state)


@directions_of.register
def _of_cross(state: CrossState, points: str, scheme: str, sample_size: int | None) -> Directions:
    """The principal directions of the covariance of the cells."""
    if scheme != "multinomial" or sample_size is not None:
        raise InputError("For a Cross, `delta_ellipses` follows the design.", "Leave out `scheme` and `sample_size`.")
    shape = state.model.table.shape
    if (n_cells := shape[0] * shape[1]) > MOST_TERMS:
        raise _too_large(f"{MOST_TERMS:,} cells of a Cross, and this one has {n_cells:,}")
    if (sample := state.respondents("`delta_ellipses`")).spec.replicates:
        raise InputError(*_NEEDS_NO_DELTA)
    totals, covariance = cell_covariance(state, sample)
    changes = _principal_directions(covariance).reshape(-1, *shape)
    return Directions(len(changes), lambda numbers, step: totals.reshape(shape) + step * changes[numbers], state)


def _principal_directions(covariance: np.ndarray) -> np.ndarray:
    """A row for each, one standard deviation long."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > _NEGLIGIBLE * variances[-1]
    return (directions[:, kept] * np.sqrt(variances[kept])).T


@directions_of.register
def _of_survey(state: SurveyState, points: str, scheme: str, sample_size: int | None) -> Directions:
    """To first order the fit sees a change D of the Burt table only through DB.

    B, the probe, holds the standard coordinates and a column that gives the margins. So it is enough to
    find the covariance of DB, and for each of its principal directions some symmetric D that gives it.
    The first axis left out is in B too, for the error of the gap between it and the last one kept.
    """
    if points == "rows" or scheme != "multinomial" or sample_size is not None:
        raise InputError("For an MCA, `delta_ellipses` takes neither points='rows' nor `scheme` or `sample_size`.")
    sample = state.respondents("`delta_ellipses`")
    if (terms := state.model.table.shape[0] * (state.n_axes + 1)) > MOST_TERMS:
        raise _too_large(f"{MOST_TERMS:,} for the categories times one more than the axes, and this fit has {terms:,}")
    if sample.spec.replicates:
        raise InputError(*_NEEDS_NO_DELTA)
    state.model.check_supports("delta")
    model = _with_crisp_diagonal(state.model)
    shares = model.table / state.n
    vectors = state.axes.vectors[:, : state.n_axes + 1]
    probe = np.column_stack([model.loadings(vectors)[0] * model.n_variables, model.variable_of == 0])
    design = Linearisation.of(sample.units, sample.spec.clusters is not None)
    effects = _SumEffects(model, probe, shares @ probe, design, _through_standardising(state.model, probe))
    changes = _principal_directions(_covariance(effects, sample)).reshape(-1, *probe.shape)
    back = np.linalg.pinv(probe)

    def moved(numbers: np.ndarray, step: float) -> Matrix:
        half = (changes[numbers] - back.T @ (probe.T @ changes[numbers]) / 2) @ back
        return shares + step * (half + half.mT)

    return Directions(len(changes), moved, replace(state, model=model))


def _with_crisp_diagonal(model: BurtModel) -> BurtModel:
    """A model with the same axes, whose table can be moved without regard to fuzzy diagonal blocks.

    The adjusted method and JCA ignore those blocks, which can become diagonal; the others need them whole.
    """
    variables = tuple(replace(variable, fuzzy=False) for variable in model.variables)
    return replace(model, table=_made_crisp(model.table, model), variables=variables)


def _made_crisp(table: np.ndarray, model: BurtModel) -> np.ndarray:
    if not model.method.ignores_diagonal_blocks:
        return table
    blocks = diagonal_blocks(table, model.variable_of)
    return table - blocks + np.diag(blocks.sum(axis=1))


class _Standardising(NamedTuple):
    """How DB changes with the mean and the deviation of each measurement that Escofier's coding standardised."""

    lower_poles: np.ndarray
    slopes: np.ndarray  # a row for each mean and then for each deviation, over the share who gave a value

    def effects(self, z: np.ndarray) -> np.ndarray:
        """A respondent with the standardised value x moves the mean by x, and the deviation by (x² - 1)/2."""
        lower, upper = z[:, self.lower_poles], z[:, self.lower_poles + 1]
        return np.hstack([upper - lower, ((upper - lower) ** 2 - (upper + lower)) / 2]) @ self.slopes


def _through_standardising(model: BurtModel, probe: np.ndarray) -> _Standardising:
    poles, totals = lower_poles(model.variables, model.spec), model.totals_in(model.table)
    slopes = np.zeros((2, poles.size, probe.size))
    for number, lower in enumerate(poles):
        rows = model.table[lower : lower + 2] / totals[lower : lower + 2].sum()
        for slope, change_of_value in zip(slopes, (-rows[1] - rows[0], rows[0] - rows[1]), strict=True):
            half = np.zeros(model.table.shape)
            half[lower], half[lower + 1] = -change_of_value / 2, change_of_value / 2
            slope[number] = (_made_crisp(half + half.T, model) @ probe).ravel()
    return _Standardising(poles, slopes.reshape(-1, probe.size))


class _Sums(NamedTuple):
    """Of the respondents' effects on DB."""

    squares: np.ndarray  # their weighted squares and products; zero where clusters' totals take their place
    groups: np.ndarray  # the clusters that these rows lie in, or with no clusters their strata
    totals: np.ndarray  # a row for each of those
    weight: float


@dataclass(frozen=True)
class _SumEffects(Pass[Chunk, _Sums]):
    """A respondent's effect is their weight times (zzᵀ - P)B, flattened."""

    model: BurtModel
    probe: np.ndarray
    mean: np.ndarray  # PB
    design: Linearisation
    standardising: _Standardising

    def of_part(self, part: Chunk) -> _Sums:
        counts = np.ones(part.n_rows) if part.counts is None else part.counts
        effects, group = self._effects(part), self.design.group_of_rows(part)
        groups, totals = _totals_by_group(group, effects, counts)
        squares = np.zeros((1, 1))
        if not self.design.has_clusters:
            effects *= np.sqrt(counts * self.design.factors[group])[:, None]
            squares = effects.T @ effects
        return _Sums(squares, groups, totals, float(part.amounts_or_ones.sum()))

    def add(self, earlier: _Sums, later: _Sums) -> _Sums:
        both = np.concatenate([earlier.groups, later.groups])
        groups, totals = _totals_by_group(both, np.vstack([earlier.totals, later.totals]), np.ones(both.size))
        return _Sums(earlier.squares + later.squares, groups, totals, earlier.weight + later.weight)

    def _effects(self, chunk: Chunk) -> np.ndarray:
        z, members = chunk.answers.sparse_indicator().toarray(), self.model.membership
        terms = (z @ self.probe)[:, None, :]
        if self.model.method.ignores_diagonal_blocks and chunk.answers.fuzzy is not None:  # Make those blocks crisp.
            terms = terms - members @ (members.T @ (z[..., None] * self.probe)) + self.probe
        effects = (z[..., None] * terms - self.mean).reshape(chunk.n_rows, -1)
        if self.standardising.lower_poles.size:
            effects += self.standardising.effects(z)
        return effects if chunk.weights is None else effects * chunk.weights[:, None]


def _totals_by_group(group: np.ndarray, values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The groups that occur, and for each the sum of its rows of values, each taken so many times."""
    from scipy.sparse import csr_array

    groups, places = np.unique(group, return_inverse=True)
    return groups, csr_array((counts, (places, np.arange(counts.size)))) @ values


def _covariance(effects: _SumEffects, sample: Sample) -> np.ndarray:
    """Of DB, by Taylor linearisation: between respondents, or between the totals of the clusters of each stratum."""
    design, probe = effects.design, effects.probe
    require_memory(24 * design.n_groups * probe.size, "The delta method for this design", "Use `bootstrap`.")
    sums = sample.run(effects, _CELLS_AT_ONCE // probe.size)
    group_totals = np.zeros((design.n_groups, probe.size))
    group_totals[sums.groups] = sums.totals
    return design.covariance(sums.squares, group_totals) / sums.weight**2
