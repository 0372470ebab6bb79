"""The codes that stand for no answer: those that a file declares missing, and those whose labels say so."""

import re
from typing import NamedTuple

import numpy as np

from fastca.readers.spelling import is_number

_NO_ANSWER = re.compile(
    r"(missing|refus(ed|al)|declined|dk|d/k|na|n/a|niu|n\.i\.u|nr|unknown|skip(ped)?|inapplicable|inap|non-?response"
    r"|(do not|don['’]?t) know|no (answer|response|data|information)|(prefer|rather) not to (say|answer)"
    r"|not (applicable|asked|answered|ascertained|available|stated|reported|known|in (the )?universe)"
    r"|keine angabe|weiss nicht|verweigert|trifft nicht zu|ne sait pas|refus|sans objet|no sabe|no contesta)"
    r"($|\s*[/,;:(.-]|\s+(or|to answer|value|data)\b)"
)
_LEADING_CODE = re.compile(r"^[\s\[(]*-?\d*[\s.:)\]-]*")  # as in "-9. Refused"
HIGH_CODE = re.compile(r"77+|88+|9+[5-9]")  # such as surveys put far above a scale


def reads_as_no_answer(label: str) -> bool:
    return _NO_ANSWER.match(_LEADING_CODE.sub("", label.casefold())) is not None


class Declared(NamedTuple):
    """The codes that a file or a DDI codebook declares missing."""

    codes: tuple[str, ...] = ()  # spelled as levels are
    ranges: tuple[tuple[float, float], ...] = ()  # with both their ends

    def __bool__(self) -> bool:
        return bool(self.codes or self.ranges)

    def together_with(self, other: "Declared") -> "Declared":
        return Declared(self.codes + other.codes, self.ranges + other.ranges)

    def has(self, code: str) -> bool:
        return code in self.codes or (is_number(code) and any(low <= float(code) <= high for low, high in self._spans))

    def blanked(self, values: np.ndarray) -> np.ndarray:
        """With NaN in place of the codes."""
        for low, high in self._spans:
            values = np.where((low <= values) & (values <= high), np.nan, values)
        return values

    @property
    def _spans(self) -> list[tuple[float, float]]:
        return [*((float(code), float(code)) for code in self.codes if is_number(code)), *self.ranges]


NONE_DECLARED = Declared()
