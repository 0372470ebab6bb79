"""How the values of columns become levels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fastca.coding.chunks import Variables
from fastca.coding.entries import Entry, entry_of_fitted
from fastca.coding.recodings import OfNumbers, Recoding
from fastca.readers.spelling import DEFAULT_NA


@dataclass(frozen=True)
class Coding:
    """A fit keeps it, to code new rows in the same way."""

    variables: tuple[str, ...]  # that are coded
    missing_codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # as levels
    recodings: Mapping[str, Recoding] = field(default_factory=dict)
    categorical: tuple[str, ...] = ()  # taken at their word, whatever they look like
    na: tuple[str, ...] = DEFAULT_NA
    codebook: Mapping[str, Entry] = field(default_factory=dict)
    declared_missing: str = "missing"  # as in a Source
    ticks: Mapping[str, tuple[str, str]] = field(
        default_factory=dict
    )  # the column and the option of each such variable

    def column_of(self, variable: str) -> str:
        return self.ticks[variable][0] if variable in self.ticks else variable

    def columns_of(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.column_of, variables)))

    @property
    def measured(self) -> list[str]:
        """The variables that are recoded from numbers."""
        recoded = {name for name, recoding in self.recodings.items() if isinstance(recoding, OfNumbers)}
        return [name for name in self.variables if name in recoded]

    @property
    def reading_options(self) -> dict[str, Any]:
        """Those of a Source, with which the files of new rows are read unless they have their own."""
        return {"na": self.na, "declared_missing": self.declared_missing}

    def entry(self, variable: str) -> Entry:
        return self.codebook.get(variable) or Entry()

    def for_new_rows(self, fitted: Variables) -> "Coding":
        """So that rows which are read after the fit meet its levels."""
        measured, codebook = set(self.measured), dict(self.codebook)
        for variable in fitted:
            entry = self.entry(variable.name)
            if variable.name in self.variables and not (entry.labels or variable.fuzzy or variable.name in measured):
                codebook[variable.name] = entry_of_fitted(variable, entry)
        return replace(self, codebook=codebook)
