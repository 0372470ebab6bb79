"""The types of the public functions' parameters. Nothing is imported for them at run time."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Frame(Protocol):
    """A frame of pandas, Polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


class Shaped(Protocol):
    """An array of any Array API library, or a sparse matrix."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


class DataWithOptions(Protocol):
    """A `Source`, an `Indicator` or a `Cross`: data together with how to read them."""

    def __reduce__(self) -> tuple[Any, ...]: ...

    def __post_init__(self) -> None: ...


Path: TypeAlias = str | os.PathLike[str]
Name: TypeAlias = str | int  # of a column, which in an array is its position
Names: TypeAlias = Name | Iterable[Name]
Crossings: TypeAlias = Name | tuple[Name, ...] | list[Name | tuple[Name, ...]]  # A tuple crosses its variables.
Label: TypeAlias = Hashable  # of a point or a level
Labels: TypeAlias = Label | Iterable[Label] | Shaped  # one, several, or a mask
Column: TypeAlias = Name | ArrayLike | Shaped  # its name, or its values
AxisNumbers: TypeAlias = int | Sequence[int]  # from 0

InMemory: TypeAlias = Frame | Shaped | ArrayLike | Mapping[Any, Any]
Files: TypeAlias = Path | Sequence[Path]
Microdata: TypeAlias = InMemory | Files | DataWithOptions  # a row for each respondent
TwoWayTable: TypeAlias = InMemory | Files | DataWithOptions  # a cell for each pair of a row and a column
Where: TypeAlias = Mapping[Any, Labels] | Column
MissingCodes: TypeAlias = Labels | Mapping[Any, Labels]
