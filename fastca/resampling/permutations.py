"""Tables under complete independence, and their inertias."""

from collections.abc import Callable
from dataclasses import replace
from functools import singledispatch

import numpy as np

from fastca.analysis.multiple.model import BurtModel
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.margins import margins
from fastca.analysis.simple.state import TableState
from fastca.analysis.solver import cold_start, make_plan
from fastca.analysis.state import FitState
from fastca.backends.answers import Answers
from fastca.backends.counting import Counter
from fastca.backends.matrices import as_batch, side_by_side
from fastca.backends.memory import require_memory
from fastca.backends.portable import Backend
from fastca.backends.protocols import Matrix
from fastca.backends.shuffles import TableShuffler, observations
from fastca.backends.streams import generators
from fastca.coding.chunks import Chunk, joined
from fastca.coding.crossing import crossed
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, listing
from fastca.execution.jobs import Job, Worker
from fastca.resampling.refit import Refit

Shuffle = Callable[[np.random.Generator, Worker], Matrix]
_MOST_IN_BATCH = 32  # Each is shuffled on the host, so a larger batch would only leave threads idle.
_LARGEST_TOTAL = 1e9  # that NumPy's hypergeometric draws take
_EVIDENCE = 0.001  # the chance that unrelated weights are taken for related
_HARMLESS_SHIFT = 0.1  # standard deviations of the total inertia, which make a 5% test reject about 6%


class PermutationJob(Job):
    def __init__(self, state: FitState, seed: int) -> None:
        self.state, self.seed = state, seed
        self.model = state.model.start  # Under independence JCA has nothing to fit, and need not converge.
        self.shuffle = _shuffle_for(state)

    def batch_size(self, backend: Backend) -> int:
        return min(_MOST_IN_BATCH, Refit(self.state).batch_size(backend))

    def host_bytes_each(self) -> int:
        return 2 * Refit(self.state).table_bytes  # by itself, and in the batch

    def statistics(self, backend: Backend, tables: Matrix) -> np.ndarray:
        """A row for each table: its total inertia, then its eigenvalues."""
        model, k = self.model, self.state.n_axes
        tables, plan = backend.placed(tables), make_plan(model, self.state.settings, backend, k)
        if not plan.is_iterative:  # A GPU would take the SVDs one after another.
            plan = replace(plan, algorithm=model.dense_algorithm(is_replicate=True))
        solution = model.solve(backend, tables, cold_start(model, k), plan)
        return np.column_stack([backend.get(model.association(backend, tables)), solution.inertias[:, :k]])

    def run(self, worker: Worker, numbers: np.ndarray) -> np.ndarray:
        tables = []
        for generator in generators(self.seed, numbers):
            worker.check()
            tables.append(self.shuffle(generator, worker))
        return self.statistics(worker.backend, as_batch(tables))


@singledispatch
def _shuffle_for(state: FitState) -> Shuffle:
    raise NotImplementedError


@_shuffle_for.register
def _of_table(state: TableState) -> Shuffle:
    """Both margins are fixed."""
    if state.whole_total("A permutation test", "Use `chi_square_test` with `sample_size`.") >= _LARGEST_TOTAL:
        raise InputError("A permutation test takes totals below a billion. At this size `chi_square_test` is as exact.")
    columns, rows = (side.active for side in state.model.sides)
    row_totals, column_totals = margins(state.model.table, rows, columns)
    shuffler = TableShuffler(state.model.table, row_totals * rows, column_totals * columns)

    def shuffle(generator: np.random.Generator, worker: Worker) -> Matrix:
        with worker.on_host():
            return shuffler.draw(generator)

    return shuffle


@_shuffle_for.register
def _of_survey(state: SurveyState) -> Shuffle:
    """Each variable is shuffled on its own, and weights stay with the rows."""
    sample, model = state.respondents("`permutation_test`"), state.model
    if sample.has_design:
        raise InputError(
            "Shuffling would break up the clusters and strata of the design.",
            "Use the bootstrap's ratios and intervals.",
        )
    model.check_supports("permutation")
    bytes_each = 4 * len(model.variables) + 32  # codes in order and shuffled, weights, and the permutation
    require_memory(state.n * bytes_each, "Shuffling the respondents", "Test a sample of them.")
    chunk = sample.held or joined(list(sample.chunks()))
    if chunk.counts is not None or not chunk.people.all():
        chunk = replace(chunk.rows(observations(chunk.people)), counts=None)
    weights_move = state.is_weighted and _checked_weights(chunk, model)
    answers, weights = chunk.answers, chunk.weights
    counter = Counter.like(model.burt_counts, answers)
    fuzzy: Matrix = answers.fuzzy
    variable_of_fuzzy = model.variable_of[answers.n_crisp :]
    fuzzy_variables = [np.flatnonzero(variable_of_fuzzy == q) for q in np.unique(variable_of_fuzzy)]
    is_explanatory = np.isin([variable.name for variable in model.variables], model.spec.between)

    def with_explanatory_shuffled(order: np.ndarray) -> Answers:
        """A canonical analysis is tested against no effect of its `between` variables, which move together."""
        moved, n_crisp = answers.take(order), len(answers.levels)
        codes = tuple((moved if is_explanatory[q] else answers).codes[q] for q in range(n_crisp))
        blocks = [
            (moved.fuzzy if shuffled else fuzzy)[:, columns]  # type: ignore[index]
            for columns, shuffled in zip(fuzzy_variables, is_explanatory[n_crisp:], strict=True)
        ]
        return Answers(codes or answers.codes, answers.levels, side_by_side(blocks) if blocks else None)

    def with_all_shuffled(generator: np.random.Generator) -> Answers:
        blocks = [fuzzy[:, columns][generator.permutation(answers.n_rows)] for columns in fuzzy_variables]
        codes = generator.permuted(np.asarray(answers.codes), axis=1)
        return Answers(codes, answers.levels, side_by_side(blocks) if blocks else None)

    def shuffle(generator: np.random.Generator, worker: Worker) -> Matrix:
        with worker.on_host():
            if model.spec.between:
                order = generator.permutation(answers.n_rows)
                shuffled = with_explanatory_shuffled(order)
            else:
                shuffled = with_all_shuffled(generator)
        table = counter.one_table(shuffled, weights[order] if weights_move else weights, worker.backend)  # type: ignore[index]
        return model.substituted(table) if model.variants else table

    return shuffle


def _checked_weights(chunk: Chunk, model: BurtModel) -> bool:
    """Whether the weights must move with the `between` variables, as they must if some classes were oversampled.

    They are then parted from the answers, so what is left of them within the classes must be unrelated to those.
    """
    weights = chunk.amounts_or_ones
    is_explanatory = np.isin([variable.name for variable in model.variables], model.spec.between)[model.variable_of]
    weights_move = bool(_related(chunk, model, weights, is_explanatory)[0].any())
    if weights_move:
        crisp = [variable.name for variable in model.variables if not variable.fuzzy]
        if names := [name for name in model.spec.between if name in crisp]:
            classes = crossed(chunk, names)[1]
            weights = np.round(
                weights / (np.bincount(classes, weights) * inverse(np.bincount(classes) * 1.0))[classes], 12
            )
    _check_weights_are_unrelated(chunk, model, weights)
    return weights_move


def _related(chunk: Chunk, model: BurtModel, weights: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each variable: whether Kruskal and Wallis's test finds the weights to differ among its chosen categories.

    Second come the test's degrees of freedom.
    """
    from scipy.special import chdtrc
    from scipy.stats import rankdata

    ranks = rankdata(weights)
    ranks = (ranks - ranks.mean()) * inverse(np.asarray(ranks.std(ddof=1)))
    df = np.maximum(np.bincount(model.variable_of, chosen) - 1, 0)
    terms = chunk.category_sums(ranks) ** 2 * inverse(chunk.category_sums(np.ones(chunk.n_rows)))
    statistics = np.bincount(model.variable_of, np.where(chosen, terms, 0.0))
    return (df > 0) & (chdtrc(np.maximum(df, 1), statistics) < _EVIDENCE / model.n_variables), df


def _check_weights_are_unrelated(chunk: Chunk, model: BurtModel, weights: np.ndarray) -> None:
    """Shuffling parts the answers from their weights. If the two are related, the shuffled tables vary too little.

    They are refused if there is a relation, and it is strong enough to matter.
    """

    def by_variable(values: np.ndarray) -> np.ndarray:
        return np.bincount(model.variable_of, np.where(model.decomposed.active, values, 0.0))

    is_related, df = _related(chunk, model, weights, model.decomposed.active)

    # Under independence, a two-way table's inertia is in proportion to the product of its variables' effective
    # degrees of freedom: Σ (share of the squared weights)/(share of the weights) - 1, over the categories.
    shares, square_shares = (chunk.category_sums(values) / values.sum() for values in (weights, weights**2))
    effective = np.maximum(by_variable(square_shares * inverse(shares)) - 1, 0)
    pairs = np.triu_indices(df.size, 1)
    expected, when_shuffled = np.outer(effective, effective)[pairs], np.outer(df, df)[pairs]
    shift = np.abs(expected - when_shuffled).sum() / np.sqrt(max(2 * when_shuffled.sum(), 1))
    if is_related.any() and shift > _HARMLESS_SHIFT:
        names = [variable.name for variable, related in zip(model.variables, is_related, strict=True) if related]
        raise InputError(
            f"The weights are related to {listing(names)}, and shuffling would part them, so the test would not keep "
            "its level.",
            "Use a bootstrap's intervals and ratios, or test the fit without `weights`.",
        )
