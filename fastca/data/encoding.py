"""A batch of raw columns to a chunk of codes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import cpu, machine
from fastca.backends.answers import Answers, code_type
from fastca.backends.matrices import is_sparse, side_by_side
from fastca.backends.protocols import Matrix
from fastca.data import indicator, levels, plausibility
from fastca.data.chunks import Chunk, Loan
from fastca.data.columns import Batch, Column, Memberships, Part, is_copy_on_write, numbered
from fastca.data.factors import Factors, factorise, labelled, row_labels, without_needless_order
from fastca.data.levels import MISSING, Variable
from fastca.data.numbers import check_amounts, numbers
from fastca.data.recodings import Pool
from fastca.data.roles import Coding, Roles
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


def encode(batch: Batch, roles: Roles) -> tuple[Chunk, Register]:
    coding, columns = roles.coding, batch.columns
    chunk = encode_answers(batch, coding)
    chunk = replace(chunk, weights=read_amounts(batch, roles.weights), counts=read_amounts(batch, roles.counts, True))
    for name in roles.replicates:
        chunk.numbers[name] = numbers(columns[name])
        check_amounts(columns[name], chunk.numbers[name], "replicate weight", negative=True)
    for name in roles.measurements:
        chunk.numbers[name] = measurements(columns[name], coding)
    complete = complete_rows(chunk, coding) if coding.missing == "drop" else None
    strata, clusters = (
        None if name is None else _unit_labels(columns[name]) for name in (roles.strata, roles.clusters)
    )
    return chunk if complete is None else chunk.rows(np.flatnonzero(complete)), Register(
        batch.n_rows, complete, strata, clusters
    )


def read_amounts(batch: Batch, name: str | None, counts: bool = False) -> np.ndarray | None:
    if name is None:
        return None
    values = numbers(batch.columns[name], counts=counts)
    check_amounts(batch.columns[name], values, "count" if counts else "weight", whole=counts)
    return values


def measurements(column: Column, coding: Coding) -> np.ndarray:
    values = numbers(column, coding.missing_codes.get(column.name, ()))
    if (infinite := np.isinf(values)).any():
        raise column.error(infinite.argmax(), "the value is infinite. Correct it, or leave the cell empty.")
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
                gaps.append((shares.toarray() if is_sparse(shares) else shares)[:, 0] > 0)
            else:
                gaps.append(chunk.answers.codes[q] == len(variable.levels) - 1)
    return ~np.logical_or.reduce(gaps) if gaps else None


def encode_answers(batch: Batch, coding: Coding) -> Chunk:
    names = coding.variables
    narrow = np.empty(
        (len(names), batch.n_rows), np.uint8
    )  # one allocation is quicker than many; a row unused costs nothing

    def encode_one(q: int) -> tuple[Variable, Matrix]:
        return _encode_variable(batch.columns[names[q]], coding, narrow[q])

    lent = [batch.columns[name].values for name in names if is_copy_on_write(batch.columns[name].values)]
    # Threads pay where there is much to hash or copy. Otherwise they only queue for the interpreter.
    encoded = machine.in_threads(encode_one, range(len(names)), batch.n_rows >= 1 << 18 and len(lent) < len(names))
    crisp = [(variable, codes) for variable, codes in encoded if not variable.fuzzy]
    fuzzy = [(variable, shares) for variable, shares in encoded if variable.fuzzy]
    n_levels = tuple(len(variable.levels) for variable, _ in crisp)
    codes = tuple(own.astype(code_type(n_levels), copy=False) for _, own in crisp) or narrow[:0]
    shares = side_by_side([shares for _, shares in fuzzy]) if fuzzy else None
    variables = tuple(variable for variable, _ in crisp + fuzzy)
    return Chunk(variables, Answers(codes, n_levels, shares), loan=Loan(lent) if lent else None)


def _encode_variable(column: Column, coding: Coding, out: np.ndarray) -> tuple[Variable, Matrix]:
    recoding = coding.recodings.get(column.name)
    missing_codes, declared = coding.missing_codes.get(column.name, ()), True
    if isinstance(column.values, Memberships | Factors):
        found = indicator.checked(column) if isinstance(column.values, Memberships) else column.values
    elif recoding is None or isinstance(recoding, Pool):
        found = factorise(column)
        declared = found.declared or bool(column.value_labels) or recoding is not None
        found = without_needless_order(found)
    else:
        found = recoding._apply(column, measurements(column, coding))
        column, missing_codes = Column(column.name, None, column.place), ()
    if isinstance(found, Memberships):
        return _fuzzy_variable(column.name, found)
    variable, codes = _crisp_variable(
        column, found, missing_codes, recoding if isinstance(recoding, Pool) else None, out
    )
    variable = replace(variable, declared=declared)
    if column.name not in coding.categorical:
        plausibility.check_kind(variable)
    return variable, codes


def _crisp_variable(
    column: Column, factors: Factors, missing_codes: tuple[str, ...], pool: Pool | None, out: np.ndarray
) -> tuple[Variable, np.ndarray]:
    chosen = factors.chosen()
    if pool is None:
        levels.check_level_count(column.name, chosen.size)
    found = labelled(column, factors, chosen, missing_codes)
    if pool is not None:
        kept, other = {*(pool.keep or ()), MISSING} - {pool.label}, (pool.label, (2, np.inf, pool.label))
        found = [level if level[0] in kept else other for level in found]
    keys = dict(reversed(found)) | ({MISSING: levels.natural_key(MISSING)} if factors.any_outside else {})
    levels.check_level_count(column.name, len(keys))
    labels = tuple(sorted(keys, key=keys.__getitem__))
    code = {label: i for i, label in enumerate(labels)}
    out = out if len(labels) <= 256 else np.empty(out.size, np.uint16)
    # Whatever the column holds, no entry of the table is beyond the last level: the kernels rely on that.
    lookup = np.full(len(factors.values) + 1, len(labels) - 1, dtype=out.dtype)
    lookup[chosen] = [code[label] for label, _ in found]
    alike = factors.indices.itemsize == out.itemsize and factors.indices.flags.c_contiguous and not factors.any_outside
    unchanging = column.ours or is_copy_on_write(column.values)
    if alike and unchanging and (lookup[chosen] == chosen + factors.lowest).all():
        out = factors.indices.view(out.dtype)
    else:
        cpu.host().recode(factors.indices, factors.lowest, lookup, out)
    ordered = factors.ordered or all(levels.natural_key(label)[0] != 2 for label in labels)
    return Variable(column.name, labels, tuple(keys[label] for label in labels), ordered=ordered), out


def _fuzzy_variable(name: str, memberships: Memberships) -> tuple[Variable, Matrix]:
    shares, labels = memberships
    keys = [(0, float(i), label) for i, label in enumerate(labels)]
    if (gaps := np.asarray(shares.sum(axis=1)).ravel() == 0).any():
        shares, labels = side_by_side([shares, gaps[:, None].astype(float)]), (*labels, MISSING)
        keys.append(levels.natural_key(MISSING))
    return Variable(name, labels, tuple(keys), fuzzy=True, declared=True, ordered=True), shares
