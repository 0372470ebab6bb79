"""The model of a two-way table."""

from dataclasses import dataclass, field

import numpy as np

from fastca.analysis.model import Axes, Masks, Model, Reference
from fastca.backends.matrices import is_factorisable
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.core import simple
from fastca.core.arithmetic import ROUNDING, total
from fastca.core.problem import Algorithm, Plan, Solution
from fastca.frozen import NOT_SAVED
from fastca.readers.outline import Naming

_SPARSE_PANEL = 32  # Each column of a panel is a dense vector as long as the table's longer side.


@dataclass(frozen=True, eq=False)
class TableModel(Model):
    column_labels: np.ndarray  # all of them, to match the columns of new rows
    column_naming: Naming
    by_rows: bool  # whether the rows, being fewer, are the side that is decomposed
    # Of each side. They tie the model to its own table and roles.
    totals: tuple[np.ndarray, ...] | None = field(default=None, metadata=NOT_SAVED)

    @property
    def name(self) -> str:
        return "ca"

    @property
    def decomposed(self) -> Masks:
        columns, rows = self.sides
        return rows if self.by_rows else columns

    @property
    def why_no_axes(self) -> str:
        return "all profiles are the same"

    def rounding_error(self, first_inertia: float) -> float:
        return ROUNDING

    def dense_algorithm(self, is_replicate: bool) -> Algorithm:
        """The SVD is the more accurate for small inertias, and the slower."""
        return "svd" if is_factorisable(self.table) and not is_replicate else "eigh"

    @property
    def panel(self) -> int:
        return self.decomposed.n_analysed if is_factorisable(self.table) else _SPARSE_PANEL

    def selections(self, backend: Backend) -> simple.Sides:
        columns, rows = (side.on(backend, i) for i, side in enumerate(self.sides))
        if self.totals is None:
            return columns, rows
        of_columns, of_rows = (backend.keep(f"totals {i}", side[None, :, None]) for i, side in enumerate(self.totals))
        return columns._replace(totals=of_columns), rows._replace(totals=of_rows)

    def solve_on_device(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
        _, vectors = start.on(backend)
        solve = backend.compiled(simple.solve)
        return solve(backend.table(tables), self.selections(backend), vectors, by_rows=self.by_rows, plan=plan)

    def describe(self, backend: Backend, tables: Matrix) -> tuple[simple.SideFigures, simple.SideFigures]:
        """The columns, and the rows."""
        describe, tables = backend.compiled(simple.describe), backend.placed(tables)
        return describe(backend.table(tables), backend.squared_table(tables), self.selections(backend))

    def masses_and_distances(self, backend: Backend, tables: Matrix, axes: Axes) -> tuple[tuple[Array, Array], ...]:
        return tuple((side.masses, side.distances) for side in self.describe(backend, tables))

    def association(self, backend: Backend, tables: Matrix) -> Array:
        columns, _ = self.describe(backend, tables)
        return total(backend.xp.where(columns.masses > 0, columns.masses * columns.distances, 0.0))[:, 0, 0]

    def project(self, backend: Backend, tables: Matrix, reference: Reference) -> tuple[Array, ...]:
        reference = reference.on(backend)
        project = backend.compiled(simple.project)
        return project(backend.table(tables), self.selections(backend), reference.masses, reference.standard)
