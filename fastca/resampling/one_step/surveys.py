"""The thin tables of an MCA, and their solution."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from fastca.analysis.multiple.estimates import lower_poles
from fastca.analysis.multiple.many_classes import Effects, effects_of
from fastca.analysis.multiple.state import SurveyState
from fastca.backends import cpu
from fastca.backends.answers import Answers
from fastca.backends.matrices import products_within, rows_scaled, squared
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk
from fastca.core import stepping, thin
from fastca.core.eigen import Operator
from fastca.core.stepping import NearSurvey, Stepped
from fastca.errors import InputError
from fastca.resampling.one_step.adding import Adder, Which
from fastca.resampling.one_step.pairs import PairwiseSlopes
from fastca.resampling.one_step.rest import KnownRest, rest_of
from fastca.resampling.one_step.steps import Block, Steps, are_determined

_THIN_VARIANTS = {"class-specific", "pairwise", "within", "between"}  # Any other is served from whole tables.


class SurveySteps(Steps):
    state: SurveyState

    def __init__(self, state: SurveyState) -> None:
        super().__init__(state)
        self.model, self.spec = state.model, state.model.spec
        strengths = np.linalg.norm(self._operator()(state.axes.vectors[None])[0], axis=0)
        self.vectors = state.axes.vectors * are_determined(strengths, state.n_axes)
        self.scoring = self.model.loadings(self.vectors)[0]
        self.n_fuzzy = sum(len(variable.levels) for variable in self.model.variables if variable.fuzzy)
        self.lower_poles = lower_poles(self.model.variables, self.spec)
        self.is_pairwise = self.spec.missing == "pairwise"

    def _operator(self) -> Operator:
        return self.model.method.decomposed(self.model.burt(), *self.state.axes.on(cpu.host()))

    # What a thin table holds

    @property
    def _needs_whole_tables(self) -> bool:
        """The classes of a pairwise fit have their own ballots. A pole that is left out still moves its opposite."""
        analysed, poles = self.model.decomposed.analysed, self.lower_poles
        return (
            not {variant.key for variant in self.model.variants} <= _THIN_VARIANTS
            or (self.is_pairwise and bool(self.spec.within or self.spec.between))
            or bool((analysed[poles] != analysed[poles + 1]).any())
        )

    @cached_property
    def _effects(self) -> dict[str, Effects]:
        names = {"within": self.spec.within, "both": self.spec.between and self.spec.within + self.spec.between}
        return {name: effects_of(self.model, variables) for name, variables in names.items() if variables}

    @cached_property
    def _scorings(self) -> dict[str, np.ndarray]:
        """For each block of scores, what each category adds to a row's."""
        scorings = {} if self.is_pairwise or self.spec.within else {"scores": self.scoring}
        for name, effects in self._effects.items():
            scorings[f"scores {name}"] = of_residuals = self.scoring.copy()
            of_residuals[effects.classes] = -effects.values @ self.scoring[effects.others]
        return scorings

    @cached_property
    def _slopes(self) -> PairwiseSlopes:
        return PairwiseSlopes(self.model, self.scoring)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        if self._needs_whole_tables:
            return ()
        (size, n_axes), has_outsiders = self.scoring.shape, self.spec.keeps_outsiders
        blocks = [Block("totals", 1, size), *(Block(name, n_axes, size) for name in self._scorings)]
        blocks += [Block("outsiders", 1, size)] * has_outsiders
        blocks += [Block("pairs", n_axes, size)] * self.is_pairwise
        blocks += [Block("squares", 1, self.n_fuzzy)] * bool(self.n_fuzzy)
        blocks += [Block("whole squares", 1, self.n_fuzzy)] * bool(has_outsiders and self.lower_poles.size)
        if self.model.method.ignores_diagonal_blocks:
            blocks += [Block("own", n_axes, self.n_fuzzy)] * (not self.spec.within)
            blocks += [Block(f"own {name}", n_axes, effects.others.size) for name, effects in self._effects.items()]
        return tuple(blocks)

    # Counting

    @cached_property
    def probe(self) -> np.ndarray:
        return np.hstack([self.model.membership[:, :1], *self._scorings.values()])

    @property
    def is_counted_by_category(self) -> bool:
        has_own_blocks = bool(self._effects) and self.model.method.ignores_diagonal_blocks
        return not (self.is_pairwise or self.n_fuzzy or has_own_blocks)

    def values_of(self, chunk: Chunk, answers: Answers, backend: Backend) -> Array:
        values = super().values_of(chunk, answers, backend)
        if chunk.is_outside is not None:
            is_outside = backend.put(chunk.is_outside[:, None].astype(float))
            return backend.xp.concat([values * (1 - is_outside), is_outside], axis=1)
        if self.spec.keeps_outsiders:
            raise InputError(
                "This class-specific fit was pickled without the other respondents, whom one-step replicates need.",
                "Fit again.",
            )
        return values

    def count(self, chunk: Chunk, adder: Adder) -> None:
        answers, is_member = chunk.answers, None if chunk.is_outside is None else ~chunk.is_outside
        adder.by_category(answers, self.values_of(chunk, adder.host.put_answers(answers), adder.host))
        if self.is_pairwise:
            adder.by_table(answers, is_member, self.start_of("pairs"), self._slopes)
        if self.n_fuzzy:
            adder.by_row(chunk.n_rows, min(self.n_fuzzy, 64), partial(self._of_fuzzy, answers, is_member))
        for name, effects in self._effects.items() if self.model.method.ignores_diagonal_blocks else ():
            adder.by_row(chunk.n_rows, effects.others.size, partial(self._of_residuals, answers, is_member, name))

    def _of_fuzzy(self, answers: Answers, is_member: np.ndarray | None, rows: Which) -> Iterator[tuple[int, Matrix]]:
        """What the margins do not tell of a fuzzy variable's own block."""
        shares, names = answers.fuzzy[rows, :], [block.name for block in self.blocks]  # type: ignore[index]
        if "whole squares" in names:
            yield self.start_of("whole squares"), squared(shares)
        shares = shares if is_member is None else rows_scaled(shares, is_member[rows].astype(float))
        yield self.start_of("squares"), squared(shares)
        if "own" in names:
            yield from self._within_variables("own", shares, np.arange(answers.n_crisp, answers.n_categories))

    def _of_residuals(
        self, answers: Answers, is_member: np.ndarray | None, name: str, rows: Which
    ) -> Iterator[tuple[int, Matrix]]:
        """The same for any variable, once the classes' effects are taken out."""
        residuals = self._effects[name].residuals(answers.take(rows).sparse_indicator(), self._shares)
        residuals = residuals if is_member is None else residuals * is_member[rows, None]
        return self._within_variables(f"own {name}", residuals, self._effects[name].others)

    def _within_variables(self, block: str, matrix: Matrix, categories: np.ndarray) -> Iterator[tuple[int, Matrix]]:
        for axis, scores in enumerate(self.scoring[categories].T):
            start = self.start_of(block) + axis * categories.size
            yield start, products_within(matrix, scores, self.model.variable_of[categories])

    @cached_property
    def _shares(self) -> np.ndarray:
        totals = self.model.totals_in(self.model.burt_counts)
        return totals / (totals @ self.model.membership[:, 0])

    # Solving

    def find_rest(self, is_repeated: bool = False) -> KnownRest:
        last_axis = self.vectors[:, self.state.n_axes - 1]
        return rest_of(self._operator(), self.vectors, self.model.decomposed.analysed, last_axis, is_repeated)

    @property
    def least_doubt(self) -> float:
        """A thin table does not show how the profiles of classes move, which matters if they have few members."""
        n_classes = max((effects.classes.size for effects in self._effects.values()), default=0) if self.blocks else 0
        return max(self.rest.error, float(np.sqrt(n_classes / self.state.effective_n)))

    def _near(self, backend: Backend) -> NearSurvey:
        model = self.model
        parts, layout = model.parts(backend, model.table), model.layout(backend)
        is_whole = backend.keep("is whole", self._is_whole, float)
        inertias, vectors = self.state.axes.on(backend)[0], backend.keep("determined vectors", self.vectors[None])
        return NearSurvey(parts, layout, inertias, vectors, self.rest.on(backend), is_whole)

    @cached_property
    def _is_whole(self) -> np.ndarray:
        masks, membership = self.model.decomposed, self.model.membership
        n_left_out = membership @ (membership.T @ (masks.active & ~masks.analysed))
        return ((n_left_out == 0) & masks.analysed)[:, None]

    @cached_property
    def _fitted(self) -> thin.Fitted:
        size, classes, poles = len(self.scoring), {}, None
        for name, effects in self._effects.items():
            places = np.full(size, effects.others.size)
            places[effects.others] = np.arange(effects.others.size)
            classes[name] = thin.FittedClasses(
                effects.classes, effects.values, places, self._scorings[f"scores {name}"][None]
            )
        if (lower := self.lower_poles).size:
            partners = np.arange(size)
            partners[lower], partners[lower + 1] = lower + 1, lower
            poles = thin.Poles(partners, (partners != np.arange(size))[:, None])
        by_column = np.asfortranarray(self.scoring)[None]  # as the blocks of a thin table are
        pairwise = self._slopes.at_fit if self.is_pairwise else None
        return thin.Fitted(by_column, self.model.roles, classes.get("within"), classes.get("both"), pairwise, poles)

    def of_thin(self, backend: Backend, tables: Array) -> Stepped:
        given = self.split(tables), backend.keep_all("thin", self._fitted), self._near(backend)
        constants = {"method": self.model.method, "n_variables": self.model.n_variables, "plan": self.plan(backend)}
        return backend.compiled(stepping.of_thin_tables)(*given, **constants)

    def of_whole(self, backend: Backend, tables: Matrix) -> Stepped:
        given = self.model.parts(backend, tables), backend.keep("scoring", self.scoring[None]), self._near(backend)
        constants = {"method": self.model.method, "n_variables": self.model.n_variables, "plan": self.plan(backend)}
        return backend.compiled(stepping.of_burt_tables)(*given, **constants)
