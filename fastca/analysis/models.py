"""A table with the roles of its points: what the core needs, ready for any backend.

A fit, its replicates and its permutations all go through these methods, with different tables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import cpu, matrices
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix, Table
from fastca.core import multiple, simple
from fastca.core.burt import Blocks, Burt, Layout
from fastca.core.common import Plan, Selection, Solution, total
from fastca.data.chunks import Variables
from fastca.data.roles import Coding


class Masks(NamedTuple):
    """The roles of the points on one side."""

    active: np.ndarray  # (points,) or (batch, points)
    analysed: np.ndarray  # likewise
    shown: np.ndarray  # the positions of those in the result, in its order

    @property
    def n_analysed(self) -> int:
        return int(self.analysed.sum())

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From a row for each point shown to a row for every point, with zeros for the rest and for NaN."""
        every = np.zeros((self.active.size, values.shape[1]))
        every[self.shown] = np.nan_to_num(values)
        return every

    def on(self, backend: Backend) -> Selection:
        active, analysed = (backend.put(np.atleast_2d(mask)[..., None].astype(float)) for mask in self[:2])
        return Selection(active, analysed, backend.put(np.flatnonzero(np.atleast_2d(self.analysed).any(axis=0))))


class Axes(NamedTuple):
    """A solution on the host, from which other tables can start."""

    inertias: np.ndarray  # (axes,)
    vectors: np.ndarray  # (points, axes and spares)


class Reference(NamedTuple):
    """The axes of a fit, on which other tables are projected. Points that it does not analyse have zeros."""

    inertias: Array  # (axes,)
    masses: tuple[Array, ...]  # (points, 1) for each side
    standard: tuple[Array, ...]  # (points, axes) for each side

    def on(self, backend: Backend) -> "Reference":
        """With a batch axis."""
        masses, standard = (tuple(backend.put(side[None]) for side in sides) for sides in self[1:])
        return Reference(backend.put(self.inertias[None]), masses, standard)


@dataclass(frozen=True, eq=False)
class TableModel:
    table: Matrix
    sides: tuple[Masks, ...]  # columns, rows
    column_labels: np.ndarray  # all of them, to match the columns of new rows
    transposed: bool  # whether the rows, being fewer, are the side that is decomposed
    totals: tuple[np.ndarray, ...] | None = None  # of each side. They tie the model to its own table and roles.
    method = "ca"
    n_variables = 0

    @property
    def decomposed(self) -> Masks:
        return self.sides[self.transposed]

    def _sides(self, backend: Backend) -> tuple[Selection, ...]:
        sides = tuple(side.on(backend) for side in self.sides)
        if self.totals is None:
            return sides
        known = zip(sides, self.totals, strict=True)
        return tuple(side._replace(totals=backend.put(totals[None, :, None])) for side, totals in known)

    def solve(self, backend: Backend, table: Matrix, start: Axes, plan: Plan) -> Solution:
        vectors = backend.put(start.vectors[None])
        return backend.compiled(simple.solve)(backend.table(table), self._sides(backend), vectors, plan=plan)

    def describe(self, backend: Backend, table: Matrix) -> tuple[simple.Description, simple.Description]:
        tables = backend.table(table), backend.squared_table(table)
        return backend.compiled(simple.describe)(*tables, self._sides(backend))

    def association(self, backend: Backend, table: Matrix, plan: Plan) -> Array:
        masses, _, distances = self.describe(backend, table)[0]
        return total(backend.xp.where(masses > 0, masses * distances, 0.0))[:, 0, 0]

    def project(self, backend: Backend, table: Matrix, reference: Reference, plan: Plan) -> tuple[Array, ...]:
        _, masses, standard = reference.on(backend)
        return backend.compiled(simple.project)(backend.table(table), self._sides(backend), masses, standard)


@dataclass(frozen=True, eq=False)
class BurtModel:
    method: str
    table: Matrix  # weights have the mean 1
    sides: tuple[Masks, ...]  # the categories alone
    variables: Variables
    coding: Coding
    transposed = False

    @property
    def decomposed(self) -> Masks:
        return self.sides[0]

    @property
    def n_variables(self) -> int:
        return len(self.coding.active)

    @cached_property
    def variable_of(self) -> np.ndarray:
        """For each category, the position of its variable."""
        return np.repeat(np.arange(len(self.variables)), [len(variable.levels) for variable in self.variables])

    @cached_property
    def membership(self) -> np.ndarray:
        """(categories, variables): 1 where the category belongs to the variable."""
        return np.eye(len(self.variables))[self.variable_of]

    @cached_property
    def position_of(self) -> dict[str, int]:
        """Of each variable in the table, where the crisp ones come first."""
        return {variable.name: q for q, variable in enumerate(self.variables)}

    def _layout(self, backend: Backend) -> Layout:
        return Layout(self.decomposed.on(backend), backend.put(self.membership))

    def blocks(self, make: Callable[[Matrix], Table], table: Matrix) -> Blocks:
        fuzzy = any(variable.fuzzy for variable in self.variables)
        return Blocks(make(table), make(matrices.diagonal_blocks(table, self.variable_of)) if fuzzy else None)

    def solve(self, backend: Backend, table: Matrix, start: Axes, plan: Plan) -> Solution:
        inertias, vectors = (backend.put(part[None]) for part in start)
        blocks = self.blocks(backend.table, table)
        return backend.compiled(multiple.solve)(blocks, self._layout(backend), inertias, vectors, plan=plan)

    def describe(self, backend: Backend, axes: Axes, plan: Plan) -> multiple.Description:
        blocks = self.blocks(backend.table, self.table), self.blocks(backend.squared_table, self.table)
        diagonal = backend.put(self.table.diagonal()[None, :, None].copy())
        found = (backend.put(part[None]) for part in axes)
        return backend.compiled(multiple.describe)(*blocks, diagonal, self._layout(backend), *found, plan=plan)

    def association(self, backend: Backend, table: Matrix, plan: Plan) -> Array:
        blocks = self.blocks(backend.table, table), self.blocks(backend.squared_table, table)
        return backend.compiled(multiple.association)(*blocks, self._layout(backend), plan=plan)

    def project(self, backend: Backend, table: Matrix, reference: Reference, plan: Plan) -> tuple[Array, ...]:
        inertias, _, [standard] = reference.on(backend)
        blocks = self.blocks(backend.table, table)
        return backend.compiled(multiple.project)(blocks, self._layout(backend), inertias, standard, plan=plan)

    def burt(self) -> Burt:
        """The fitted table on the host, for what is worked out on request."""
        host = cpu.host()
        return Burt(self.blocks(host.table, self.table), self._layout(host), self.n_variables)


Model = TableModel | BurtModel


def solved(model: Model, backend: Backend, table: Matrix, start: Axes, plan: Plan) -> Solution:
    """The solution on the host. Some libraries' solvers fail by giving NaN, which must not pass for a result."""
    solution = on_host(backend, model.solve(backend, table, start, plan))
    if not np.isfinite(solution.vectors).all():
        raise np.linalg.LinAlgError("The backend's eigensolver failed. Try another `solver` or `backend`.")
    return solution


def adjusted_if_joint(model: Model) -> Model:
    """The adjusted analysis, from which JCA starts."""
    return replace(model, method="adjusted") if isinstance(model, BurtModel) and model.method == "jca" else model


def on_host(backend: Backend, result: Any) -> Any:
    """A result of the core, with its arrays as NumPy's."""
    if not isinstance(result, tuple):
        return backend.get(result)
    parts = [on_host(backend, part) for part in result]
    return type(result)(*parts) if hasattr(result, "_fields") else tuple(parts)
