"""`fastca describe`: what a file's columns hold, so that variables can be chosen without opening it."""

import re
import shlex
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field
from textwrap import shorten

import numpy as np

from fastca.cli.arguments import source_of
from fastca.cli.grammar import quoted
from fastca.cli.naming import read_names
from fastca.coding.codebook import entries_for, read_codebook
from fastca.coding.labels import Labeller
from fastca.coding.rules import Coding
from fastca.errors import InputError
from fastca.execution.partitions import Input
from fastca.execution.progress import reading_meter
from fastca.readers.columns import Column
from fastca.readers.dates import are_dates
from fastca.readers.factors import factorise
from fastca.readers.outline import check_names
from fastca.readers.patterns import expanded
from fastca.readers.several_answers import joined_example
from fastca.readers.spelling import MISSING, is_number
from fastca.report.sections import Section, as_text

_MOST_LEVELS = 1000  # that are counted one by one
_MANY_LEVELS = 25  # More numbers than this are probably a measurement.
_FEW_WORDS = 3  # Among many numbers, so few other values are strays, such as n/a or a row of units.
_LEVELS_SHOWN, _WIDEST = 7, 70
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")  # in a name, a capital begins a new one
# Agencies run short names together, as in PERWT and SDMVSTRA. So some of these may begin or end a word.
_WEIGHT = re.compile(r"\b(\w*(weights?|gewicht\w*)|\w*(wgt|wght)\w*|\w*wt|wt\w*|poids|peso|pond|pond[eé]ra\w+)\b|^w\b")
_OF_A_BODY = re.compile(r"\b(body|birth|your|kg|kilo\w*|lbs?|pounds|height|los[es]|over|under) ?(weight)?\b")
_IDENTIFIER = re.compile(r"\b(id|idno|(case|resp|respondent|hh|pers|person)(id|no)|serial|uuid|identifi\w+)\b")
_DESIGN = {
    "stratum?": re.compile(r"\b(\w*(strat(a|um)|mvstra)|v?strat|stratification|ststr)\b"),
    "cluster?": re.compile(r"\b(\w*psu|cluster|sampling (unit|point)|variance unit)\b"),
}


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text)).casefold()


@dataclass
class _Seen:
    """Of one column."""

    n_missing: int = 0
    keys: dict[str, object] = field(default_factory=dict)  # its levels, with what sorts them
    has_too_many: bool = False
    ends: list[float] = field(default_factory=list)  # the least and the greatest of each batch's numbers
    words: set[str] = field(default_factory=set)  # its levels that are no numbers, until there are too many for strays
    is_fractional: bool = False
    n_distinct: int = 0  # summed over the batches

    def add(self, column: Column, coding: Coding) -> None:
        factors, labeller = factorise(column), Labeller(column, coding)
        counts = np.bincount(factors.positions(), minlength=len(factors.values) + 1)
        used = np.flatnonzero(counts[:-1])
        self.n_distinct += used.size
        if used.size > _MOST_LEVELS:
            self.has_too_many = True
            with suppress(InputError):  # They are no numbers.
                values = labeller.measurements()
                self.n_missing += int(np.isnan(values).sum())
                self._add_numbers(values[~np.isnan(values)])
                return
        levels = labeller.levels(factors, used)
        self.n_missing += int(counts[-1] + counts[used][[level == MISSING for level, _ in levels]].sum())
        self.has_too_many |= len(self.keys) > _MOST_LEVELS
        self.keys |= {
            level: key for level, key in levels[:_MOST_LEVELS] if level != MISSING and len(self.keys) <= _MOST_LEVELS
        }
        if len(self.words) <= _FEW_WORDS:
            known = {level for level, _ in levels} - {MISSING}
            numbers = {level for level in known if is_number(level)}
            self.words |= known - numbers
            self._add_numbers(np.array([float(level) for level in numbers]))

    def _add_numbers(self, values: np.ndarray) -> None:
        self.ends += [values.min(), values.max()] if values.size else []
        self.is_fractional |= bool((values != np.rint(values)).any())

    @property
    def is_numeric(self) -> bool:
        return bool(self.ends) and len(self.words) <= (_FEW_WORDS if self.has_many else 0)

    @property
    def has_many(self) -> bool:
        return self.has_too_many or len(self.keys) > _MANY_LEVELS

    def role(self, name: str, title: str, n_rows: int) -> str:
        """A guess, from the words of its name and its title, and from its values."""
        n_known, names = n_rows - self.n_missing, (_words(name), _words(title))
        if self.is_numeric and any(map(_WEIGHT.search, names)) and not any(map(_OF_A_BODY.search, names)):
            return "weight?"
        if found := [role for role, pattern in _DESIGN.items() if any(map(pattern.search, names))]:
            return found[0]
        n_distinct = self.n_distinct if self.has_too_many else len(self.keys)
        if self.has_many and are_dates(list(self.keys)):
            return "date?"
        is_named_so = any(map(_IDENTIFIER.search, names))
        if not self.is_fractional and self.has_many and (n_distinct >= 0.9 * n_known or is_named_so):
            return "identifier?"
        if n_distinct <= 1:  # With blanks beside it, one text is a tick box.
            return "empty" if n_known == 0 else "" if self.n_missing else "constant"
        if self.is_numeric and self.has_many:
            return "measurement?"
        return "ticks?" if joined_example(list(self.keys)) else ""

    def levels(self) -> str:
        if self.is_numeric and self.has_many:
            text = f"{min(self.ends):.7g} to {max(self.ends):.7g}"
            text += f", and also {', '.join(sorted(self.words))}" if self.words else ""
        else:
            levels = sorted(self.keys, key=self.keys.__getitem__)  # type: ignore[arg-type]
            text = ", ".join(levels[:_LEVELS_SHOWN]) + ", …" * (len(levels) > _LEVELS_SHOWN)
        return text if len(text) <= _WIDEST else text[: _WIDEST - 1] + "…"


def describe(arguments: Namespace) -> None:
    opened = Input(source := source_of(arguments))
    read_names(arguments, opened.outline.names)
    names = expanded(arguments.columns or opened.outline.names, opened.outline.names, "column in the data")
    check_names(names, opened.outline.names, "the data")
    entries = entries_for(
        names, opened.descriptions(), read_codebook(arguments.codebook, opened.outline.names, opened.file_names)
    )
    coding, seen, n_rows = (
        Coding(tuple(names), codebook=entries, declared_missing=source.declared_missing),
        {name: _Seen() for name in names},
        0,
    )
    with reading_meter(True) as advance:
        for batch in (batch for part in opened.parts(names) for batch in part.batches(names) if batch.n_rows):
            for name in names:
                seen[name].add(batch.columns[name], coding)
            n_rows += batch.n_rows
            advance(batch.n_rows)

    titles = [shorten(coding.entry(name).title, _WIDEST, placeholder=" …") for name in names]
    roles = [seen[name].role(name, title, n_rows) for name, title in zip(names, titles, strict=True)]
    columns = [
        ("column", list(names)),
        (
            "levels",
            [f"over {_MOST_LEVELS:,}" if column.has_too_many else f"{len(column.keys):,}" for column in seen.values()],
        ),
        ("missing", [f"{column.n_missing / max(n_rows, 1):.1%}" for column in seen.values()]),
        ("looks like", roles),
        *([("title", titles)] if any(titles) else []),
        ("values", [column.levels() for column in seen.values()]),
    ]
    data_names = set(opened.outline.data_names)
    plain = [name for name, role in zip(names, roles, strict=True) if not role and name in data_names]
    listed = ",".join(map(quoted, plain))
    remarks = (
        ["", f"Those with no mark could be analysed as they are: --columns {shlex.quote(listed)}"] if plain else []
    )
    print(as_text([Section(f"{n_rows:,} rows and {len(names):,} columns", columns, remarks, (0, 3, 4, 5))]))
