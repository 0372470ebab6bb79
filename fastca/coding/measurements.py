"""What the labels of a measurement say: that a code is no answer, or that a word stands for a number."""

from dataclasses import replace

from fastca.coding.entries import Entry
from fastca.readers.columns import Column, unwrapped
from fastca.readers.factors import factorise, spelled
from fastca.readers.no_answers import reads_as_no_answer
from fastca.readers.spelling import is_number


def labels_of_no_answer(entry: Entry) -> tuple[str, ...]:
    """A code that is labelled "Refused" is no age."""
    return tuple(label for label in entry.labels.values() if reads_as_no_answer(label))


def with_ranks_as_codes(entry: Entry, column: Column, missing: tuple[str, ...]) -> Entry:
    """For a rating that is held as ordered categories: 1 for the first, and so on. What is no answer has no rank."""
    values = unwrapped(column.values)
    is_ordered = getattr(values, "ordered", False) or getattr(getattr(values, "type", None), "ordered", False)
    if entry.labels or not is_ordered:
        return entry
    levels = [spelled(column, value) for value in factorise(column).values]
    scale = [level for level in levels if level not in missing and not reads_as_no_answer(level)]
    if all(map(is_number, scale)):
        return entry
    labels = {str(rank): level for rank, level in enumerate(scale, start=1)}
    labels |= {str(-number): level for number, level in enumerate(levels, start=1) if level not in scale}
    return replace(entry, labels=labels)
