"""Variables whose levels are the combinations of several others'."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from fastca.backends.answers import Answers, code_type
from fastca.coding.chunks import Chunk
from fastca.coding.levels import LAST, Variable, check_level_count, natural_key
from fastca.errors import InputError
from fastca.readers.patterns import expanded
from fastca.readers.spelling import MISSING, name_of

JOINT = "/"  # stands between the parts of a crossed variable's name, and of its levels


def crossings_in(given: Any, present: Sequence[str] | None = None) -> list[tuple[str, ...]]:
    """Each variable as the columns that it crosses, from a name, a tuple of them, or a list of either.

    Outside a tuple, a pattern stands for those of the columns `present` that match it.
    """
    each = [given] if isinstance(given, tuple) or np.isscalar(given) else list(given)
    found: list[tuple[str, ...]] = []
    for names in each:
        if isinstance(names, tuple):
            found.append(tuple(map(name_of, names)))
        else:
            found += zip([name_of(names)] if present is None else expanded([names], present, "column in the data"))
    return found


def crossed(chunk: Chunk, names: Sequence[str]) -> tuple[Variable, np.ndarray]:
    """A variable with the combinations that these rows have, in order, and the rows' codes."""
    position_of = {variable.name: q for q, variable in enumerate(chunk.variables)}
    if fuzzy := [name for name in names if chunk.variables[position_of[name]].fuzzy]:
        raise InputError(f"{fuzzy[0]!r} is fuzzy, so it cannot be crossed.", "Recode it with Bins.")
    first, *others = (position_of[name] for name in names)
    variable, codes = chunk.variables[first], chunk.answers.codes[first]
    if not others:
        return variable, codes
    levels: list[tuple[str, ...]] = [(level,) for level in variable.levels]
    keys: list[Any] = [(key,) for key in variable.keys]
    for q in others:
        variable = chunk.variables[q]
        found, codes = _renumbered(codes.astype(np.int64) * len(variable.levels) + chunk.answers.codes[q])
        check_level_count(JOINT.join(names), found.size)
        pairs = list(zip(*np.divmod(found, len(variable.levels)), strict=True))
        levels = [(*levels[so_far], variable.levels[level]) for so_far, level in pairs]
        keys = [(*keys[so_far], variable.keys[level]) for so_far, level in pairs]
    # A line on a map runs through the levels of the last variable, so that one says whether their order means anything.
    labels = tuple(map(joint_label, levels))
    return Variable(JOINT.join(names), labels, tuple(keys), declared=True, ordered=variable.ordered), codes


def joint_label(parts: tuple[str, ...]) -> str:
    """A level that holds the joint goes in brackets, so that two combinations never read alike."""
    return JOINT.join(f"[{part}]" if JOINT in part or part.startswith("[") else part for part in parts)


def series_of(variable: Variable, levels: Iterable[str]) -> np.ndarray:
    """A number for each of these levels of a crossed variable. Those that differ only in their last part share one."""
    leading = {level: key[:-1] for level, key in zip(variable.levels, variable.keys, strict=True)}
    return numbered(leading[level] for level in levels)


def numbered(keys: Iterable[Any]) -> np.ndarray:
    """From 0, in the order in which they first appear. Equal keys get the same number."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def _renumbered(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with its inverse, but with no sorting where the codes are small."""
    if codes.size == 0 or codes.max() > 4 * codes.size:
        return np.unique(codes, return_inverse=True)
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def _with_gaps_as_one(variable: Variable, codes: np.ndarray) -> tuple[Variable, np.ndarray]:
    """The combinations in which some part is missing become the one missing level."""
    keys: Any = variable.keys
    is_whole = np.array([all(rank != LAST for rank, _, _ in key) for key in keys])
    if is_whole.all():
        return variable, codes
    levels, missing_key = (*compress(variable.levels, is_whole), MISSING), (natural_key(MISSING),) * len(keys[0])
    variable = replace(variable, levels=levels, keys=(*compress(keys, is_whole), missing_key))  # type: ignore[arg-type]
    return variable, np.where(is_whole, np.cumsum(is_whole) - 1, len(levels) - 1)[codes]


def with_crossed_variables(
    chunk: Chunk, wanted: Sequence[Sequence[str]], gaps_as_one: Sequence[Sequence[str]] = ()
) -> Chunk:
    """The chunk with these variables alone, each of which crosses one or more of its crisp ones."""
    each = [crossed(chunk, names) for names in wanted]
    each = [
        _with_gaps_as_one(*found) if names in gaps_as_one else found for names, found in zip(wanted, each, strict=True)
    ]
    variables, codes = zip(*each, strict=True)
    levels = tuple(len(variable.levels) for variable in variables)
    answers = Answers(tuple(of_variable.astype(code_type(levels), copy=False) for of_variable in codes), levels)
    return replace(chunk, variables=variables, answers=answers)
