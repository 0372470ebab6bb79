"""The rows that `where` picks out. The others stay in the design, and count for nothing else."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fastca.coding.labels import Labeller
from fastca.errors import InputError, listing, warn
from fastca.readers.columns import Batch, Column
from fastca.readers.factors import factorise, value_texts
from fastca.readers.outline import Description
from fastca.readers.spelling import MISSING
from fastca.sample.spec import Spec

_YES, _NO = ("true", "1"), ("false", "0", MISSING)  # As in SQL, a condition that is not known does not hold.
_MOST_NAMED = 30  # levels of one condition, in a summary


def rows_inside(batch: Batch, spec: Spec, met: set[tuple[str, str]]) -> np.ndarray | None:
    """A mask, or None without `where`. The columns and levels that it names, and that occur, are added to `met`."""
    inside = None
    for name, levels in spec.where:
        column = batch.columns[name]
        if levels is None:
            holds = _as_booleans(column)
        else:
            factors = factorise(column)
            found = Labeller(column, spec.coding).level_of_each(factors)
            named = set(levels)
            met.update((name, level) for level in named.intersection(found))
            holds = np.array([level in named for level in found], bool)[factors.positions()]
        inside = holds if inside is None else inside & holds
    return inside


def _as_booleans(column: Column) -> np.ndarray:
    if getattr(column.values, "dtype", None) == np.dtype(bool) and not np.ma.isMaskedArray(column.values):
        return np.asarray(column.values)
    texts, positions = value_texts(column)
    folded = np.array([text.casefold() for text in texts], object)
    if (is_other := ~np.isin(folded, _YES + _NO)[positions]).any():
        row = is_other.argmax()
        raise column.error(
            row,
            f"`where` needs true or false, or 1 or 0, and this is {texts[positions[row]]!r}.",
            "Correct it, or name the levels to keep, as in where={'region': [1, 2]}.",
        )
    return np.isin(folded, _YES)[positions]


def check_members(
    spec: Spec, n_members: int, met: Collection[tuple[str, str]], files: Sequence[Mapping[str, Description]]
) -> None:
    unmatched = [f"{name}:{level}" for name, levels in spec.where for level in levels or () if (name, level) not in met]
    slip = InputError(f"`where` names {listing(unmatched)}, which matches no value.", "Check its spelling.")
    for name, levels in spec.where:
        entry = spec.coding.entry(name)
        declared = [entry.missing, *(file[name].missing for file in files if name in file)]
        for level in (level for level in levels or () if (name, level) not in met):
            cause = f"`where` names {f'{name}:{level}'!r}, which is"
            if any(codes.has(entry.code_of.get(level, level)) for codes in declared):
                slip = InputError(f"{cause} declared missing.", "Read the file with declared_missing='keep'.")
            elif level in spec.coding.missing_codes.get(name, ()):
                slip = InputError(f"{cause} among the missing codes.", f"Name the level {MISSING!r}.")
    if spec.where and n_members == 0:
        raise slip if unmatched else InputError("No row meets every condition of `where`.", "Widen it.")
    if unmatched:
        warn(str(slip))


def described(spec: Spec) -> str:
    """The conditions, for a summary."""

    def condition(name: str, levels: tuple[str, ...] | None) -> str:
        if levels is None:
            return "the mask holds" if name == "<where>" else f"{name} holds"
        return f"{name} is {' or '.join(levels)}" if len(levels) <= _MOST_NAMED else f"{name} is in {listing(levels)}"

    return ", and ".join(condition(*pair) for pair in spec.where)
