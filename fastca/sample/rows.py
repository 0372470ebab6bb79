"""Rows of the input as respondents: their answers, weights and places in the design."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk, complete_rows
from fastca.coding.labels import Labeller
from fastca.coding.variables import encode_answers
from fastca.errors import InputError
from fastca.readers.columns import Batch, Column, Part, numbered
from fastca.readers.factors import row_labels
from fastca.readers.numbers import check_amounts, numbers
from fastca.readers.spelling import MISSING
from fastca.sample.roles import Roles, argument_name


class RowFacts(NamedTuple):
    """What is remembered of some rows of the input, even when their answers are not."""

    n_rows: int
    complete: np.ndarray | None  # the rows that were kept; None if all were
    counts: np.ndarray | None  # of those
    strata: np.ndarray | None  # of all the rows
    clusters: np.ndarray | None
    missing_codes_met: set[str]


def joined_facts(batches: list[RowFacts]) -> RowFacts:
    def stacked(arrays: list[Any]) -> np.ndarray | None:
        return None if arrays[0] is None else np.concatenate(arrays)

    complete = None
    if any(facts.complete is not None for facts in batches):
        complete = stacked(
            [np.ones(facts.n_rows, bool) if facts.complete is None else facts.complete for facts in batches]
        )
    return RowFacts(
        n_rows=sum(facts.n_rows for facts in batches),
        complete=complete,
        counts=stacked([facts.counts for facts in batches]),
        strata=stacked([facts.strata for facts in batches]),
        clusters=stacked([facts.clusters for facts in batches]),
        missing_codes_met={name for facts in batches for name in facts.missing_codes_met},
    )


def input_batches(part: Part, roles: Roles, first_row: int = 0) -> Iterator[Batch]:
    """A part's batches, with the arrays that were given in place of columns."""
    for batch in part.batches(roles.needed, roles.numeric):
        rows = slice(first_row, first_row + batch.n_rows)
        for name, values in roles.supplied.items():
            if len(values) < rows.stop:
                raise wrong_length(name, len(values), f"at least {rows.stop:,}")
            batch.columns[name] = Column(name, getattr(values, "iloc", values)[rows], numbered("", first_row))
        first_row = rows.stop
        if batch.n_rows:
            yield batch


def wrong_length(name: str, n_values: int, n_rows: str) -> InputError:
    return InputError(
        f"`{argument_name(name)}` has {n_values:,} values, but the data have {n_rows} rows. Give one for each row."
    )


def no_rows() -> InputError:
    return InputError("The data have no rows. Check that this is the file or frame you meant.")


def encode_rows(batch: Batch, roles: Roles) -> tuple[Chunk, RowFacts]:
    coding, columns = roles.coding, batch.columns
    met: set[str] = set()
    chunk = encode_answers(batch, coding, met)
    weights = read_amounts(batch, roles.weights)
    counts = read_amounts(batch, roles.counts, counts=True)
    chunk = replace(chunk, weights=weights, counts=counts)
    for name in roles.replicates:
        chunk.numbers[name] = numbers(columns[name])
        check_amounts(columns[name], chunk.numbers[name], "replicate weight", negative=True)
    for name in roles.measurements:
        chunk.numbers[name] = Labeller(columns[name], coding, met).measurements()
    complete = complete_rows(chunk, coding.active) if coding.missing == "drop" else None
    if complete is not None:
        chunk = chunk.rows(np.flatnonzero(complete))
    strata = None if roles.strata is None else _unit_labels(columns[roles.strata])
    clusters = None if roles.clusters is None else _unit_labels(columns[roles.clusters])
    return chunk, RowFacts(batch.n_rows, complete, chunk.counts, strata, clusters, met)


def read_amounts(batch: Batch, name: str | None, counts: bool = False) -> np.ndarray | None:
    if name is None:
        return None
    values = numbers(batch.columns[name], counts=counts)
    check_amounts(batch.columns[name], values, "count" if counts else "weight", whole=counts)
    return values


def _unit_labels(column: Column) -> np.ndarray:
    labels = row_labels(column)
    if (unknown := labels == MISSING).any():
        raise column.error(unknown.argmax(), "every row needs its stratum and cluster. Fill it in or remove the row.")
    return labels
