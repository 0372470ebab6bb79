"""The first pass over microdata, which counts the Burt table and leaves a sample for later passes."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fastca.backends.counting import CHUNK_ROWS
from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.coding import plausibility
from fastca.coding.chunks import Chunk, Variables, joined, whole_chunks
from fastca.coding.rules import Coding
from fastca.errors import InputError
from fastca.execution.partitions import Input
from fastca.execution.passes import Pass, run_pass
from fastca.readers.columns import Part
from fastca.sample.cut_points import with_fitted_recodings
from fastca.sample.design import Design, Variance, replicate_variance
from fastca.sample.fingerprint import Digest, sha256
from fastca.sample.respondents import Sample, SamplePart
from fastca.sample.roles import Roles, argument_name
from fastca.sample.rows import RowFacts, encode_rows, input_batches, joined_facts, no_rows, wrong_length
from fastca.sample.tally import Tally, tally_of
from fastca.sample.units import Units, sampling_units


@dataclass
class _PartLog:
    """What is remembered of one part, even when its answers are not."""

    batches: list[RowFacts] = field(default_factory=list)
    n_kept: int = 0
    digest: str = ""
    last_row: Chunk | None = None

    @property
    def n_input(self) -> int:
        return sum(facts.n_rows for facts in self.batches)


@dataclass
class _Reading:
    """What the parts read so far have shown."""

    room: float  # bytes that held codes may still take. Once it is negative, the rows are streamed.
    logs: list[_PartLog] = field(default_factory=list)
    waiting: list[Chunk] = field(default_factory=list)  # rows that have not been counted
    tally: Tally | None = None

    def count(self, chunks: list[Chunk], backend: Backend) -> None:
        """Each chunk is let go as soon as it is counted."""
        while chunks:
            self.tally = _sum_of(self.tally, tally_of(chunks.pop(0), backend))


@dataclass(frozen=True)
class _Count(Pass[Part, _Reading]):
    """Holds the rows while they fit in `memory` bytes, and from then on counts them as they come."""

    roles: Roles
    placement: Placement
    memory: float

    def of_part(self, part: Part) -> _Reading:
        return self.continued(_Reading(self.memory), part)

    def continued(self, earlier: _Reading, part: Part) -> _Reading:
        reading, log, backend = earlier, _PartLog(), self.placement.backend()
        first_row = sum(log.n_input for log in reading.logs) if self.roles.supplied else 0
        for batch in input_batches(part, self.roles, first_row):
            chunk, facts = encode_rows(batch, self.roles)
            log.batches.append(facts)
            if chunk.n_rows:
                log.n_kept += chunk.n_rows
                log.last_row = chunk.rows(np.array([-1]))
                self._take(reading, chunk, backend)
        reading.logs.append(log)
        return reading

    def _take(self, reading: _Reading, chunk: Chunk, backend: Backend) -> None:
        reading.waiting.append(chunk)
        reading.room -= chunk.nbytes
        if reading.room >= 0:
            return
        if backend.fixed_shapes:  # Each new number of rows would cost a compilation.
            ready, reading.waiting = whole_chunks(reading.waiting, CHUNK_ROWS)
        else:
            ready, reading.waiting = reading.waiting, []
        reading.count(ready, backend)

    def add(self, earlier: _Reading, later: _Reading) -> _Reading:
        return _Reading(
            room=earlier.room + later.room - self.memory,
            logs=earlier.logs + later.logs,
            waiting=earlier.waiting + later.waiting,
            tally=_sum_of(earlier.tally, later.tally),
        )


class _CountPartition(_Count):
    """No row leaves a Dask task, so each partition is hashed while it is at hand."""

    def of_part(self, part: Part) -> _Reading:
        reading = _Count(self.roles, self.placement, math.inf).of_part(part)
        digest = Digest()
        for chunk in reading.waiting:
            digest.add_chunk(chunk)
        reading.count(reading.waiting, self.placement.backend())
        levels = None if reading.tally is None else [variable.levels for variable in reading.tally.variables]
        reading.logs[0].digest = f"{digest.text()} {levels}"
        return replace(reading, room=-math.inf)


def _sum_of(earlier: Tally | None, later: Tally | None) -> Tally | None:
    if earlier is None or later is None:
        return earlier or later
    return earlier + later


def read_sample(
    data: Input, roles: Roles, design: Design | None, placement: Placement, memory: float
) -> tuple[Tally, Sample]:
    """Fit the recodings, and count the rows. They are kept if their codes take no more than `memory` bytes."""
    if data.is_partitioned and roles.supplied:
        raise InputError(f"With a Dask frame, give `{argument_name(next(iter(roles.supplied)))}` as a column name.")
    parts = data.parts(roles.needed)
    roles = with_fitted_recodings(parts, roles)
    count = _CountPartition(roles, placement, 0) if data.is_partitioned else _Count(roles, placement, memory)
    reading = run_pass(count, parts)
    if reading.tally is None and not reading.waiting:
        raise _no_rows(reading.logs)

    uncounted = [joined(reading.waiting)] if reading.waiting else []
    reading.waiting.clear()
    held = uncounted[0] if reading.room >= 0 else None
    if held is not None:  # An identifier is refused before its huge table is counted.
        _check_variables(held.variables, held.n_rows if held.counts is None else held.counts.sum(), roles.coding)
    reading.count(uncounted, placement.backend())
    tally = reading.tally
    assert tally is not None
    if held is None:
        _check_variables(tally.variables, tally.n, roles.coding)
    _check_amounts(tally, reading.logs, roles)
    tally = replace(tally, n_dropped=sum(log.n_input for log in reading.logs) - tally.n_rows)
    return tally, _sample(tally, held, parts, reading.logs, roles, design)


def _no_rows(logs: list[_PartLog]) -> InputError:
    if any(log.batches for log in logs):
        return InputError(
            "No row answers every active variable. Choose missing='category' or 'exclude', or fewer `columns`."
        )
    return no_rows()


def _check_variables(variables: Variables, n_respondents: float, coding: Coding) -> None:
    for variable in variables:
        if variable.name not in coding.categorical and n_respondents > 0:
            plausibility.check_not_identifier(variable, n_respondents)
        plausibility.note_case_variants(variable)
        if variable.name not in coding.categorical:
            plausibility.note_number_variants(variable)
            plausibility.note_dots(variable)
            plausibility.note_several_answers(variable)


def _check_amounts(tally: Tally, logs: list[_PartLog], roles: Roles) -> None:
    n_input = sum(log.n_input for log in logs)
    for name, values in roles.supplied.items():
        if len(values) != n_input:
            raise wrong_length(name, len(values), f"{n_input:,}")
    if not 0 < tally.squared_weight < np.inf:
        names = " and ".join(repr(name) for name in (roles.weights, roles.counts) if name)
        fault = "all zero" if tally.weight == 0 else "too extreme to square"
        raise InputError(f"The values of {names} are {fault}. Check that this is the column you meant, and its scale.")
    last_row = next(log.last_row for log in reversed(logs) if log.last_row is not None)
    plausibility.note_total_row(last_row, tally.n_rows, tally.n, tally.weight)


def _sample(
    tally: Tally, held: Chunk | None, parts: list[Part], logs: list[_PartLog], roles: Roles, design: Design | None
) -> Sample:
    located, first_input_row, first_kept_row = [], 0, 0
    for part, log in zip(parts, logs, strict=True):
        located.append(SamplePart(part, first_input_row, range(first_kept_row, first_kept_row + log.n_kept)))
        first_input_row += log.n_input
        first_kept_row += log.n_kept

    facts = joined_facts([facts for log in logs for facts in log.batches])
    plausibility.note_unmatched_names(tally.variables, roles.coding, facts.missing_codes_met)
    positions = None if facts.complete is None else np.flatnonzero(facts.complete)
    units, variance = _design_of_rows(design, roles, facts, positions)
    return Sample(
        roles=roles if held is None else replace(roles, supplied={}),
        variables=tally.variables,
        n_rows=tally.n_rows,
        held=held,
        parts=located if held is None else [],
        digest=sha256(str([log.digest for log in logs])) if logs[0].digest else None,
        index=parts[0].outline.pandas_index,
        positions=positions,
        counts=facts.counts,
        units=units,
        variance=variance,
    )


def _design_of_rows(
    design: Design | None, roles: Roles, facts: RowFacts, positions: np.ndarray | None
) -> tuple[Units | None, Variance]:
    if design is None:
        return None, Variance()
    if design.replicates is not None:
        return None, replicate_variance(design, len(roles.replicates))
    units = sampling_units(design, facts.n_rows, facts.strata, facts.clusters)
    if positions is not None:  # A unit whose rows were all dropped is still one of those drawn.
        units = units._replace(of_row=units.of_row[positions])
    return units, Variance(df=design.df or units.df)
