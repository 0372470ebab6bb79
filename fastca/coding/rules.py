"""How the answers of an analysis become categories."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fastca.coding.recodings import Pool, Recoding
from fastca.readers.columns import DEFAULT_NA


@dataclass(frozen=True)
class Coding:
    """A fit keeps it, to code new rows in the same way."""

    active: tuple[str, ...]
    supplementary: tuple[str, ...] = ()
    missing: str = "category"
    missing_codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    recodings: Mapping[str, Recoding] = field(default_factory=dict)
    categorical: tuple[str, ...] = ()  # taken at their word, whatever they look like
    na: tuple[str, ...] = DEFAULT_NA

    @property
    def variables(self) -> tuple[str, ...]:
        return self.active + self.supplementary

    @property
    def measured(self) -> list[str]:
        """The variables that are recoded from numbers."""
        recoded = {name for name, recoding in self.recodings.items() if not isinstance(recoding, Pool)}
        return [name for name in self.variables if name in recoded]
