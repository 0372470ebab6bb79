"""The respondents of a fit as a record, which pickles hold and files do not. Every key is part of the format."""

from pathlib import Path

from fastca.backends.answers import Answers
from fastca.coding.chunks import Chunk, Variables
from fastca.coding.rules import Coding
from fastca.execution.partitions import Partition
from fastca.readers.columns import Part
from fastca.readers.files.containers import Location
from fastca.readers.files.opening import FilePart
from fastca.sample.design import Variance
from fastca.sample.parts import Place, SamplePart
from fastca.sample.respondents import Sample
from fastca.sample.roles import Roles
from fastca.sample.rows import with_blank_rows_marked
from fastca.sample.units import PartUnits, Units
from fastca.storage.archive import Record, fields_of

_ROLES = (
    "weights",
    "counts",
    "strata",
    "clusters",
    "replicates",
    "measurements",
    "supplied",
    "crossed",
    "keeps_outsiders",
)
_SAMPLE = ("n_rows", "n_outside", "n_people", "n_input", "digest", "index")
_CHUNK = ("weights", "counts", "numbers", "positions", "is_outside", "units")
_PLACE = ("first_input_row", "rows", "first_person", "checksum", "listed_units")


def variance_record(variance: Variance) -> Record:
    return fields_of(variance, ("factors", "df", "balanced"))


def sample_record(sample: Sample) -> Record:
    """Without the coding and the variables, which the record of the fit has."""
    return {
        **fields_of(sample, _SAMPLE),
        "roles": fields_of(sample.roles, _ROLES),
        "held": None if sample.held is None else _chunk_record(sample.held),
        "parts": [_part_record(part) for part in sample.parts],
        "units": None if sample.units is None else fields_of(sample.units, ("per_stratum",)),
        "variance": variance_record(sample.variance),
    }


def sample_from(record: Record, coding: Coding, variables: Variables) -> Sample:
    return Sample(
        roles=Roles(coding, **record["roles"]),
        variables=variables,
        **{name: record[name] for name in _SAMPLE},
        held=None if record["held"] is None else _chunk_from(record["held"], coding, variables),
        parts=[_part_from(part, number) for number, part in enumerate(record["parts"])],
        units=None if record["units"] is None else Units(**record["units"]),
        variance=Variance(**record["variance"]),
    )


def _chunk_record(chunk: Chunk) -> Record:
    return fields_of(chunk.answers, ("codes", "levels", "fuzzy")) | fields_of(chunk, _CHUNK)


def _chunk_from(record: Record, coding: Coding, variables: Variables) -> Chunk:
    answers = Answers(record["codes"], record["levels"], record["fuzzy"])
    return with_blank_rows_marked(Chunk(variables, answers, **{name: record[name] for name in _CHUNK}), coding)


def _part_record(located: SamplePart) -> Record:
    """A file is recorded by its name, and a partition by Dask's own task."""
    part, place = located
    record = fields_of(place, _PLACE) | {"units": place.units and fields_of(place.units, ("of_label", "next_units"))}
    if isinstance(part, Partition):
        return record | {"partition": part.frame, "names": part.outline.names}
    assert isinstance(part, FilePart)
    return (
        record
        | {"path": str(part.location.path)}
        | fields_of(part.location, ("shown", "member"))
        | fields_of(part, ("source", "constants", "stamp", "row_groups"))
    )


def _part_from(record: Record, number: int) -> SamplePart:
    """No file is opened until its rows are wanted."""
    part: Part
    if "partition" in record:
        part = Partition(record["partition"], number, record["names"])
    else:
        location = Location(Path(record["path"]), record["shown"], record["member"])
        part = FilePart(location, record["source"], record["constants"], record["stamp"], record["row_groups"])
    units = record["units"] and PartUnits(**record["units"])
    return SamplePart(part, Place(**{name: record[name] for name in _PLACE}, units=units))
