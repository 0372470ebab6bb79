"""What is known of a part before any of its rows is read."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from fastca.errors import InputError, listing, not_found
from fastca.readers.no_answers import NONE_DECLARED, Declared
from fastca.readers.spelling import MISSING, label_of

MOST_COLUMNS = 1_000_000

# The labels of the columns: "given" ones; the 0, 1, ... that pandas puts in by "default"; or "none", as in an array.
Naming = Literal["given", "default", "none"]


@dataclass(frozen=True)
class Description:
    """What a file or a codebook says of a variable."""

    title: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # of its codes, which are spelled as levels are
    missing: Declared = NONE_DECLARED


@dataclass(frozen=True)
class Outline:
    names: list[str]  # of the columns. One called "" holds row labels.
    naming: Naming = "given"
    descriptions: Mapping[str, Description] = field(default_factory=dict)
    index: Any = None  # the pandas index of a frame, or the range that a file holds in its place
    index_columns: tuple[str, ...] = ()  # the columns in which pandas stored an index
    identifiers: tuple[str, ...] = ()  # the columns that the command line carries along to the scores
    repeats: str = ""  # a sentence that names any headings that several columns share. See `told_apart`.

    @property
    def data_names(self) -> list[str]:
        """Without the columns that hold row labels."""
        return [name for name in self.names if name not in ("", *self.index_columns, *self.identifiers)]

    @property
    def pandas_index(self) -> Any:
        return None if isinstance(self.index, range) else self.index


def description_of(title: str | None, labels: Mapping[Any, Any], missing: Declared = NONE_DECLARED) -> Description:
    """With the codes spelled as levels, and no blank label. Codes that share a label are still different levels."""
    spelled = {label_of(code): label_of(label) for code, label in labels.items()}
    spelled = {code: label for code, label in spelled.items() if MISSING not in (code, label)}
    uses = Counter(spelled.values())
    distinct = {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in spelled.items()}
    return Description(" ".join((title or "").split()), distinct, missing)


def under_names_of(columns: Sequence[str], described: Mapping[str, Description]) -> dict[str, Description]:
    """SPSS and SAS ignore the case of names, so a codebook may have VOTE for the data's vote."""
    present, in_other_case = set(columns), defaultdict(list)
    for column in columns:
        if column not in described:
            in_other_case[column.casefold()].append(column)
    renamed: dict[str, Description] = {}
    for name, description in described.items():
        found = [] if name in present else in_other_case.pop(name.casefold(), [])
        renamed |= dict.fromkeys(found or [name], description)
    return renamed


def check_names(wanted: Sequence[str], present: Sequence[str], origin: str) -> None:
    known = set(present)
    for name in wanted:
        if name in known:
            continue
        if copies := [other for other in present if other.startswith(f"{name} (column ")]:
            raise InputError(
                f"There is more than one column called {name!r} in {origin}.", f"Choose from {listing(copies)}."
            )
        raise not_found(f"column in {origin} called", name, present)


def told_apart(names: Sequence[str], origin: str) -> tuple[list[str], str]:
    """The names, with each copy of a repeated one as "name (column 5)"; and the `repeats` of their outline."""
    uses = Counter(names)
    repeated = dict.fromkeys(name for name in names if name and uses[name] > 1)
    unique = [f"{name} (column {number})" if name in repeated else name for number, name in enumerate(names, start=1)]
    return unique, f"{origin} has more than one column called {listing(repeated)}." if repeated else ""


def check_none_repeated(outline: Outline) -> None:
    """For an analysis that takes every column."""
    if outline.repeats:
        raise InputError(outline.repeats, "Give each its own name, or choose the columns to analyse with `columns`.")


def check_unique(names: Sequence[str], origin: str) -> None:
    check_width(len(names), origin)
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"{origin} has more than one column called {listing(repeated)}.", "Give each its own name.")


def check_width(n_columns: int, origin: str) -> None:
    if n_columns > MOST_COLUMNS:
        raise InputError(
            f"{origin} has {n_columns:,} columns, and the most allowed is {MOST_COLUMNS:,}.",
            "Leave some out; or if it is a two-way table, give it as an array or a sparse matrix.",
        )
