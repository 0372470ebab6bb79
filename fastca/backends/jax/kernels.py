"""Drawing, gathering, thin tables and orthonormal bases, as functions that JAX compiles."""

from functools import partial
from math import ceil

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import draws
from fastca.backends.protocols import Array


@partial(jax.jit, static_argnames=["sizes", "most"])
def draw(keys: Array, numbers: Array, counts: Array, sizes: tuple[int, ...], most: int) -> Array:
    counters = jnp.arange(ceil(most / draws.PER_COUNTER), dtype=jnp.uint32)
    lanes = jnp.arange(len(keys))[:, None]

    def add_block(drawn: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
        number, size, start, n = block
        rows = start + draws.places(keys, number, size, counters)
        return drawn.at[rows, lanes].add((jnp.arange(rows.shape[1]) < n[:, None]).astype(jnp.int32)), None

    blocks = numbers, np.array(sizes, dtype=np.uint32), np.cumsum((0, *sizes[:-1])), counts.T
    return jax.lax.scan(add_block, jnp.zeros((sum(sizes), len(keys)), jnp.int32), blocks)[0].astype(jnp.uint8)


@jax.jit
def gather(codes: Array, offsets: Array, table: Array) -> Array:
    def add_variable(sums: Array, variable: tuple[Array, Array]) -> tuple[Array, None]:
        return sums + table[variable[0] + variable[1]], None

    return jax.lax.scan(add_variable, jnp.zeros((codes.shape[1], table.shape[1])), (codes, offsets))[0]


@partial(jax.jit, static_argnames=["n_groups", "size"])
def count_thin(codes: Array, offsets: Array, amounts: Array, groups: Array, n_groups: int, size: int) -> Array:
    def add_variable(sums: Array, variable: tuple[Array, Array]) -> tuple[Array, None]:
        return sums.at[groups, variable[0] + variable[1]].add(amounts), None

    sums = jax.lax.scan(add_variable, jnp.zeros((n_groups, size, amounts.shape[1]), amounts.dtype), (codes, offsets))[0]
    return sums.mT.reshape(n_groups, -1)


@jax.jit
def orthonormal(blocks: Array) -> Array:
    """The Q of each member's QR decomposition, by Householder's reflections.

    On a GPU, JAX's own calls cuSOLVER for one member after another.
    """
    n_members, length, width = blocks.shape
    if n_members == 1:
        return jnp.linalg.qr(blocks)[0]
    rows = jnp.arange(length)

    def reflected(columns: Array, v: Array) -> Array:
        return columns - (columns * v[:, None]).sum(axis=-1, keepdims=True) * v[:, None]

    def clear_column(columns: Array, j: Array) -> tuple[Array, Array]:
        """Also gives the reflection, whose squared length is 2 or 0."""
        v = jnp.where(rows >= j, columns[:, j], 0.0)
        norm, diagonal = jnp.linalg.norm(v, axis=-1, keepdims=True), v[:, j, None]
        half_of_squares = norm * (norm + jnp.abs(diagonal))
        v = (v + (rows == j) * jnp.copysign(norm, diagonal)) / jnp.sqrt(jnp.where(norm > 0, half_of_squares, 1.0))
        return reflected(columns, v), v

    _, reflections = jax.lax.scan(clear_column, blocks.mT, jnp.arange(width))
    units = jnp.broadcast_to(jnp.eye(width, length), (n_members, width, length))
    return jax.lax.scan(lambda columns, v: (reflected(columns, v), None), units, reflections, reverse=True)[0].mT
