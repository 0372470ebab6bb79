"""Rows of the input as respondents: their answers, weights and places in the design."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastca.backends.threads import in_threads
from fastca.coding.chunks import Chunk, blank_rows, complete_rows, product_of, side_by_side_chunks
from fastca.coding.crossing import JOINT, with_crossed_variables
from fastca.coding.labels import Labeller
from fastca.coding.variables import IdleRows, encode_answers
from fastca.errors import InputError
from fastca.readers.columns import Batch, Column, Part, numbered, shared_floats
from fastca.readers.numbers import numbers
from fastca.readers.spelling import name_list
from fastca.sample.spec import Spec, argument_name
from fastca.sample.subpopulation import rows_inside
from fastca.sample.units import Deciding, Labels, rows_that_count

_CELLS_WORTH_THREADS = 1 << 20
_MOST_PEOPLE = 2**53  # that a float counts exactly


class RowFacts(NamedTuple):
    """What a batch of the input shows beside its chunk."""

    kept: slice | np.ndarray  # the rows that the chunk has
    labels: np.ndarray | None  # for all the rows: the number of the stratum and cluster, among those of the part
    missing_codes_met: set[str]
    levels_met: set[tuple[str, str]]  # of those that `where` names
    n_members: int  # of the subpopulation, complete or not


def input_batches(part: Part, spec: Spec, first_row: int = 0) -> Iterator[Batch]:
    """A part's batches, with the arrays that were given in place of columns."""
    for batch in part.batches(spec.needed, spec.numeric):
        rows = slice(first_row, first_row + batch.n_rows)
        for name, values in spec.supplied.items():
            if len(values) < rows.stop:
                raise wrong_length(name, len(values), f"at least {rows.stop:,}")
            batch.columns[name] = Column(name, getattr(values, "iloc", values)[rows], numbered("", first_row))
        first_row = rows.stop
        if batch.n_rows:
            yield batch


def wrong_length(name: str, n_values: int, n_rows: str) -> InputError:
    return InputError(
        f"`{argument_name(name)}` has {n_values:,} values, but the data have {n_rows} rows.", "Give one for each row."
    )


def no_rows() -> InputError:
    return InputError("The data have no rows.", "Check that this is the file or frame you meant.")


def encode_rows(batch: Batch, spec: Spec, labels: Labels, first_row: int) -> tuple[Chunk, RowFacts]:
    """The batch starts at `first_row` of the input. Strata and clusters that are new are added to `labels`."""
    coding, columns = spec.coding, batch.columns
    met, levels_met = set[str](), set[tuple[str, str]]()
    inside = rows_inside(batch, spec, levels_met)
    needed = inside if spec.metric == "own" else None  # The other rows need have no weights or measurements.
    to_keep = None if spec.keeps_outsiders else inside
    weights, counts = amounts_as_given(batch, spec, needed)
    chunk = encode_answers(batch, coding, met, IdleRows(needed, (weights, counts)))
    if spec.joint:
        as_one = [names for names in spec.joint if spec.treatment(JOINT.join(names)) != "category"]
        parts = encode_answers(batch, spec.coding_of_parts, met, IdleRows(needed, (weights, counts)))
        chunk = side_by_side_chunks(chunk, with_crossed_variables(parts, spec.joint, as_one))
    chunk = with_blank_rows_marked(chunk, spec)
    complete = complete_rows(chunk, spec.required)
    may_count = product_of(complete, None if chunk.is_blank is None else ~chunk.is_blank)
    if weights is not None:
        weights = _checked(columns[str(spec.weights)], weights, "weight", (may_count, counts))
    if counts is not None:
        counts = _checked(columns[str(spec.counts)], counts, "count", (may_count, weights))
    deciding = needed, may_count, weights, counts  # A row counts for nothing if one of these is 0 for it.

    of_replicates = [columns[name] for name in spec.replicates]
    held = tuple(column.values for column in of_replicates if shared_floats(column.values) is not None)
    chunk = replace(chunk, weights=weights, counts=counts, shared_columns=chunk.shared_columns + held)
    is_large = len(of_replicates) * batch.n_rows > _CELLS_WORTH_THREADS
    read = in_threads(partial(_replicate_weights, to_keep, deciding), of_replicates, worthwhile=is_large)
    chunk.numbers.update(zip(spec.replicates, read, strict=True))
    for name in spec.supplementary_numeric:
        chunk.numbers[name] = Labeller(columns[name], coding, met).measurements()
    if spec.margins is not None:
        chunk.numbers.update(spec.margins.of_batch(batch))

    if spec.keeps_outsiders and inside is not None:
        chunk = replace(chunk, is_outside=~inside)
    kept: slice | np.ndarray = slice(None)
    if masks := [mask for mask in (to_keep, complete) if mask is not None]:
        kept = np.flatnonzero(np.logical_and.reduce(masks))
        chunk = chunk.rows(kept)
    if spec.required or spec.where:
        chunk = replace(chunk, positions=np.arange(first_row, first_row + batch.n_rows)[kept])
    if spec.crossed:
        chunk = with_crossed_variables(chunk, spec.crossed)
    of_design = [[columns[name] for name in name_list(names)] for names in (spec.strata, spec.clusters, spec.fpc)]
    of_rows = labels.of_rows(batch.n_rows, of_design, deciding) if spec.has_units else None
    n_members = batch.n_rows if inside is None else int(np.count_nonzero(inside))
    return chunk, RowFacts(kept, of_rows, met, levels_met, n_members)


def _replicate_weights(inside: np.ndarray | None, deciding: Deciding, column: Column) -> np.ndarray:
    shared = shared_floats(column.values)
    return _checked(
        column, _of_rows(numbers(column) if shared is None else shared, inside), "replicate weight", deciding
    )


def with_blank_rows_marked(chunk: Chunk, spec: Spec) -> Chunk:
    """Unless missing answers are skipped, such rows are dropped, or have levels."""
    return replace(chunk, is_blank=blank_rows(chunk, spec.active)) if spec.may_be_blank else chunk


def amounts_as_given(
    batch: Batch, spec: Spec, inside: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The weights and the counts, which are 0 for the rows that are not `inside`. They have not been checked."""

    def read(name: str | None, counts: bool) -> np.ndarray | None:
        if name is None:
            return None
        return _of_rows(spec.coding.entry(name).missing.blanked(numbers(batch.columns[name], counts)), inside)

    return read(spec.weights, counts=False), read(spec.counts, counts=True)


def _checked(column: Column, values: np.ndarray, what: str, deciding: Deciding) -> np.ndarray:
    """A row that counts must have a sound weight and count. For the other rows, 0 takes the place of an unsound one."""
    may_be_negative = what == "replicate weight"
    lowest, highest = values.min(initial=0), values.max(initial=0)
    if not (np.isfinite(lowest) and np.isfinite(highest) and (may_be_negative or lowest >= 0)):
        is_unsound = ~np.isfinite(values) | ((values < 0) & (not may_be_negative))
        if (is_wrong := is_unsound & rows_that_count(values.size, deciding)).any():
            found = "missing" if np.isnan(value := values[is_wrong.argmax()]) else f"{value:g}"
            rule = "a finite number" if may_be_negative else "a finite number, 0 or more"
            raise column.error(
                is_wrong.argmax(),
                f"the {what} is {found}, and must be {rule}.",
                "Correct it; or if such rows are outside the survey's universe, pick the others with `where`.",
            )
        values = np.where(is_unsound, 0.0, values)
    if what == "count" and highest > _MOST_PEOPLE and values.max() > _MOST_PEOPLE:
        raise column.error(values.argmax(), f"the count {values.max():g} is too large to be one.", "Correct it.")
    if what == "count" and (fractional := values != np.rint(values)).any():
        row = fractional.argmax()
        raise column.error(
            row, f"the count {values[row]:g} is not a whole number.", "Sampling weights go in `weights`."
        )
    return values


def _of_rows(values: np.ndarray, inside: np.ndarray | None) -> np.ndarray:
    return values if inside is None else np.where(inside, values, 0.0)
