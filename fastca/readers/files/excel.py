"""Workbooks. A sheet is read whole, which its limit of about a million rows allows."""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fastca.errors import not_found, not_installed, warn
from fastca.readers.arrow import pyarrow
from fastca.readers.columns import Batch, Column, Part
from fastca.readers.files.containers import FAULTS, Location, PlainFile
from fastca.readers.files.formats import protected_workbook
from fastca.readers.files.header import HEAD_ROWS, find_header, note_blank_rows, repeated_header
from fastca.readers.files.source import Source, reading
from fastca.readers.numbers import evident_decimal_mark
from fastca.readers.spelling import TextStyle, label_of

Cell = tuple[int, int]  # its row and its column, from 0
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s(?=[^>]*\bt="e")[^>]*\br="([A-Z]+)(\d+)"')


def open_file(location: Location, suffix: str, source: Source) -> Part:
    try:
        import python_calamine as calamine
    except ImportError:
        raise not_installed(f"Reading {location}", "python-calamine", "formats") from None
    file = PlainFile(location, suffix)
    with reading(location, "a workbook", calamine.CalamineError, ElementTree.ParseError, *FAULTS):
        try:
            with file.path.open("rb") as content, calamine.CalamineWorkbook.from_filelike(content) as book:
                shown = [
                    sheet.name
                    for sheet in book.sheets_metadata
                    if sheet.typ == calamine.SheetTypeEnum.WorkSheet
                    and sheet.visible == calamine.SheetVisibleEnum.Visible
                ]
                name = _chosen_sheet(book.sheet_names, shown or book.sheet_names, source.sheet, location)
                sheet = book.get_sheet_by_name(name)
                rows, merges = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
        except calamine.PasswordError:
            raise protected_workbook(location) from None
        errors = _error_cells(file.path, name) if suffix == ".xlsx" else []
    return _Sheet(f"{location}, sheet {name!r}", rows, merges, errors, source)


def _chosen_sheet(names: list[str], shown: list[str], wanted: str | int | None, location: Location) -> str:
    """By default the first worksheet that Excel shows."""
    if wanted is None:
        if len(shown) > 1:
            warn(
                f"{location} has {len(shown)} sheets, of which the first, {shown[0]!r}, was read. "
                "The option `sheet` overrides this."
            )
        return shown[0]
    by_position = {str(position): name for position, name in enumerate(names)}
    if wanted not in names and str(wanted) not in by_position:
        raise not_found(f"sheet in {location} called", wanted, names)
    return str(wanted) if wanted in names else by_position[str(wanted)]


def _error_cells(path: Path, sheet: str) -> list[Cell]:
    """Those that hold #REF! or the like, which calamine gives as empty."""
    with zipfile.ZipFile(path) as book:
        if "xl/workbook.xml" not in book.namelist():
            return []
        sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).findall(".//{*}sheet")
        entry = next(entry for entry in sheets if entry.get("name") == sheet)
        identifier = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == identifier)
        text = book.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    found = _ERROR_CELL.findall(text) if b't="e"' in text else []
    return [(int(row) - 1, _column_number(letters)) for letters, row in found]


def _column_number(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _as_text(cell: object, decimal: str) -> str:
    """`decimal` is for numbers stored as text, so true numbers are spelled to match."""
    return cell if isinstance(cell, str) else label_of(cell).replace(".", decimal)


class _Sheet:
    def __init__(
        self, origin: str, rows: list[list[Any]], merges: list[tuple[Cell, Cell]], errors: list[Cell], source: Source
    ) -> None:
        self.origin, self.source = origin, source
        head = [
            [_as_text(cell, source.decimal or ".") for cell in row]
            for row in rows[: HEAD_ROWS + (source.skip_rows or 0)]
        ]
        self.header = find_header(list(enumerate(head, start=1)), origin, source)
        self.outline = self.header.outline
        first = self.header.first_data
        # For each column, the rows at which something is to be said if the column is used.
        self.merged_at, self.errors_at = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        for (top, left), (bottom, right) in merges:
            if first <= top < len(rows) and left < len(rows[top]):
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = rows[top][left]
                for column in range(left, right + 1):
                    self.merged_at[column].append(top + 1)
        for row_number, column in errors:
            if row_number >= first:
                self.errors_at[column].append(row_number + 1)

        body = list(enumerate(rows, start=1))[first:]
        self.rows = [(line, cells) for line, cells in body if source.keep_blank_rows or not _is_blank(cells)]
        if len(self.rows) < len(body):
            note_blank_rows(origin)
        for line, cells in self.rows if source.header and not self.header.is_of_tick_boxes else ():
            if cells == rows[self.header.line - 1]:
                raise repeated_header(f"{origin}, row {line}")

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        position_of, as_numbers = {name: position for position, name in enumerate(self.header.names)}, set(numeric)
        yield Batch(len(self.rows), {name: self._column(name, position_of[name], name in as_numbers) for name in names})

    def _column(self, name: str, position: int, is_numeric: bool) -> Column:
        if rows := self.errors_at.get(position):
            warn(
                f"{self.origin}: {len(rows):,} cells of column {name!r}, from row {rows[0]}, hold errors such as "
                "#REF!, and were read as missing. Mend their formulas, or empty them."
            )
        if rows := self.merged_at.get(position):
            warn(
                f"{self.origin}: column {name!r} has merged cells, from row {min(rows)}. Each value was repeated "
                "down its merge, but not across. If that is wrong, unmerge them and fill them in."
            )
        cells = [row[position] for _, row in self.rows]
        decimal = self.source.decimal or "."
        if is_numeric and self.source.decimal is None:
            decimal = evident_decimal_mark(cell.strip() for cell in cells if isinstance(cell, str)) or "."
        pa = pyarrow()
        values = pa.array([_as_text(cell, decimal) for cell in cells], pa.string())
        style = TextStyle(tuple(self.source.na), decimal=decimal)
        return Column(name, values, lambda row: f"{self.origin}, row {self.rows[row][0]}", style)


def _is_blank(cells: list[Any]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)
