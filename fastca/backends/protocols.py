"""The types through which the mathematics sees any backend."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

Array: TypeAlias = Any  # of any Array API library
Matrix: TypeAlias = Any  # a dense Array, or a SciPy CSR array on the host
Loop: TypeAlias = Callable[[Callable[[Any], Array], Callable[[Any], Any], Any], Any]  # while cond: body


class Table(Protocol):
    """A batch of matrices, dense or sparse. Both products take and give (batch or 1, rows, columns)."""

    def times(self, x: Array) -> Array: ...

    def transposed_times(self, x: Array) -> Array: ...
