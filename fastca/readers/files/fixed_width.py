"""Records of fixed width, as IPUMS and the archives ship them, with their layout in a DDI file. They are streamed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastca.backends.memory import require_memory
from fastca.backends.threads import ahead
from fastca.errors import InputError
from fastca.readers.columns import Batch, Column
from fastca.readers.files.containers import Location
from fastca.readers.files.ddi import DataFile, Field
from fastca.readers.files.decoding import count_lines
from fastca.readers.files.source import Source
from fastca.readers.outline import Outline
from fastca.readers.spelling import is_number

BLOCK_BYTES = 8 << 20
_LONGEST_LINE = 1 << 20
_MOST_DIGITS = 18  # that 64 bits hold


class FixedWidthFile:
    def __init__(self, location: Location, layout: DataFile, source: Source) -> None:
        if layout.is_hierarchical:
            raise InputError(
                f"{location} is a hierarchical extract, which mixes records of several kinds.",
                "Ask IPUMS for a rectangular one.",
            )
        self.location, self.layout = location, layout
        self.encoding = source.encoding or layout.encoding or "latin-1"
        self.fields = layout.fields()
        self.n_records = max(layout.records_per_case, *(field.record + 1 for field in self.fields.values()))
        self.width = max(field.stop for field in self.fields.values())
        # Where each record of a case may end: after its last field, or after any if blanks at the end were dropped.
        self.ends = [{0} for _ in range(self.n_records)]
        for field in self.fields.values():
            self.ends[field.record].add(field.stop)
        self.outline = Outline(list(self.fields), descriptions=layout.descriptions(of_fixed_width=True))

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        def batch_of(located: tuple[np.ndarray, int]) -> Batch:
            records, first_line = located
            return Batch(len(records), {name: self._column(name, records, first_line) for name in names})

        return ahead(batch_of, self._cases())

    def _cases(self) -> Iterator[tuple[np.ndarray, int]]:
        """Blocks of whole cases as (cases, records, bytes), each with the number of its first line."""
        n_cases, left = 0, np.empty((0, self.width), np.uint8)
        for records, first_line in self._records():
            first_line, records = first_line - len(left), records[:, : self.width]
            records = np.concatenate([left, records]) if len(left) else records
            n_whole = len(records) // self.n_records
            whole, left = np.split(records, [n_whole * self.n_records])
            if n_whole:
                yield whole.reshape(n_whole, self.n_records, self.width), first_line
            n_cases += n_whole
        if (left != ord(" ")).any():
            raise InputError(
                f"{self.location} ends inside a case, which takes {self.n_records} lines.", "Download it again."
            )
        if self.layout.n_cases not in (None, n_cases):
            raise InputError(
                f"{self.location} has {n_cases:,} cases, and {self.layout.document} states {self.layout.n_cases:,}.",
                "Download both again; or if you changed the data, correct the codebook's caseQnty.",
            )

    def _records(self) -> Iterator[tuple[np.ndarray, int]]:
        """Blocks of records as (rows, bytes), each with the number of its first line."""
        line, left = 1, b""
        with self.location.open("an extract") as file:
            while block := file.read(BLOCK_BYTES):
                block = left + block
                end = block.rfind(b"\n") + 1
                if len(block) - end > max(self.width + 1, _LONGEST_LINE):
                    raise self._wrong_length(line + block.count(b"\n"), len(block) - end)
                block, left = block[:end], block[end:]
                if len(records := self._rows(block, line)):
                    yield records, line
                line += count_lines(block)
        if left := left.removesuffix(b"\x1a").rstrip(b"\r"):
            if len(left) < max(self.ends[(line - 1) % self.n_records]):
                raise self._wrong_length(line, len(left))
            yield self._rows(left + b"\n", line), line

    def _rows(self, block: bytes, first_line: int) -> np.ndarray:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n")
        text, length = np.frombuffer(block, np.uint8), self.width + 1
        if text.size == length * count_lines(block) and (text[self.width :: length] == ord("\n")).all():
            return text.reshape(-1, length)
        lines = block.split(b"\n")[:-1]
        while self.n_records == 1 and lines and not lines[-1]:  # Blank lines may end a file.
            lines.pop()
        for line, record in enumerate(lines, start=first_line):
            if not self._is_whole(record, self.ends[(line - 1) % self.n_records]):
                raise self._wrong_length(line, len(record))
        require_memory(2 * len(lines) * self.width, f"Reading {self.location}", f"Check {self.layout.document}.")
        padded = b"".join(record[: self.width].ljust(self.width) for record in lines)
        return np.frombuffer(padded, np.uint8).reshape(-1, self.width)

    def _is_whole(self, record: bytes, ends: set[int]) -> bool:
        """A short line is trusted only if the number of cases is there to show that no line was broken in two."""
        if len(record) < max(ends):
            return self.layout.n_cases is not None and len(record) in ends
        return len(record) == self.layout.record_length or not record[max(ends) :].strip() or ends == {0}

    def _wrong_length(self, line: int, length: int) -> InputError:
        return InputError(
            f"{self.location}, line {line} has {length:,} characters, and {self.layout.document} describes "
            f"{max(self.ends[(line - 1) % self.n_records]):,}. The file is cut off, or the two are of "
            "different extracts.",
            "Download both again.",
        )

    def _column(self, name: str, records: np.ndarray, first_line: int) -> Column:
        field = self.fields[name]
        cells = records[:, field.record, field.start : field.stop]

        def place(row: int) -> str:
            return f"{self.location}, line {first_line + self.n_records * row + field.record}"

        column = Column(name, None, place, ours=True).described(self.outline.descriptions[name])
        values = _plain_digits(cells) if field.is_numeric else None
        if values is None:
            return replace(column, values=self._by_distinct_cells(column, cells, field))
        return replace(column, values=values / 10**field.decimals if field.decimals else values)

    def _by_distinct_cells(self, column: Column, cells: np.ndarray, field: Field) -> np.ndarray:
        """For text, and for numbers with signs, points or blanks."""
        as_bytes = np.ascontiguousarray(cells).view(f"S{cells.shape[1]}")[:, 0]
        distinct, first_rows, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        values: list[object] = []
        for cell, row in zip(distinct.tolist(), first_rows, strict=True):
            try:
                text = cell.decode(self.encoding).strip()
                values.append(_number(text, field.decimals) if field.is_numeric else text)
            except (ValueError, LookupError):
                expected = "a number" if field.is_numeric else f"{self.encoding} text"
                raise column.error(
                    row, f"{cell!r} is not {expected}.", f"Check that {self.layout.document} belongs to this extract."
                ) from None
        is_exact_as_float = field.is_numeric and cells.shape[1] <= np.finfo(float).precision
        return np.array(values, dtype=float if is_exact_as_float else object)[which]


def _plain_digits(cells: np.ndarray) -> np.ndarray | None:
    """The numbers, if every character is a digit, as in nearly all of an extract."""
    digits = np.ascontiguousarray(cells.T) - np.uint8(ord("0"))  # Any other character wraps round to above 9.
    if len(digits) > _MOST_DIGITS or digits.max() > 9:
        return None
    values = np.zeros(len(cells), np.min_scalar_type(-(10 ** len(digits))))
    for digit in digits:
        values *= 10
        values += digit.view(np.int8)
    return values


def _number(text: str, decimals: int) -> float:
    if text in ("", "."):
        return np.nan
    if not is_number(text):
        raise ValueError(text)
    if not text.lstrip("+-").isdecimal():  # A point that is written overrides those implied.
        return float(text)
    return int(text) / 10**decimals if decimals else int(text)
