"""Finds the header among the first rows of a text file or a sheet."""

from collections import Counter
from typing import NamedTuple

from fastca.errors import InputError, warn
from fastca.readers.files.source import Source
from fastca.readers.numbers import is_spelled_number
from fastca.readers.outline import Outline, check_unique, check_width, description_of, told_apart
from fastca.readers.spelling import cell_text

HEAD_ROWS = 500  # that are looked at
_HEAD_CELLS = 200  # of each column, that are kept
_FEWEST_TO_JUDGE = 20  # rows, before one of them can be called unlike the rest
_SURVEYMONKEY = ("Response", "Open-Ended Response")

Row = tuple[int, list[str]]  # the line on which it starts, from 1, and its cells


class _Filled(NamedTuple):
    """A row that is not blank."""

    position: int  # among all the rows
    line: int
    cells: list[str]


class Header(NamedTuple):
    names: list[str | None]  # for each cell of a row: "" for row labels, None for a column with nothing in it
    line: int  # on which the names start
    first_data: int  # the position among the rows of the first that follows
    head: dict[str, list[str]]  # the first cells of each column
    outline: Outline

    @property
    def is_of_tick_boxes(self) -> bool:
        """Whether each cell holds its column's name or nothing, so that a row with every tick reads as the header."""
        return all(set(cells) <= {name, "", "NA"} for name, cells in self.head.items())


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest number of cells, the larger in a tie, and how many rows have it."""
    widths = Counter(len(cells) for _, cells in rows if not is_blank(cells))
    return max(widths.items(), key=lambda item: (item[1], item[0]), default=(0, 0))


def find_header(rows: list[Row], origin: str, source: Source) -> Header:
    filled = [
        _Filled(position, line, [cell_text(cell) for cell in cells])
        for position, (line, cells) in enumerate(rows)
        if line > (source.skip_rows or 0) and not is_blank(cells)
    ]
    if not filled:
        raise InputError(f"{origin} is empty.", "Check that this is the file you meant, and `skip_rows`.")
    width, _ = usual_width([(row.line, row.cells) for row in filled])
    check_width(width, origin)
    n_rows = 0  # of the header
    if source.header:
        if source.skip_rows is None:
            filled = _below_titles(filled, width, origin, source.header_rows)
        n_rows = source.header_rows or _count_header_rows(filled, origin, source)
    top = filled[0]
    first_data = top.position + n_rows
    further_rows = [row.cells for row in filled[1:] if row.position < first_data]
    body = [row.cells for row in filled if row.position >= first_data and len(row.cells) == width]
    names = _as_wide_as(top, width, body, origin) if source.header else [str(i) for i in range(width)]

    headings = names
    names, repeats = told_apart(headings, f"{origin}, line {top.line},")
    used = [bool(name) or any(cells[i] for cells in body) for i, name in enumerate(names)]
    first_used = used.index(True)
    named: list[str | None] = []
    for position, name in enumerate(names):
        stand_in = "" if position == first_used else f"(column {position + 1})"
        named.append((name or stand_in) if used[position] else None)
    check_unique([name for name in named if name], f"{origin}, line {top.line},")
    head = {name: [cells[i] for cells in body[:_HEAD_CELLS]] for i, name in enumerate(named) if name is not None}
    titles = _titles(headings, further_rows[0]) if further_rows else []
    descriptions = {
        name: description_of(title, {}) for name, title in zip(named, titles, strict=False) if name and title
    }
    outline = Outline(list(head), "given" if source.header else "none", descriptions, repeats=repeats)
    return Header(named, top.line, first_data, head, outline)


def _as_wide_as(top: _Filled, width: int, body: list[list[str]], origin: str) -> list[str]:
    """The names, with one for each cell of a row."""
    names = top.cells
    if len(names) == width - 1 and not any(cells[-1] for cells in body):
        return [*names, ""]
    if len(names) == width - 1 and len({cells[0] for cells in body}) == len(body):
        warn(f"{origin}: the header is one cell short, as R writes it, so the first column holds the row labels.")
        return ["", *names]
    if len(names) < width or any(names[width:]):
        raise InputError(
            f"{origin}, line {top.line}: the header has {len(names)} cells, and most rows have {width}.",
            "Correct it, or set the options `skip_rows` and `delimiter`.",
        )
    return names[:width]


def _below_titles(filled: list[_Filled], width: int, origin: str, header_rows: int | None) -> list[_Filled]:
    """A title fills one cell or a few, and a header most of them. One of several rows may leave many blank."""
    fullest = max(sum(map(bool, row.cells)) for row in filled if len(row.cells) <= width)
    has_several_rows = (header_rows or 1) > 1 or _is_from_surveymonkey(filled)
    least = min(fullest, 2 if has_several_rows else max(2, (fullest + 1) // 2))
    n_titles = next(n for n, row in enumerate(filled) if sum(map(bool, row.cells)) >= least)
    if n_titles:
        warn(
            f"{origin}: took line {filled[n_titles].line} for the header, and what is above for a title. "
            "The option `skip_rows` overrides this."
        )
    return filled[n_titles:]


def _count_header_rows(filled: list[_Filled], origin: str, source: Source) -> int:
    """Survey tools write the questions, or their options, below the names."""
    n_rows, tool = 1, ""
    for row in filled[1:3]:
        if row.cells[0].startswith('{"ImportId"'):
            n_rows, tool = row.position - filled[0].position + 1, "Qualtrics"
    first_cells = [row.cells[0] for row in filled[:2]]
    if not tool and first_cells in (["StartDate", "Start Date"], ["V1", "ResponseID"]):
        n_rows, tool = 2, "Qualtrics"
    if not tool and _is_from_surveymonkey(filled):
        n_rows, tool = 2, "SurveyMonkey"
    if tool:
        warn(
            f"{origin}: took {n_rows} rows for the header, as {tool} writes it. "
            "The option `header_rows` overrides this."
        )
    elif _is_second_row_unlike_the_rest(filled, source):
        warn(
            f"{origin}, line {filled[1].line} looks like more of the header, but was read as data. "
            "Set the option `header_rows` to 2 if it is, or to 1 if it is not."
        )
    return n_rows


def _is_from_surveymonkey(filled: list[_Filled]) -> bool:
    if len(filled) < 2 or len(filled[0].cells) != len(filled[1].cells):
        return False
    marked = [position for position, cell in enumerate(filled[1].cells) if cell in _SURVEYMONKEY]
    below = (row.cells[position] for row in filled[2:] for position in marked if position < len(row.cells))
    return bool(marked) and not any(cell in _SURVEYMONKEY for cell in below)


def _is_second_row_unlike_the_rest(filled: list[_Filled], source: Source) -> bool:
    """In most columns of answers, it has words that no other row has, and that differ from column to column."""
    second = filled[1].cells if len(filled) > _FEWEST_TO_JUDGE else []
    rest = [row.cells for row in filled[2:_HEAD_CELLS] if len(row.cells) == len(second)]
    n_judged, strangers = 0, set()
    for cell, column in zip(second, zip(*rest, strict=True), strict=False):
        values = set(column)
        if len(values) <= len(rest) / 4:  # Identifiers and free text are new in every row.
            n_judged += 1
            if cell and cell not in values and cell not in source.na and not is_spelled_number(cell):
                strangers.add(cell)
    return len(strangers) > max(1, n_judged / 2)


def _titles(names: list[str], second_row: list[str]) -> list[str]:
    """The second row has the questions. But under a name that spans several columns, it has that question's options."""
    titles, question = [], ""
    for name, following, cell in zip(names, [*names[1:], "end"], second_row, strict=False):
        question = name or question
        spans = bool(question) and not (name and following)
        titles.append("" if cell in _SURVEYMONKEY else f"{question} - {cell}" if spans and cell else cell)
    return titles


def note_blank_rows(origin: str) -> None:
    warn(
        f"{origin}: rows in which every cell is empty were skipped. "
        "The option `keep_blank_rows` makes them respondents."
    )


def repeated_header(where: str) -> InputError:
    return InputError(f"{where} repeats the header.", "Remove it; or if files were joined, give them as several paths.")
