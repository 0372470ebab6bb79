"""Raw columns to variables and their codes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastca.backends import cpu, threads
from fastca.backends.answers import Answers, code_type
from fastca.backends.matrices import side_by_side
from fastca.backends.protocols import Matrix
from fastca.coding import levels, plausibility
from fastca.coding.chunks import Chunk, product_of
from fastca.coding.entries import Entry
from fastca.coding.labels import Labeller, without_needless_order
from fastca.coding.levels import SortKey, Variable
from fastca.coding.merging import merged_levels
from fastca.coding.recodings import Doubled, Merge, OfNumbers, Pool, Ticks
from fastca.coding.rules import Coding
from fastca.coding.ticks import columns_of_variables
from fastca.readers.columns import Batch, Column, Memberships, is_copy_on_write
from fastca.readers.factors import Factors, factorise
from fastca.readers.indicator import checked_memberships
from fastca.readers.spelling import MISSING, is_number

Encoded = tuple[Variable, Matrix]  # with its codes if it is crisp, and its shares if it is fuzzy
_ROWS_FOR_THREADS = 1 << 18  # Fewer are encoded before threads would have started.


class IdleRows(NamedTuple):
    """Rows that count for nothing, and so may have any measurements."""

    inside: np.ndarray | None  # marks the rows that are not about to be dropped
    amounts: tuple[np.ndarray | None, ...]  # the weights and the counts

    def made_harmless(self, values: np.ndarray, recoding: OfNumbers) -> np.ndarray:
        if isinstance(recoding, Doubled) and (amounts := product_of(*self.amounts)) is not None:
            values = np.where(amounts > 0, values, np.clip(values, recoding.low, recoding.high))
        return values if self.inside is None else np.where(self.inside, values, np.nan)


def encode_answers(batch: Batch, coding: Coding, met: set[str] | None = None, idle: IdleRows | None = None) -> Chunk:
    """The missing codes that occur are added to `met`."""
    columns = columns_of_variables(batch, coding, met)
    # One allocation is quicker than many, and a row that goes unused costs nothing.
    room = np.empty((len(columns), batch.n_rows), np.uint8)
    room_for = dict(zip(coding.variables, room, strict=True))

    # Columns that have their indices already are scanned together. The others are hashed or copied, a thread each.
    shared = {column.name: column for column in columns if is_copy_on_write(column.values)}
    groups = [[column] for column in columns if column.name not in shared] + [list(shared.values())]
    threaded = batch.n_rows >= _ROWS_FOR_THREADS and len(groups) > 1
    results = threads.in_threads(lambda group: _encode_together(group, coding, room_for, met, idle), groups, threaded)
    by_name = {variable.name: (variable, values) for group in results for variable, values in group}
    encoded = [by_name[name] for name in coding.variables]

    crisp = [(variable, codes) for variable, codes in encoded if not variable.fuzzy]
    fuzzy = [(variable, shares) for variable, shares in encoded if variable.fuzzy]
    n_levels = tuple(len(variable.levels) for variable, _ in crisp)
    code = code_type(n_levels)
    answers = Answers(
        codes=tuple(codes.astype(code, copy=False) for _, codes in crisp) or room[:0],
        levels=n_levels,
        fuzzy=side_by_side([shares for _, shares in fuzzy]) if fuzzy else None,
    )
    shared_columns = tuple(column.values for column in shared.values())
    return Chunk(tuple(variable for variable, _ in crisp + fuzzy), answers, shared_columns=shared_columns)


class _Crisp(NamedTuple):
    """A column that is known by its distinct values, and how those become levels."""

    column: Column
    factors: Factors
    labeller: Labeller
    declared: bool = True  # whether the input says that it is categorical
    joining: Pool | Merge | None = None


def _encode_together(
    columns: Sequence[Column],
    coding: Coding,
    room_for: dict[str, np.ndarray],
    met: set[str] | None,
    idle: IdleRows | None,
) -> list[Encoded]:
    read = [_read(column, coding, met, idle) for column in columns]
    unfinished = [column for column in read if isinstance(column, _Crisp)]
    encoded = [column for column in read if not isinstance(column, _Crisp)]
    used_values = cpu.host().used_values([crisp.factors.numbered for crisp in unfinished])
    for crisp, used in zip(unfinished, used_values, strict=True):
        variable, codes = _crisp_variable(crisp, used, room_for[crisp.column.name])
        if variable.name not in coding.categorical:
            plausibility.check_kind(variable)
        encoded.append((variable, codes))
    return encoded


def _read(column: Column, coding: Coding, met: set[str] | None, idle: IdleRows | None) -> _Crisp | Encoded:
    """A fuzzy variable is finished at once."""
    recoding = coding.recodings.get(column.name)
    labeller = Labeller(column, coding, met)
    if isinstance(column.values, Memberships | Factors):
        found = checked_memberships(column) if isinstance(column.values, Memberships) else column.values
    elif not isinstance(recoding, OfNumbers):
        assert not isinstance(recoding, Ticks)
        factors = factorise(column)
        declared = factors.declared or bool(column.value_labels or labeller.entry.labels) or recoding is not None
        return _Crisp(column, without_needless_order(factors), labeller, declared, recoding)
    else:
        values = labeller.measurements()
        found = recoding._apply(column, values if idle is None else idle.made_harmless(values, recoding))
        column = Column(column.name, None, column.place)  # Its spelling, labels and missing codes are dealt with.
        labeller = Labeller(column, Coding(()))
    if isinstance(found, Memberships):
        return _fuzzy_variable(column.name, found._replace(levels=tuple(map(labeller.level, found.levels))))
    return _Crisp(column, found, labeller, joining=recoding if isinstance(recoding, Pool | Merge) else None)


def _crisp_variable(crisp: _Crisp, used: np.ndarray, room: np.ndarray) -> Encoded:
    """`used` marks the values that occur, and last whether any row is missing. `room` may take the codes."""
    column, factors = crisp.column, crisp.factors
    chosen, any_missing = np.flatnonzero(used[:-1]), bool(used[-1])
    found = _levels_of(crisp, chosen)
    of_gaps = _joined([(MISSING, levels.natural_key(MISSING))], crisp) if any_missing else []
    keys = dict(reversed(found + of_gaps))
    levels.check_level_count(column.name, len(keys))
    labels = tuple(sorted(keys, key=keys.__getitem__))
    ordered = factors.ordered or _are_numbered(labels, crisp.labeller.entry)
    if isinstance(crisp.joining, Merge):
        ordered = factors.ordered or all(key[0] in (levels.NUMBER, levels.LAST) for key in keys.values())
    variable = Variable(column.name, labels, tuple(map(keys.__getitem__, labels)), False, crisp.declared, ordered)

    code_of = {label: code for code, label in enumerate(labels)}
    codes = [code_of[label] for label, _ in found]
    kind = np.dtype(code_type([len(labels)]))
    # Indices that are the codes already, and that nobody else can change, need no copy.
    alike = factors.indices.itemsize == kind.itemsize and factors.indices.flags.c_contiguous and not any_missing
    if alike and codes == (chosen + factors.lowest).tolist() and (column.ours or is_copy_on_write(column.values)):
        return variable, factors.indices.view(kind)
    # Whatever the column holds, no entry of the table is beyond the last level: the kernels rely on that.
    lookup = np.full(used.size, code_of[of_gaps[0][0]] if any_missing else 0, kind)
    lookup[chosen] = codes
    out = room if room.dtype == kind else np.empty(room.size, kind)
    cpu.host().recode(factors.indices, factors.lowest, lookup, out)
    return variable, out


def _are_numbered(labels: tuple[str, ...], entry: Entry) -> bool:
    code_of = entry.code_of
    return all(map(is_number, (code_of.get(label, label) for label in labels if label != MISSING)))


def _levels_of(crisp: _Crisp, chosen: np.ndarray) -> list[tuple[str, SortKey]]:
    if not isinstance(crisp.joining, Pool):
        levels.check_level_count(crisp.column.name, chosen.size)
    return _joined(crisp.labeller.levels(crisp.factors, chosen), crisp)


def _joined(found: list[tuple[str, SortKey]], crisp: _Crisp) -> list[tuple[str, SortKey]]:
    joining = crisp.joining
    if joining is None:
        return found
    if isinstance(joining, Merge):
        return merged_levels(found, joining, crisp.labeller, crisp.factors)
    kept = {*(joining.keep or ()), MISSING} - {joining.label}
    other = joining.label, (levels.TEXT, np.inf, joining.label)
    return [level if level[0] in kept else other for level in found]


def _fuzzy_variable(name: str, memberships: Memberships) -> Encoded:
    shares, labels = memberships
    keys = [(levels.DECLARED, float(i), label) for i, label in enumerate(labels)]
    if (gaps := np.asarray(shares.sum(axis=1)).ravel() == 0).any():
        shares = side_by_side([shares, gaps[:, None].astype(float)])
        labels = (*labels, MISSING)
        keys.append(levels.natural_key(MISSING))
    return Variable(name, labels, tuple(keys), fuzzy=True, declared=True, ordered=True), shares
