"""Columns as they come, before anything is known of their role."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastca.backends.protocols import Matrix
from fastca.errors import InputError
from fastca.readers.no_answers import NONE_DECLARED, Declared
from fastca.readers.outline import Description, Outline
from fastca.readers.spelling import TextStyle

Place = Callable[[int], str]  # tells the user where a row of a batch is


class Memberships(NamedTuple):
    """A variable as columns of an indicator matrix. A row of zeros is a missing answer."""

    matrix: Matrix
    levels: tuple[str, ...]


@dataclass(frozen=True)
class Column:
    name: str
    values: Any  # a pandas Series, a NumPy or Arrow array, or an Indicator's Memberships or Factors
    place: Place
    text: TextStyle | None = None
    ordered_dictionary: bool = True  # False where only the reader put an Arrow column in a dictionary
    value_labels: Mapping[str, str] = field(default_factory=dict)  # those of its own file
    ours: bool = False  # whether a reader made the values, so that nobody else can change them
    declared_missing: Declared = NONE_DECLARED  # by its own file

    def described(self, description: Description | None) -> "Column":
        """With what its file says of its codes."""
        if description is None:
            return self
        return replace(self, value_labels=description.labels, declared_missing=description.missing)

    def error(self, row: int | np.integer, problem: str, remedy: str = "") -> InputError:
        return InputError(f"Column {self.name!r}, {self.place(int(row))}: {problem}", remedy)


@dataclass(frozen=True)
class Batch:
    """Some consecutive rows of a part, as raw columns."""

    n_rows: int
    columns: dict[str, Column]


class Part(Protocol):
    """A frame, a file or some of a file's rows. It can be pickled, and read any number of times."""

    @property
    def outline(self) -> Outline: ...

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        """These columns alone, of which some will be read as numbers."""


def numbered(origin: str, first: int) -> Place:
    """For rows that are known by their numbers, from `first`."""
    return lambda row: f"{origin}row {first + row}"


def is_copy_on_write(values: Any) -> bool:
    """Whether this is a categorical Series that pandas will not change under us."""
    return _is_guarded_series(values) and hasattr(values.array, "categories")


def shared_floats(values: Any) -> np.ndarray | None:
    """The array of such a Series of float64, which then needs no copy for as long as the Series is held."""
    if not (_is_guarded_series(values) and values.dtype == np.float64):
        return None
    return array if (array := values.to_numpy()).flags.c_contiguous else None


def _is_guarded_series(values: Any) -> bool:
    return hasattr(values, "iloc") and int(sys.modules["pandas"].__version__.partition(".")[0]) >= 3


def unwrapped(values: Any) -> Any:
    """What is inside a pandas Series: a Categorical, an Arrow array or a NumPy one."""
    if not hasattr(values, "iloc"):
        return values
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy()
    if hasattr(values.array, "categories"):
        return values.array
    if hasattr(values.array, "__arrow_array__") and values.dtype.name.partition("[")[0] not in ("period", "interval"):
        return values.array.__arrow_array__()
    return np.asarray(values)
