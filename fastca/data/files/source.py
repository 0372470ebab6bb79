"""Files, the options for reading them, and the reader that each needs."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from fastca.backends.machine import parse_size
from fastca.data.columns import DEFAULT_NA, Batch, Column, Part
from fastca.errors import InputError, check_choice, check_whole

_READERS = {
    "columnar": (".parquet", ".pq", ".feather", ".arrow", ".ipc"),
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "statistical": (".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt"),
}
_IN_FOLDERS = (*_READERS["columnar"], ".csv", ".tsv", "")


@dataclass(frozen=True)
class Source:
    """One or more files or folders, with options for reading them. Where none is needed, a path will do.

    Parameters
    ----------
    paths
        Files are read in this order, and a folder's files in the natural order of their names.
    delimiter, encoding, decimal, skip_rows
        Of a text file. Each is worked out if not given, with a warning unless it is the usual one.
    header
        Whether the first row after those skipped holds the names. If not, they are "0", "1", ...
    na
        The cells of a text file or a sheet that stand for a missing value. An empty cell always does.
    keep_blank_rows
        Whether a row of empty cells is a respondent who answered nothing, and not a gap in the file.
    sheet
        Of a workbook: a name, or a position from 0.
    catalog
        The `.sas7bcat` file with the value labels of a SAS data set. By default, the one beside it.
    memory
        Codes up to this size are held in memory. More are streamed: the files are read again for each pass.
    """

    paths: Any
    _: KW_ONLY
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    header: bool = True
    na: Sequence[str] = DEFAULT_NA
    keep_blank_rows: bool = False
    sheet: str | int | None = None
    catalog: str | os.PathLike | None = None
    memory: int | str = "256M"

    def __post_init__(self) -> None:
        paths = [self.paths] if isinstance(self.paths, str | os.PathLike) else list(self.paths)
        if not paths:
            raise InputError("A Source needs at least one path.")
        object.__setattr__(self, "paths", tuple(Path(path).expanduser() for path in paths))
        object.__setattr__(self, "na", tuple(map(str, [self.na] if isinstance(self.na, str) else self.na)))
        object.__setattr__(self, "memory", parse_size(self.memory, "memory"))
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or not self.delimiter.isascii() or self.delimiter in '"\r\n'
        ):
            raise InputError(
                f"The delimiter must be one ASCII character, such as ',' or a tab, not {self.delimiter!r}."
            )
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.skip_rows is not None:
            check_whole("skip_rows", self.skip_rows, 0)
        try:
            "".encode(self.encoding or "utf-8")
            b" ".decode(self.encoding or "utf-8", "ignore")
        except LookupError:
            raise InputError(
                f"The encoding {self.encoding!r} is not known. Try 'utf-8', 'utf-16' or 'cp1252'."
            ) from None


@contextmanager
def reading(path: Path, what: str, *faults: type[Exception]) -> Iterator[None]:
    """Turns a library's complaint about a file into ours."""
    complaints: tuple[type[Exception], ...] = (OSError, EOFError, *faults)
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot open {path}: {error.strerror or error}. Check the path.") from None
    except complaints as error:
        raise InputError(
            f"{path} is cut off or damaged, or is not {what} ({str(error).strip()[:200]}). Copy or export it again."
        ) from None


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


def file_parts(source: Source) -> list[Part]:
    parts: list[Part] = []
    for path, constants in files_of(source):
        with reading(path, "a data file"), path.open("rb") as file:
            columnar = file.read(6).startswith((b"PAR1\x15", b"ARROW1"))
        known = (reader for reader, suffixes in _READERS.items() if path.suffix.lower() in suffixes)
        reader = import_module(f"fastca.data.files.{'columnar' if columnar else next(known, 'text')}")
        parts += [_FilePart(part, path, constants) for part in reader.open_parts(path, source)]
    return parts


def fingerprints(source: Source) -> dict[str, str]:
    """The SHA-256 of each file."""
    digests = {}
    for path, _ in files_of(source):
        with path.open("rb") as file:
            digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


class _FilePart:
    """Adds the columns that folders stand for, and refuses a file that changes between passes."""

    def __init__(self, part: Part, path: Path, constants: dict[str, str | None]) -> None:
        self.part, self.path = part, path.absolute()
        self.constants = {name: value for name, value in constants.items() if name not in part.names()}
        self.stamp = self._stamp()

    def _stamp(self) -> tuple[int, int]:
        with reading(self.path, "a data file"):
            return self.path.stat().st_size, self.path.stat().st_mtime_ns

    def names(self) -> list[str]:
        return self.part.names() + list(self.constants)

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        if self._stamp() != self.stamp:
            raise InputError(f"{self.path} has changed since it was fitted. Fit it again.")
        stored = [name for name in names if name not in self.constants] or self.part.names()[:1]
        for batch in self.part.batches(stored, numeric):
            place = batch.columns[stored[0]].place
            for name in set(names) & set(self.constants):
                batch.columns[name] = Column(name, np.full(batch.n_rows, self.constants[name], dtype=object), place)
            yield Batch(batch.n_rows, {name: batch.columns[name] for name in names})
