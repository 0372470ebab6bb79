"""Each replicate as a whole fit with its weights, for a function of the user's."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.multiple.moments import covariances_with_axes
from fastca.analysis.multiple.refitting import refitted
from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.simple.solving import with_other_cells
from fastca.analysis.simple.state import TableState
from fastca.analysis.state import FitState
from fastca.backends import cpu
from fastca.backends.placement import HOST
from fastca.coding.chunks import Chunk
from fastca.core.arithmetic import inverse
from fastca.errors import InputError, collected_warnings
from fastca.execution.jobs import without_padding
from fastca.inference.labelling import Labelled
from fastca.resampling.refit import Replicates
from fastca.resampling.schemes import scheme_of_rows
from fastca.resampling.table_schemes import TableScheme
from fastca.runs.sources import Request
from fastca.sample.tally import tally_of

Function = Callable[[Any, Any], Any]  # of a fit and the weights of its rows
_AT_ONCE = 8  # replicates, whose weights are drawn together, and after which progress is told


class Refits:
    """They are fitted one at a time in this thread, so the function need be neither picklable nor safe in threads."""

    def __init__(self, fit: Fit, function: Function, asked: Request, seed: int, client: Any) -> None:
        self.kind, self.function, self.seed = type(fit), function, seed
        self.state = state = replace(state_of(fit), placement=HOST)
        self.sample = state.sample and state.sample.in_memory("`statistic`", client)
        if self.sample is None:
            assert isinstance(state, TableState)
            self.cells = TableScheme(state, asked.scheme or "multinomial", asked.sample_size)
        else:
            self.scheme = scheme_of_rows(self.sample, seed, asked.n_groups, client)
        whole = replace(state, sample=self.sample)
        self.of_fit = Labelled.of(function(self.kind(whole), _weights_of_rows(whole)))

    def added_to(self, batches: Generator[Replicates, None, None]) -> Generator[Replicates, None, None]:
        with closing(batches):
            for batch in batches:
                n_replicates = without_padding(batch.numbers).stop
                for first in range(0, n_replicates, _AT_ONCE):
                    some = batch.take(slice(first, min(first + _AT_ONCE, n_replicates)))
                    yield some._replace(figures={**some.figures, "statistic": self.values(some.numbers)})

    def values(self, numbers: np.ndarray) -> np.ndarray:
        """NaN for a replicate that has too few axes. The function's cautions were given for the fit."""
        values = np.full((numbers.size, *self.of_fit.values.shape), np.nan)
        for position, state in enumerate(self._states(numbers)):
            if state is None:
                continue
            try:
                with collected_warnings():
                    values[position] = self.of_fit.labelling.plain(
                        self.function(self.kind(state), _weights_of_rows(state))
                    )
            except Exception as error:
                error.add_note(f"This was in replicate {numbers[position]} of the seed {self.seed}.")
                raise
        return values

    def _states(self, numbers: np.ndarray) -> Iterator[FitState | None]:
        if self.sample is None:
            drawn = (self.cells.draw(self.seed, numbers[[position]]) for position in range(numbers.size))
            return (self._facing(self._of_table, cells[0] if cells.ndim == 3 else cells) for cells in drawn)
        assert self.sample.held is not None
        amounts = self.scheme.amounts(self.scheme.prepare(numbers), replace(self.sample.held, is_outside=None))
        return (self._facing(self._of_rows, of_rows) for of_rows in np.ascontiguousarray(amounts.T))

    def _facing(self, refit: Callable[[Any], FitState], drawn: Any) -> FitState | None:
        try:
            own, state = refit(drawn), self.state
        except InputError:  # This replicate has nobody where the analysis needs someone.
            return None
        if own.n_axes < state.n_axes:
            return None
        own = own.reordered(own.matched_with(state))
        return own if state.rotation is None else own.rotated(state.rotation)

    def _of_table(self, cells: Any) -> FitState:
        assert isinstance(self.state, TableState)
        return with_other_cells(self.state, cells)

    def _of_rows(self, amounts: np.ndarray) -> FitState:
        assert self.sample is not None and self.sample.held is not None
        held, host = self.sample.held, cpu.host()
        rows: Chunk = replace(held, weights=amounts if held.counts is None else amounts * inverse(held.counts))
        if not isinstance(self.state, SurveyState):
            return self._of_table(self.state.model.from_counted(host, tally_of(rows, host).scaled_burt))
        state = refitted(self.state, replace(self.sample, held=rows))
        if state.n_axes and self.state.moments:
            return replace(state, moments=covariances_with_axes(state.respondents(""), state.scorer(), None))
        return state


def _weights_of_rows(state: FitState) -> np.ndarray | None:
    if not isinstance(state, SurveyState):
        return None
    assert state.sample is not None and state.sample.held is not None
    rows = state.sample.held
    return np.array(rows.amounts_or_ones if rows.is_outside is None else rows.amounts_or_ones[~rows.is_outside])
