"""The level that each value of a column stands for, and which values are missing."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastca.backends import cpu
from fastca.coding.entries import unlabelled
from fastca.coding.levels import DECLARED, SortKey, natural_key
from fastca.coding.rules import Coding
from fastca.errors import InputError, listing, warn
from fastca.readers.columns import Column
from fastca.readers.dates import as_years
from fastca.readers.factors import Factors, row_labels, spelled, value_texts
from fastca.readers.no_answers import HIGH_CODE
from fastca.readers.numbers import table_of_numbers
from fastca.readers.outline import Description
from fastca.readers.spelling import DECIMAL_COMMA, MISSING, is_number, label_of

_MOST_TO_SORT = 1000  # categories, beyond which their declared order is kept without looking


class Labeller:
    """Applies a variable's entry and missing codes to one column, whose own file may label it otherwise.

    A label that the analysis knows keeps its meaning, under whatever code. Any other value goes by its code.
    """

    def __init__(self, column: Column, coding: Coding, met: set[str] | None = None) -> None:
        """The missing codes that are found in the column are added to `met`."""
        self.column, self.entry = column, coding.entry(column.name)
        self.missing_codes = frozenset(coding.missing_codes.get(column.name, ()))
        self.met = set() if met is None else met
        self.declared = column.declared_missing.together_with(self.entry.missing)
        self.keeps_declared = coding.declared_missing == "keep"
        self.in_file = column.value_labels
        self.labels_in_file = set(self.in_file.values())
        self.matched_by_label = self._matched_by_label()

    def _matched_by_label(self) -> set[str]:
        """A label that is a number may equal a level by chance, so it counts only if all the labels are known."""
        known = self.labels_in_file & self.entry.code_of.keys()
        if known == self.labels_in_file:
            return known
        agreeing = {label for code, label in self.in_file.items() if self.entry.labels.get(code) == label}
        return {label for label in known if not is_number(label)} | agreeing

    def level(self, code: str) -> str:
        entry, label = self.entry, self.in_file.get(code)
        listed = entry.listed(code)
        if listed in entry.fixed_codes:
            return entry.labels[listed]
        if label in self.matched_by_label:
            return label
        if listed is not None and entry.labels[listed] not in self.matched_by_label:
            return entry.labels[listed]
        if label is not None:
            return f"{label} ({code})" if label in entry.code_of else label
        is_taken = code in self.labels_in_file or code in entry.code_of
        return unlabelled(code) if is_taken and code not in entry.fitted_levels else code

    def option(self, text: str) -> str:
        """The level of one of several answers in a cell, which is a code or a label."""
        is_label = text in self.entry.code_of and self.entry.listed(text) is None
        level = text if is_label else self.level(text)
        is_declared = self.declared.has(text) and not self.keeps_declared
        return MISSING if self.is_missing(text, level) or is_declared else level

    def is_missing(self, code: str, level: str) -> bool:
        names = {level, self.in_file.get(code)}
        if code not in self.labels_in_file and code not in self.entry.code_of:
            names.add(code)
        found = self.missing_codes.intersection(names)
        self.met.update(found)
        return bool(found)

    def levels(self, factors: Factors, positions: np.ndarray) -> list[tuple[str, SortKey]]:
        """The level of each of these values, and the key that sorts it."""
        entry = self.entry
        values = list(map(factors.values.__getitem__, positions.tolist()))
        are_whole = self.column.text is None and set(map(type, values)) == {int}
        codes = list(map(str, values)) if are_whole else [spelled(self.column, value) for value in values]
        levels = codes
        self._note_decimal_commas(values)
        if entry.labels or self.in_file:
            holds_labels = self._holds_labels(codes)
            levels = [code if holds_labels and code in entry.code_of else self.level(code) for code in codes]
        if self.missing_codes:
            pairs = zip(codes, levels, strict=True)
            levels = [MISSING if self.is_missing(code, level) else level for code, level in pairs]
        if self.declared and not self.keeps_declared:
            pairs = zip(codes, levels, strict=True)
            has = self.declared.has
            levels = [MISSING if has(entry.code_of.get(level, code)) else level for code, level in pairs]
        found = []
        for position, code, level in zip(positions.tolist(), codes, levels, strict=True):
            if level == MISSING:
                found.append((level, natural_key(MISSING)))
            elif factors.declared and not entry.labels:
                found.append((level, (DECLARED, float(position), level)))
            else:
                found.append((level, natural_key(entry.code_of.get(level, code))))
        return found

    def _note_decimal_commas(self, cells: list[Any]) -> None:
        """Among semicolons, "1,2" is taken for a number, and may be two answers."""
        style = self.column.text
        if style is None or style.decimal is not None or not style.decimal_commas_likely:
            return
        if any(cell and DECIMAL_COMMA.fullmatch(cell.strip()) for cell in cells):
            warn(
                f"In column {self.column.name!r}, a comma between digits was read as a decimal mark, which the option "
                "`decimal` confirms. If a cell holds several answers, give the column Ticks(',') in `recode`."
            )

    def _holds_labels(self, values: list[str]) -> bool:
        """Whether the column has labels in place of codes: some value is only a label, and none is only a code."""
        if self.in_file:
            return False
        head = [] if self.column.text is None else [spelled(self.column, cell) for cell in self.column.text.head]
        seen, entry = {*values, *head}, self.entry
        only_labels = [value for value in seen if value in entry.code_of and entry.listed(value) is None]
        if not only_labels or any(entry.listed(value) is not None and value not in entry.code_of for value in seen):
            return False
        if all(map(is_number, only_labels)) and not entry.fitted_levels:
            warn(
                f"Column {self.column.name!r} holds {listing(sorted(only_labels))}, which are labels and not codes, so "
                "all its values were read as labels. If they are codes, add them to the codebook."
            )
        return True

    def level_of_each(self, factors: Factors) -> list[str]:
        """The level at each position that `factors.positions` may give."""
        used = np.flatnonzero(cpu.host().used_values([factors.numbered])[0][:-1])
        levels = np.full(len(factors.values) + 1, MISSING, dtype=object)
        levels[used] = [level for level, _ in self.levels(factors, used)]
        return levels.tolist()

    def measurements(self) -> np.ndarray:
        """The column as numbers, or dates as years, with NaN for what is missing."""
        words = [name for name in self.missing_codes if not is_number(name)]
        try:
            values = table_of_numbers(
                [replace(self.column, declared_missing=self.declared)], counts=False, missing=words
            )[0]
        except InputError:
            by_label = self._codes_of_labels(words)
            if (found := as_years(self.column, words) if by_label is None else by_label) is None:
                raise
            values = found
        if words and np.isnan(values).any():
            self.met.update(set(words).intersection(row_labels(self.column)[np.isnan(values)]))
        for code in self._missing_numbers():
            is_code = values == float(code)
            if "." in code:  # A value that was once in single precision is the same code.
                is_code |= values == float(np.float32(code))
            if is_code.any():
                self.met.add(code)
                values = np.where(is_code, np.nan, values)
        if (infinite := np.isinf(values)).any():
            raise self.column.error(infinite.argmax(), "the value is infinite.", "Correct it, or leave the cell empty.")
        self._note_codes_apart(values)
        return values

    def _codes_of_labels(self, missing: list[str]) -> np.ndarray | None:
        """For a column that holds labels in place of their codes. None if it holds anything else."""
        texts, positions = value_texts(self.column)
        codes = [self.entry.code_of.get(text, "") for text in texts]
        values = np.array([float(code) if is_number(code) else np.nan for code in codes])
        is_stray = np.isnan(values) & ~np.isin(texts, [MISSING, *missing])
        return None if is_stray[positions].any() else self.declared.blanked(values[positions])

    def _note_codes_apart(self, values: np.ndarray) -> None:
        """A label that fastca cannot read, on a code such as -9 or 99 that lies apart from the plain numbers."""
        labels = {float(code): (code, label) for code, label in self.entry.labels.items() if is_number(code)}
        odd = [
            number
            for number, (code, label) in labels.items()
            if (number < 0 or HIGH_CODE.fullmatch(code)) and not any(map(str.isdigit, label.removeprefix(code)))
        ]
        if not odd or (plain := values[~np.isin(values, list(labels)) & ~np.isnan(values)]).size == 0:
            return
        apart = [number for number in odd if number < 0 < plain.min() + 1 or number > plain.max() + 1]
        if found := [" ".join(labels[number]) for number in apart if -number not in labels and number in values]:
            warn(
                f"In {self.column.name!r}, the labelled {listing(found)} was taken for a number like any other. If it "
                "is no answer, name it in `missing_codes`."
            )

    def _missing_numbers(self) -> Iterable[str]:
        if not self.missing_codes:
            return []
        labelled = [code for code in {*self.entry.labels, *self.in_file} if self.is_missing(code, self.level(code))]
        named = [
            name for name in self.missing_codes if name not in self.labels_in_file and name not in self.entry.code_of
        ]
        return filter(is_number, {*labelled, *named})

    def reworded(self) -> list[tuple[str, str]]:
        """The labels of the column's file that were matched by their code with another wording, and that wording."""
        pairs = ((code, label, self.level(code)) for code, label in self.in_file.items())
        return [
            (label, level)
            for code, label, level in pairs
            if level not in (label, code) and self.entry.listed(code) not in self.entry.fixed_codes
        ]


def note_rewordings(files: Iterable[Mapping[str, Description]], coding: Coding) -> None:
    """Says once for each variable if some file's labels are not those of the analysis."""
    examples: dict[str, list[tuple[str, str]]] = {}
    categorical = set(coding.variables) - set(coding.measured)
    for descriptions in files:
        for name in [name for name in descriptions if name in categorical and not examples.get(name)]:
            column = Column(name, None, str, value_labels=descriptions[name].labels)
            examples[name] = Labeller(column, coding).reworded()
    for name, pairs in examples.items():
        if pairs:
            shown = ", ".join(f"{label!r} as {level!r}" for label, level in pairs[:3])
            warn(
                f"The codes of {name!r} are labelled in more than one way, and were matched by code: {shown}. If those "
                "are the same answers, a `codebook` settles the wording. If not, recode one of the files."
            )


def without_needless_order(factors: Factors) -> Factors:
    """Categories that are merely sorted need no declared order, and then partitions that lack some of them agree."""
    if not factors.declared or len(factors.values) > _MOST_TO_SORT:
        return factors
    keys = [natural_key(label_of(value)) for value in factors.values]
    return replace(factors, declared=keys != sorted(keys))
