"""Catches columns that are not categorical variables, and levels that look like slips."""

import math
import re
from collections import Counter

from fastca.coding.chunks import Chunk
from fastca.coding.levels import Variable
from fastca.errors import InputError, listing, warn
from fastca.readers.spelling import MISSING, is_number

_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?")
_FEW = 25  # so many levels may be anything: waves named by their dates, or a scale in half points
_FEWEST_RESPONDENTS = 20  # Among fewer, any variable may have a level for each.
_FEWEST_ROWS = 5  # Among so few, one row may well have half the weight.


def _refusal(variable: Variable, kind: str) -> InputError:
    return InputError(
        f"Column {variable.name!r} looks like {kind}: it has {len(variable.levels):,} different values, such as "
        f"{variable.levels[len(variable.levels) // 2]!r}. Leave it out with `columns`, bin it with `recode`, "
        "or name it in `categorical` if each value really is a category."
    )


def check_kind(variable: Variable) -> None:
    """Dates and measurements show in any chunk."""
    if variable.declared or len(variable.levels) <= _FEW:
        return
    levels = [level for level in variable.levels if level != MISSING]
    if all(_DATE.fullmatch(level) for level in levels):
        raise _refusal(variable, "a date")
    if all(map(is_number, levels)) and sum(not float(level).is_integer() for level in levels) > len(levels) / 4:
        raise _refusal(variable, "a continuous measurement")


def check_not_identifier(variable: Variable, n_respondents: float) -> None:
    """An identifier shows only against the number of respondents."""
    share = 1 if variable.declared else 0.9
    if not variable.fuzzy and n_respondents >= _FEWEST_RESPONDENTS and len(variable.levels) >= share * n_respondents:
        raise _refusal(variable, "an identifier")


def note_case_variants(variable: Variable) -> None:
    spellings = Counter(map(str.casefold, variable.levels))
    if len(spellings) < len(variable.levels):
        alike = sorted((level for level in variable.levels if spellings[level.casefold()] > 1), key=str.casefold)
        warn(
            f"In column {variable.name!r} the levels {listing(alike)} differ only in case, and were kept apart. "
            "If they mean the same, spell them alike."
        )


def note_total_row(last: Chunk, n_rows: int, n_respondents: float, weight: float) -> None:
    """A spreadsheet's closing row of totals would count as a respondent, with half of all the weight."""
    answers = [variable.levels[codes[0]] for variable, codes in zip(last.variables, last.answers.codes, strict=False)]
    named = [answer.casefold() in ("total", "totals", "grand total") for answer in answers]
    sums = [(last.counts, n_respondents), (last.amounts, weight)]
    summed = any(amounts is not None and math.isclose(2 * amounts[0], whole, rel_tol=1e-4) for amounts, whole in sums)
    if n_rows > _FEWEST_ROWS and (summed or (any(named) and MISSING in answers)):
        warn("The last row looks like a total of the others, and was counted as a respondent. If it is one, remove it.")
