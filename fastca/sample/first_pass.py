"""The first pass over microdata, which counts the Burt table and leaves a sample for later passes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastca.backends.placement import Placement
from fastca.backends.portable import CHUNK_ROWS, Backend
from fastca.coding import plausibility
from fastca.coding.chunks import Chunk, Variables, joined, whole_chunks
from fastca.coding.rules import Coding
from fastca.errors import InputError, changed, collected_warnings, warn
from fastca.execution.cluster import own_backend
from fastca.execution.partitions import Input
from fastca.execution.passes import Pass, run_pass
from fastca.execution.progress import Advance, reading_meter
from fastca.execution.remote import Remote
from fastca.readers.columns import Part
from fastca.sample.cut_points import with_fitted_recodings
from fastca.sample.design import Design, Variance, replicate_variance
from fastca.sample.fingerprint import Digest, checksum, sha256
from fastca.sample.options import with_options_as_variables
from fastca.sample.parts import Place, SamplePart, checksum_of_part
from fastca.sample.respondents import Sample
from fastca.sample.rows import encode_rows, input_batches, no_rows, wrong_length
from fastca.sample.spec import Spec, argument_name
from fastca.sample.subpopulation import check_members
from fastca.sample.tally import Tally, tally_of
from fastca.sample.units import Labels, PartUnits, sampling_units

_ROWS_IN_A_RUN = 4  # of one cluster, on average, in a file that is sorted by them


@dataclass
class _PartLog:
    """What is remembered of one part, even when its answers are not."""

    n_input: int = 0
    n_kept: int = 0
    n_people: int = 0
    labels: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))  # their numbers among all the parts'
    rows_with_label: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    labels_of_rows: list[np.ndarray] = field(default_factory=list)  # by batch, for as long as the rows are held
    n_returns: int = 0  # changes of label within the batches, beyond those that bring a label new to the part
    digest: str = ""
    # A part that is read again is known by a checksum. It is not worked out for as long as the rows may be held.
    unchecked: list[tuple[Chunk, np.ndarray | None]] = field(default_factory=list)
    of_rows: int = 0
    own_labels: Labels = field(default_factory=Labels)
    checksum: int | None = None

    def check_rows(self) -> None:
        for chunk, labels in self.unchecked:
            self.of_rows = checksum(chunk, labels, self.of_rows)
        self.unchecked.clear()

    def close(self) -> None:
        """Once the part has been read, and is known not to be held."""
        if self.checksum is None:
            self.check_rows()
            self.checksum, self.own_labels = checksum_of_part(self.of_rows, self.own_labels), Labels()

    def note(self, n_input: int, chunk: Chunk, labels: np.ndarray | None) -> None:
        self.unchecked.append((chunk, labels))
        self.n_input += n_input
        self.n_kept += chunk.n_rows
        self.n_people += chunk.n_people
        if labels is not None:
            n_new = int(labels.max()) - max(self.rows_with_label.size - 1, int(labels[0]))
            self.n_returns += int(np.count_nonzero(labels[1:] != labels[:-1])) - max(n_new, 0)
            n_rows = np.bincount(labels, minlength=self.rows_with_label.size)
            n_rows[: self.rows_with_label.size] += self.rows_with_label
            self.rows_with_label = n_rows
            self.labels_of_rows.append(labels)


@dataclass
class _Reading:
    """What the parts read so far have shown."""

    room: float  # bytes that held codes may still take. Once it is negative, the rows are streamed.
    logs: list[_PartLog] = field(default_factory=list)
    waiting: list[Chunk] = field(default_factory=list)  # rows that have not been counted
    tally: Tally | None = None
    n_input: int = 0
    labels: Labels = field(default_factory=Labels)
    missing_codes_met: set[str] = field(default_factory=set)
    levels_met: set[tuple[str, str]] = field(default_factory=set)
    n_members: int = 0  # of the subpopulation
    last_row: Chunk | None = None
    warnings: list[str] = field(default_factory=list)  # of tasks

    def count(self, chunks: list[Chunk], backend: Backend) -> None:
        """Each chunk is let go as soon as it is counted."""
        while chunks:
            self.tally = _sum_of(self.tally, tally_of(chunks.pop(0), backend))


@dataclass(frozen=True)
class _Count(Pass[Part, _Reading]):
    """Holds the rows while they fit in `memory` bytes, and from then on counts them as they come."""

    spec: Spec
    placement: Placement
    memory: float
    in_tasks: bool  # No row leaves a task, so each part is hashed while it is at hand.
    advance: Advance | None = None  # is told of the rows that are read

    def of_part(self, part: Part) -> _Reading:
        if not self.in_tasks:
            return self.continued(_Reading(self.memory), part)
        with collected_warnings() as warnings:
            return self.continued(_Reading(self.memory, warnings=warnings), part)

    def continued(self, earlier: _Reading, part: Part) -> _Reading:
        reading, backend = earlier, own_backend(self.placement)
        log, digest = _PartLog(), Digest()
        labels = log.own_labels
        reading.logs.append(log)
        for batch in input_batches(part, self.spec, reading.n_input):
            chunk, facts = encode_rows(batch, self.spec, labels, reading.n_input)
            log.note(batch.n_rows, chunk, facts.labels)
            reading.n_input += batch.n_rows
            if self.advance:
                self.advance(batch.n_rows)
            reading.missing_codes_met |= facts.missing_codes_met
            reading.levels_met |= facts.levels_met
            reading.n_members += facts.n_members
            if chunk.n_rows:
                reading.last_row = chunk.rows(np.array([-1]))
                self._take(reading, chunk, backend)
                if self.in_tasks:
                    digest.add_chunk(chunk)
            if reading.room < 0:
                for pending in (log for log in reading.logs if log.unchecked):
                    pending.check_rows()
        log.labels = reading.labels.numbers(labels)
        if self.in_tasks:
            reading.count(reading.waiting, backend)
            levels = None if reading.tally is None else [variable.levels for variable in reading.tally.variables]
            log.digest = f"{digest.text()} {levels}"
        if reading.room < 0:
            log.labels_of_rows.clear()
            for finished in reading.logs:
                finished.close()
        return reading

    def _take(self, reading: _Reading, chunk: Chunk, backend: Backend) -> None:
        reading.waiting.append(chunk)
        reading.room -= chunk.nbytes
        if reading.room >= 0:
            return
        reading.logs[-1].labels_of_rows.clear()
        if backend.fixed_shapes:  # Each new number of rows would cost a compilation.
            ready, reading.waiting = whole_chunks(reading.waiting, CHUNK_ROWS)
        else:
            ready, reading.waiting = reading.waiting, []
        reading.count(ready, backend)

    def add(self, earlier: _Reading, later: _Reading) -> _Reading:
        """Of parts that were read in tasks, and whose rows have all been counted."""
        labels = Labels(earlier.labels)
        renumbered = labels.numbers(later.labels)
        return _Reading(
            room=-math.inf,
            logs=earlier.logs + [replace(log, labels=renumbered[log.labels]) for log in later.logs],
            tally=_sum_of(earlier.tally, later.tally),
            n_input=earlier.n_input + later.n_input,
            labels=labels,
            missing_codes_met=earlier.missing_codes_met | later.missing_codes_met,
            levels_met=earlier.levels_met | later.levels_met,
            n_members=earlier.n_members + later.n_members,
            last_row=later.last_row or earlier.last_row,
            warnings=list(dict.fromkeys(earlier.warnings + later.warnings)),
        )


def _sum_of(earlier: Tally | None, later: Tally | None) -> Tally | None:
    if earlier is None or later is None:
        return earlier or later
    return earlier + later


def read_sample(
    data: Input,
    spec: Spec,
    design: Design | None,
    placement: Placement,
    memory: float,
    client: Any = None,
    progress: bool | None = None,
) -> tuple[Tally, Sample]:
    """Fit the recodings, and count the rows. They are kept if their codes take no more than `memory` bytes."""
    if spec.margins is None:
        return _read(data, spec, design, placement, memory, client, progress)
    with collected_warnings():  # Those that matter are given again.
        _, everyone = _read(data, spec.of_margins(), design, placement, memory, client, False)
    spec = replace(spec, margins=spec.margins._replace(variables=everyone.variables))
    tally, sample = _read(data, spec, design, placement, memory, client, progress)
    return tally, replace(sample, everyone=everyone)


def _read(
    data: Input,
    spec: Spec,
    design: Design | None,
    placement: Placement,
    memory: float,
    client: Any,
    progress: bool | None,
) -> tuple[Tally, Sample]:
    in_tasks = data.is_read_in_tasks(client)
    if in_tasks and spec.supplied:
        name = argument_name(next(iter(spec.supplied)))
        raise InputError(f"With a Dask frame or a `client`, give `{name}` as a column name.")
    parts = data.parts(spec.needed)
    to_read: list[Any] = [Remote.of(part) for part in parts] if in_tasks else parts
    spec = with_fitted_recodings(to_read, with_options_as_variables(to_read, spec, client), client)
    if in_tasks:
        reading = run_pass(_Count(spec, placement, -math.inf, in_tasks), to_read, client)
    else:
        with reading_meter(progress if math.isfinite(memory) else False) as advance:
            reading = run_pass(_Count(spec, placement, memory, in_tasks, advance), to_read)
    for message in reading.warnings:
        warn(message)
    if data.n_stated not in (None, reading.n_input):
        warn(
            f"The codebook states {data.n_stated:,} cases for {data.file_names[0]}, which has {reading.n_input:,}. "
            "Unless you changed the file, copy it again."
        )
    if reading.n_input:
        check_members(spec, reading.n_members, reading.levels_met, data.descriptions())
    if reading.tally is None and not reading.waiting:
        raise _no_rows(reading)

    uncounted = [joined(reading.waiting)] if reading.waiting else []
    reading.waiting.clear()
    for log in reading.logs:
        log.unchecked.clear()
    n_outside = 0 if spec.keeps_outsiders else reading.n_input - reading.n_members
    held = uncounted[0] if reading.room >= 0 else None
    if held is not None:  # An identifier is refused before its huge table is counted.
        check_variables(held.variables, held.n_people + n_outside, spec.coding)
    reading.count(uncounted, placement.planner(in_tasks))
    tally = reading.tally
    assert tally is not None
    if tally.n_outside == tally.n_rows:
        raise _no_rows(reading)
    if held is None:
        check_variables(tally.variables, sum(log.n_people for log in reading.logs) + n_outside, spec.coding)
    _check_amounts(tally, reading, spec)
    tally = replace(
        tally, left_out=tally.left_out._replace(n_dropped=reading.n_members - tally.n_rows + tally.n_outside)
    )
    plausibility.note_unmatched_names(tally.variables, spec.coding, reading.missing_codes_met)
    return tally, _sample(tally, held, parts, reading, spec, design)


def recounted(sample: Sample, parts: list[Any], spec: Spec, placement: Placement) -> tuple[Tally, Sample]:
    """The same rows, from parts that have more variables."""
    reading = run_pass(_Count(spec, placement, -math.inf, sample.is_partitioned), parts)
    pairs = list(zip(parts, reading.logs, sample.parts, strict=True))
    if reading.tally is None or any(log.n_kept != len(old.place.rows) for _, log, old in pairs):
        raise changed()
    _check_amounts(reading.tally, reading, spec)
    located = [SamplePart(part, old.place._replace(checksum=log.checksum)) for part, log, old in pairs]
    variables = reading.tally.variables
    return reading.tally, replace(
        sample, spec=spec, variables=variables, parts=located, digest=_digest_of(reading.logs)
    )


def _digest_of(logs: list[_PartLog]) -> str | None:
    return sha256(str([log.digest for log in logs])) if logs[0].digest else None


def _no_rows(reading: _Reading) -> InputError:
    if reading.n_input:
        return InputError(
            "No row answers every active variable.", "Choose missing='category' or 'exclude', or fewer `columns`."
        )
    return no_rows()


def check_variables(variables: Variables, n_respondents: float, coding: Coding) -> None:
    for variable in variables:
        if variable.name not in coding.variables:  # It crosses several.
            continue
        if variable.name not in coding.categorical and n_respondents > 0:
            plausibility.check_not_identifier(variable, n_respondents)
        plausibility.note_case_variants(variable.name, variable.levels)
        if variable.name not in coding.categorical:
            plausibility.note_number_variants(variable)
            if coding.declared_missing != "keep":
                plausibility.note_dots(variable)
            plausibility.note_several_answers(variable)


def _check_amounts(tally: Tally, reading: _Reading, spec: Spec) -> None:
    n_input = reading.n_input
    for name, values in spec.supplied.items():
        if len(values) != n_input:
            raise wrong_length(name, len(values), f"{n_input:,}")
    if tally.left_out.n_blank and not tally.n + tally.left_out.n_weightless:
        raise InputError("No row answers any active variable.", "Check `columns` and `missing_codes`.")
    if not 0 < tally.squared_weight < np.inf:
        names = " and ".join(repr(name) for name in (spec.weights, spec.counts) if name)
        fault = "all zero" if tally.weight == 0 else "too extreme to square"
        raise InputError(
            f"The values of {names} are {fault}.", "Check that this is the column you meant, and its scale."
        )
    assert reading.last_row is not None
    plausibility.note_total_row(reading.last_row, tally.n_rows, tally.n, tally.weight)


def _note_reused_numbers(reading: _Reading, spec: Spec) -> None:
    """A file that goes cluster by cluster, and then goes through them again, is usually several files joined."""
    if not isinstance(spec.clusters, str) or spec.clusters in spec.supplied:  # A list or an array is deliberate.
        return
    n_clusters, logs = len(reading.labels), reading.logs
    n_runs = sum(log.labels.size + log.n_returns for log in logs)
    comes_back = n_runs - (len(logs) - 1) >= 1.5 * n_clusters  # A cluster may straddle two parts.
    if comes_back and reading.n_input >= _ROWS_IN_A_RUN * n_runs:
        warn(
            f"The rows go through the {n_clusters:,} clusters of {spec.clusters!r} about {round(n_runs / n_clusters)} "
            "times. If pooled files number their clusters alike, different ones were taken for one: name the column "
            f"that parts the files too, as in clusters=['country', {spec.clusters!r}], and likewise for `strata`. If "
            f"they are the same clusters, as in a panel, say so with clusters=[{spec.clusters!r}] "
            f"(--clusters {spec.clusters},)."
        )


def _sample(
    tally: Tally, held: Chunk | None, parts: list[Part], reading: _Reading, spec: Spec, design: Design | None
) -> Sample:
    logs, units, variance = reading.logs, None, Variance()
    of_parts: Sequence[PartUnits | None] = [None] * len(parts)
    if design is not None and design.replicates is not None:
        variance = replicate_variance(design, len(spec.replicates))
    elif design is not None:  # A unit whose rows were all left out is still one of those drawn.
        units, of_parts = sampling_units(design, reading.labels, [(log.labels, log.rows_with_label) for log in logs])
        variance = Variance(df=design.df or units.df)
        _note_reused_numbers(reading, spec)
        if held is not None:
            pairs = zip(of_parts, logs, strict=True)
            of_rows = np.concatenate(
                [found for of_part, log in pairs for found in map(of_part.finder(), log.labels_of_rows)]
            )
            held = replace(held, units=of_rows if held.positions is None else of_rows[held.positions])

    located, first_input_row, first_row, first_person = [], 0, 0, 0
    for part, log, own_units in zip(parts, logs, of_parts, strict=True):
        rows = range(first_row, first_row + log.n_kept)
        located.append(SamplePart(part, Place(first_input_row, rows, first_person, own_units, log.checksum)))
        first_input_row, first_row, first_person = first_input_row + log.n_input, rows.stop, first_person + log.n_people
    return Sample(
        spec=spec if held is None else replace(spec, supplied={}),
        variables=tally.variables,
        n_rows=tally.n_rows,
        n_outside=tally.n_outside,
        n_people=first_person,
        n_input=reading.n_input,
        held=held,
        parts=located if held is None else [],
        digest=_digest_of(logs),
        index=parts[0].outline.pandas_index,
        units=units,
        variance=variance,
    )
