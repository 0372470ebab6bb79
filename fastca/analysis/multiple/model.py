"""The model of a Burt table. Its one side is the categories, and its weights have the mean 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastca.analysis.model import Axes, Masks, Model, Reference
from fastca.analysis.multiple.estimates import class_and_whole, lower_poles, standardised
from fastca.analysis.multiple.substitution import Substitute, dense_batch
from fastca.backends import cpu, matrices
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Variables, category_variables
from fastca.coding.rules import Coding
from fastca.core import multiple
from fastca.core.burt import Burt, BurtParts, Covariance, Layout
from fastca.core.methods import Method
from fastca.core.problem import Plan, Solution


@dataclass(frozen=True, eq=False)
class BurtModel(Model):
    method: Method
    variables: Variables
    coding: Coding
    substitute: Substitute | None = None  # that made `table` from `raw_table`
    variable_weights: Mapping[str, float] | None = None  # ω of the active variables, if they are not all 1/Q
    blocks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # that those weights balance

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def title(self) -> str:
        coding = self.coding
        kinds = {
            "class-specific": coding.metric == "all",
            "pairwise": coding.missing == "pairwise",
            f"within {', '.join(coding.within)}": coding.within,
            f"between {', '.join(coding.between)}": coding.between,
            "with balanced blocks" if self.blocks else "with weighted variables": self.variable_weights,
        }
        return ", ".join([self.method.title, *(kind for kind, applies in kinds.items() if applies)])

    def from_counted(self, backend: Backend, tables: Matrix) -> Matrix:
        poles = lower_poles(self.variables, self.coding)
        if self.substitute is None:
            return standardised(backend.placed(tables), poles) if poles.size else tables
        tables = dense_batch(backend, tables)
        if tables.shape[-1] == self.variable_of.size:
            return self.substitute(backend, standardised(tables, poles))
        members, whole = class_and_whole(tables, self.variables)
        first_variable = backend.keep("first variable", self.membership[:, :1])
        return self.substitute(
            backend, standardised(members, poles, whole), standardised(whole, poles) @ first_variable
        )

    @property
    def n_counted_cells(self) -> int:
        return super().n_counted_cells * (4 if self.coding.metric == "all" else 1)

    def with_weights(self, variable_weights: Mapping[str, float], blocks: Mapping[str, tuple[str, ...]]) -> Self:
        """In a pairwise analysis, the weights also decide how a category makes up for questions it was never asked."""
        model = replace(self, variable_weights=variable_weights, blocks=blocks)
        if self.substitute is None:
            return model
        substitute = replace(self.substitute, variable_weights=variable_weights)
        return replace(model, substitute=substitute, table=substitute.of_one(self.burt_counts))

    @property
    def further_options(self) -> tuple[Any, ...]:
        is_plain = self.substitute is None and self.variable_weights is None
        return () if is_plain else (self.title, [f"{weight:.6g}" for weight in (self.variable_weights or {}).values()])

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
    def has_fuzzy_variables(self) -> bool:
        """Among the active ones."""
        return any(variable.fuzzy and variable.name in self.coding.active for variable in self.variables)

    @cached_property
    def variable_of(self) -> np.ndarray:
        """For each category, the position of its variable."""
        return category_variables(self.variables)

    @cached_property
    def category_weights(self) -> np.ndarray:
        """The ω of each category's variable. A supplementary one has what an active one has on average."""
        weights = self.variable_weights or {}
        return np.array([weights.get(variable.name, 1 / self.n_variables) for variable in self.variables])[
            self.variable_of
        ]

    def totals_in(self, table: Matrix) -> np.ndarray:
        """Of the categories."""
        return matrices.category_totals(table, len(self.variables[0].levels))

    @cached_property
    def membership(self) -> np.ndarray:
        """A matrix of categories by variables, with 1 where the category belongs to the variable."""
        return np.eye(len(self.variables))[self.variable_of]

    @cached_property
    def position_of(self) -> dict[str, int]:
        """Of each variable in the table, where the crisp ones come first."""
        return {variable.name: q for q, variable in enumerate(self.variables)}

    def _layout(self, backend: Backend) -> Layout:
        weights = self.variable_weights and backend.keep("weights", self.category_weights[:, None])
        return Layout(self.decomposed.on(backend), backend.keep("membership", self.membership), weights)

    def _parts(self, backend: Backend, tables: Matrix, squared: bool = False) -> BurtParts:
        tables, to_device = backend.placed(tables), backend.squared_table if squared else backend.table
        are_filled = self.substitute is not None and self.substitute.fills_diagonal_blocks
        if not (are_filled or any(variable.fuzzy for variable in self.variables)):
            return BurtParts(to_device(tables), None)
        return BurtParts(to_device(tables), to_device(matrices.diagonal_blocks(tables, self.variable_of)))

    def solve_on_device(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
        return backend.compiled(multiple.solve)(
            self._parts(backend, tables),
            self._layout(backend),
            *start.on(backend),
            method=self.method,
            n_variables=self.n_variables,
            plan=plan,
        )

    def describe(self, backend: Backend, axes: Axes) -> multiple.CategoryFigures:
        """The categories of the model's own table."""
        return backend.compiled(multiple.describe)(
            self._parts(backend, self.table),
            self._parts(backend, self.table, squared=True),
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
            self._parts(backend, tables),
            self._parts(backend, tables, squared=True),
            self._layout(backend),
            n_variables=self.n_variables,
        )

    def project(self, backend: Backend, tables: Matrix, reference: Reference) -> tuple[Array, ...]:
        reference = reference.on(backend)
        return backend.compiled(multiple.project)(
            self._parts(backend, tables),
            self._layout(backend),
            reference.inertias,
            reference.standard[0],
            method=self.method,
            n_variables=self.n_variables,
        )

    def burt(self) -> Burt:
        """The fitted table on the host, for what is worked out on request."""
        host = cpu.host()
        return Burt(self._parts(host, self.table), self._layout(host), self.n_variables)

    def loadings(self, vectors: np.ndarray) -> np.ndarray:
        """a = D^-½ v, with a batch axis. A respondent's principal coordinates are (z - f)ᵀa."""
        metric = self.burt().metric
        return metric.standard(vectors) * metric.weight

    def covariance_of_respondents(self) -> Covariance:
        """That of their own points. It is the one analysed, unless the analysis is canonical or class-specific."""
        table = self.table
        if self.substitute is not None and (self.coding.between or self.coding.metric == "all"):
            table = self.substitute.for_respondents().of_one(self.burt_counts)
        return Covariance(self._parts(cpu.host(), table), self.membership)
