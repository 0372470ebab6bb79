"""The identity of a level: it has a code and perhaps a label, and an argument may name it by either."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from fastca.coding.levels import Variable
from fastca.errors import warn
from fastca.readers.no_answers import NONE_DECLARED, Declared
from fastca.readers.spelling import MISSING, Code, is_number, label_of


@dataclass(frozen=True)
class Entry:
    """What an analysis knows of one variable, from its files and the user's codebook together."""

    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # of its codes
    fixed: tuple[str, ...] = ()  # the codes that the user labelled, whatever a file calls them
    # The levels of a fit that had no labels for the variable. `labels` then says what codes they stood for.
    fitted_levels: tuple[str, ...] = ()
    missing: Declared = NONE_DECLARED  # by the user's codebook. What a file declares holds for its own rows alone.

    @cached_property
    def code_of(self) -> dict[str, str]:
        """For each label."""
        return {level: level for level in self.fitted_levels} | {label: code for code, label in self.labels.items()}

    @cached_property
    def fixed_codes(self) -> frozenset[str]:
        return frozenset(self.fixed)

    @cached_property
    def _by_value(self) -> dict[float, str]:
        return {float(code): code for code in self.labels if is_number(code)}

    def listed(self, code: str) -> str | None:
        """The code as `labels` spells it, if it is there. In a codebook, 1 and 01 are one code."""
        if code in self.labels:
            return code
        return self._by_value.get(float(code)) if not self.fitted_levels and is_number(code) else None

    def level_named(self, name: str, variable: str) -> str:
        """The rule for every argument: a number names a code, and text a label. Failing that, it names the other."""
        code, labelled = self.listed(name), self.code_of.get(name)
        if labelled is None:
            return str(name) if code is None else self.labels[code]
        if labelled == code or (code is None and not is_number(name)):
            return str(name)
        if code is not None and isinstance(name, Code):
            level, reading, other = self.labels[code], "code", f"its code, {labelled}"
        else:
            level, reading = str(name), "label"
            other = f"the label {unlabelled(name) if code is None else self.labels[code]!r}"
        warn(
            f"In {variable!r}, {name} could be a code or the label of code {labelled}, and was taken as the {reading}. "
            f"To name the other, give {other}."
        )
        return level


def unlabelled(code: str) -> str:
    """The level of a code that has no label, and is spelled like the label of another."""
    return f"{code} (unlabelled)"


def entry_of_fitted(variable: Variable, known: Entry) -> Entry:
    """For a variable that was fitted with no labels, so that new data still meet its levels.

    Those data may have gained labels. And a fit that was saved may spell a number as it no longer is spelled.
    """
    levels = tuple(level for level in variable.levels if level != MISSING)
    # A level's sort key ends in its code. That is the only record of the value labels that a fit of format 1 has.
    labels = {
        code: level for level, (_, _, code) in zip(variable.levels, variable.keys, strict=True) if level != MISSING
    }
    for code, level in list(labels.items()):
        if "." in code and is_number(code):
            labels.setdefault(label_of(float(code)), level)
    return replace(known, labels=labels, fitted_levels=levels)
