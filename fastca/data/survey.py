"""The first pass over microdata, which counts the Burt table and leaves a sample for later passes."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain
from operator import add

import numpy as np

from fastca.backends.portable import Backend
from fastca.backends.selection import Where
from fastca.data import plausibility
from fastca.data.chunks import Chunk, Variables, in_equal_chunks, joined
from fastca.data.columns import Part
from fastca.data.design import Design, Units, Variance, replicate_variance, sampling_units
from fastca.data.encoding import Register, batches_of, encode, no_rows, wrong_length
from fastca.data.parts import DaskPart, reduced_in_tree
from fastca.data.roles import Coding, Roles
from fastca.data.sample import Digest, Piece, Sample, Stream
from fastca.data.tally import SLAB_ROWS, Tally, count
from fastca.errors import InputError


@dataclass
class _Log:
    """What reading one part has shown."""

    registers: list[Register] = field(default_factory=list)
    counts: list[np.ndarray] = field(default_factory=list)
    n_kept: int = 0
    digest: str = ""
    last_row: Chunk | None = None

    @property
    def n_input(self) -> int:
        return sum(register.n_rows for register in self.registers)

    def chunks(self, part: Part, roles: Roles, first_row: int = 0) -> Iterator[Chunk]:
        for batch in batches_of(part, roles, first_row):
            chunk, register = encode(batch, roles)
            self.registers.append(register)
            if chunk.counts is not None:
                self.counts.append(chunk.counts)
            self.n_kept += chunk.n_rows
            if chunk.n_rows:
                self.last_row = chunk.rows(np.array([-1]))
                yield chunk


def read(
    parts: list[Part], roles: Roles, design: Design | None, backend: Backend, memory: float
) -> tuple[Tally, Sample]:
    """The rows are kept if their codes take no more than `memory` bytes."""
    logs = [_Log() for _ in parts]

    def all_chunks() -> Iterator[Chunk]:
        first_row = 0
        for part, log in zip(parts, logs, strict=True):
            yield from log.chunks(part, roles, first_row)
            first_row += log.n_input

    chunks, waiting = all_chunks(), []
    for chunk in chunks:
        waiting.append(chunk)
        if (memory := memory - chunk.nbytes) < 0:
            break
    if not waiting:
        raise _no_rows(logs)
    if memory >= 0:
        held = joined(waiting)
        waiting.clear()
        _check_variables(held.variables, held.n_rows if held.counts is None else held.counts.sum(), roles.coding)
        return _finished(count(held, backend), held, parts, logs, roles, design)
    stream: Iterator[Chunk] = chain((waiting.pop(0) for _ in range(len(waiting))), chunks)
    if backend.fixed_shapes:
        stream = in_equal_chunks(stream, SLAB_ROWS)
    tally = reduce(add, (count(chunk, backend) for chunk in stream))
    _check_variables(tally.variables, tally.n, roles.coding)
    return _finished(tally, None, parts, logs, roles, design)


def read_partitions(parts: list[Part], roles: Roles, design: Design | None, where: Where) -> tuple[Tally, Sample]:
    """Each partition of a Dask frame is counted in a task, and the tables are summed in a tree."""
    import dask

    if roles.supplied:
        raise InputError(f"With a Dask frame, give `{next(iter(roles.supplied)).strip('<>')}` as a column name.")
    tasks = [
        dask.delayed(_count_partition, nout=2)(part.task, roles, where) for part in parts if isinstance(part, DaskPart)
    ]
    tally, *logs = dask.compute(reduced_in_tree(_sum_of, [tally for tally, _ in tasks]), *(log for _, log in tasks))
    if tally is None:
        raise _no_rows(logs)
    _check_variables(tally.variables, tally.n, roles.coding)
    return _finished(tally, None, parts, logs, roles, design)


def _count_partition(part: Part, roles: Roles, where: Where) -> tuple[Tally | None, _Log]:
    log, digest, tally = _Log(), Digest(), None
    for chunk in log.chunks(part, roles):
        digest.add(chunk)
        tally = _sum_of(tally, count(chunk, where.backend()))
    log.digest = f"{digest.text()} {tally and [variable.levels for variable in tally.variables]}"
    return tally, log


def _sum_of(*tallies: Tally | None) -> Tally | None:
    counted = [tally for tally in tallies if tally is not None]
    return reduce(add, counted) if counted else None


def _no_rows(logs: list[_Log]) -> InputError:
    if any(log.registers for log in logs):
        return InputError(
            "No row answers every active variable. Choose missing='category' or 'exclude', or fewer `columns`."
        )
    return no_rows()


def _check_variables(variables: Variables, n_respondents: float, coding: Coding) -> None:
    for variable in variables:
        if variable.name not in coding.categorical and n_respondents > 0:
            plausibility.check_not_identifier(variable, n_respondents)
        plausibility.note_case_variants(variable)


def _finished(
    tally: Tally, held: Chunk | None, parts: list[Part], logs: list[_Log], roles: Roles, design: Design | None
) -> tuple[Tally, Sample]:
    input_starts = np.cumsum([0, *(log.n_input for log in logs)]).tolist()
    kept_starts = np.cumsum([0, *(log.n_kept for log in logs)]).tolist()
    for name, values in roles.supplied.items():
        if len(values) != input_starts[-1]:
            raise wrong_length(name, len(values), f"{input_starts[-1]:,}")
    if not 0 < tally.squared_weight < np.inf:
        names = " and ".join(repr(name) for name in (roles.weights, roles.counts) if name)
        fault = "all zero" if tally.weight == 0 else "too extreme to square"
        raise InputError(f"The values of {names} are {fault}. Check that this is the column you meant, and its scale.")

    plausibility.note_total_row(next(log.last_row for log in reversed(logs) if log.last_row), tally)

    registers = [register for log in logs for register in log.registers]
    positions = _kept_positions(registers)
    units, variance = _design_of_rows(design, roles, registers, positions)
    pieces = [Piece(input_starts[i], range(*kept_starts[i : i + 2])) for i in range(len(parts))]
    return tally, Sample(
        stream=Stream(roles if held is None else replace(roles, supplied={}), tally.variables),
        n_rows=tally.n_rows,
        held=held,
        parts=list(zip(parts, pieces, strict=True)) if held is None else [],
        digest=hashlib.sha256(str([log.digest for log in logs]).encode()).hexdigest() if logs[0].digest else None,
        index=getattr(parts[0], "index", None),
        positions=positions,
        counts=np.concatenate([counts for log in logs for counts in log.counts]) if roles.counts else None,
        units=units,
        variance=variance,
    )


def _kept_positions(registers: list[Register]) -> np.ndarray | None:
    """None if no row was dropped."""
    if all(register.complete is None for register in registers):
        return None
    kept = [np.ones(own.n_rows, bool) if own.complete is None else own.complete for own in registers]
    return np.flatnonzero(np.concatenate(kept))


def _design_of_rows(
    design: Design | None, roles: Roles, registers: list[Register], positions: np.ndarray | None
) -> tuple[Units | None, Variance]:
    if design is None:
        return None, Variance()
    if design.replicates is not None:
        return None, replicate_variance(design, len(roles.replicates))
    strata = np.concatenate([register.strata for register in registers]) if roles.strata else None
    clusters = np.concatenate([register.clusters for register in registers]) if roles.clusters else None
    units = sampling_units(design, strata, clusters)
    if positions is not None:  # A unit whose rows were all dropped is still one of those drawn.
        units = units._replace(of_row=units.of_row[positions])
    return units, Variance(df=design.df or units.df)
