"""SPSS, Stata and SAS, with their titles and value labels. They also declare which codes are missing."""

import codecs
import re
import string
from collections.abc import Iterator, Sequence
from typing import Any

from fastca.errors import InputError, not_installed, warn
from fastca.readers.columns import Batch, Column, Part, numbered
from fastca.readers.files.containers import Location, PlainFile, located
from fastca.readers.files.source import Source, reading
from fastca.readers.no_answers import NONE_DECLARED, Declared
from fastca.readers.outline import Outline, description_of
from fastca.readers.spelling import label_of

_BATCH_CELLS, _FEWEST_BATCH_ROWS = 4 << 20, 1 << 14
_FUNCTIONS = {".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
_DECLARING = ("sav", "dta", "sas7bdat")  # the formats whose declared codes ReadStat can keep
_TAGS = {letter: f".{letter}" for letter in f"{string.ascii_letters}_"}  # as Stata and SAS write them
_TRANSPORT_RECORD = 80  # bytes
_ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


def open_file(location: Location, suffix: str, source: Source) -> Part:
    return _StatisticalFile(location, suffix, source)


class _StatisticalFile:
    def __init__(self, location: Location, suffix: str, source: Source) -> None:
        self.location, self.file = location, PlainFile(location, suffix)
        self.encoding = source.encoding
        self.suffix, self.kind = suffix, _FUNCTIONS[suffix]
        # A transport file records no number of rows to check against.
        if self.kind == "xport" and self.file.path.stat().st_size % _TRANSPORT_RECORD:
            raise InputError(f"{location} is cut off: a transport file is made of 80-byte records.", "Copy it again.")
        self.keeps_declared = source.declared_missing == "keep"
        if self.keeps_declared and self.kind not in _DECLARING:
            raise InputError(
                f"The declared missing codes of a {suffix} file, such as {location}, cannot be kept.",
                "Save it as .sav or .sas7bdat, or leave out `declared_missing`.",
            )
        _, about = self._read(metadataonly=True, **{"user_missing": True} if self.kind == "sav" else {})
        self.has_tags = self.keeps_declared and self.kind != "sav"
        self.n_rows = about.number_rows
        labels = about.variable_value_labels
        if self.kind in ("sas7bdat", "xport") and (catalog := self._catalog(source)):
            labels = self._labels_in(catalog, about.original_variable_types)
        titles = about.column_names_to_labels
        declared = {name: _declared(ranges) for name, ranges in about.missing_ranges.items()}
        self.numeric = {name for name, kind in about.readstat_variable_types.items() if kind != "string"}
        if self.has_tags:
            declared = dict.fromkeys(self.numeric, Declared(tuple(_TAGS.values())))
            for name in self.numeric & labels.keys():
                labels[name] = {_TAGS.get(code, code): label for code, label in labels[name].items()}
        described = [name for name in about.column_names if titles.get(name) or name in labels or name in declared]
        descriptions = {
            name: description_of(titles.get(name), labels.get(name, {}), declared.get(name, NONE_DECLARED))
            for name in described
        }
        self.outline = Outline(list(about.column_names), descriptions=descriptions)

    def _catalog(self, source: Source) -> Location | None:
        if source.catalog is not None:
            return located(source.catalog)
        beside = {file.name.name.lower(): file for file in self.location.neighbours()}
        found = beside.get(f"{self.location.name.stem.lower()}.sas7bcat") or beside.get("formats.sas7bcat")
        if found is not None:
            warn(f"{self.location}: took the value labels from {found.name.name}. The option `catalog` overrides this.")
        return found

    def _labels_in(self, catalog: Location, formats: dict[str, str | None]) -> dict[str, dict[Any, str]]:
        _, about = self._call("sas7bcat", catalog, PlainFile(catalog, ".sas7bcat"), {})
        known = {_format_name(name): labels for name, labels in about.value_labels.items()}
        used = {name: _format_name(used) for name, used in formats.items() if used}
        labels = {name: known[format_name] for name, format_name in used.items() if format_name in known}
        if not labels:
            warn(f"No variable of {self.location} has a format from {catalog}, so none has labels. Check `catalog`.")
        return labels

    def _read(self, **options: Any) -> Any:
        return self._call(self.kind, self.location, self.file, options)

    def _call(self, kind: str, location: Location, file: PlainFile, options: dict[str, Any]) -> Any:
        try:
            import pyreadstat
        except ImportError:
            raise not_installed(f"Reading {location}", "pyreadstat", "formats") from None
        if self.encoding is not None and kind != "por":
            options = options | {"encoding": _iconv_name(self.encoding)}
        with reading(location, f"a {location.suffix} file", pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
            try:
                return getattr(pyreadstat, f"read_{kind}")(str(file.path), **options)
            except (pyreadstat.ReadstatError, UnicodeError) as error:
                if not (
                    isinstance(error, UnicodeError) or re.search("encoding|character set|byte sequence", str(error))
                ):
                    raise
                raise InputError(
                    f"The text in {location} cannot be read as {self.encoding or 'the encoding that it declares'}.",
                    "Name another with the option `encoding`, such as 'cp1252' or 'utf-8'.",
                ) from None

    def _rows(self, names: Sequence[str], first: int, count: int) -> Any:
        try:
            options = {"user_missing": True} if self.keeps_declared else {}
            return self._read(usecols=list(names), row_offset=first, row_limit=count, **options)[0]
        except InputError:
            raise
        except (OverflowError, ValueError) as error:  # from Python's dates, which end in the year 9999
            if len(names) > 1:
                for name in names:
                    self._rows([name], first, count)
            raise InputError(
                f"Column {names[0]!r} of {self.location} holds a date that is out of range ({error}).",
                "Correct it, or leave the column out with `columns`.",
            ) from None

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        step, first = max(_FEWEST_BATCH_ROWS, _BATCH_CELLS // len(names)), 0
        said = self.outline.descriptions
        while self.n_rows is None or self.n_rows < 0 or first < self.n_rows:
            frame = self._rows(names, first, step)
            place = numbered(f"{self.location}, ", first + 1)
            columns = {name: Column(name, self._values(frame[name]), place).described(said.get(name)) for name in names}
            yield Batch(len(frame), columns)
            first += len(frame)
            if len(frame) < step:
                break
        if first < (self.n_rows or 0):
            raise InputError(
                f"{self.location} is cut off after row {first:,} of {self.n_rows:,}.", "Copy or export it again."
            )

    def _values(self, column: Any) -> Any:
        """ReadStat gives a tagged missing value as a bare letter among the numbers."""
        if not (self.has_tags and column.name in self.numeric and column.dtype.kind == "O"):
            return column
        return column.map(lambda value: _TAGS.get(value, value))


def _declared(ranges: list[dict[str, Any]]) -> Declared:
    """SPSS gives a single code as a range too."""
    ends = [(span["lo"], span["hi"]) for span in ranges]
    codes = tuple(label_of(low) for low, high in ends if low == high)
    return Declared(codes, tuple((float(low), float(high)) for low, high in ends if low != high))


def _format_name(used: str) -> str:
    """A SAS format without its width and decimals, as in VOTE8.2. No format's own name ends in a digit."""
    return re.sub(r"[\d.]*$", "", used).upper()


def _iconv_name(encoding: str) -> str:
    """ReadStat knows an encoding by iconv's name for it, which is not always one of Python's."""
    name = codecs.lookup(encoding).name
    return _ICONV_NAMES.get(name) or name.replace("iso8859", "iso-8859").replace("_", "-").upper()
