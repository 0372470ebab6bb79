"""SPSS, Stata and SAS, with their value labels. The codes that they declare missing are missing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fastca.errors import InputError, not_installed, warn
from fastca.readers.columns import Batch, Column, Part, check_names, numbered
from fastca.readers.files.source import Source, reading
from fastca.readers.spelling import label_of

_BATCH_CELLS = 4 << 20
_FUNCTIONS = {".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport"}


def open_file(path: Path, shown: str, source: Source) -> Part:
    return _StatisticalFile(path, shown, source)


class _StatisticalFile:
    def __init__(self, path: Path, shown: str, source: Source) -> None:
        self.shown = shown
        self.path = path
        self.encoding = source.encoding
        self.kind = _FUNCTIONS[path.suffix.lower()]
        if self.kind == "xport" and path.stat().st_size % 80:  # It records no number of rows to check against.
            raise InputError(f"{path} is cut off: a transport file is made of 80-byte records. Copy it again.")
        _, about = self._read(self.kind, self.path, metadataonly=True)
        self._names = about.column_names
        self.n_rows = about.number_rows
        labels = about.variable_value_labels
        if self.kind in ("sas7bdat", "xport") and (catalog := self._catalog(source)):
            formats = self._read("sas7bcat", catalog)[1].value_labels
            labels = {name: formats[used] for name, used in about.variable_to_label.items() if used in formats}
        self.value_labels = {name: _told_apart(by_code) for name, by_code in labels.items()}

    def _catalog(self, source: Source) -> Path | None:
        if source.catalog is not None:
            return Path(source.catalog)
        beside = (self.path.with_suffix(".sas7bcat"), self.path.with_name("formats.sas7bcat"))
        if found := next((path for path in beside if path.is_file()), None):
            warn(f"{self.shown}: took the value labels from {found.name}. The option `catalog` overrides this.")
        return found

    def _read(self, kind: str, path: Path, **options: Any) -> Any:
        try:
            import pyreadstat
        except ImportError:
            raise not_installed(f"Reading {self.shown}", "pyreadstat", "formats") from None
        options |= {} if self.encoding is None or kind == "por" else {"encoding": self.encoding}
        faults = pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError
        with reading(path, f"a {path.suffix} file in the encoding expected", *faults):
            return getattr(pyreadstat, f"read_{kind}")(str(path), **options)

    def names(self) -> list[str]:
        return list(self._names)

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self._names, self.shown)
        step, first = max(1 << 14, _BATCH_CELLS // len(names)), 0
        while self.n_rows is None or self.n_rows < 0 or first < self.n_rows:
            frame, _ = self._read(self.kind, self.path, usecols=list(names), row_offset=first, row_limit=step)
            place = numbered(f"{self.shown}, ", first + 1)
            labels = self.value_labels
            columns = {name: Column(name, frame[name], place, value_labels=labels.get(name, {})) for name in names}
            yield Batch(len(frame), columns)
            first += len(frame)
            if len(frame) < step:
                break
        if first < (self.n_rows or 0):
            raise InputError(
                f"{self.shown} is cut off after row {first:,} of {self.n_rows:,}. Copy or export it again."
            )


def _told_apart(labels: dict[Any, str]) -> dict[Any, str]:
    """Codes that share a label are still different levels."""
    uses = Counter(label.strip() for label in labels.values())
    named = {code: label for code, label in labels.items() if label.strip()}
    return {code: label if uses[label.strip()] == 1 else f"{label} ({label_of(code)})" for code, label in named.items()}
