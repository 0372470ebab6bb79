"""The parts of a sample that is not held, which are read again for each pass."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastca.coding.chunks import Chunk, Variables, in_equal_chunks, joined
from fastca.errors import changed
from fastca.execution.passes import Pass, run_pass
from fastca.readers.columns import Part
from fastca.sample.fingerprint import checksum
from fastca.sample.rows import encode_rows, input_batches
from fastca.sample.spec import Spec
from fastca.sample.units import Labels, PartUnits


class Place(NamedTuple):
    """Where a part's rows stand in the sample."""

    first_input_row: int
    rows: range  # among the rows that were kept
    first_person: int = 0  # where rows have counts
    units: PartUnits | None = None
    checksum: int | None = None  # of its rows. None in a pickle of format 9 or earlier, unless it was read in a task.
    listed_units: np.ndarray | None = None  # of each row, in place of `units`, from a pickle of format 4 or earlier


class SamplePart(NamedTuple):
    part: Part
    place: Place

    def chunks(self, spec: Spec, variables: Variables) -> Iterator[Chunk]:
        """The rows read again, with the levels of the whole sample."""
        place, spec = self.place, replace(spec, coding=spec.coding.for_new_rows(variables))
        next_input_row, next_row, next_person = place.first_input_row, place.rows.start, place.first_person
        labels, find_units, check = Labels(), place.units and place.units.finder(), 0
        for batch in input_batches(self.part, spec, next_input_row):
            chunk, facts = encode_rows(batch, spec, labels, next_input_row)
            pairs = zip(chunk.variables, variables, strict=True)
            has_new_levels = any(set(seen.levels) - set(fitted.levels) for seen, fitted in pairs)
            has_new_units = place.units is not None and len(labels) > place.units.of_label.size
            if has_new_levels or has_new_units or next_row + chunk.n_rows > place.rows.stop:
                raise changed()
            if place.checksum is not None:
                check = checksum(chunk, facts.labels, check)
            units = None
            if find_units:
                units = find_units(facts.labels)[facts.kept]  # type: ignore[arg-type]
            elif place.listed_units is not None:
                units = place.listed_units[next_row - place.rows.start :][: chunk.n_rows]
            if chunk.n_rows:
                yield replace(joined([chunk], variables), units=units, first_row=next_row, first_person=next_person)
            next_input_row += batch.n_rows
            next_row += chunk.n_rows
            next_person += chunk.n_people
        if next_row < place.rows.stop or (
            place.checksum is not None and checksum_of_part(check, labels) != place.checksum
        ):
            raise changed()


def checksum_of_part(of_rows: int, labels: Labels) -> int:
    return zlib.crc32(repr(list(labels)).encode(), of_rows)


def as_wanted(chunks: Iterator[Chunk], pass_: Pass[Chunk, Any]) -> Iterator[Chunk]:
    """Chunks come as the files give them, and are joined for a pass that asks for long ones."""
    return in_equal_chunks(chunks, pass_.rows_at_once) if pass_.rows_at_once else chunks


def in_runs(parts: Sequence[SamplePart], fewest_rows: int) -> list[list[int]]:
    """The numbers of the parts that have rows, in runs for one task each."""
    runs, n_rows = [], fewest_rows
    for number, part in enumerate(parts):
        if part.place.rows:
            if n_rows >= fewest_rows:
                runs.append(list[int]())
                n_rows = 0
            runs[-1].append(number)
            n_rows += len(part.place.rows)
    return runs


@dataclass(frozen=True)
class OverParts(Pass[Sequence[SamplePart], Any]):
    """A pass over chunks, made into one over runs of the parts that give them."""

    over_chunks: Pass[Chunk, Any]
    spec: Spec
    variables: Variables
    n_rows: int

    def of_part(self, part: Sequence[SamplePart]) -> Any:
        long_chunks = (chunk for each in part for chunk in each.chunks(self.spec, self.variables))
        chunks = (short for chunk in long_chunks for short in chunk.split(self.n_rows))
        return self.over_chunks.to_send(run_pass(self.over_chunks, as_wanted(chunks, self.over_chunks)))

    def add(self, earlier: Any, later: Any) -> Any:
        return self.over_chunks.add(earlier, later)
