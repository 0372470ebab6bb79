"""The model of a Burt table. Its one side is the categories, and its weights have the mean 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fastca.analysis.model import Axes, Masks, Model, Reference
from fastca.backends import cpu, matrices
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Variables
from fastca.coding.rules import Coding
from fastca.core import multiple
from fastca.core.burt import Blocks, Burt, Layout
from fastca.core.methods import Method
from fastca.core.problem import Plan, Solution


@dataclass(frozen=True, eq=False)
class BurtModel(Model):
    method: Method
    variables: Variables
    coding: Coding

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def title(self) -> str:
        return self.method.title

    @property
    def decomposed(self) -> Masks:
        return self.sides[0]

    @property
    def nested(self) -> bool:
        return self.method.nested

    @property
    def start(self) -> Self:
        return self if self.nested else replace(self, method=self.method.start)

    @property
    def why_no_axes(self) -> str:
        if self.method.ignores_diagonal_blocks:
            return "no eigenvalue of the indicator matrix is above 1/Q"
        return "all profiles are the same"

    def rounding_error(self, first_inertia: float) -> float:
        return self.method.rounding_error(first_inertia)

    @property
    def n_variables(self) -> int:
        """Q: the active ones."""
        return len(self.coding.active)

    @property
    def has_fuzzy_active_variables(self) -> bool:
        return any(variable.fuzzy and variable.name in self.coding.active for variable in self.variables)

    @cached_property
    def variable_of(self) -> np.ndarray:
        """For each category, the position of its variable."""
        return np.repeat(np.arange(len(self.variables)), [len(variable.levels) for variable in self.variables])

    @cached_property
    def membership(self) -> np.ndarray:
        """A matrix of categories by variables, with 1 where the category belongs to the variable."""
        return np.eye(len(self.variables))[self.variable_of]

    @cached_property
    def position_of(self) -> dict[str, int]:
        """Of each variable in the table, where the crisp ones come first."""
        return {variable.name: q for q, variable in enumerate(self.variables)}

    def _layout(self, backend: Backend) -> Layout:
        return Layout(self.decomposed.on(backend), backend.keep("membership", self.membership))

    def _blocks(self, backend: Backend, tables: Matrix, squared: bool = False) -> Blocks:
        tables, to_device = backend.placed(tables), backend.squared_table if squared else backend.table
        if not any(variable.fuzzy for variable in self.variables):
            return Blocks(to_device(tables), None)
        return Blocks(to_device(tables), to_device(matrices.diagonal_blocks(tables, self.variable_of)))

    def solve_on_device(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
        return backend.compiled(multiple.solve)(
            self._blocks(backend, tables),
            self._layout(backend),
            *start.on(backend),
            method=self.method,
            n_variables=self.n_variables,
            plan=plan,
        )

    def describe(self, backend: Backend, axes: Axes) -> multiple.Description:
        """The categories of the model's own table."""
        return backend.compiled(multiple.describe)(
            self._blocks(backend, self.table),
            self._blocks(backend, self.table, squared=True),
            backend.put(self.table.diagonal()[None, :, None].copy()),
            self._layout(backend),
            backend.put(axes.inertias[None]),
            backend.put(axes.vectors[None, :, : axes.inertias.size]),
            method=self.method if axes.inertias.size else self.method.start,  # JCA with no axes has no model.
            n_variables=self.n_variables,
        )

    def association(self, backend: Backend, tables: Matrix) -> Array:
        tables = backend.placed(tables)
        return backend.compiled(multiple.association)(
            self._blocks(backend, tables),
            self._blocks(backend, tables, squared=True),
            self._layout(backend),
            n_variables=self.n_variables,
        )

    def project(self, backend: Backend, tables: Matrix, reference: Reference) -> tuple[Array, ...]:
        reference = reference.on(backend)
        return backend.compiled(multiple.project)(
            self._blocks(backend, tables),
            self._layout(backend),
            reference.inertias,
            reference.standard[0],
            method=self.method,
            n_variables=self.n_variables,
        )

    def burt(self) -> Burt:
        """The fitted table on the host, for what is worked out on request."""
        host = cpu.host()
        return Burt(self._blocks(host, self.table), self._layout(host), self.n_variables)
