"""The model of a Burt table. Its one side is the categories, and its weights have the mean 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastca.analysis.model import Axes, Masks, Model, Reference
from fastca.analysis.multiple.estimates import class_and_whole, lower_poles, standardised
from fastca.analysis.multiple.many_classes import Effects
from fastca.analysis.multiple.variants import variants_of
from fastca.analysis.multiple.variants.plain import Variant, for_answers, moments_under, tables_under
from fastca.backends import cpu, matrices
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Variables, category_variables
from fastca.core import multiple
from fastca.core.arithmetic import inverse, total
from fastca.core.burt import Burt, BurtParts, Covariance, Layout
from fastca.core.methods import METHODS, AdjustedMethod, Method
from fastca.core.moments import CategoryRoles, Moments
from fastca.core.problem import Plan, Solution
from fastca.readers.spelling import MISSING
from fastca.sample.spec import Spec

_COPIES = 8  # of a dense table, while the variants work on it


@dataclass(frozen=True, eq=False)
class BurtModel(Model):
    variables: Variables
    spec: Spec  # without any arrays that were supplied
    whole_shares: np.ndarray | None = None  # of each category in the whole sample, if that is more than was analysed

    @property
    def method(self) -> Method:
        return METHODS[self.spec.method]

    @property
    def name(self) -> str:
        return self.spec.method

    @cached_property
    def variants(self) -> tuple[Variant, ...]:
        """That make `table` from `raw_table`."""
        return variants_of(self.spec)

    @property
    def answering(self) -> Variant:
        """The variant, perhaps the plain one, that says how answers become moments and scores."""
        return for_answers(self.variants)

    def with_spec(self, **changes: Any) -> Self:
        return replace(self, spec=replace(self.spec, **changes))

    def check_supports(self, task: str) -> None:
        for variant in self.variants:
            if (refusal := variant.refusal(task)) is not None:
                raise refusal

    def from_counted(self, backend: Backend, tables: Matrix) -> Matrix:
        return self._under(self.variants, backend, tables)

    def _under(self, variants: tuple[Variant, ...], backend: Backend, tables: Matrix) -> Matrix:
        """What the fit estimated is estimated again, and then the variants are applied."""
        poles, whole_totals = lower_poles(self.variables, self.spec), None
        if tables.shape[-1] > self.variable_of.size:
            tables, whole = class_and_whole(backend.dense_batch(tables), self.variables)
            whole_totals = standardised(whole, poles) @ backend.keep("first variable", self.membership[:, :1])
            tables = standardised(tables, poles, whole)
        elif poles.size and self.whole_shares is None:  # A class's own table cannot show the whole sample's mean.
            tables = standardised(backend.placed(tables), poles)
        return self._substituted(variants, backend, tables, whole_totals) if variants else tables

    def _substituted(
        self, variants: tuple[Variant, ...], backend: Backend, tables: Matrix, whole_totals: Array | None
    ) -> Matrix:
        """Without `whole_totals` of their own, the tables of a class get the fitted shares of the whole sample."""
        if whole_totals is None and self.whole_shares is not None:
            whole_totals = backend.keep("whole shares", self.whole_shares[:, None])
        for variant in variants:
            if (shortcut := variant.shortcut(self, variants, backend, tables, whole_totals)) is not None:
                return shortcut
        return self.with_variants_applied(variants, backend, tables, whole_totals, np.arange(self.variable_of.size))

    def with_variants_applied(
        self,
        variants: tuple[Variant, ...],
        backend: Backend,
        tables: Matrix,
        whole_totals: Array | None,
        categories: np.ndarray,
    ) -> Array:
        """For tables that have only these `categories`, which are all those of some variables."""
        size = categories.size
        task, remedy = f"This analysis of {size:,} categories", "Pool rare levels with `recode`."
        require_memory(8 * _COPIES * size**2, task, remedy)
        membership, *others = (array[categories] for array in self.roles)
        arrays = zip(CategoryRoles._fields, [membership[:, membership.any(axis=0)], *others], strict=True)
        roles = CategoryRoles(*(backend.keep(f"roles' {name}", array) for name, array in arrays))
        classes = tuple(
            tuple(
                backend.keep(f"classes of {name}", np.searchsorted(categories, self.categories_of(name)))
                for name in variant.variables
            )
            for variant in variants
        )
        if whole_totals is not None:
            whole_totals = backend.xp.take(whole_totals, backend.keep("categories", categories), axis=-2)
        tables = backend.dense_batch(tables)
        return backend.compiled(tables_under)(tables, roles, classes, whole_totals, variants=variants)

    def substituted(self, table: Matrix) -> Matrix:
        """What the variants make of one counted table, on the host."""
        host = cpu.host()
        with host.scope(table.shape[0]):
            tables = self._substituted(self.variants, host, table, None)
        return tables[0] if tables.ndim == 3 else tables

    def with_own_table(self) -> Self:
        """With the table that its variants make of the counted one."""
        counts = self.burt_counts
        return replace(self, table=self.substituted(counts), raw_table=counts) if self.variants else self

    def categories_of(self, variable: str) -> np.ndarray:
        return np.flatnonzero(self.variable_of == self.position_of[variable])

    @property
    def n_counted_cells(self) -> int:
        return super().n_counted_cells * (4 if self.spec.keeps_outsiders else 1)

    def crisp_levels(self, size: int) -> tuple[int, ...]:
        n_copies = size // self.variable_of.size  # See `coding.outsiders`.
        return tuple(n_copies * len(variable.levels) for variable in self.variables if not variable.fuzzy)

    def response_rates(self) -> np.ndarray | float:
        return self.answering.response_rates(self)

    @property
    def decomposed(self) -> Masks:
        return self.sides[0]

    @property
    def nested(self) -> bool:
        return self.method.nested

    @property
    def start(self) -> Self:
        return self if self.nested else self.with_spec(method=self.method.start.name)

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
        return len(self.spec.active)

    @property
    def has_fuzzy_variables(self) -> bool:
        """Among the active ones."""
        return any(variable.fuzzy and variable.name in self.spec.active for variable in self.variables)

    @cached_property
    def variable_of(self) -> np.ndarray:
        """For each category, the position of its variable."""
        return category_variables(self.variables)

    @cached_property
    def category_weights(self) -> np.ndarray:
        """The ω of each category's variable. A supplementary one has what an active one has on average."""
        weights = self.spec.variable_weights or {}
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
    def roles(self) -> CategoryRoles:
        is_active = np.array([variable.name in self.spec.active for variable in self.variables])[self.variable_of]
        is_missing = np.array([level == MISSING for variable in self.variables for level in variable.levels])
        is_skipped = np.array([self.spec.treatment(variable.name) == "pairwise" for variable in self.variables])
        is_answer = 1.0 - (is_missing & is_skipped[self.variable_of])
        return CategoryRoles(self.membership, (self.category_weights * is_active)[:, None], is_answer[:, None])

    @cached_property
    def position_of(self) -> dict[str, int]:
        """Of each variable in the table, where the crisp ones come first."""
        return {variable.name: q for q, variable in enumerate(self.variables)}

    def layout(self, backend: Backend) -> Layout:
        weights = self.spec.variable_weights and backend.keep("weights", self.category_weights[:, None])
        return Layout(self.decomposed.on(backend), backend.keep("membership", self.membership), weights)

    def parts(self, backend: Backend, tables: Matrix, squared: bool = False) -> BurtParts:
        tables, to_device = backend.placed(tables), backend.squared_table if squared else backend.table
        are_filled = any(variant.fills_diagonal_blocks for variant in self.variants)
        if not (are_filled or any(variable.fuzzy for variable in self.variables)):
            return BurtParts(to_device(tables), None)
        return BurtParts(to_device(tables), to_device(matrices.diagonal_blocks(tables, self.variable_of)))

    def solve_on_device(self, backend: Backend, tables: Matrix, start: Axes, plan: Plan) -> Solution:
        return backend.compiled(multiple.solve)(
            self.parts(backend, tables),
            self.layout(backend),
            *start.on(backend),
            method=self.method,
            n_variables=self.n_variables,
            plan=plan,
        )

    def describe(self, backend: Backend, tables: Matrix, axes: Axes) -> multiple.CategoryFigures:
        return self._with_squares(multiple.describe, backend, tables, axes)

    def _with_squares(self, function: Callable[..., Any], backend: Backend, tables: Matrix, axes: Axes) -> Any:
        inertias, vectors = axes.on(backend)
        n_axes = inertias.shape[-1]
        return backend.compiled(function)(
            self.parts(backend, tables),
            self.parts(backend, tables, squared=True),
            matrices.diagonal_columns(tables, backend.put),
            self.layout(backend),
            inertias,
            vectors[..., :n_axes],
            method=self.method if n_axes else self.method.start,  # JCA with no axes has no model.
            n_variables=self.n_variables,
        )

    def masses_and_distances(self, backend: Backend, tables: Matrix, axes: Axes) -> tuple[tuple[Array, Array], ...]:
        return (self._with_squares(multiple.masses_and_distances, backend, tables, axes),)

    @property
    def has_modified_rates(self) -> bool:
        return self.nested and not self.spec.variable_weights

    @property
    def rates_need_the_table(self) -> bool:
        """The diagonal blocks of fuzzy variables do not add 1/Q to each eigenvalue, and have to be emptied instead."""
        return self.has_fuzzy_variables and not self.method.ignores_diagonal_blocks

    def adjusted_inertias(self, backend: Backend, tables: Matrix, spectrum: np.ndarray | None) -> np.ndarray:
        """All of them, falling, on the host. They follow from the whole `spectrum` of each table, if that is known."""
        method = self.method
        if self.rates_need_the_table:
            method, spectrum = AdjustedMethod(), None
        if spectrum is None:
            given = self.parts(backend, tables), self.layout(backend)
            written_out = backend.compiled(multiple.written_out)(*given, method=method, n_variables=self.n_variables)
            spectrum = method.inertias(np.linalg.eigvalsh(backend.get(written_out))[:, ::-1])
        return method.adjusted_inertias(spectrum, self.n_variables)

    def association(self, backend: Backend, tables: Matrix) -> Array:
        tables = backend.placed(tables)
        return backend.compiled(multiple.association)(
            self.parts(backend, tables),
            self.parts(backend, tables, squared=True),
            self.layout(backend),
            n_variables=self.n_variables,
        )

    def project(self, backend: Backend, tables: Matrix, reference: Reference) -> tuple[Array, ...]:
        reference = reference.on(backend)
        return backend.compiled(multiple.project)(
            self.parts(backend, tables),
            self.layout(backend),
            reference.inertias,
            reference.standard[0],
            method=self.method,
            n_variables=self.n_variables,
        )

    def burt(self) -> Burt:
        """The fitted table on the host, for what is worked out on request."""
        host = cpu.host()
        return Burt(self.parts(host, self.table), self.layout(host), self.n_variables)

    def loadings(self, vectors: np.ndarray) -> np.ndarray:
        """a = D^-½ v, with a batch axis. A respondent's principal coordinates are (z - f)ᵀa."""
        metric = self.burt().metric
        return metric.standard(vectors) * metric.weight

    @property
    def _of_own_rows(self) -> tuple[Variant, ...]:
        """The variants that shape the respondents' own points."""
        return tuple(variant for variant in self.variants if variant.is_of_own_rows)

    def moments_of_respondents(self) -> Moments:
        """On the host, as a batch of one."""
        variants, table = self._of_own_rows, matrices.as_dense(self.burt_counts)[None]
        classes = tuple(tuple(map(self.categories_of, variant.variables)) for variant in variants)
        return moments_under(variants, table, self.roles, classes, None)

    def effects_of_classes(self) -> Effects:
        """Of those whose effect is taken out of the respondents' points."""
        return self.answering.effects(self, [name for variant in self._of_own_rows for name in variant.variables])

    def covariance_of_respondents(self) -> Covariance:
        """That of their own points, on the host."""
        return self._covariance_of_respondents(cpu.host(), self.table, self.burt_counts)

    def _covariance_of_respondents(self, backend: Backend, tables: Matrix, counts: Matrix) -> Covariance:
        if self._of_own_rows != self.variants:
            tables = self._under(self._of_own_rows, backend, counts)
        return Covariance(self.parts(backend, tables), backend.keep("membership", self.membership))

    def category_means(
        self, backend: Backend, tables: Matrix, counts: Matrix, loadings: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each category's share of the respondents, and their mean on each of these axes in standard deviations."""
        covariance = self._covariance_of_respondents(backend, tables, counts)
        shares, joint = backend.get_all((covariance.shares, covariance.joint_shares(backend.put(loadings))))
        with_axes = joint - shares * (shares.mT @ loadings)  # What is small is quicker on the host.
        return shares, with_axes * inverse(shares) / np.sqrt(total(loadings * with_axes))
