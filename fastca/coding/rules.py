"""How the values of columns become levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fastca.coding.chunks import Variables
from fastca.coding.entries import Entry, entry_of_fitted
from fastca.coding.recodings import Pool, Recoding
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

    @property
    def measured(self) -> list[str]:
        """The variables that are recoded from numbers."""
        recoded = {name for name, recoding in self.recodings.items() if not isinstance(recoding, Pool)}
        return [name for name in self.variables if name in recoded]

    def entry(self, variable: str) -> Entry:
        return self.codebook.get(variable) or Entry()

    def for_new_rows(self, fitted: Variables) -> "Coding":
        """So that rows which are read after the fit meet its levels."""
        measured, codebook = set(self.measured), dict(self.codebook)
        for variable in fitted:
            entry = self.entry(variable.name)
            if variable.name in self.variables and not (entry.labels or variable.fuzzy or variable.name in measured):
                codebook[variable.name] = entry_of_fitted(variable, entry.title)
        return replace(self, codebook=codebook)
