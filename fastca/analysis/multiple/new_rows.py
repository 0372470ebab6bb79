"""The coordinates of rows from any input, which is matched with the columns and the levels of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fastca.analysis.multiple.scores import Scorer
from fastca.backends import matrices
from fastca.backends.protocols import Matrix
from fastca.coding.chunks import Chunk, complete_rows, product_of
from fastca.coding.labels import note_rewordings
from fastca.coding.recodings import Ticks
from fastca.coding.rules import Coding
from fastca.coding.ticks import TickedCells
from fastca.coding.variables import IdleRows, encode_answers
from fastca.errors import InputError, check_choice, listing, warn
from fastca.execution.partitions import Input
from fastca.readers.columns import Batch, Column
from fastca.readers.frames import as_rows
from fastca.readers.inputs import as_source
from fastca.readers.matching import FittedColumns, matched_columns
from fastca.readers.numbers import numbers
from fastca.readers.outline import Outline
from fastca.readers.spelling import MISSING
from fastca.sample.spec import Spec
from fastca.sample.subpopulation import rows_inside


class NewRows(NamedTuple):
    batch: Batch
    coordinates: np.ndarray
    is_outside: np.ndarray  # of the fit's population, by those columns of its `where` and its weights that are there
    fault: InputError | None  # in one of those columns, which matters only to a caller that needs `is_outside`


def new_rows(
    scorer: Scorer, data: Any, fitted_columns: FittedColumns, unknown: str, carried: Sequence[str] = ()
) -> Iterator[NewRows]:
    """Batches of any input, with the columns `carried`."""
    check_choice("unknown", unknown, ("error", "ignore"))
    spec, scored = scorer.spec, scorer.spec.scored
    coding = replace(spec.coding.for_new_rows(scorer.variables), variables=scored, categorical=scored)
    opened = Input(as_source(data, **coding.reading_options) or as_rows(data))
    name_in_data = _names_in_data(coding.columns_of(scored), fitted_columns, opened.outline)
    note_rewordings(opened.descriptions(), coding)
    present = opened.outline.names if opened.outline.naming == fitted_columns.naming else ()
    at_hand = replace(spec, coding=coding, where=tuple(pair for pair in spec.where if pair[0] in present))
    amounts = [name for name in spec.amounts if name in present]
    names = list(dict.fromkeys([*name_in_data.values(), *carried, *dict(at_hand.where), *amounts]))
    has_strangers, has_known = set[str](), set[str]()
    for part in opened.parts(names):
        for batch in part.batches(names, [name_in_data[name] for name in coding.measured]):
            if batch.n_rows == 0:
                continue
            columns = {name: replace(batch.columns[given], name=name) for name, given in name_in_data.items()}
            is_outside, fault = _rows_outside(batch, at_hand, amounts)
            chunk = encode_answers(Batch(batch.n_rows, columns), coding, idle=IdleRows(None, (~is_outside,)))
            for column in columns.values() if unknown == "error" else ():
                _check_options(column, coding, ~is_outside)
            has_no_place = np.zeros(batch.n_rows, bool)
            tables = []
            for q, variable in enumerate(chunk.variables):
                known = _scores_by_level(scorer, variable.name)
                is_strange = np.array([level not in known for level in variable.levels])
                if is_strange.any() and unknown == "error":
                    has_no_place |= _outsiders_with(
                        is_strange, is_outside, chunk, q, columns[coding.column_of(variable.name)]
                    )
                elif is_strange.any():
                    has_strangers.add(variable.name)
                if any(level in known and level != MISSING for level in variable.levels):
                    has_known.add(variable.name)
                tables += [known.get(level, np.zeros(scorer.table.shape[1])) for level in variable.levels]
            coordinates = np.array(scorer.from_table(chunk.answers, np.array(tables)))
            if (complete := complete_rows(chunk, spec.required)) is not None:
                has_no_place |= ~complete
            coordinates[has_no_place] = np.nan
            yield NewRows(batch, coordinates, is_outside, fault)
    if unrecognised := [name for name in scored if name in has_strangers - has_known]:
        warn(
            f"The fit knows none of the levels that the new rows have for {listing(unrecognised)}, so those "
            "answers counted for nothing. Check that the data are coded as the fitted ones were."
        )


def _check_options(column: Column, coding: Coding, rows: np.ndarray) -> None:
    if isinstance(ticks := coding.recodings.get(column.name), Ticks) and ticks.options is None:
        known = [option for name, option in coding.ticks.values() if name == column.name]
        TickedCells(column, coding).check_known(known, rows)


def _scores_by_level(scorer: Scorer, name: str) -> dict[str, np.ndarray]:
    position = scorer.position_of[name]
    categories = np.flatnonzero(scorer.variable_of == position)
    scores = dict(zip(scorer.variables[position].levels, scorer.table[categories], strict=True))
    if scorer.spec.where:  # Levels that only the other rows had are new to the fit.
        scores = {level: scores[level] for level in compress(scores, scorer.is_known[categories, 0])}
    if scorer.spec.treatment(name) != "category":
        scores.setdefault(MISSING, scorer.row_for_missing(categories[0]))
    return scores


def _names_in_data(active: Sequence[str], fitted: FittedColumns, outline: Outline) -> dict[str, str]:
    """For each active variable, the new column that holds it. One that is not there is reported when it is read."""
    names = outline.names if outline.naming == fitted.naming == "given" else outline.data_names
    positions = matched_columns(active, fitted, names, outline.naming)
    return dict(zip(active, active if positions is None else [names[position] for position in positions], strict=True))


def _rows_outside(batch: Batch, spec: Spec, amounts: Sequence[str]) -> tuple[np.ndarray, InputError | None]:
    try:
        masks = [rows_inside(batch, spec, set()), *(numbers(batch.columns[name]) != 0 for name in amounts)]
    except InputError as fault:
        return np.zeros(batch.n_rows, bool), fault
    return np.asarray(product_of(np.ones(batch.n_rows), *masks) == 0), None


def _outsiders_with(is_strange: np.ndarray, is_outside: np.ndarray, chunk: Chunk, q: int, column: Column) -> np.ndarray:
    """Marks the rows with levels that the fit never saw. Only those outside its population may have them."""
    variable = chunk.variables[q]
    if variable.fuzzy:
        first = sum(len(earlier.levels) for earlier in chunk.variables[:q]) - chunk.answers.n_crisp
        shares: Matrix = chunk.answers.fuzzy
        codes = np.flatnonzero(is_strange)[0] * np.ones(chunk.n_rows, int)
        has_one = matrices.as_dense(shares[:, first + np.flatnonzero(is_strange)]).any(axis=1)
    else:
        codes = chunk.answers.codes[q]
        has_one = is_strange[codes]
    if (is_wrong := has_one & ~is_outside).any():
        raise column.error(
            is_wrong.argmax(),
            f"the fit has never seen the level {variable.levels[codes[is_wrong.argmax()]]!r}.",
            "Correct it, or pass unknown='ignore' to put the average profile in its place.",
        )
    return has_one
