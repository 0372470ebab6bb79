"""The files to read, the options for reading them, and how a failure to read one is reported."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from fastca.backends.memory import parse_size
from fastca.errors import InputError, check_choice, check_whole
from fastca.frozen import Pickled
from fastca.readers.columns import DEFAULT_NA


@dataclass(frozen=True)
class Source(Pickled):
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
