"""From tables like the fit's to coordinates on the fit's map."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastca.analysis import solving
from fastca.analysis.burt_fit import MCAFit
from fastca.analysis.fit import Fit
from fastca.analysis.models import Model, Reference, on_host, solved
from fastca.backends import cpu
from fastca.backends.matrices import cell_values
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.core import orientation
from fastca.core.common import Plan, inverse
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


class Unaligned(NamedTuple):
    inertias: np.ndarray  # (R, k)
    principal: list[np.ndarray]  # (R, m, k) for each side
    swapped: np.ndarray
    converged: np.ndarray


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
        return 8 * cell_values(self.fit._model.table).size

    def __call__(self, backend: Backend, tables: Matrix, numbers: np.ndarray) -> Replicates:
        """Call within the backend's scope."""
        if self.kind == "total":
            inertias, principal, swapped, converged = self.solve(backend, tables)
            match = orientation.procrustes if self.align == "procrustes" else orientation.matched_axes
            turns = match(self.masses[0], np.nan_to_num(principal[0]), np.nan_to_num(self.principal[0]))
            reordered = self.align == "axes"
        else:
            inertias, principal = self._project(backend, tables)
            swapped = np.zeros(inertias.shape, bool)
            converged = np.ones(len(inertias), bool)
            turns, reordered = np.eye(self.fit.n_components), False
        turns = turns @ self.fit._turn
        if reordered or self.fit._rotation is not None:
            inertias = (inertias[:, None, :] @ turns**2)[:, 0]
        return Replicates(numbers, inertias, swapped, converged, *(side @ turns for side in principal))

    def solve(self, backend: Backend, tables: Matrix, model: Model | None = None) -> Unaligned:
        """`model` may give the points other roles."""
        fit, k = self.fit, self.fit.n_components
        solution = solved(model or fit._model, backend, tables, fit._axes, self._plan(backend))
        closeness = np.abs(solution.vectors[..., :k].mT @ fit._axes.vectors)
        swapped = np.zeros((len(closeness), k), bool)
        following = np.diagonal(closeness, 1, -2, -1)
        swapped[:, : following.shape[1]] = following > np.diagonal(closeness, 0, -2, -1)[:, : following.shape[1]]
        return Unaligned(solution.inertias[:, :k], self._shown(solution.principal), swapped, solution.converged)

    def _plan(self, backend: Backend) -> Plan:
        return solving.make_plan(self.fit._model, self.fit._settings, backend, self.fit.n_components, warm=True)

    def _shown(self, sides: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [side[:, masks.shown] for side, masks in zip(sides, self.fit._model.sides, strict=True)]

    @cached_property
    def _reference(self) -> Reference:
        inertias, masses, standard = self.fit._axes.inertias, [], []
        for masks, mass, principal in zip(self.fit._model.sides, self.masses, self.principal, strict=True):
            masses.append(masks.spread(mass))
            standard.append(masks.spread(principal / np.sqrt(inertias) * (mass > 0)))
        return Reference(inertias, tuple(masses), tuple(standard))

    def _projections(self, backend: Backend, tables: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        projected = self.fit._model.project(backend, tables, self._reference, self._plan(backend))
        inertias, *sides = on_host(backend, projected)
        return inertias, self._shown(sides)

    @cached_property
    def _own_projections(self) -> tuple[np.ndarray, list[np.ndarray]]:
        return self._projections(cpu.host(1), self.fit._model.table)

    def _project(self, backend: Backend, tables: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        """The fit, moved as far as each table's projection is from that of the fit's own table."""
        inertias, sides = self._projections(backend, tables)
        own_inertias, own_sides = self._own_projections
        moved = [start + (side - own) for start, side, own in zip(self.principal, sides, own_sides, strict=True)]
        return self.fit._axes.inertias * inertias * inverse(own_inertias), moved
