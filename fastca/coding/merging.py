"""Levels that a mapping in `recode` merges or renames, and where the new ones stand."""

from fastca.coding.labels import Labeller
from fastca.coding.levels import DECLARED, NUMBER, SortKey, natural_key
from fastca.coding.recodings import Merge
from fastca.readers.factors import Factors, spelled
from fastca.readers.spelling import MISSING, is_number

Level = tuple[str, SortKey]


def merged_levels(found: list[Level], merge: Merge, labeller: Labeller, factors: Factors) -> list[Level]:
    """A new level stands where the first of its old ones did, unless it is a number or has a place of its own.

    That follows from the mapping and the declared order alone, so every part of the data agrees on it.
    """
    entry = labeller.entry
    labeller.met.update(level for level, _ in found if level in merge.new_of)
    is_declared = factors.declared and not entry.labels
    declared = [spelled(labeller.column, value) for value in factors.values] if is_declared else []

    def key_of(level: str) -> SortKey:
        if level in declared:
            return DECLARED, float(declared.index(level)), level
        return natural_key(entry.code_of.get(level, level))

    def new_key(new: str) -> SortKey:
        has_own_place = (
            new in (MISSING, *declared) or (new in entry.code_of and not entry.fitted_levels) or is_number(new)
        )
        rank, place, _ = min(key_of(old) for old, level in merge.new_of.items() if level == new)
        return key_of(new) if has_own_place or rank not in (DECLARED, NUMBER) else (rank, place, new)

    keys = {new: new_key(new) for new in merge.new_of.values()}
    renamed = ((merge.new_of.get(level, level), key) for level, key in found)
    return [(level, keys.get(level, key)) for level, key in renamed]
