"""Finds the header among the first rows of a text file or a sheet."""

from collections import Counter
from typing import NamedTuple

from fastca.errors import InputError, warn
from fastca.readers.columns import check_unique
from fastca.readers.files.source import Source
from fastca.readers.spelling import cell_text

HEAD_ROWS = 500  # that are looked at
Row = tuple[int, list[str]]  # the line on which it starts, from 1, and its cells
_Filled = tuple[int, int, list[str]]  # a row that is not blank, after its position among the rows


class Header(NamedTuple):
    names: list[str | None]  # for each cell of a row: "" for row labels, None for a column with nothing in it
    first_data: int  # the position among the rows of the first that follows
    head: dict[str, list[str]]  # the first cells of each column

    @property
    def columns(self) -> list[str]:
        return [name for name in self.names if name is not None]


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest number of cells, the larger in a tie, and how many rows have it."""
    widths = Counter(len(cells) for _, cells in rows if not is_blank(cells))
    return max(widths.items(), key=lambda item: item[::-1], default=(0, 0))


def find_header(rows: list[Row], origin: str, source: Source) -> Header:
    filled = [
        (i, line, [cell_text(cell) for cell in cells]) for i, (line, cells) in enumerate(rows) if not is_blank(cells)
    ]
    filled = [row for row in filled if row[1] > (source.skip_rows or 0)]
    if not filled:
        raise InputError(f"{origin} is empty. Check that this is the file you meant, and `skip_rows`.")
    width, _ = usual_width([(line, cells) for _, line, cells in filled])
    if source.skip_rows is None and source.header:
        filled = _below_titles(filled, width, origin)
    position, line, names = filled[0]
    below = filled[1:] if source.header else filled
    body = [cells for _, _, cells in below if len(cells) == width]
    if not source.header:
        names = [str(i) for i in range(width)]
        position = position - 1
    elif len(names) == width - 1 and not any(cells[-1] for cells in body):
        names = [*names, ""]
    elif len(names) == width - 1 and len({cells[0] for cells in body}) == len(body):
        warn(f"{origin}: the header is one cell short, as R writes it, so the first column holds the row labels.")
        names = ["", *names]
    elif len(names) > width and not any(names[width:]):
        names = names[:width]
    if len(names) != width:
        raise InputError(
            f"{origin}, line {line}: the header has {len(names)} cells, and most rows have {width}. "
            "Correct it, or set the options `skip_rows` and `delimiter`."
        )
    used = [bool(name) or any(cells[i] for cells in body) for i, name in enumerate(names)]
    first = used.index(True)
    named = [(name or ("" if i == first else f"(column {i + 1})")) if used[i] else None for i, name in enumerate(names)]
    check_unique([name for name in named if name], f"{origin}, line {line},")
    head = {name: [cells[i] for cells in body[:200]] for i, name in enumerate(named) if name is not None}
    return Header(named, position + 1, head)


def _below_titles(filled: list[_Filled], width: int, origin: str) -> list[_Filled]:
    """A title fills one cell or a few, and a header most of them."""
    fullest = max(sum(map(bool, cells)) for _, _, cells in filled if len(cells) <= width)
    least = min(fullest, max(2, (fullest + 1) // 2))
    n_titles = next(n for n, (_, _, cells) in enumerate(filled) if sum(map(bool, cells)) >= least)
    if n_titles:
        warn(
            f"{origin}: took line {filled[n_titles][1]} for the header, and what is above for a title. "
            "The option `skip_rows` overrides this."
        )
    return filled[n_titles:]


def note_blank_rows(origin: str) -> None:
    warn(
        f"{origin}: rows in which every cell is empty were skipped. "
        "The option `keep_blank_rows` makes them respondents."
    )


def repeated_header(where: str) -> InputError:
    return InputError(f"{where} repeats the header. Remove it; or if files were joined, give them as several paths.")
