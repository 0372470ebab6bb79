"""Files as parts, each with the reader that its format needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from fastca.errors import InputError
from fastca.readers.columns import Batch, Column, Part
from fastca.readers.files.columnar import ColumnarFile
from fastca.readers.files.containers import Location, located
from fastca.readers.files.ddi import data_beside, file_for, layout_beside, read_ddi
from fastca.readers.files.finding import Constants, files_of, members_to_read, several_members
from fastca.readers.files.fixed_width import FixedWidthFile
from fastca.readers.files.formats import READERS, format_of
from fastca.readers.files.source import Source, paths_of, reading
from fastca.readers.outline import Description, Outline, check_names, under_names_of


@dataclass(frozen=True)
class FilePart:
    """A file, or some row groups of a Parquet file. Its fields are all that it takes to open it again."""

    location: Location
    source: Source
    constants: Constants
    stamp: tuple[int, int]  # its size, and when it was written
    row_groups: tuple[int, ...] | None = None
    document: Location | None = None  # the DDI file by which it was named

    def __getstate__(self) -> dict[str, Any]:
        """Another process opens the file for itself, since a reader may have unpacked it for this one."""
        return {name: value for name, value in vars(self).items() if name not in ("reader", "_said_in_document")}

    @cached_property
    def reader(self) -> Part:
        location = self.location
        if members := location.members():  # A pickle of format 1 names just the archive, which had one file.
            location = replace(location, member=members_to_read(location, members, None)[0])
        suffix = format_of(location)
        if READERS[suffix] == "columnar":
            return ColumnarFile(location, self.row_groups)
        if suffix == ".dat" and (layout := layout_beside(location)) is not None:
            return FixedWidthFile(location, layout, self.source)
        return import_module(f"fastca.readers.files.{READERS[suffix]}").open_file(location, suffix, self.source)

    @cached_property
    def _said_in_document(self) -> Mapping[str, Description]:
        if self.document is None or isinstance(self.reader, FixedWidthFile):
            return {}
        names = self.reader.outline.names
        described = file_for(read_ddi(self.document), [self.location.name.name], names).descriptions()
        return under_names_of(names, described)

    @property
    def outline(self) -> Outline:
        outline = self.reader.outline
        outline = replace(outline, descriptions={**outline.descriptions, **self._said_in_document})
        return replace(outline, names=list(dict.fromkeys([*outline.names, *self.constants])))

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        self._check_unchanged()
        in_file = self.reader.outline.names
        from_folders = (set(names) & set(self.constants)) - set(in_file)
        stored = [name for name in names if name not in from_folders] or in_file[:1]
        check_names(stored, in_file, str(self.location))
        for batch in self.reader.batches(stored, numeric):
            place = batch.columns[stored[0]].place
            for name in from_folders:
                batch.columns[name] = Column(name, np.full(batch.n_rows, self.constants[name], dtype=object), place)
            said = self._said_in_document
            yield Batch(batch.n_rows, {name: batch.columns[name].described(said.get(name)) for name in names})
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        """A quick look, before and after each reading. A sample checks the content too."""
        if _stamp(self.location) != self.stamp:
            raise InputError(
                f"{self.location.path} has changed since it was fitted, or while it was read.", "Fit it again."
            )


def _stamp(location: Location) -> tuple[int, int]:
    with reading(location, "a data file"):
        status = location.path.stat()
    return status.st_size, status.st_mtime_ns


def file_parts(source: Source) -> list[FilePart]:
    parts, n_archives = [], 0
    for path, constants in files_of(source):
        named = located(path)
        location = data_beside(named) if named.suffix == ".xml" else named
        whole = FilePart(location, source, constants, _stamp(location), document=None if location is named else named)
        if (members := location.members()) is None:
            parts += _split(whole)
        else:
            parts += _in_archive(whole, members)
            n_archives += 1
    if source.member is not None and n_archives == 0:
        raise InputError(
            f"The option `member` names a file in an archive, and {paths_of(source)[0]} is none.", "Leave it out."
        )
    return parts


def _split(whole: FilePart) -> list[FilePart]:
    """A large Parquet file is several parts, which a cluster can read side by side."""
    runs = whole.reader.runs_of_row_groups() if isinstance(whole.reader, ColumnarFile) else []
    if whole.location.name.name != whole.location.path.name:  # It is compressed, and each part would unpack it anew.
        return [whole]
    return [replace(whole, row_groups=run) for run in runs] if len(runs) > 1 else [whole]


def _in_archive(archive: FilePart, members: list[str]) -> list[FilePart]:
    """Several files that were not asked for by name are read in turn only if they have the same columns."""
    wanted = archive.source.member
    chosen = members_to_read(archive.location, members, wanted)
    parts = [replace(archive, location=archive.location.inside(name, members)) for name in chosen]
    if wanted is None and len({frozenset(part.outline.names) for part in parts}) > 1:
        raise several_members(archive.location, chosen)
    return parts
