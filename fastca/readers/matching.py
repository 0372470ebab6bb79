"""Labels or positions: how new columns meet those of a fit, and how a pandas index meets the rows.

Labels are used when both sides have them, and positions otherwise. How a label looks decides nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fastca.errors import InputError, warn
from fastca.readers.outline import Naming, Outline


class FittedColumns(NamedTuple):
    """Where a fit's active columns stood in the data that it was given."""

    naming: Naming
    positions: tuple[int, ...]
    width: int  # of those data


def places_of(active: Sequence[str], outline: Outline) -> FittedColumns:
    position_of = {name: position for position, name in enumerate(outline.data_names)}
    if not all(name in position_of for name in active):  # A column of the index is a variable, so all count.
        position_of = {name: position for position, name in enumerate(outline.names)}
    return FittedColumns(outline.naming, tuple(position_of[name] for name in active), len(position_of))


def matched_columns(
    needed: Sequence[str], fitted: FittedColumns, names: Sequence[str], naming: Naming
) -> list[int] | None:
    """The position of each needed column among the new ones, or None if they go by label and some are not there."""
    position_of = {name: position for position, name in enumerate(names)}
    by_label = [position_of[name] for name in needed] if all(name in position_of for name in needed) else None
    if fitted.naming == naming == "given":
        return by_label
    by_position = _by_position(fitted, len(names))
    if naming == "none" and fitted.naming == "given":
        by_label = None
    if by_position is None and by_label is None:
        widths = " or ".join(map(str, sorted({fitted.width, len(needed)})))
        raise InputError(
            f"The new rows have {len(names)} columns, which go by position since they or the fit have no labels.",
            f"Give {widths}: the active columns, or all that the fit was given.",
        )
    if by_position is None or by_label is None or by_position == by_label or naming == "none":
        return by_position or by_label
    # pandas' default labels are labels still, but may be what is left of an array.
    use_labels = fitted.naming != "none"
    if naming == "default" or not use_labels:
        warn(
            "The new columns could be matched with the fit's by label or by position, which differ. They were "
            f"matched by {'label' if use_labels else 'position'}. To be sure, give an array in the fit's order."
        )
    return by_label if use_labels else by_position


def _by_position(fitted: FittedColumns, width: int) -> list[int] | None:
    """The new data have all the columns that the fit was given, or else just the active ones."""
    in_order = list(range(len(fitted.positions)))
    if width != fitted.width:
        return in_order if width == len(in_order) else None
    if fitted.naming == "given" and width == len(in_order) and list(fitted.positions) != in_order:
        warn(
            "The new columns have no labels, and were taken in the order of the fitted data, which is not that "
            "of `columns`. To be sure, give a frame."
        )
    return list(fitted.positions)


def index_of(values: Any) -> Any:
    """The index of a pandas Series or frame, and otherwise None."""
    return values.index if hasattr(values, "iloc") else None


def is_default(index: Any) -> bool:
    """Whether this is the index that pandas makes when it is given none."""
    return type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1


def check_aligned(name: str, index: Any, data_index: Any, data: str = "the data") -> None:
    """Values go by position, where pandas' users expect them to go by the index. So the two must agree."""
    if index is None or data_index is None or index.equals(data_index):
        return
    remedy = "with `.loc[data.index]`, or pass `.to_numpy()` to go by position."
    has_every_row = index.nlevels == data_index.nlevels and data_index.isin(index).all()
    if has_every_row and len(index) == len(data_index):
        raise InputError(f"`{name}` has {data}'s index in another order.", f"Reorder it {remedy}")
    if has_every_row:
        raise InputError(
            f"`{name}` has {len(index):,} values, for more rows than are in {data}.", f"Select them {remedy}"
        )
    if len(index) != len(data_index):
        raise InputError(
            f"`{name}` has {len(index):,} values, but there are {len(data_index):,} rows in {data}.",
            "Give one for each row.",
        )
    if not (is_default(index) or is_default(data_index)):
        raise InputError(
            f"`{name}` has another index than {data}.", "Give it the same one, or pass `.to_numpy()` to go by position."
        )
    warn(
        f"`{name}` has another index than {data}. Since one of the two is pandas' default, its values went by "
        "position. If that is meant, pass `.to_numpy()`."
    )


def shared_index(indexes: dict[str, Any], data_index: Any = None) -> Any:
    """The index that the data and all these arguments have, if any of them has one."""
    data = "the data"
    for name, index in indexes.items():
        check_aligned(name, index, data_index, data)
        if data_index is None and index is not None:
            data_index, data = index, f"`{name}`"
    return data_index
