"""Columns of numbers, however a file spells them."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from fastca.errors import InputError, warn
from fastca.readers.arrow import arrow_numbers, is_arrow, single_array
from fastca.readers.columns import Column, unwrapped
from fastca.readers.factors import factorise
from fastca.readers.spelling import MISSING, TextStyle, cell_text, is_number, label_of

# For each decimal mark, the numbers that can be written with it and any thousands separator.
_SPELLINGS = {
    decimal: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}((?P<gap>[{other} '’\u00a0\u202f\u2009])\d{{3}})((?P=gap)\d{{3}})*)"
        rf"([{decimal}]\d*)?([eE][-+]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
_GAPS = re.compile(r"[.,\s'’]")


def numbers(column: Column, counts: bool = False) -> np.ndarray:
    """Float64, with NaN for what is missing."""
    return table_of_numbers([column], counts)[0]


def table_of_numbers(columns: Sequence[Column], counts: bool, missing: Collection[str] = ()) -> list[np.ndarray]:
    """Columns that share their decimal mark.

    `counts` says that whole numbers are to be expected, and `missing` are further words that stand for no number.
    """
    found = _as_numbers(columns, counts, missing)
    return [column.declared_missing.blanked(values) for column, values in zip(columns, found, strict=True)]


def _as_numbers(columns: Sequence[Column], counts: bool, missing: Collection[str]) -> list[np.ndarray]:
    plain = [_plain_numbers(column) for column in columns]
    if all(values is not None for values in plain):
        return plain  # type: ignore[return-value]
    factors = [factorise(column) for column in columns]
    cells = [[cell_text(value) if isinstance(value, str) else label_of(value) for value in f.values] for f in factors]
    styles = [column.text or TextStyle(decimal=".") for column in columns]
    guessed = None if styles[0].decimal else _decimal_mark(chain(styles[0].head, *cells), columns[0], counts)
    parsed = []
    for column, style, factor, texts in zip(columns, styles, factors, cells, strict=True):
        absent = {*style.na, *missing, *column.declared_missing.codes, "", MISSING}
        decimal = style.decimal or guessed or "."
        values = [np.nan if cell in absent else _parse(cell, decimal) for cell in texts]
        positions = factor.positions()
        if (bad := np.array([*(value is None for value in values), False])[positions]).any():
            remedy = "Correct it or leave the column out."
            if column.text is not None:
                remedy = (
                    "Correct it, leave the column out, or say how the file spells numbers and missing values with "
                    "the options `decimal` and `na`."
                )
            raise column.error(bad.argmax(), f"{texts[positions[bad.argmax()]]!r} is not a number.", remedy)
        parsed.append(np.array([*values, np.nan], dtype=float)[positions])
    return parsed


def _plain_numbers(column: Column) -> np.ndarray | None:
    """The values, if no spelling has to be worked out."""
    values: Any = unwrapped(column.values)
    if not is_arrow(values):
        numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
        return np.ma.filled(values.astype(float), np.nan) if numeric else None
    import pyarrow as pa

    style = column.text
    if style is not None and (style.decimal_commas_likely or any(map(is_number, style.na))):
        return None
    if pa.types.is_temporal(values.type):
        return None
    try:
        data, valid = arrow_numbers(single_array(values.cast(pa.float64(), safe=False)))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return data.copy() if valid is None else np.where(valid, data, np.nan)


def _parse(cell: str, decimal: str) -> float | None:
    if not _SPELLINGS[decimal].fullmatch(cell):
        return float(cell) if cell.lower().lstrip("+-") in ("inf", "infinity", "nan") else None
    whole, mark, fraction = cell.partition(decimal)
    try:
        return float(_GAPS.sub("", whole) + "." * len(mark) + fraction)
    except ValueError:
        return None


def is_spelled_number(cell: str) -> bool:
    """Whether it is a number with either decimal mark."""
    return any(_parse(cell, decimal) is not None for decimal in ".,")


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """That of the first cell that can be read with only one of the two."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [decimal for decimal in ".," if _parse(cell, decimal) is not None]
            if marks == [","]:
                warn(
                    f"Read {cell!r} and the numbers with it as having a decimal comma. "
                    "The option `decimal` overrides this."
                )
            if len(marks) == 1:
                return marks[0]
    return None


def _decimal_mark(cells: Iterable[str], column: Column, counts: bool) -> str:
    """The mark that the cells show, or else the one that goes with the delimiter."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if evident := evident_decimal_mark(marked):
        return evident
    undecided = next(filter(is_spelled_number, marked), None)
    delimiter = column.text.delimiter if column.text else ","
    if undecided is None or ("." in undecided and delimiter != ";"):
        return "."
    if not counts or delimiter not in ",;":
        raise InputError(
            f"Column {column.name!r}, from {column.place(0)}: {undecided!r} may have a decimal mark or a thousands "
            "separator.",
            "Say which with the option `decimal`, '.' or ','.",
        )
    decimal = "," if delimiter == ";" else "."
    warn(
        f"Read {undecided!r} as {_parse(undecided, decimal):g}, and others like it. "
        "The option `decimal` overrides this."
    )
    return decimal
