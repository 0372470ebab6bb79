"""Codebooks: the user's, and what the files of an analysis say of its variables, made into one entry for each."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from fastca.coding.entries import Entry
from fastca.errors import InputError, listing, options_in, warn
from fastca.readers.factors import row_labels
from fastca.readers.files.containers import Location, located
from fastca.readers.files.ddi import file_for, read_ddi
from fastca.readers.files.opening import file_parts
from fastca.readers.files.source import Source
from fastca.readers.outline import Description, description_of, under_names_of
from fastca.readers.patterns import for_each_name, matches
from fastca.readers.spelling import MISSING, label_of, name_of

Codebook: TypeAlias = Mapping[Any, Mapping[Any, str]] | str | os.PathLike[str]

_COLUMNS = ("variable", "code", "label")


def read_codebook(
    given: Codebook | None, columns: Sequence[str], data_files: Sequence[str] = ()
) -> dict[str, Description]:
    """A file may describe more variables than the data have. In a mapping, that is more likely a slip."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        described = {name_of(name): _from_mapping(name_of(name), labels) for name, labels in given.items()}
        unmatched = {name: described.pop(name) for name in list(described) if not matches(name, columns)}
        described = under_names_of(columns, for_each_name(described, columns, "column") | unmatched)
        strangers = set(described) - set(columns)
    elif isinstance(given, str | os.PathLike):
        described = under_names_of(columns, _from_file(located(given), columns, data_files))
        if not any(description != Description() for description in described.values()):
            raise InputError(f"The codebook {given} holds no label.", "Check that this is the file you meant.")
        strangers = set(described) if set(described).isdisjoint(columns) else set()
    else:
        raise InputError(f"`codebook` is a mapping, or the path of a CSV or DDI file, not a {type(given).__name__}.")
    if strangers:
        warn(f"The codebook describes {listing(sorted(strangers))}, which the data do not have. Check the names.")
    return described


def _from_mapping(variable: str, labels: Any) -> Description:
    """As in a CSV file, an empty code gives the title."""
    if not hasattr(labels, "items"):
        raise InputError(f"For {variable!r} the codebook needs a mapping of codes to labels, such as {{1: 'yes'}}.")
    return _described(variable, labels.items(), "The codebook")


def _described(variable: str, pairs: Iterable[tuple[Any, Any]], origin: str) -> Description:
    labels: dict[str, str] = {}
    for code, label in pairs:
        spelled_code, spelled_label = label_of(code), label_of(label)
        if labels.setdefault(spelled_code, spelled_label) != spelled_label:
            what = "title" if spelled_code == MISSING else f"label for code {spelled_code}"
            raise InputError(f"{origin} has more than one {what} of {variable!r}.", "Keep one.")
    title = labels.pop(MISSING, MISSING)
    return description_of("" if title == MISSING else title, labels)


def stated_cases(given: Codebook | None, data_files: Sequence[str]) -> int | None:
    """The rows that a DDI codebook says the data have, if they are the very file that it names."""
    if len(data_files) != 1 or not (isinstance(given, str | os.PathLike) and _is_xml(location := located(given))):
        return None
    return next((file.n_cases for file in read_ddi(location) if file.is_called(data_files[0])), None)


def _is_xml(location: Location) -> bool:
    return location.suffix == ".xml" or location.start().lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<")


def _from_file(location: Location, columns: Sequence[str], data_files: Sequence[str]) -> dict[str, Description]:
    if _is_xml(location):
        if not (files := read_ddi(location)):
            raise InputError(
                f"{location} is XML, but has none of the `var` elements of a DDI Codebook.", "Give that kind."
            )
        is_fixed_width = any(name.lower().endswith(".dat") for name in data_files)
        return file_for(files, data_files, columns).descriptions(is_fixed_width)
    try:
        return _from_table(location)
    except InputError as error:
        if not options_in(error.remedy):
            raise
        # The options of a Source are for the data, so the remedy is another here.
        raise InputError(error.cause, "Save the codebook as plain CSV in UTF-8.") from None


def _from_table(location: Location) -> dict[str, Description]:
    pairs = defaultdict(list)
    for part in file_parts(Source(location.shown, na=(), header_rows=1)):
        named = {name.casefold(): name for name in part.outline.names}
        if not all(name in named for name in _COLUMNS):
            raise InputError(
                f"The codebook {location} has the columns {listing(part.outline.names)}.",
                f"Give it {listing(_COLUMNS)}.",
            )
        for batch in part.batches([named[name] for name in _COLUMNS]):
            variables, codes, labels = batch.columns.values()
            for row, (variable, code, label) in enumerate(
                zip(*map(row_labels, (variables, codes, labels)), strict=True)
            ):
                if variable == MISSING:
                    raise variables.error(row, "every row of a codebook needs its variable.", "Fill it in.")
                pairs[variable].append((code, label))
    return {variable: _described(variable, of_variable, str(location)) for variable, of_variable in pairs.items()}


def entries_for(
    variables: Iterable[str], files: Sequence[Mapping[str, Description]], codebook: Mapping[str, Description]
) -> dict[str, Entry]:
    """The first file that labels a code names it, unless the user's codebook does."""
    entries = {}
    for name in variables:
        described = [descriptions[name] for descriptions in files if name in descriptions]
        by_user = codebook.get(name, Description())
        labels: dict[str, str] = {}
        for description in described:
            in_use = set(labels.values())
            labels |= {
                code: label for code, label in description.labels.items() if code not in labels and label not in in_use
            }
        overriding = Entry(labels=by_user.labels)
        labels = {code: label for code, label in labels.items() if overriding.listed(code) is None}
        title = next((description.title for description in (by_user, *described) if description.title), "")
        if title or labels or by_user.labels or by_user.missing:
            labels = dict(description_of("", labels | dict(by_user.labels)).labels)
            entries[name] = Entry(title, labels, tuple(by_user.labels), missing=by_user.missing)
    return entries
