"""A sparse table for JAX, which develops none of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends.matrices import row_of_cells
from fastca.backends.portable import power_of_two_below
from fastca.backends.protocols import Array

_SHORTEST_STRIP, _LONGEST_STRIP = 256, 1 << 16  # cells


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SparseTable:
    """The filled cells in strips, (strips, cells), padded with zeros."""

    values: Array
    rows: Array
    columns: Array
    shape: tuple[int, int] = field(metadata={"static": True})

    def times(self, x: Array) -> Array:
        return _sparse_product(self.values, self.rows, self.columns, x, self.shape[0])

    def transposed_times(self, x: Array) -> Array:
        return _sparse_product(self.values, self.columns, self.rows, x, self.shape[1])


@partial(jax.jit, static_argnames="n_rows")
def _sparse_product(values: Array, rows: Array, columns: Array, x: Array, n_rows: int) -> Array:
    def add_strip(product: Array, strip: tuple[Array, ...]) -> tuple[Array, None]:
        return product.at[strip[1]].add(strip[0][:, None] * x[0][strip[2]], mode="promise_in_bounds"), None

    return jax.lax.scan(add_strip, jnp.zeros((n_rows, x.shape[-1])), (values, rows, columns))[0][None]


def sparse_table(matrix: Any, keep: Callable[..., Array], squared: bool) -> SparseTable:
    """The number of cells is rounded up, by up to a quarter, so that replicates share their compiled code."""
    strip = min(max(power_of_two_below(matrix.nnz), _SHORTEST_STRIP), _LONGEST_STRIP)
    step = strip * power_of_two_below(matrix.nnz // strip // 4)
    padding = (0, step - matrix.nnz % step)
    cells = {"values": matrix.data, "rows": row_of_cells(matrix), "indices": matrix.indices}
    values, rows, columns = (keep(name, np.pad(array, padding).reshape(-1, strip)) for name, array in cells.items())
    return SparseTable(values**2 if squared else values, rows, columns, matrix.shape)
