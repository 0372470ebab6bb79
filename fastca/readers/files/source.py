"""The files to read, the options for reading them, and how a failure to read one is reported."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from io import IOBase
from pathlib import Path
from typing import Any, cast

from fastca.backends.memory import parse_size
from fastca.errors import InputError, check_choice, check_whole
from fastca.frozen import Pickled
from fastca.readers.spelling import DEFAULT_NA


@dataclass(frozen=True)
class Source(Pickled):
    """One or more files or folders, with options for reading them. Where none is needed, a path will do.

    Parameters
    ----------
    paths : path or list of paths
        Files, folders, or patterns such as ``"waves/*.sav"``. They are read in this order, and the files of a folder
        or a pattern in the natural order of their names.
    delimiter, encoding, decimal : str, optional
        Of a text file. Each is worked out if not given, with a warning unless it is the usual one.
    skip_rows : int, optional
        The lines above the header. By default a title is recognised, with a warning.
    header : bool, default True
        Whether the first row after those skipped holds the names. If not, they are "0", "1", ...
    na : list of str, default ("", "NA")
        The cells of a text file or a sheet that stand for a missing value. An empty cell always does.
    keep_blank_rows : bool, default False
        Whether a row of empty cells is a respondent who answered nothing, and not a gap in the file.
    sheet : str or int, optional
        Of a workbook: a name, or a position from 0. By default, the first that is visible.
    catalog : path, optional
        The `.sas7bcat` file with the value labels of a SAS data set. By default, the one beside it.
    memory : int or str, default "256M"
        Codes up to this size are held in memory. More are streamed: the files are read again for each pass.
    member : str, optional
        The file to read in a zip or tar archive: its name, or a pattern such as ``"psam_p*.csv"``. By default
        the data files are read, and the documents beside them passed over.
    header_rows : int, optional
        How many rows the header takes. The first holds the names, and the second the variables' titles.
        The headers of Qualtrics and SurveyMonkey are recognised without it.
    label_columns : int, optional
        How many leading columns of a two-way table hold labels, which are joined by colons. It may be 0. By
        default they are the index that pandas stored, or else the first column and any of words after it.
    declared_missing : {"missing", "keep"}, default "missing"
        What becomes of the codes that an SPSS file or a DDI codebook declares missing, and of the tagged missing
        values of Stata and SAS. "keep" leaves each as a level of its own, so that "refused" and "don't know" stay
        apart. In a measurement they are always missing.

    Examples
    --------
    >>> fastca.mca(fastca.Source(fastca.datasets.path("wg93"), memory="1K")).n
    871.0
    """

    paths: str | os.PathLike | Iterable[str | os.PathLike]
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
    member: str | None = None
    header_rows: int | None = None
    label_columns: int | None = None
    declared_missing: str = "missing"

    def __post_init__(self) -> None:
        given: Any = self.paths
        paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str | IOBase) else [given]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(f"A Source needs at least one path, and was given a {type(self.paths).__name__}.")
        object.__setattr__(self, "paths", tuple(Path(path).expanduser() for path in paths))
        object.__setattr__(self, "na", tuple(map(str, [self.na] if isinstance(self.na, str) else self.na)))
        object.__setattr__(self, "memory", parse_size(self.memory, "memory"))
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or not self.delimiter.isascii() or self.delimiter in '"\r\n'
        ):
            raise InputError(
                f"The delimiter must be one ASCII character, such as ',' or a tab, not {self.delimiter!r}."
            )
        check_choice("declared_missing", self.declared_missing, ("missing", "keep"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.skip_rows is not None:
            check_whole("skip_rows", self.skip_rows, 0)
        if self.header_rows is not None:
            check_whole("header_rows", self.header_rows)
            if not self.header:
                raise InputError(
                    "`header_rows` counts the rows of a header, and header=False says there is none.", "Drop one."
                )
        if self.label_columns is not None:
            check_whole("label_columns", self.label_columns, 0)
        try:
            "".encode(self.encoding or "utf-8")
            b" ".decode(self.encoding or "utf-8", "ignore")
        except LookupError:
            raise InputError(
                f"The encoding {self.encoding!r} is not known.", "Try 'utf-8', 'utf-16' or 'cp1252'."
            ) from None


@contextmanager
def reading(path: object, what: str, *faults: type[Exception]) -> Iterator[None]:
    """Turns a library's complaint about a file into ours."""
    complaints: tuple[type[Exception], ...] = (OSError, EOFError, *faults)
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot open {path}: {error.strerror or error}.", "Check the path.") from None
    except MemoryError:
        raise InputError(
            f"Reading {path} took more memory than there is.", "Ask for more; or if the file is small, it is damaged."
        ) from None
    except complaints as error:
        complaint = str(error).strip()[:200] or type(error).__name__
        raise InputError(
            f"{path} is cut off or damaged, or is not {what} ({complaint}).", "Copy or export it again."
        ) from None


def paths_of(source: Source) -> tuple[Path, ...]:
    """Whatever it was given, a Source keeps a tuple."""
    return cast(tuple[Path, ...], source.paths)
