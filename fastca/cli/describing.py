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
from fastca.readers.factors import factorise
from fastca.readers.outline import check_names
from fastca.readers.patterns import expanded
from fastca.readers.spelling import MISSING, is_number
from fastca.report.sections import Section, as_text

_MOST_LEVELS = 1000  # that are counted one by one
_MANY_LEVELS = 25  # More numbers than this are probably a measurement.
_FEW_WORDS = 3  # Among many numbers, so few other values are strays, such as n/a or a row of units.
_LEVELS_SHOWN, _WIDEST = 7, 70
_WEIGHT = re.compile(r"(?i)weight|wgt|wght|gewicht|pond|poids|peso|^(w|\w*wt|wt\w*|w_\w+)\d*$")
_IDENTIFIER = re.compile(r"(?i:(^|[\W_])id$|^id([\W_]|no)|(case|resp|hh|pers)_?(id|no)|serial|uuid)|[a-z]I[dD]$")
_DESIGN = {"stratum?": re.compile(r"(?i)strat"), "cluster?": re.compile(r"(?i)psu|cluster")}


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
        """A guess, from its name and its values."""
        n_known = n_rows - self.n_missing
        if self.is_numeric and (_WEIGHT.search(name) or _WEIGHT.search(title)):
            return "weight?"
        if found := [role for role, pattern in _DESIGN.items() if pattern.search(name)]:
            return found[0]
        n_distinct = self.n_distinct if self.has_too_many else len(self.keys)
        if not self.is_fractional and self.has_many and (n_distinct >= 0.9 * n_known or _IDENTIFIER.search(name)):
            return "identifier?"
        if n_distinct <= 1:
            return "constant" if n_known else "empty"
        return "measurement?" if self.is_numeric and self.has_many else ""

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
