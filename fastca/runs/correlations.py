"""The correlations of measurements with each replicate's own axes, which no table holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.multiple.fit import survey_state_of
from fastca.analysis.multiple.state import SurveyState
from fastca.backends import cpu
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.execution.passes import Pass
from fastca.resampling.refit import Replicates
from fastca.resampling.resamplers import Resampler, RowResampler
from fastca.resampling.schemes import Scheme, scheme_of_rows
from fastca.runs.refits import Refits
from fastca.runs.sources import Request

_MOST_SCORED = 2e8  # rows times replicates, in a run that would not otherwise go over the rows for each
_AT_ONCE, _ROWS_AT_ONCE = 32, 2048  # replicates and rows, whose scores stay in the processor's cache
_ROUND_BYTES = 128 << 20  # of draws and scores, for the replicates that share a pass


def with_correlations(
    replicates: Replicates, fit: Fit, resampler: Resampler, asked: Request, seed: int, client: Any
) -> Replicates:
    """As they are, if the fit has no measurements, or if those would take far longer than the bootstrap did."""
    state, numbers = state_of(fit), replicates.numbers
    if not (isinstance(state, SurveyState) and state.moments and state.sample and asked.kind != "partial"):
        return replicates
    if "mass of columns" not in replicates.figures:  # Some are from the checkpoint of an earlier release.
        return replicates
    sample, spec = state.sample, state.model.spec
    if spec.within or spec.standardised or (spec.skips_missing_answers and state.model.whole_shares is not None):
        if not spec.replicates:  # Such scores depend on more than a replicate keeps, so each takes a whole fit.
            return replicates
        refits = Refits(fit, lambda refit, _: survey_state_of(refit).correlations_of_columns(), asked, seed, client)
        found = np.concatenate([refits.values(numbers[[position]]) for position in range(numbers.size)])
    elif isinstance(resampler, RowResampler) or spec.replicates or sample.n_rows * asked.n_resamples <= _MOST_SCORED:
        found = _by_scoring(state, replicates, scheme_of_rows(sample, seed, asked.n_groups, client), client)
    else:
        return replicates
    return replicates._replace(figures={**replicates.figures, "correlations": found})


def _scores_of_categories(state: SurveyState, replicates: Replicates) -> np.ndarray:
    """As (categories, replicates, axes). A respondent's coordinates are their categories' sum, as in `Scorer`."""
    model, shown = state.model, state.model.decomposed.shown
    masses = np.nan_to_num(replicates.figures["mass of columns"])[..., None]
    unrotated = np.nan_to_num(replicates.figures["columns"] @ replicates.rotations @ state.turn.T) * (masses > 0)
    standard = unrotated * np.sqrt(inverse((masses * unrotated**2).sum(axis=1, keepdims=True))) @ state.turn
    scores = np.zeros((model.variable_of.size, *standard.shape[::2]))
    scores[shown] = standard.swapaxes(0, 1) * model.category_weights[shown, None, None]
    means = np.tensordot(model.membership[shown], masses * standard, (0, 1))
    return (scores - means[model.variable_of]) * model.roles.is_answer[..., None]


@dataclass(frozen=True)
class _SumProducts(Pass[Chunk, np.ndarray]):
    """Σw{1, x, x², s, xs, s²} among those who gave a value, as (6, measurements, replicates, axes)."""

    scheme: Scheme
    prepared: list[Any]  # for each batch of replicates
    scores: list[np.ndarray]  # likewise
    answered: np.ndarray | None  # in a pairwise fit: the weight of each category's answer
    centres: dict[str, float]  # of the measurements, roughly, which keeps the digits of their variances

    def of_part(self, part: Chunk) -> np.ndarray:
        x = np.array([part.numbers[name] - centre for name, centre in self.centres.items()])
        powers = np.array([~np.isnan(x), np.nan_to_num(x), np.nan_to_num(x) ** 2])
        batches = zip(self.prepared, self.scores, strict=True)
        return np.concatenate([self._of_batch(part, powers, *batch) for batch in batches], axis=2)

    def _of_batch(self, part: Chunk, powers: np.ndarray, prepared: Any, scores: np.ndarray) -> np.ndarray:
        host, amounts = cpu.host(1), self.scheme.amounts(prepared, part)
        n_replicates, n_axes = scores.shape[1:]
        table, sums = (
            scores.swapaxes(1, 2).reshape(len(scores), -1),
            np.zeros((6, powers.shape[1], n_axes, n_replicates)),
        )
        sums[:3] = (powers @ amounts)[:, :, None, :]
        for first in range(0, part.n_rows, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            answers = host.put_answers(part.answers.rows(rows.start, rows.stop))
            s = host.gather(answers, table)
            if self.answered is not None:
                s *= inverse(host.gather(answers, self.answered))
            weighted = (s.reshape(-1, n_axes, n_replicates) * amounts[rows, None, :]).reshape(s.shape)
            sums[3:5] += (powers[:2, :, rows] @ weighted).reshape(sums[3:5].shape)
            weighted *= s
            sums[5] += (powers[0, :, rows] @ weighted).reshape(sums[5].shape)
        return sums.swapaxes(2, 3)


@dataclass(frozen=True)
class _SomeValues(Pass[Chunk, np.ndarray]):
    """The first value that each measurement has."""

    names: tuple[str, ...]

    def of_part(self, part: Chunk) -> np.ndarray:
        return np.array([part.numbers[name][np.argmin(np.isnan(part.numbers[name]))] for name in self.names])

    def add(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(earlier), later, earlier)


def _by_scoring(state: SurveyState, replicates: Replicates, scheme: Scheme, client: Any) -> np.ndarray:
    sample, model, names = state.respondents("`bootstrap`"), state.model, tuple(state.moments)
    centres = dict(zip(names, np.nan_to_num(sample.run(_SomeValues(names), client=client)).tolist(), strict=True))
    answered = model.roles.weights * model.roles.is_answer if model.spec.skips_missing_answers else None
    bytes_each = scheme.state_bytes + 32 * model.variable_of.size * state.n_axes
    in_a_round, found = _AT_ONCE * max(1, _ROUND_BYTES // (_AT_ONCE * bytes_each)), []
    for start in range(0, replicates.numbers.size, in_a_round):
        some = replicates.take(slice(start, start + in_a_round))
        cuts = range(_AT_ONCE, some.numbers.size, _AT_ONCE)
        prepared = list(map(scheme.prepare, np.split(some.numbers, cuts)))
        scores = np.split(_scores_of_categories(state, some), cuts, axis=1)
        sums = sample.run(_SumProducts(scheme, prepared, scores, answered, centres), 1 << 15, client)
        x, xx, s, xs, ss = sums[1:] * inverse(sums[0])
        found.append((xs - x * s) * np.sqrt(inverse((xx - x**2) * (ss - s**2), np.nan)))
    return np.concatenate(found, axis=1).swapaxes(0, 1)
