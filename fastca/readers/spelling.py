"""How a value or a name is spelled as text. Two answers are the same level if they are spelled alike."""

import datetime
import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np

from fastca.readers.columns import TextStyle

MISSING = "(missing)"
_WHOLE = re.compile(r"(-?\d+)\.0+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")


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
    if value is None:
        return MISSING
    if isinstance(value, float | np.floating | Decimal):
        if math.isnan(value):
            return MISSING
        return str(int(value)) if math.isfinite(value) and value == int(value) else str(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def name_of(name: object) -> str:
    """A column's or a row's name, in which a number is spelled as a level's is."""
    return name if isinstance(name, str) else label_of(name)


def is_number(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None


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
    if style.decimal_commas_likely and _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    return label_of(text)
