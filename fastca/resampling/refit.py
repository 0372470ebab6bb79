"""From tables like the fit's to coordinates on the fit's map."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastca.analysis.model import Model, Reference
from fastca.analysis.solver import make_plan
from fastca.analysis.state import FitState
from fastca.backends import cpu
from fastca.backends.matrices import batch_limit, cell_values
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core import orientation
from fastca.core.arithmetic import inverse
from fastca.errors import check_choice

_ALIGNMENTS = {"procrustes": orientation.procrustes, "axes": orientation.matched_axes}
_COPIES_OF_A_TABLE = 4  # that are alive while it is counted and solved


class Replicates(NamedTuple):
    numbers: np.ndarray  # (R,)
    eigenvalues: np.ndarray  # (R, k)
    swapped: np.ndarray  # (R, k): whether the axis changed places with the next
    converged: np.ndarray  # (R,)
    columns: np.ndarray  # (R, m, k)
    rows: np.ndarray | None = None

    def take(self, which: slice | np.ndarray) -> "Replicates":
        return Replicates._make(None if array is None else array[which] for array in self)


def concatenated(batches: Sequence[Replicates]) -> Replicates:
    fields = zip(*batches, strict=True)
    return Replicates._make(None if arrays[0] is None else np.concatenate(arrays) for arrays in fields)


class Unaligned(NamedTuple):
    """A batch of replicates, each on its own axes."""

    inertias: np.ndarray  # (R, k)
    principal: list[np.ndarray]  # (R, m, k) for each side
    swapped: np.ndarray
    converged: np.ndarray


class Refit:
    """Call its methods within the backend's scope."""

    def __init__(self, state: FitState, kind: str = "total", align: str = "procrustes") -> None:
        check_choice("kind", kind, ("total", "partial"))
        check_choice("align", align, _ALIGNMENTS)
        self.state, self.kind, self.align = state.without_respondents(), kind, align
        # The fit before any rotation, which is where its solver and its transition formulas hold.
        self.principal = [cloud.principal @ state.turn.T for cloud in state.clouds]
        self.masses = [np.nan_to_num(cloud.mass)[:, None] for cloud in state.clouds]

    @property
    def table_bytes(self) -> int:
        return 8 * cell_values(self.state.model.table).size

    def batch_size(self, backend: Backend, bytes_each: int = 0) -> int:
        """`bytes_each` is what making one table takes, if that is more than the table."""
        bytes_each = max(bytes_each, self.table_bytes)
        remedy = "Use fewer categories, or a larger device."
        require_memory(_COPIES_OF_A_TABLE * bytes_each, "One replicate", remedy, backend.free_memory)
        return batch_limit(self.state.model.table, backend.batch_size(bytes_each))

    def __call__(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        if self.kind == "total":
            found = self.solve(backend, tables)
            columns, target = np.nan_to_num(found.principal[0]), np.nan_to_num(self.principal[0])
            turns = _ALIGNMENTS[self.align](self.masses[0], columns, target) @ self.state.turn
        else:
            found, turns = self._project(backend, tables), self.state.turn
        inertias = found.inertias
        is_reordered = self.kind == "total" and self.align == "axes"
        if is_reordered or self.state.rotation is not None:  # Each axis gets the inertia that lies along it.
            inertias = (inertias[:, None, :] @ turns**2)[:, 0]
        return Replicates(
            numbers, inertias, found.swapped, found.converged, *(side @ turns for side in found.principal)
        )

    def solve(self, backend: Backend, tables: Matrix, model: Model | None = None) -> Unaligned:
        """The total bootstrap: each table's own axes. `model` may give the points other roles."""
        state, k = self.state, self.state.n_axes
        plan = make_plan(state.model, state.settings, backend, k, is_replicate=True)
        solution = (model or state.model).solve(backend, tables, state.axes, plan)
        swapped = _swapped(solution.vectors[..., :k], state.axes.vectors)
        return Unaligned(solution.inertias[:, :k], self._shown(solution.principal), swapped, solution.converged)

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


def _swapped(vectors: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Whether each axis of each replicate is nearer to the fit's next axis than to the one of its own rank."""
    cosines = np.abs(vectors.mT @ fitted)
    with_same = np.diagonal(cosines, 0, -2, -1)
    with_next = np.diagonal(cosines, 1, -2, -1)
    n_with_next = with_next.shape[1]  # The last axis that the data have has no next.
    swapped = np.zeros(with_same.shape, bool)
    swapped[:, :n_with_next] = with_next > with_same[:, :n_with_next]
    return swapped
