"""A batch of raw columns to a chunk of codes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastca.backends.matrices import as_dense
from fastca.data.chunks import Chunk
from fastca.data.columns import Batch, Column, Part, numbered
from fastca.data.factors import row_labels
from fastca.data.levels import MISSING
from fastca.data.numbers import check_amounts, measurements, numbers
from fastca.data.roles import Coding, Roles
from fastca.data.variables import encode_answers
from fastca.errors import InputError


class Register(NamedTuple):
    """What is remembered of each row of the input, even when its answers are not."""

    n_rows: int
    complete: np.ndarray | None = None  # None where no row was dropped
    strata: np.ndarray | None = None
    clusters: np.ndarray | None = None


def batches_of(part: Part, roles: Roles, first_row: int = 0) -> Iterator[Batch]:
    """A part's batches, with the arrays that were given in place of columns."""
    for name, values in roles.supplied.items():
        _check_alignment(name, values, getattr(part, "index", None))
    for batch in part.batches(roles.needed, roles.numeric):
        rows = slice(first_row, first_row + batch.n_rows)
        for name, values in roles.supplied.items():
            if len(values) < rows.stop:
                raise wrong_length(name, len(values), f"at least {rows.stop:,}")
            batch.columns[name] = Column(name, getattr(values, "iloc", values)[rows], numbered("", first_row))
        first_row = rows.stop
        if batch.n_rows:
            yield batch


def _check_alignment(name: str, values: Any, index: Any) -> None:
    """Arrays go by position, where pandas' users would expect a Series to go by its index."""
    if index is None or not hasattr(values, "iloc") or len(values) != len(index) or values.index.equals(index):
        return
    if values.index.isin(index).all():
        raise InputError(
            f"`{name.strip('<>')}` has the data's index in another order. "
            "Reorder it with `.loc[data.index]`, or pass `.to_numpy()` to go by position."
        )


def wrong_length(name: str, n_values: int, n_rows: str) -> InputError:
    return InputError(
        f"`{name.strip('<>')}` has {n_values:,} values, but the data have {n_rows} rows. Give one for each row."
    )


def no_rows() -> InputError:
    return InputError("The data have no rows. Check that this is the file or frame you meant.")


def encode(batch: Batch, roles: Roles) -> tuple[Chunk, Register]:
    coding, columns = roles.coding, batch.columns
    chunk = encode_answers(batch, coding)
    weights = read_amounts(batch, roles.weights)
    counts = read_amounts(batch, roles.counts, counts=True)
    chunk = replace(chunk, weights=weights, counts=counts)
    for name in roles.replicates:
        chunk.numbers[name] = numbers(columns[name])
        check_amounts(columns[name], chunk.numbers[name], "replicate weight", negative=True)
    for name in roles.measurements:
        chunk.numbers[name] = measurements(columns[name], coding.missing_codes.get(name, ()))
    complete = complete_rows(chunk, coding) if coding.missing == "drop" else None
    if complete is not None:
        chunk = chunk.rows(np.flatnonzero(complete))
    strata = None if roles.strata is None else _unit_labels(columns[roles.strata])
    clusters = None if roles.clusters is None else _unit_labels(columns[roles.clusters])
    return chunk, Register(batch.n_rows, complete, strata, clusters)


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


def complete_rows(chunk: Chunk, coding: Coding) -> np.ndarray | None:
    """The rows that answer every active variable, or None if all do."""
    gaps, fuzzy_end = [], 0
    for q, variable in enumerate(chunk.variables):
        fuzzy_end += len(variable.levels) * variable.fuzzy
        if variable.levels[-1] == MISSING and variable.name in coding.active:
            if variable.fuzzy:
                shares = chunk.answers.fuzzy[:, [fuzzy_end - 1]]  # type: ignore[index]
                gaps.append(as_dense(shares)[:, 0] > 0)
            else:
                gaps.append(chunk.answers.codes[q] == len(variable.levels) - 1)
    return ~np.logical_or.reduce(gaps) if gaps else None
