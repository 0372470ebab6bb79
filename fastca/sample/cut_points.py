"""The passes that fit the recodings that depend on the data. They read no more columns than they need.

This process gathers a measurement's values. Dask's tasks send on summaries of them, whose size is bounded.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk, blank_rows, complete_rows, product_of
from fastca.coding.observations import (
    fitted_pool,
    fitted_to_spread,
    level_weights,
    measurements,
    spread_of,
    unfitted_recodings,
)
from fastca.coding.recodings import Bins, Doubled, Escofier, OfNumbers, Pool, Recoding, Spread
from fastca.coding.variables import encode_answers
from fastca.errors import InputError, collected_warnings
from fastca.execution.passes import Pass, run_pass
from fastca.execution.remote import Remote
from fastca.readers.columns import Batch
from fastca.readers.spelling import MISSING
from fastca.sample.distributions import EVERYTHING, Histogram, Span, quantiles
from fastca.sample.moments import Moments, moments_of, pooled
from fastca.sample.rows import amounts_as_given, input_batches, no_rows
from fastca.sample.spec import Spec
from fastca.sample.subpopulation import rows_inside


class _Values(NamedTuple):
    """All the known values of a measurement, and their weights, by batch."""

    values: tuple[np.ndarray, ...]
    weights: tuple[np.ndarray, ...]

    def joined(self, later: "_Values") -> "_Values":
        return _Values(self.values + later.values, self.weights + later.weights)


class _Summary(NamedTuple):
    histograms: tuple[Histogram, ...]  # of each span that was asked for
    moments: Moments
    highest: np.ndarray  # the two highest values, rising

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, spans: list[Span]) -> "_Summary":
        histograms = tuple(Histogram.of(values, weights, span) for span in spans)
        return cls(histograms, moments_of(values[:, None], weights), np.unique(values)[-2:])

    def joined(self, later: "_Summary") -> "_Summary":
        histograms = tuple(map(Histogram.joined, self.histograms, later.histograms))
        return _Summary(histograms, pooled(self.moments, later.moments), np.union1d(self.highest, later.highest)[-2:])


class _Seen(NamedTuple):
    n_rows: int
    columns: dict[str, Any]  # a Counter of the levels' weights for a `Pool`, and otherwise _Values or a _Summary


@dataclass(frozen=True)
class _Observe(Pass[Any, _Seen]):
    spec: Spec
    names: tuple[str, ...]  # of the variables to be recoded
    spans: Mapping[str, list[Span]] | None  # of each measurement, to be summarised. None gathers its values.

    def of_part(self, part: Any) -> _Seen:
        return self.continued(_Seen(0, {}), part)

    def continued(self, earlier: _Seen, part: Any) -> _Seen:
        """Weights that were given as an array go on from where the earlier rows ended."""
        batches = input_batches(part, self.spec, earlier.n_rows)
        return reduce(self.add, (_Seen(batch.n_rows, dict(self._observed(batch))) for batch in batches), earlier)

    def add(self, earlier: _Seen, later: _Seen) -> _Seen:
        columns = earlier.columns | later.columns
        for name in earlier.columns.keys() & later.columns.keys():
            first, second = earlier.columns[name], later.columns[name]
            columns[name] = first + second if isinstance(first, Counter) else first.joined(second)
        return _Seen(earlier.n_rows + later.n_rows, columns)

    def _observed(self, batch: Batch) -> Iterator[tuple[str, Any]]:
        spec, coding = self.spec, self.spec.coding
        inside = rows_inside(batch, spec, set())
        needed = None if spec.keeps_outsiders else inside
        given = product_of(np.ones(batch.n_rows), *amounts_as_given(batch, spec, needed))
        assert given is not None
        weights = np.where(np.isfinite(given) & (given > 0), given, 0.0)  # The next pass refuses what is unsound.
        answers = _provisional_answers(batch, spec) if _depends_on_answers(spec, self.names) else None
        for name in self.names:
            counted = _rows_that_count(spec, name, inside, answers)
            amounts = product_of(weights, *counted)
            assert amounts is not None
            if isinstance(coding.recodings[name], Pool):
                yield name, level_weights(batch.columns[name], amounts, coding)
                continue
            values, amounts = measurements(batch.columns[name], amounts, coding)
            spans = self.spans and self.spans[name]
            yield name, _Summary.of(values, amounts, spans) if spans else _Values((values,), (amounts,))


def _depends_on_answers(spec: Spec, names: Sequence[str]) -> bool:
    """Whether a row that has a value of one of these variables may not count, for lack of active answers."""
    if spec.required:
        return any(
            name not in spec.active or isinstance(spec.coding.recodings[name], Escofier | Pool) for name in names
        )
    return spec.may_be_blank and any(name not in spec.active for name in names)


def _provisional_answers(batch: Batch, spec: Spec) -> Chunk:
    """The active variables, coded well enough to tell which answers are missing."""
    stand_ins = {
        name: Pool(keep=()) if isinstance(how, Pool) else Bins([0]) if isinstance(how, OfNumbers) else how
        for name, how in spec.coding.recodings.items()
    }
    with collected_warnings():  # They are given when the rows are coded for good.
        return encode_answers(batch, replace(spec.coding, variables=spec.active, recodings=stand_ins))


def _rows_that_count(
    spec: Spec, name: str, inside: np.ndarray | None, answers: Chunk | None
) -> list[np.ndarray | None]:
    """Masks of the rows from which a variable's recoding is fitted.

    Escofier's coding must have the variance 1 among the rows analysed. The other recodings take all who gave any
    active answer, so that their levels do not depend on which other variables are dropped. In a class-specific
    analysis, the two that set a scale take it from the whole sample, whose space that is.
    """
    recoding = spec.coding.recodings[name]
    masks = [None if spec.keeps_outsiders and isinstance(recoding, Escofier | Doubled) else inside]
    if answers is None or isinstance(recoding, Doubled):  # Its scale must hold the value of every row.
        return masks
    if spec.required and isinstance(recoding, Escofier):
        return [*masks, complete_rows(answers, spec.required)]
    is_blank = blank_rows(answers, spec.active)
    return [*masks, None if is_blank is None else ~is_blank]


def with_fitted_recodings(parts: list[Any], spec: Spec, client: Any) -> Spec:
    """The parts are read in tasks if they are remote."""
    coding = spec.coding
    if not (unfitted := unfitted_recodings(coding)):
        return spec

    def observed(names: list[str], spans: Mapping[str, list[Span]] | None) -> _Seen:
        to_read = (*names, *spec.active) if _depends_on_answers(spec, names) else tuple(names)
        return run_pass(_Observe(spec.for_reading(to_read), tuple(names), spans), parts, client)

    def fitted(name: str, recoding: Any, found: Any) -> Recoding:
        if isinstance(recoding, Pool):
            is_of_answers = spec.treatment(name) == "pairwise"  # There, a share is of those who answered.
            return fitted_pool(recoding, {**found, MISSING: 0.0} if is_of_answers else found)
        if isinstance(found, _Values):
            return fitted_to_spread(
                recoding, name, spread_of(_varying(name, np.concatenate(found.values)), np.concatenate(found.weights))
            )
        next_highest, highest = _varying(name, found.highest)
        [whole], moments = found.histograms, found.moments
        spread = Spread(
            *(whole.lows[0], next_highest, highest, moments.mean[0], np.sqrt(moments.covariance[0, 0])),
            lambda shares: quantiles(
                whole, shares, lambda spans: observed([name], {name: spans}).columns[name].histograms
            ),
        )
        return fitted_to_spread(recoding, name, spread)

    seen = observed(unfitted, {name: [EVERYTHING] for name in unfitted} if isinstance(parts[0], Remote) else None)
    if seen.n_rows == 0:
        raise no_rows()
    recodings = {name: fitted(name, coding.recodings[name], seen.columns[name]) for name in unfitted}
    standardised = tuple(name for name in unfitted if isinstance(recodings[name], Escofier))
    return replace(spec.with_coding(recodings={**coding.recodings, **recodings}), standardised=standardised)


def _varying(name: str, values: np.ndarray) -> np.ndarray:
    if values.size == 0 or values.min() == values.max():
        raise InputError(f"Column {name!r} does not vary, so it cannot be recoded.", "Leave it out with `columns`.")
    return values
