"""From tables like the fit's to coordinates on the fit's map."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from fastca.analysis import statistics
from fastca.analysis.model import Axes, Model, Reference
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import Settings, make_plan, settings_for_replicates
from fastca.analysis.stages import solve_in_stages, with_the_rest_solved
from fastca.analysis.state import FitState
from fastca.backends import cpu
from fastca.backends.matrices import batch_limit, cell_values
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core import orientation
from fastca.core.arithmetic import inverse
from fastca.core.problem import Solution
from fastca.core.stepping import Stepped
from fastca.errors import check_choice
from fastca.resampling.one_step.exact import Corrections
from fastca.resampling.one_step.steps import Steps
from fastca.resampling.one_step.surveys import SurveySteps
from fastca.resampling.one_step.tables import TableSteps

ONE_STEP = "one-step"
KINDS = ("total", "partial", ONE_STEP)
_SIDES = ("columns", "rows")
_COPIES_OF_A_TABLE = 4  # that are alive while it is counted and solved
_COPIES_IN_A_BATCH = 2  # for each of many, which share the kernels' own sums


class Replicates(NamedTuple):
    """Every array has the replicates first."""

    numbers: np.ndarray  # (R,)
    # "eigenvalues" (R, k); the aligned coordinates (R, m, k) of the "columns", and of any "rows"; and under
    # "<statistic> of <side>" each statistic that was kept. One-step replicates also have their "steps" (R, k).
    # Those that take the rows again are the "correlations" of each numeric column, and a user's "statistic".
    figures: Mapping[str, np.ndarray]
    swapped: np.ndarray  # (R, k): whether the axis changed places with the next
    converged: np.ndarray  # (R,)
    # (R, k, k): the coordinates times this are on the replicate's own axes, which have rotated from the fit's.
    # This and the next are NaN in replicates that an early release saved.
    rotations: np.ndarray
    gaps: np.ndarray  # (R, k): see `_gaps`

    def take(self, which: slice | np.ndarray) -> "Replicates":
        return _combined(lambda arrays: arrays[0][which], [self])


def _combined(combine: Callable[[list[np.ndarray]], np.ndarray], batches: Sequence[Replicates]) -> Replicates:
    """Array by array. A figure is kept if all the batches have it."""

    def of_field(values: Sequence[Any]) -> Any:
        if not isinstance(values[0], Mapping):
            return combine(list(values))
        names = [name for name in values[0] if all(name in figures for figures in values)]
        return {name: combine([figures[name] for figures in values]) for name in names}

    return Replicates._make(map(of_field, zip(*batches, strict=True)))


def concatenated(batches: Sequence[Replicates]) -> Replicates:
    return batches[0] if len(batches) == 1 else _combined(np.concatenate, batches)


def in_order(batches: Sequence[Replicates]) -> Replicates:
    joined = concatenated(batches)
    return joined if (np.diff(joined.numbers) >= 0).all() else joined.take(np.argsort(joined.numbers))


class Unaligned(NamedTuple):
    """A batch of replicates, each on its own axes."""

    inertias: np.ndarray  # (R, k)
    principal: list[np.ndarray]  # (R, m, k) for each side
    swapped: np.ndarray
    gaps: np.ndarray
    converged: np.ndarray
    vectors: np.ndarray | None = None  # (R, points, k), of exact replicates
    facing: orientation.Facing | None = None  # once it is known. Projections have no axes of their own.
    steps: np.ndarray | None = None  # (R, k): how far one-step replicates are to be doubted
    spectrum: np.ndarray | None = None  # (R, points): every inertia, if the solver found them all
    kept: Mapping[str, np.ndarray] = {}  # figures that are ready, by their names among those of `Replicates`


def steps_for(state: FitState) -> Steps:
    if isinstance(state, SurveyState):
        return SurveySteps(state)
    assert isinstance(state, TableState)
    return TableSteps(state)


class Refit:
    """Call its methods within the backend's scope."""

    def __init__(
        self,
        state: FitState,
        kind: str = "total",
        align: str = "procrustes",
        stretch: float = 1.0,
        keeps_statistics: bool = True,
    ) -> None:
        """`stretch` says how many times further from the fit a new sample would be than a replicate is."""
        check_choice("kind", kind, KINDS)
        check_choice("align", align, ("procrustes", "axes"))
        self.state, self.kind, self.align = state.without_respondents(), kind, align
        self.stretch, self.keeps_statistics = stretch, keeps_statistics
        self.steps = steps_for(self.state) if kind == ONE_STEP else None
        # The fit before any rotation, which is where its solver and its transition formulas hold.
        self.principal = [cloud.principal @ state.turn.T for cloud in state.points_by_side]
        self.masses = [np.nan_to_num(cloud.mass)[:, None] for cloud in state.points_by_side]

    @property
    def table_bytes(self) -> int:
        return 8 * max(cell_values(self.state.model.table).size, self.state.model.n_counted_cells)

    def bytes_each(self, making_a_table: int = 0) -> int:
        """The memory that each replicate of a batch takes, at its peak."""
        return _COPIES_IN_A_BATCH * max(making_a_table, self.table_bytes)

    def batch_size(self, backend: Backend, bytes_each: int = 0) -> int:
        """`bytes_each` is what making one table takes, if that is more than the table."""
        bytes_each = max(bytes_each, self.table_bytes)
        remedy = "Use fewer categories, or a larger device."
        require_memory(_COPIES_OF_A_TABLE * bytes_each, "One replicate", remedy, backend.free_memory)
        return batch_limit(self.state.model.burt_counts, backend.batch_size(bytes_each))

    def ready(self) -> "Refit":
        """With its solver chosen, so that no worker has to try them."""
        if self.steps is not None:
            vars(self.steps)["rest"] = self.steps.rest
        elif self.kind == "total" and self._corrections is None:
            vars(self)["_settings"] = self._settings
        return self

    def of_thin(self, backend: Backend, tables: Array, numbers: np.ndarray) -> Replicates:
        assert self.steps is not None
        return self._of_steps(backend, self.steps.of_thin(backend, tables), numbers)

    def of_counted(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        """From Burt tables as they were counted, which may not be what the fit analyses."""
        return self(backend, self.state.model.from_counted(backend, tables), numbers, tables)

    def __call__(
        self, backend: Backend, tables: Matrix, numbers: np.ndarray, counts: Matrix | None = None
    ) -> Replicates:
        """With the `counts` that the tables were made from, refitted replicates keep what estimates need."""
        if self.steps is not None:
            return self._of_steps(backend, self.steps.of_whole(backend, tables), numbers)
        if self.kind != "total":
            found = self._project(backend, tables)
        else:
            tables = backend.placed(tables)
            found = self.solve(backend, tables)
            with _aside(backend, found.inertias):
                found = found._replace(facing=orientation.facing(self.masses[0], found.principal[0], self._target))
            if counts is not None and self.keeps_statistics:
                found = found._replace(kept=self._kept(backend, counts, tables, found))
        with backend.aside():
            return self._aligned(found, numbers)

    def _kept(self, backend: Backend, counts: Matrix, tables: Matrix, found: Unaligned) -> dict[str, np.ndarray]:
        assert found.vectors is not None and found.facing is not None
        model, matched = self.state.model, found.facing.matched @ self.state.turn
        principal, axes = tuple(side @ matched for side in found.principal), Axes(found.inertias, found.vectors)
        solved = statistics.Solved(model, backend, counts, tables, axes, matched, principal, found.spectrum)
        pairs = product(statistics.kept_for(model, self.state.settings.solver == "dense"), range(len(principal)))
        return {f"{name} of {_SIDES[side]}": statistics.STATISTICS[name](solved, side) for name, side in pairs}

    @cached_property
    def _target(self) -> np.ndarray:
        return np.nan_to_num(self.principal[0])

    def _aligned(self, found: Unaligned, numbers: np.ndarray) -> Replicates:
        rotation, inertias = self.state.turn, found.inertias
        aligned = matched = np.broadcast_to(rotation, (len(numbers), *rotation.shape))
        if found.facing is not None:
            matched = found.facing.matched @ rotation
            aligned = found.facing.nearest @ rotation if self.align == "procrustes" else matched
        is_reordered = found.facing is not None and self.align == "axes"
        if is_reordered or self.state.rotation is not None:  # Each axis gets the inertia that lies along it.
            inertias = (inertias[:, None, :] @ aligned**2)[:, 0]
        figures = {"eigenvalues": inertias} | ({} if found.steps is None else {"steps": found.steps}) | dict(found.kept)
        figures |= {name: side @ aligned for name, side in zip(_SIDES, found.principal, strict=False)}
        return Replicates(numbers, figures, found.swapped, found.converged, aligned.mT @ matched, found.gaps)

    def solve(self, backend: Backend, tables: Matrix, model: Model | None = None) -> Unaligned:
        """The total bootstrap: each table's own axes. `model` may give the points other roles."""
        solution = self._solution(backend, tables, model)
        has_all = solution.inertias.shape[1] >= self.state.model.decomposed.n_analysed
        with _aside(backend, solution.inertias):
            cosines = solution.vectors.mT @ self._fitted_vectors
            found = self._unaligned(solution.inertias, solution.principal, solution.converged, cosines)
        vectors = solution.vectors[..., : self.state.n_axes]
        return found._replace(vectors=vectors, spectrum=solution.inertias if has_all else None)

    def _of_steps(self, backend: Backend, stepped: Stepped, numbers: np.ndarray) -> Replicates:
        """The axes are compared with the fit's on the device, so that their vectors need not come back."""
        assert self.steps is not None
        solution, sides = stepped.solution, self.state.model.sides
        fitted = self._fitted_vectors, sides[0].shown, self.masses[0], self._target
        placed = (backend.keep(f"to compare {number}", array) for number, array in enumerate(fitted))
        compared = backend.compiled(_compared)(solution.vectors, solution.principal[0], *placed)
        wanted = solution.inertias, solution.principal, solution.converged, compared, stepped.masses, stepped.lengths
        inertias, principal, converged, (cosines, facing), masses, lengths = backend.get_all(wanted)
        with backend.aside():
            kept = {
                f"mass of {name}": np.where(masks.active, of_side[..., 0], np.nan)[:, masks.shown]
                for name, masks, of_side in zip(_SIDES, sides, masses, strict=False)
            }
            found = self._unaligned(inertias, principal, converged, cosines)
            found = found._replace(facing=facing, steps=np.maximum(lengths, self.steps.least_doubt), kept=kept)
            return self._aligned(found, numbers)

    def _unaligned(
        self, inertias: np.ndarray, principal: Sequence[np.ndarray], converged: np.ndarray, cosines: np.ndarray
    ) -> Unaligned:
        """`cosines` are between each replicate's vectors and the fit's."""
        k = self.state.n_axes
        gaps = _gaps(inertias, cosines, self._fitted_vectors, k)
        if self.stretch == 1:
            swapped = _swapped(cosines[:, :k])
        else:  # A jackknife's replicates barely move. Two axes have changed places once their gap is negative.
            swapped = self.gaps_of_fit + self.stretch * (gaps - self.gaps_of_fit) < 0
        return Unaligned(inertias[:, :k], self._shown(principal), swapped, gaps, converged)

    def _solution(self, backend: Backend, tables: Matrix, model: Model | None = None) -> Solution:
        state = self.state

        def from_afar(members: Matrix) -> Solution:
            plan = make_plan(state.model, self._settings, backend, state.n_axes, is_replicate=True)
            return solve_in_stages(model or state.model, backend, members, state.axes, plan)

        if model is not None or self._corrections is None:
            return from_afar(tables)
        tables = backend.placed(tables)
        return with_the_rest_solved(self._corrections.solve(backend, tables), from_afar, tables, backend)

    @cached_property
    def _corrections(self) -> Corrections | None:
        return Corrections.if_they_serve(self.state)

    @cached_property
    def _settings(self) -> Settings:
        return settings_for_replicates(self.state.model, self.state.settings, self.state.n_axes)

    @property
    def _fitted_vectors(self) -> np.ndarray:
        return self.state.axes.vectors if self.steps is None else self.steps.vectors

    @cached_property
    def gaps_of_fit(self) -> np.ndarray:
        state, host = self.state, cpu.host(1)
        table = state.model.table
        solution = self._solution(host, table) if self.steps is None else self.steps.of_whole(host, table).solution
        return _gaps(solution.inertias, solution.vectors.mT @ self._fitted_vectors, self._fitted_vectors, state.n_axes)

    def _shown(self, sides: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [side[:, masks.shown] for side, masks in zip(sides, self.state.model.sides, strict=True)]

    def _project(self, backend: Backend, tables: Matrix) -> Unaligned:
        """The partial bootstrap: the fit, moved as far as each table's projection is from that of the fit's table."""
        inertias, sides = self._projections(backend, tables)
        fitted_inertias, fitted_sides = self._projections_of_fit
        moves = [side - fitted for side, fitted in zip(sides, fitted_sides, strict=True)]
        return Unaligned(
            inertias=self.state.axes.inertias * inertias * inverse(fitted_inertias),
            principal=[start + move for start, move in zip(self.principal, moves, strict=True)],
            swapped=np.zeros(inertias.shape, bool),
            gaps=np.full(inertias.shape, np.nan),
            converged=np.ones(len(inertias), bool),
        )

    def _projections(self, backend: Backend, tables: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        inertias, *sides = backend.get_all(self.state.model.project(backend, tables, self._reference))
        return inertias, self._shown(sides)

    @cached_property
    def _projections_of_fit(self) -> tuple[np.ndarray, list[np.ndarray]]:
        return self._projections(cpu.host(1), self.state.model.table)

    @cached_property
    def _reference(self) -> Reference:
        inertias, masses, standard = self.state.axes.inertias, [], []
        for masks, mass, principal in zip(self.state.model.sides, self.masses, self.principal, strict=True):
            masses.append(masks.spread(mass))
            standard.append(masks.spread(principal / np.sqrt(inertias) * (mass > 0)))
        return Reference(inertias, tuple(masses), tuple(standard))


def _aside(backend: Backend, batch: np.ndarray) -> AbstractContextManager[None]:
    """A lone replicate is aligned in no time. It keeps the device, where its table, which may be large, still is."""
    return backend.aside() if len(batch) > 1 else nullcontext()


def _compared(
    vectors: Array, principal: Array, fitted: Array, shown: Array, masses: Array, target: Array
) -> tuple[Array, orientation.Facing]:
    coordinates = array_namespace(principal).take(principal, shown, axis=1)
    return vectors.mT @ fitted, orientation.facing(masses, coordinates, target)


def _swapped(cosines: np.ndarray) -> np.ndarray:
    """Whether each axis of each replicate is nearer to the fit's next axis than to the one of its own rank."""
    cosines = np.abs(cosines)
    with_same = np.diagonal(cosines, 0, -2, -1)
    with_next = np.diagonal(cosines, 1, -2, -1)
    n_with_next = with_next.shape[1]  # The last axis that the data have has no next.
    swapped = np.zeros(with_same.shape, bool)
    swapped[:, :n_with_next] = with_next > with_same[:, :n_with_next]
    return swapped


def _gaps(inertias: np.ndarray, cosines: np.ndarray, fitted: np.ndarray, n_axes: int) -> np.ndarray:
    """How far each of the fit's axes leads the next in each replicate, in singular values. NaN if there is no next.

    The difference of a replicate's own singular values is never negative, and hides how near it came to 0.
    So they are averaged by their squared cosines with the fit's axis, which gives the table's strength along it.
    """
    n_vectors = min(cosines.shape[-2], inertias.shape[-1])
    shares = cosines[:, :n_vectors, : n_axes + 1] ** 2
    singular_values = np.sqrt(inertias[:, None, :n_vectors])
    along = (singular_values @ shares)[:, 0] * inverse(shares.sum(axis=1), np.nan)
    along[:, ~fitted[:, : n_axes + 1].any(axis=0)] = 0.0  # an axis with no inertia, and so with no direction
    gaps = np.full((len(along), n_axes), np.nan)
    gaps[:, : along.shape[1] - 1] = along[:, :-1] - along[:, 1:]
    return gaps
