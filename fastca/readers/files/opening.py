"""The files that a `Source` names, and the reader that each needs."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fastca.errors import InputError
from fastca.readers.columns import Batch, Column, Part
from fastca.readers.files.columnar import ColumnarFile
from fastca.readers.files.source import Source, reading

_READERS = {
    "columnar": (".parquet", ".pq", ".feather", ".arrow", ".ipc"),
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "statistical": (".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt"),
}
_IN_FOLDERS = (*_READERS["columnar"], ".csv", ".tsv", "")


def files_of(source: Source) -> list[tuple[Path, dict[str, str | None]]]:
    """Each file, with the columns that its folders stand for (`year=2016/`)."""
    found: list[tuple[Path, dict[str, str | None]]] = []
    for path in source.paths:
        if path.is_file():
            found.append((path, {}))
            continue
        if not path.is_dir():
            problem = "is not a regular file, which can be read twice" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Check the path.")
        inside = [file.relative_to(path) for file in path.rglob("*") if file.is_file()]
        inside = [file for file in inside if not any(name[0] in "._" for name in file.parts)]
        inside = [file for file in inside if any(suffix.lower() in _IN_FOLDERS for suffix in file.suffixes or [""])]
        if not inside:
            raise InputError(f"The folder {path} holds no Parquet, Feather or CSV file. Name the files themselves.")
        for file in sorted(inside, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), str(file))):
            keys = (unquote(folder).partition("=") for folder in file.parts[:-1] if "=" in folder)
            found.append(
                (path / file, {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, _, value in keys})
            )
    return found


def file_hashes(source: Source) -> dict[str, str]:
    """The SHA-256 of each file."""
    digests = {}
    for path, _ in files_of(source):
        with path.open("rb") as file:
            digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


@dataclass(frozen=True)
class FilePart:
    """A file, or some row groups of a Parquet file. Its fields are all that it takes to open it again."""

    path: Path  # absolute
    shown: str  # as the user named it
    source: Source
    constants: dict[str, str | None]  # the columns that its folders stand for
    stamp: tuple[int, int]  # its size, and when it was written
    row_groups: tuple[int, ...] | None = None

    @cached_property
    def reader(self) -> Part:
        with reading(self.path, "a data file"), self.path.open("rb") as file:
            is_columnar = file.read(6).startswith((b"PAR1\x15", b"ARROW1"))
        if is_columnar or self.path.suffix.lower() in _READERS["columnar"]:
            return ColumnarFile(self.path, self.shown, self.row_groups)
        name = next((name for name, suffixes in _READERS.items() if self.path.suffix.lower() in suffixes), "text")
        return import_module(f"fastca.readers.files.{name}").open_file(self.path, self.shown, self.source)

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.reader.names(), *self.constants]))

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        if _stamp(self.path) != self.stamp:
            raise InputError(f"{self.path} has changed since it was fitted. Fit it again.")
        from_folders = (set(names) & set(self.constants)) - set(self.reader.names())
        stored = [name for name in names if name not in from_folders] or self.reader.names()[:1]
        for batch in self.reader.batches(stored, numeric):
            place = batch.columns[stored[0]].place
            for name in from_folders:
                batch.columns[name] = Column(name, np.full(batch.n_rows, self.constants[name], dtype=object), place)
            yield Batch(batch.n_rows, {name: batch.columns[name] for name in names})


def _stamp(path: Path) -> tuple[int, int]:
    with reading(path, "a data file"):
        return path.stat().st_size, path.stat().st_mtime_ns


def file_parts(source: Source) -> list[FilePart]:
    """A large Parquet file is several parts, which a cluster can read side by side."""
    parts = []
    for path, constants in files_of(source):
        whole = FilePart(path.absolute(), str(path), source, constants, _stamp(path))
        runs = whole.reader.runs_of_row_groups() if isinstance(whole.reader, ColumnarFile) else []
        parts += [replace(whole, row_groups=run) for run in runs] if len(runs) > 1 else [whole]
    return parts
