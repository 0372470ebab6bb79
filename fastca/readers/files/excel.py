"""Workbooks. A sheet is read whole, which its limit of about a million rows allows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from fastca.errors import not_found, not_installed, warn
from fastca.readers.arrow import pyarrow
from fastca.readers.columns import Batch, Column, Part, TextStyle, check_names
from fastca.readers.files.header import HEAD_ROWS, find_header, is_blank, note_blank_rows, repeated_header
from fastca.readers.files.source import Source, reading
from fastca.readers.spelling import label_of


def open_file(path: Path, shown: str, source: Source) -> Part:
    try:
        import python_calamine as calamine
    except ImportError:
        raise not_installed(f"Reading {shown}", "python-calamine", "formats") from None
    with reading(path, "a workbook", calamine.CalamineError), calamine.CalamineWorkbook.from_path(str(path)) as book:
        names, wanted = book.sheet_names, source.sheet or 0
        by_position = {str(position): name for position, name in enumerate(names)}
        sheet = str(wanted) if wanted in names else by_position.get(str(wanted))
        if sheet is None:
            raise not_found(f"sheet in {shown} called", wanted, names)
        if source.sheet is None and len(names) > 1:
            warn(
                f"{shown} has {len(names)} sheets, of which the first, {sheet!r}, was read. "
                "The option `sheet` overrides this."
            )
        cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    decimal = source.decimal or "."
    rows = [[_as_text(cell, decimal) for cell in row] for row in cells]
    return _Sheet(f"{shown}, sheet {sheet!r}", rows, source)


def _as_text(cell: object, decimal: str) -> str:
    """`decimal` is for numbers stored as text, so true numbers are spelled to match."""
    return cell if isinstance(cell, str) else label_of(cell).replace(".", decimal)


class _Sheet:
    def __init__(self, origin: str, rows: list[list[str]], source: Source) -> None:
        numbered = list(enumerate(rows, start=1))
        self.origin = origin
        self.style = TextStyle(tuple(source.na), decimal=source.decimal or ".")
        self.header = find_header(numbered[: HEAD_ROWS + (source.skip_rows or 0)], origin, source)
        body = numbered[self.header.first_data :]
        self.rows = [row for row in body if source.keep_blank_rows or not is_blank(row[1])]
        if len(self.rows) < len(body):
            note_blank_rows(origin)
        for line, cells in self.rows if source.header else ():
            if cells == rows[self.header.first_data - 1]:
                raise repeated_header(f"{origin}, row {line}")

    def names(self) -> list[str]:
        return self.header.columns

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.names(), self.origin)
        pa = pyarrow()

        def column(name: str) -> Column:
            position = self.header.names.index(name)
            values = pa.array([cells[position] for _, cells in self.rows], pa.string())
            return Column(name, values, lambda row: f"{self.origin}, row {self.rows[row][0]}", self.style)

        yield Batch(len(self.rows), {name: column(name) for name in names})
