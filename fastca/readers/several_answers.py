"""Several answers in one cell, as survey tools export a question that allows several ticks."""

import ast
import json
from collections.abc import Collection, Sequence
from contextlib import suppress

from fastca.readers.spelling import MISSING, label_of

# Each separator, and how many levels must be made of other levels with it, to be no accident.
_SEPARATORS = {";": 1, "|": 1, ",": 1, "\n": 1, " ": 2}
_MOST_PIECES, _MOST_JUDGED = 30, 2000


def options_in(cell: str, separator: str, whole: Collection[str] = ()) -> list[str]:
    """The options that are `whole` are not cut, although they hold the separator."""
    if (listed := _as_list(cell)) is not None:
        return listed
    pieces, found = cell.split(separator), []
    while pieces:
        longer = range(min(len(pieces), _MOST_PIECES), 1, -1) if whole else ()
        n_pieces = next((n for n in longer if label_of(separator.join(pieces[:n])) in whole), 1)
        found.append(label_of(separator.join(pieces[:n_pieces])))
        del pieces[:n_pieces]
    return [option for option in found if option != MISSING]


def _as_list(cell: str) -> list[str] | None:
    """From a list in JSON, or as Python prints one."""
    if not (cell.startswith("[") and cell.endswith("]")):
        return None
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return [label for option in parse(cell) if (label := label_of(option)) != MISSING]
    return None


def joined_example(levels: Sequence[str]) -> tuple[str, str] | None:
    """If a variable's levels look like combinations of options: one such level, and the separator."""
    levels = [level for level in levels[:_MOST_JUDGED] if level != MISSING]
    lists = {level: found for level in levels if (found := _as_list(level)) is not None}
    if len(lists) == len(levels) and len({len(found) for found in lists.values()}) > 1:  # Intervals have two ends each.
        return max(lists, key=lambda level: len(lists[level])), ","
    every = "".join(levels)
    for separator, least in _SEPARATORS.items():
        if separator in every and len(joined := _joined_with(separator, levels)) >= least:
            return joined[0], separator
    return None


def _joined_with(separator: str, levels: list[str]) -> list[str]:
    """The levels that are made of others. Or, with a rare separator, of options that are fewer than the levels."""
    pieces = {level: tuple(options_in(level, separator)) for level in levels}
    known = set(pieces.values())

    def is_made_of_others(of_level: tuple[str, ...]) -> bool:
        ends = [0]  # of the runs of other levels that it may begin with
        for end in range(1, len(of_level) + 1):
            if any(of_level[start:end] in known and end - start < len(of_level) for start in ends):
                ends.append(end)
        return ends[-1] == len(of_level)

    several = [level for level in levels if 1 < len(pieces[level]) <= _MOST_PIECES]
    if joined := [level for level in several if is_made_of_others(pieces[level])]:
        return joined
    n_options = len({option for of_level in known for option in of_level})
    vary_in_length = len({len(of_level) for of_level in known}) > 1
    return several if separator in ";|" and vary_in_length and n_options < len(levels) else []
