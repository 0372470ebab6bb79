"""How a value or a name is spelled as text. Two answers are the same level if they are spelled alike."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

MISSING = "(missing)"
_LONGEST_PLAIN_FLOAT = 13  # characters
_LARGEST_SINGLE = 3e38
_WHOLE = re.compile(r"(-?\d+)\.0+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
DEFAULT_NA = ("", "NA")


@dataclass(frozen=True)
class TextStyle:
    """How a text file or a sheet spells its values."""

    na: tuple[str, ...] = DEFAULT_NA
    delimiter: str = ","
    decimal: str | None = None
    head: Sequence[str] = ()  # the column's first cells, which help to tell a decimal mark

    @property
    def decimal_commas_likely(self) -> bool:
        return self.decimal == "," or (self.decimal is None and self.delimiter == ";")


def label_of(value: object) -> str:
    """The level that a value stands for: no stray spaces, and no `.0` on a whole number."""
    if type(value) is int:
        return str(value)
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    if isinstance(value, str):
        text = value.strip()
        if not text.isascii():
            text = unicodedata.normalize("NFC", text)
        whole = _WHOLE.fullmatch(text)
        return whole[1] if whole else text or MISSING
    if value is None or type(value).__name__ in ("NAType", "NaTType"):  # pandas' own, without importing it
        return MISSING
    if isinstance(value, float | np.floating | Decimal):
        if math.isnan(value):
            return MISSING
        if math.isfinite(value) and value == int(value):
            return str(int(value))
        return str(value.normalize()) if isinstance(value, Decimal) else shortest_spelling(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def shortest_spelling(value: float | np.floating) -> str:
    """A number that was once in single precision is spelled as it was then: 0.1, and not 0.10000000149011612."""
    text = str(value)
    if len(text) <= _LONGEST_PLAIN_FLOAT or not abs(float(value)) < _LARGEST_SINGLE:
        return text
    single = np.float32(value)
    return str(single) if math.isclose(single, value, rel_tol=1e-14) else text  # A workbook keeps 15 digits.


class Code(str):
    """The name of a level that was given as a number, and so means a code rather than a label."""

    def __reduce__(self) -> tuple[Any, ...]:
        return (int if self.lstrip("-").isdecimal() else float), (str(self),)


def level_names(given: Any) -> tuple[str, ...]:
    """From one name of a level, or several."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(map(level_name, given if is_several else [given]))


def level_name(value: object) -> str:
    text = label_of(value)
    return Code(text) if isinstance(value, Code | Real | Decimal) and is_number(text) else text


def name_of(name: object) -> str:
    """A column's or a row's name, in which a number is spelled as a level's is."""
    return name if isinstance(name, str) else label_of(name)


def is_number(label: str) -> bool:
    return label.isdecimal() or _NUMBER.fullmatch(label) is not None


def name_list(names: Any) -> tuple[str, ...]:
    """From nothing, one name or several."""
    return () if names is None else tuple(map(name_of, [names] if np.isscalar(names) else names))


def cell_text(cell: str) -> str:
    """Without stray spaces, or the quotes that a space before them hid from the parser."""
    text = cell.strip()
    quoted = len(text) > 1 and text[0] == text[-1] == '"' and cell[0] != '"'
    return text[1:-1].strip() if quoted else text


def label_in_file(cell: str | None, style: TextStyle) -> str:
    text = cell_text(cell or "")
    if text in style.na:
        return MISSING
    if style.decimal_commas_likely and DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    return label_of(text)
