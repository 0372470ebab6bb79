"""The state of a fit of respondents' answers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastca.analysis.multiple.categories import Categories
from fastca.analysis.multiple.membership import Membership
from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.new_rows import NewRows, new_rows
from fastca.analysis.multiple.scores import Scorer, respondent_points
from fastca.analysis.multiple.variants.ballots import Ballots
from fastca.analysis.points import Points, turned_points
from fastca.analysis.solver import find_axes
from fastca.analysis.state import FitState, PointSet, ScoredRows
from fastca.backends import cpu
from fastca.backends.memory import require_memory
from fastca.coding.crossing import JOINT, series_of
from fastca.core.arithmetic import inverse
from fastca.core.burt import Covariance
from fastca.core.methods import SMALLEST_SQUARED_INERTIA, AdjustedMethod, IndicatorMethod
from fastca.errors import InputError, not_found
from fastca.execution.partitions import Input
from fastca.execution.pieces import Pieces
from fastca.readers.frames import as_rows
from fastca.readers.inputs import as_source
from fastca.readers.matching import FittedColumns
from fastca.readers.spelling import name_list, name_of
from fastca.sample.respondents import Sample
from fastca.sample.tally import LeftOut


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyState(FitState):
    model: BurtModel
    effective_n: float  # Kish's
    input_columns: FittedColumns
    left_out: LeftOut
    # For each numeric supplementary variable: the covariance matrix of it and the unrotated axes.
    moments: Mapping[str, np.ndarray] = field(default_factory=dict)
    sides = ("columns",)

    def resampled(self, task: str) -> Sample:
        return self.respondents(task)

    @property
    def unrotated_vectors(self) -> np.ndarray:
        return self.axes.vectors[:, : self.n_axes]

    @property
    def vectors(self) -> np.ndarray:
        """The unit vectors of the axes."""
        return self.unrotated_vectors @ self.turn

    def scorer(self, vectors: np.ndarray | None = None) -> Scorer:
        return self.model.answering.scorer(self.model, self.vectors if vectors is None else vectors, self.placement)

    def ballots(self) -> Ballots | None:
        return self.model.answering.ballots(self.model, self.vectors)

    @cached_property
    def rows(self) -> Points:
        sample = self.respondents("`rows`")
        figures_each = 8 * self.n_axes + 12  # what Points hold for a respondent, and copies while they are made
        require_memory(
            8 * figures_each * sample.n_rows,
            f"Holding the coordinates of {sample.n_rows:,} respondents",
            "Stream them to a file with `write_scores`.",
        )
        points = respondent_points(sample, self.scorer(self.unrotated_vectors), self.model.nested)
        if self.rotation is None:
            return points
        # Respondents' coordinates on two axes may be correlated, and then a rotation changes their variance.
        turned = turned_points(points, self.rotation, self.model.nested)
        return replace(turned, standard=turned.standard / np.sqrt(turned.mass @ np.nan_to_num(turned.standard) ** 2))

    def category_means(self) -> tuple[np.ndarray, np.ndarray]:
        """Each category's share of the respondents, and their mean on each axis in standard deviations."""
        shares, means = self.solved.category_means
        return shares[0], means[0]

    def mean_points(self) -> np.ndarray:
        """Where each of `columns` has the mean of its members, among the respondents' principal coordinates."""
        variances = self._variances_along_axes(self.model.covariance_of_respondents())
        return self.category_means()[1][self.model.decomposed.shown] * np.sqrt(variances)

    def _variances_along_axes(self, covariance: Covariance) -> np.ndarray:
        loadings = self.model.loadings(self.vectors)
        return (loadings * covariance.times(loadings)).sum(axis=1)[0]

    def adjusted_spectrum(self) -> np.ndarray:
        """All the inertias that the adjusted method finds in the same table."""
        model, settings = self.model.with_spec(method=AdjustedMethod.name), replace(self.settings, solver="dense")
        return find_axes(model, settings, cpu.host(), None).spectrum

    def leading_modified_rates(self, n_axes: int) -> np.ndarray:
        """With 0 for each of those axes that has none."""
        return np.append(self.modified_rates, np.zeros(n_axes))[:n_axes]

    @cached_property
    def modified_rates(self) -> np.ndarray:
        """Of every unrotated axis that has one. They may take an eigendecomposition, so they are kept."""
        model = self.model
        if not model.has_modified_rates:
            raise InputError("Benzécri's rates are not defined for this analysis.", "Use method='adjusted'.")
        needs_table = model.rates_need_the_table
        adjusted = (
            self.adjusted_spectrum()
            if needs_table
            else model.method.adjusted_inertias(self.spectrum, model.n_variables)
        )
        if self.convergence.solver == "iterative" and not needs_table and adjusted.all():
            raise InputError("Benzécri's rates need every eigenvalue above 1/Q.", "Fit with solver='dense'.")
        adjusted = adjusted[adjusted > SMALLEST_SQUARED_INERTIA]
        if model.spec.between and adjusted.size == 0:
            raise InputError(
                "No inertia of this canonical analysis is above 1/Q, so it has no modified rates.", "Use `explained`."
            )
        return adjusted / adjusted.sum()

    def supplementary_named(self, variable: object) -> str:
        """From its name, or from a tuple of those that it crosses."""
        spec = self.model.spec
        name = name_of(variable)
        if isinstance(variable, tuple) and name not in spec.variables:
            name = JOINT.join(name_list(variable))
        if name in spec.active:
            raise InputError(
                f"{name!r} is active, so the axes were chosen to part its categories.", "Make it `supplementary`."
            )
        if name not in spec.supplementary:
            if not spec.supplementary:
                raise InputError(f"The fit has no supplementary variable {name!r}.", "Name it in `supplementary`.")
            raise not_found("supplementary variable", name, spec.supplementary)
        return name

    def correlations(self) -> np.ndarray:
        """Of each numeric supplementary variable with each axis: the mean over any plausible values."""
        of_columns = dict(zip(self.moments, self.correlations_of_columns(), strict=True))
        each = [np.mean([of_columns[name] for name in names], axis=0) for names in self.measurements.values()]
        return np.reshape(each, (len(each), self.n_axes))

    @property
    def measurements(self) -> Mapping[str, tuple[str, ...]]:
        """The columns of each. A fit from an early release knows them only by its `moments`."""
        return self.model.spec.plausible or {name: (name,) for name in self.moments}

    def correlations_of_columns(self) -> np.ndarray:
        """Pearson's, of each numeric supplementary column with each axis."""
        correlations = np.empty((len(self.moments), self.n_axes))
        for row, moments in zip(correlations, self.moments.values(), strict=True):
            covariances = moments[0, 1:] @ self.turn
            axis_variances = np.diag(self.turn.T @ moments[1:, 1:] @ self.turn)
            row[:] = covariances * np.sqrt(inverse(moments[0, 0] * axis_variances, np.nan))
        return correlations

    def flipped(self, signs: np.ndarray) -> Self:
        flipped = super().flipped(signs)
        if self.rotation is not None:  # The unrotated axes, which the moments are of, stay as they were.
            return flipped
        with_variable = np.append(1, signs)
        factors = np.outer(with_variable, with_variable)
        return replace(flipped, moments={name: moments * factors for name, moments in self.moments.items()})

    def reordered(self, matched: np.ndarray) -> Self:
        with_variable = np.pad(matched, (1, 0))
        with_variable[0, 0] = 1
        moments = {name: with_variable.T @ moments @ with_variable for name, moments in self.moments.items()}
        return replace(super().reordered(matched), moments=moments)

    @property
    def is_weighted(self) -> bool:
        return not math.isclose(self.effective_n, self.n, rel_tol=1e-12)

    @property
    def eigenvalue_power(self) -> int:
        return 1 if self.model.method == IndicatorMethod() else 2

    def between_shares(self) -> np.ndarray:
        analysed = self._variances_along_axes(self.model.burt().covariance)
        return analysed / self._variances_along_axes(self.model.covariance_of_respondents())

    def n_observations(self, sample_size: int | None) -> float:
        """Each respondent gives an answer to each active variable."""
        return self.effective_n * self.model.n_variables

    def excluded(self) -> list[str]:
        model = self.model
        categories = Categories(model.variables, model.spec, model.burt_counts)
        order = np.argsort(categories.rank, kind="stable")
        return categories.labels[order][(model.decomposed.active & ~model.decomposed.analysed)[order]].tolist()

    def point_sets(self, side: str) -> list[PointSet]:
        if side == "rows":
            return [PointSet("respondents", np.ones(len(self.rows), bool), None, False)]
        model, variable_of_point = self.model, np.asarray(self.columns.variable)
        crossings, sets = {JOINT.join(names) for names in model.spec.joint}, []
        for number, name in enumerate(model.spec.variables):
            variable, members = model.variables[model.position_of[name]], variable_of_point == name
            series = series_of(variable, np.asarray(self.columns.level)[members]) if name in crossings else None
            sets.append(PointSet(name, members, number, variable.ordered, self.title_of(name), series))
        return sets

    @property
    def blocks(self) -> Mapping[str, tuple[str, ...]]:
        return self.model.spec.blocks

    def block_contributions(self) -> np.ndarray:
        of_variables = dict(zip(self.model.spec.active, self.figure("variable_contributions"), strict=True))
        return np.array([sum(of_variables[name] for name in names) for names in self.blocks.values()])

    def title_of(self, variable: str) -> str:
        return self.model.spec.coding.entry(variable).title

    @property
    def reading_options(self) -> dict[str, Any]:
        return self.model.spec.coding.reading_options

    def new_rows(self, data: Any, unknown: str, carried: Sequence[str] = ()) -> Iterator[NewRows]:
        return new_rows(self.scorer(), data, self.input_columns, unknown, carried)

    def membership(self) -> Membership:
        return Membership.of(self.scorer(), self.sample, self.left_out.n_weightless > 0)

    def pieces_to_score(self, data: Any, identifiers: Sequence[str], client: Any) -> Pieces:
        opened = Input(as_source(data, **self.reading_options) or as_rows(data))
        needed = [*self.model.spec.coding.columns_of(self.model.spec.scored), *identifiers]
        needed += [
            name for name in (*dict(self.model.spec.where), *self.model.spec.amounts) if name in opened.outline.names
        ]
        return opened.pieces(list(dict.fromkeys(needed)), client)

    def scored(self, data: Any, identifiers: Sequence[str], unknown: str) -> Iterator[ScoredRows]:
        return self.scored_as_members(data, identifiers, unknown, None)

    def scored_as_members(
        self, data: Any, identifiers: Sequence[str], unknown: str, membership: Membership | None
    ) -> Iterator[ScoredRows]:
        """With a `membership`, the rows that belong to the fit's population are marked."""
        n_before = 0
        for batch, coordinates, is_outside, fault in self.new_rows(data, unknown, identifiers):
            belongs = None
            if membership is not None and fault is not None:
                raise fault
            if membership is not None:
                belongs = membership.marks(n_before, coordinates) & ~is_outside & ~np.isnan(coordinates[:, 0])
            carried = {name: batch.columns[name].values for name in identifiers}
            yield ScoredRows(carried or {"row": n_before + np.arange(1, batch.n_rows + 1)}, coordinates, belongs)
            n_before += batch.n_rows
