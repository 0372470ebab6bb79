"""Catches columns that are not categorical variables, and levels that look like slips."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection

from fastca.coding.chunks import Chunk, Variables
from fastca.coding.levels import Variable
from fastca.coding.recodings import Merge, Pool
from fastca.coding.rules import Coding
from fastca.errors import InputError, listing, warn
from fastca.readers.dates import ISO_DATE, are_dates
from fastca.readers.several_answers import joined_example
from fastca.readers.spelling import MISSING, is_number, label_of

_DOT = re.compile(r"\.[a-zA-Z_]?")
_TO_KEEP = " To keep the levels as they are, name the column in `categorical`."
_FEW = 25  # so many levels may be anything: waves named by their dates, or a scale in half points
_FEWEST_RESPONDENTS = 20  # Among fewer, any variable may have a level for each.
_FEWEST_ROWS = 5  # Among so few, one row may well have half the weight.


def _refusal(variable: Variable, kind: str) -> InputError:
    levels = [level for level in variable.levels if level != MISSING]
    if (all(map(is_number, levels)) and not are_dates(levels)) or all(map(ISO_DATE.fullmatch, levels)):
        remedy = "bin it with `recode`"
    elif are_dates(levels):
        remedy = "write it as 2020-12-31 and bin it with `recode`"
    else:
        remedy = "pool its rare values with `recode`"
    return InputError(
        f"Column {variable.name!r} looks like {kind}: it has {len(variable.levels):,} different values, such as "
        f"{variable.levels[len(variable.levels) // 2]!r}.",
        f"Leave it out with `columns`, {remedy}, or name it in `categorical` if each value really is a category.",
    )


def check_kind(variable: Variable) -> None:
    """Dates and measurements show in any chunk."""
    if variable.declared or len(variable.levels) <= _FEW:
        return
    levels = [level for level in variable.levels if level != MISSING]
    if are_dates(levels):
        raise _refusal(variable, "a date")
    if all(map(is_number, levels)) and sum(not float(level).is_integer() for level in levels) > len(levels) / 4:
        raise _refusal(variable, "a continuous measurement")


def check_not_identifier(variable: Variable, n_respondents: float) -> None:
    """An identifier shows only against the number of respondents."""
    share = 1 if variable.declared else 0.9
    if not variable.fuzzy and n_respondents >= _FEWEST_RESPONDENTS and len(variable.levels) >= share * n_respondents:
        raise _refusal(variable, "an identifier")


def note_case_variants(column: str, levels: Collection[str]) -> None:
    spellings = Counter(map(str.casefold, levels))
    if len(spellings) < len(levels):
        alike = sorted((level for level in levels if spellings[level.casefold()] > 1), key=str.casefold)
        warn(
            f"In column {column!r} the levels {listing(alike)} differ only in case, and were kept apart. "
            "If they mean the same, spell them alike."
        )


def note_number_variants(variable: Variable) -> None:
    """Such as 1 and 1E+00. But a leading zero is part of a code, and so 01 is not 1."""
    by_value = defaultdict(list)
    for level in variable.levels:
        if not (level.isascii() and level.isdecimal()) and is_number(level):
            by_value[float(level)].append(level)
    levels = set(variable.levels) if by_value else set()
    for value, spellings in by_value.items():
        if len(alike := sorted({*spellings, *({label_of(value)} & levels)})) > 1:
            warn(
                f"In column {variable.name!r} the levels {listing(alike)} are the same number, and were kept apart. "
                "If they mean the same, spell them alike."
            )
            return


def note_dots(variable: Variable, otherwise: str = _TO_KEEP) -> None:
    """SAS, Stata and SPSS write a missing number as a dot, and the first two have .a to .z as well."""
    if dots := [level for level in variable.levels if level.startswith(".") and _DOT.fullmatch(level)]:
        warn(
            f"In column {variable.name!r}, {listing(dots)} looks like a missing value, but was kept as a level. "
            f"If it is one, name it in `missing_codes`.{otherwise}"
        )


def note_several_answers(variable: Variable, otherwise: str = _TO_KEEP) -> None:
    """A question that allows several ticks is often exported as one column, with its options joined."""
    if found := joined_example(variable.levels):
        remedy = f"Give it Ticks({found[1]!r}) in `recode`." if otherwise else "Split it into a column for each option."
        warn(
            f"Column {variable.name!r} seems to hold several answers in one cell, as in {found[0]!r}, and each "
            f"combination became a level. {remedy}{otherwise}"
        )


def note_spellings(variable: Variable) -> None:
    """For a variable of a two-way table, where there is no `categorical` to silence these."""
    note_number_variants(variable)
    note_dots(variable, otherwise="")
    note_several_answers(variable, otherwise="")


def note_total_row(last: Chunk, n_rows: int, n_respondents: float, weight: float) -> None:
    """A spreadsheet's closing row of totals would count as a respondent, with half of all the weight."""
    answers = [variable.levels[codes[0]] for variable, codes in zip(last.variables, last.answers.codes, strict=False)]
    named = [answer.casefold() in ("total", "totals", "grand total") for answer in answers]
    sums = [(last.counts, n_respondents), (last.amounts, weight)]
    summed = any(amounts is not None and math.isclose(2 * amounts[0], whole, rel_tol=1e-4) for amounts, whole in sums)
    if n_rows > _FEWEST_ROWS and (summed or (any(named) and MISSING in answers)):
        warn("The last row looks like a total of the others, and was counted as a respondent. If it is one, remove it.")


def note_unmatched_names(variables: Variables, coding: Coding, missing_codes_met: Collection[str]) -> None:
    """A name of a level that neither the data nor a codebook has is probably a slip."""
    named = dict.fromkeys(name for names in coding.missing_codes.values() for name in names)
    declared: set[str] = set()
    for name, levels in coding.missing_codes.items():
        code_of = coding.entry(name).code_of
        declared.update(spelling for level in levels if level in code_of for spelling in (level, code_of[level]))
    if unmatched := [name for name in named if name not in missing_codes_met and name not in declared]:
        warn(f"`missing_codes` names {listing(unmatched)}, which matches no value. Check its spelling, or take it out.")
    merged = (
        old
        for name, recoding in coding.recodings.items()
        for old in (recoding.new_of if isinstance(recoding, Merge) else ())
        if old not in coding.entry(name).code_of
    )
    if unmatched := [old for old in dict.fromkeys(merged) if old not in (MISSING, *missing_codes_met)]:
        warn(f"`recode` names {listing(unmatched)}, which matches no value. Check its spelling, or take it out.")
    for variable in variables:
        entry, recoding = coding.entry(variable.name), coding.recodings.get(variable.name)
        if isinstance(recoding, Pool):
            known = {*variable.levels, *entry.code_of, *coding.missing_codes.get(variable.name, ())}
            if unmatched := [str(name) for name in recoding.keep or () if name not in known]:
                warn(f"The Pool of {variable.name!r} keeps {listing(unmatched)}, which matches no value. Check it.")
        elif entry.fixed and variable.name not in coding.recodings and entry.code_of.keys().isdisjoint(variable.levels):
            warn(
                f"None of the codebook's codes for {variable.name!r} is in the data, which have "
                f"{listing(variable.levels, 4)}. Check that it is the codebook of these data."
            )
