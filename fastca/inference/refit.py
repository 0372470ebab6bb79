"""From tables like the fit's to coordinates on the fit's map."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastca.analysis import solving
from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.models import Model, on_host, solved
from fastca.backends import cpu
from fastca.backends.matrices import is_sparse
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core import orientation
from fastca.core.common import inverse
from fastca.errors import InputError, check_choice


class Replicates(NamedTuple):
    numbers: np.ndarray  # (R,)
    eigenvalues: np.ndarray  # (R, k)
    swapped: np.ndarray  # (R, k): whether the axis changed places with the next
    converged: np.ndarray  # (R,)
    columns: np.ndarray  # (R, m, k)
    rows: np.ndarray | None = None

    def take(self, which: slice | np.ndarray) -> "Replicates":
        return Replicates._make(None if part is None else part[which] for part in self)


def concatenated(batches: Sequence[Replicates]) -> Replicates:
    fields = zip(*batches, strict=True)
    return Replicates._make(None if parts[0] is None else np.concatenate(parts) for parts in fields)


def check_fit(fit: object, task: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"{task} takes the result of `ca` or `mca`, not a {type(fit).__name__}.")
    if fit.n_components == 0:
        raise InputError(f"{task} needs axes, and this fit has none. {fit.notes[0]}")


def without_answers(fit: Fit) -> Fit:
    return replace(fit, _sample=None) if isinstance(fit, MCAFit) else fit


class Refit:
    def __init__(self, fit: Fit, kind: str = "total", align: str = "procrustes") -> None:
        check_choice("kind", kind, ("total", "partial"))
        check_choice("align", align, ("procrustes", "axes"))
        self.fit, self.kind, self.align = without_answers(fit), kind, align
        # The fit before any rotation, which is where its solver and its transition formulas hold.
        self.principal = [cloud.principal @ fit._turn.T for cloud in fit._clouds]
        self.masses = [np.nan_to_num(cloud.mass)[:, None] for cloud in fit._clouds]

    def bytes_each(self) -> int:
        table = self.fit._model.table
        return 8 * (table.nnz if is_sparse(table) else table.size)

    def __call__(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        """Call within the backend's scope."""
        if self.kind == "total":
            inertias, principal, swapped, converged = self.solve(backend, tables)
            match = orientation.procrustes if self.align == "procrustes" else orientation.matched_axes
            turns = match(self.masses[0], np.nan_to_num(principal[0]), np.nan_to_num(self.principal[0]))
            reordered = self.align == "axes"
        else:
            inertias, principal = self._project(backend, tables)
            swapped, converged = np.zeros(inertias.shape, bool), np.ones(len(inertias), bool)
            turns, reordered = np.eye(self.fit.n_components), False
        turns = turns @ self.fit._turn
        if reordered or self.fit._rotation is not None:
            inertias = (inertias[:, None, :] @ turns**2)[:, 0]
        return Replicates(numbers, inertias, swapped, converged, *(side @ turns for side in principal))

    def solve(
        self, backend: Backend, tables: Matrix, model: Model | None = None
    ) -> tuple[np.ndarray, list[np.ndarray], np.ndarray, np.ndarray]:
        """Inertias, unaligned coordinates, swaps and convergence. `model` may give the points other roles."""
        fit, k = self.fit, self.fit.n_components
        plan = solving.make_plan(fit._model, fit._settings, backend, k, warm=True)
        solution = solved(model or fit._model, backend, tables, fit._axes, plan)
        principal = [side[:, masks.shown] for side, masks in zip(solution.principal, fit._model.sides, strict=True)]
        closeness = np.abs(solution.vectors[..., :k].mT @ fit._axes.vectors)
        swapped = np.zeros((len(closeness), k), bool)
        following = np.diagonal(closeness, 1, -2, -1)
        swapped[:, : following.shape[1]] = following > np.diagonal(closeness, 0, -2, -1)[:, : following.shape[1]]
        return solution.inertias[:, :k], principal, swapped, solution.converged

    def _projections(self, backend: Backend, tables: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        fit, model = self.fit, self.fit._model
        masses, standard = [], []
        for masks, mass, principal in zip(model.sides, self.masses, self.principal, strict=True):
            masses.append(np.zeros((masks.active.size, 1)))
            standard.append(np.zeros((masks.active.size, fit.n_components)))
            masses[-1][masks.shown] = mass
            standard[-1][masks.shown] = np.where(mass > 0, principal / np.sqrt(fit._axes.inertias), 0)
        plan = solving.make_plan(model, fit._settings, backend, fit.n_components, warm=True)
        inertias, *sides = on_host(backend, model.project(backend, tables, masses, standard, fit._axes, plan))
        return inertias, [side[:, masks.shown] for side, masks in zip(sides, model.sides, strict=True)]

    @cached_property
    def _own_projections(self) -> tuple[np.ndarray, list[np.ndarray]]:
        return self._projections(cpu.host(1), self.fit._model.table)

    def _project(self, backend: Backend, tables: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        """The fit, moved as far as each table's projection is from that of the fit's own table."""
        (inertias, sides), (own_inertias, own_sides) = (self._projections(backend, tables), self._own_projections)
        moved = [start + (side - own) for start, side, own in zip(self.principal, sides, own_sides, strict=True)]
        return self.fit._axes.inertias * inertias * inverse(own_inertias), moved
