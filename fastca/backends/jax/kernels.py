"""Counting, drawing and gathering, as functions that JAX compiles."""

from functools import partial
from math import ceil, isqrt

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import draws
from fastca.backends.fusion import fusion, unfuse
from fastca.backends.protocols import Array

_LARGEST_INT32_TABLE = isqrt(2**31 - 1)  # the side of a table whose cells 32 bits can number


@partial(jax.jit, static_argnames=["levels", "most"])
def count(
    codes: Array,
    multipliers: Array | None,
    weights: Array | None,
    indicator: Array | None,
    levels: tuple[int, ...],
    most: int,
) -> Array:
    """A scattered sum for each pair of fused groups, in which a row adds all its replicates at once."""
    plan = fusion(levels, most)

    def joint_level(group: list[int]) -> Array:
        chosen = [codes[q].astype(jnp.int32) for q in group]
        return jnp.ravel_multi_index(chosen, [levels[q] for q in group], mode="clip")

    fused = jnp.stack([start + joint_level(group) for group, start in zip(plan.groups, plan.offsets, strict=False)])
    fused = fused.astype(jnp.int32 if plan.size <= _LARGEST_INT32_TABLE else jnp.int64)
    amounts = jnp.ones((codes.shape[1], 1), jnp.int32) if multipliers is None else multipliers
    if weights is not None:
        amounts = amounts * weights[:, None]
    elif amounts.dtype == jnp.uint8:
        amounts = amounts.astype(jnp.int32)

    def add_pair(upper: Array, pair: Array) -> tuple[Array, None]:
        return upper.at[fused[pair[0]] * plan.size + fused[pair[1]]].add(amounts, mode="promise_in_bounds"), None

    upper, _ = jax.lax.scan(add_pair, jnp.zeros((plan.size**2, amounts.shape[1]), amounts.dtype), plan.pairs)
    return unfuse(upper.T.reshape(-1, plan.size, plan.size).astype(jnp.float64), 1 - jnp.eye(plan.size), indicator)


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
