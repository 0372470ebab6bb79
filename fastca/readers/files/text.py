"""Delimited text. A kernel or Arrow parses each block; Python reads the first rows, and any block in trouble."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from fastca.backends import cpu, threads
from fastca.errors import InputError, warn
from fastca.readers.arrow import pyarrow
from fastca.readers.columns import Batch, Column, Part, Place
from fastca.readers.files import decoding
from fastca.readers.files.containers import Location
from fastca.readers.files.header import (
    HEAD_ROWS,
    Row,
    find_header,
    is_blank,
    note_blank_rows,
    repeated_header,
    usual_width,
)
from fastca.readers.files.source import Source
from fastca.readers.spelling import TextStyle

BLOCK_BYTES = 8 << 20
_START_BYTES = 1 << 18  # in which the header and the delimiter are sought
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def open_file(location: Location, suffix: str, source: Source) -> Part:
    return _TextFile(location, source)


def _rows(block: bytes, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), 4 * decoding.LONGEST_ROW))
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(block), "utf-8", newline=""), delimiter=delimiter)
    line = first_line
    for cells in reader:
        yield line, cells
        line = first_line + reader.line_num


def _single_spaced(block: bytes) -> bytes:
    """With one space between cells, and none at the ends of a line. Text in quotes is left alone."""
    pieces = block.split(b'"')
    pieces[::2] = [re.sub(rb" ?(\r?\n) ?", rb"\1", re.sub(rb"  +", b" ", piece)) for piece in pieces[::2]]
    return b'"'.join(pieces).strip(b" ")


class _TextFile:
    def __init__(self, location: Location, source: Source) -> None:
        self.location, self.origin, self.source = location, str(location), source
        self.is_aligned = False  # whether runs of spaces line the columns up
        start = next(self._blocks(_START_BYTES), b"")
        stated = re.match(rb'"?sep=(.)"?\r?\n', start)  # Excel's way to name the delimiter
        self.delimiter = source.delimiter or (stated[1].decode() if stated else self._guess_delimiter(start))
        if self.delimiter == " " and self._looks_aligned(start):
            self.is_aligned, start = True, _single_spaced(start)
        first_row = 1 if stated else 0
        rows = list(islice(_rows(start, self.delimiter), first_row, HEAD_ROWS + (source.skip_rows or 0)))
        self.header = find_header(rows, self.origin, source)
        self.outline = self.header.outline
        if location.suffix == ".dat" and len(self.outline.names) == 1:
            raise InputError(
                f"{location} seems to hold records of fixed width.",
                f"Put the DDI codebook that describes them beside it, as {location.name.stem}.xml; or get the data in "
                "another format.",
            )
        lines, following = start.splitlines(), rows[self.header.first_data :]
        self.first_line = following[0][0] if following else len(lines) + 1
        may_repeat = source.header and not self.header.is_of_tick_boxes
        self.header_text = lines[self.header.line - 1].strip() if may_repeat else b""

    def _blocks(self, size: int) -> Iterator[bytes]:
        blocks = decoding.blocks(self.location, self.source.encoding, size)
        return map(_single_spaced, blocks) if self.is_aligned else blocks

    def _head(self, start: bytes, delimiter: str) -> list[Row]:
        return list(islice(_rows(start, delimiter), self.source.skip_rows or 0, HEAD_ROWS))

    def _looks_aligned(self, start: bytes) -> bool:
        """Two spaces may also stand round an empty cell. Then closing them up makes the rows differ in length."""
        _, n_alike = usual_width(self._head(start, " "))
        _, n_alike_closed_up = usual_width(self._head(_single_spaced(start), " "))
        return n_alike_closed_up >= n_alike and (b"  " in start or n_alike_closed_up > n_alike)

    def _guess_delimiter(self, start: bytes) -> str:
        """The one that leaves the fewest rows unlike the rest. A space is the last resort."""

        def agreement(delimiter: str) -> tuple[int, int]:
            rows = [row for row in self._head(start, delimiter) if not is_blank(row[1])]
            width, n_alike = usual_width(rows)
            if width < 2:
                return 0, 0
            preference = 1 if delimiter == " " else 2
            return preference, n_alike - len(rows)  # The wrong one may find more rows, by missing the quotes.

        best = max(_DELIMITERS, key=agreement)
        best = best if agreement(best)[0] else ","
        if best != "," and not (best == "\t" and self.location.suffix in (".tsv", ".tab")):
            warn(f"{self.origin}: read as separated by {_DELIMITERS[best]}. The option `delimiter` overrides this.")
        return best

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        def batch_of(located: tuple[bytes, int, int]) -> Batch:
            block, first_line, n_lines = located
            table = self._parse(block, first_line, n_lines, names, numeric)
            place = self._place(block, first_line)
            arrays = zip(names, table.columns, strict=True)
            columns = {name: Column(name, values, place, self._style(name), False) for name, values in arrays}
            return Batch(len(table), columns)

        return threads.ahead(batch_of, self._data_blocks())

    def _data_blocks(self) -> Iterator[tuple[bytes, int, int]]:
        """The blocks below the header, each with its first line and its number of lines."""
        line = 1
        for block in self._blocks(BLOCK_BYTES):
            block = block if block.endswith(b"\n") else block + b"\n"
            if line < self.first_line:
                *skipped, block = block.split(b"\n", self.first_line - line)
                line += len(skipped)
            n_lines = decoding.count_lines(block)
            if block and not block.isspace():
                yield block, line, n_lines
            line += n_lines

    def _style(self, name: str) -> TextStyle:
        return TextStyle(tuple(self.source.na), self.delimiter, self.source.decimal, self.header.head[name])

    def _is_data(self, cells: list[str]) -> bool:
        return not is_blank(cells) or (self.source.keep_blank_rows and len(cells) == len(self.header.names))

    def _place(self, block: bytes, first_line: int) -> Place:
        def place(row: int) -> str:
            lines = (line for line, cells in _rows(block, self.delimiter, first_line) if self._is_data(cells))
            return f"{self.origin}, line {next(islice(lines, row, None), first_line)}"

        return place

    def _parse(self, block: bytes, line: int, n_lines: int, names: Sequence[str], numeric: Sequence[str]) -> Any:
        """By the quickest parser that can take the block."""
        table = None
        if not (self.header_text and self.header_text in block):
            table = self._split(block, n_lines, names, numeric)
            if table is None and block.count(b'"') % 2 == 0:
                with suppress(pyarrow().ArrowInvalid):
                    table = self._arrow(block, b'"' in block, names, numeric)
        if table is None or self._has_blank_row(block, table):
            table = self._arrow(self._tidied(block, line), True, names, numeric)
        return table

    def _split(self, block: bytes, n_lines: int, names: Sequence[str], numeric: Sequence[str]) -> Any:
        pa = pyarrow()
        position = {name: i for i, name in enumerate(self.header.names)}
        wanted = [position[name] for name in names]
        arrays, as_text = [], set(numeric)
        columns = cpu.host().split_text(block, self.delimiter, len(self.header.names), wanted, n_lines)
        if columns is None:
            return None
        for name, (indices, offsets, values) in zip(names, columns, strict=True):
            strings = pa.Array.from_buffers(
                pa.string(), len(offsets) // 4 - 1, [None, *map(pa.py_buffer, (offsets, values))]
            )
            codes = pa.Array.from_buffers(pa.int32(), indices.size, [None, pa.py_buffer(indices)])
            coded = pa.DictionaryArray.from_arrays(codes, strings, safe=False)
            arrays.append(coded.dictionary_decode() if name in as_text else coded)
        return pa.Table.from_arrays(arrays, list(names))

    def _arrow(self, block: bytes, quoted: bool, names: Sequence[str], numeric: Sequence[str]) -> Any:
        pa = pyarrow()
        from pyarrow import csv as arrow_csv

        every = [f"\n{i}" if name is None else name for i, name in enumerate(self.header.names)]
        levels, as_text = pa.dictionary(pa.int32(), pa.string()), set(numeric)
        longest = block.find(b"\n")  # of the first row, which stands for the others until one proves longer
        for size in (max(1 << 20, 64 * longest), len(block) + 1):
            try:
                return arrow_csv.read_csv(
                    pa.py_buffer(block or b"\n"),
                    arrow_csv.ReadOptions(column_names=every, block_size=min(size, 1 << 30)),
                    arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                    arrow_csv.ConvertOptions(
                        include_columns=list(names),
                        column_types={name: pa.string() if name in as_text else levels for name in names},
                        check_utf8=False,
                    ),
                ).combine_chunks()
            except pa.ArrowInvalid as error:
                if "straddl" not in str(error) or size > len(block):
                    raise

    def _has_blank_row(self, block: bytes, table: Any) -> bool:
        for column in table.columns:  # One column with no blank cell settles it cheaply.
            values = getattr(column.chunk(0), "dictionary", None) if column.num_chunks else None
            if values is not None and len(values) < 1000 and all(map(str.strip, values.to_pylist())):
                return False
        filler = b'[ \\t"' + re.escape(self.delimiter).encode() + b"]"
        return re.search(rb"\n" + filler + rb"+\r?\n", b"\n" + block + b"\n") is not None

    def _tidied(self, block: bytes, first_line: int) -> bytes:
        """The block without its blank rows, or an error that names the line at fault."""
        *rows, (last_line, last) = _rows(block + b"end", self.delimiter, first_line)
        if last != ["end"]:
            raise InputError(
                f"{self.origin}, line {last_line}: a quote is never closed. "
                "Close it, or copy the file again if it is cut off."
            )
        width = len(self.header.names)
        header = next(_rows(self.header_text, self.delimiter), (0, None))[1]
        kept = io.StringIO()
        writer = csv.writer(kept, delimiter=self.delimiter)
        for line, cells in rows:
            if not self._is_data(cells):
                if len(cells) == width > 1:
                    note_blank_rows(self.origin)
            elif [cells[0].lstrip("\ufeff").strip(), *cells[1:]] == header:
                raise repeated_header(f"{self.origin}, line {line}")
            elif len(cells) < width or not is_blank(cells[width:]):
                remedy = "Correct the row, or its quotes."
                if line == rows[-1][0] and len(cells) < width:
                    remedy = "The file may be cut off; if this is a note, remove it."
                raise InputError(
                    f"{self.origin}, line {line} has {len(cells)} cells, and the header has {width}.", remedy
                )
            else:
                writer.writerow(cells[:width])
        return kept.getvalue().encode()
