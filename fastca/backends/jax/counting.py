"""Burt tables, as functions that JAX compiles. Every sum is of integers, so its order changes nothing."""

from collections.abc import Callable
from functools import partial
from math import isqrt

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import triangles
from fastca.backends.devices.fusion import Fusion, fusion
from fastca.backends.protocols import Array

_LARGEST_INT32_TABLE = isqrt(2**31 - 1)  # the side of a table whose cells 32 bits can number
_AMOUNTS_IN_A_STEP = 1 << 21  # that one scattered sum adds, unless a single pair has more
_BYTES_IN_A_PRODUCT = 64 << 20
_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = (128, 64, 32, 16, 8, 4, 1), (32, 16, 8, 4, 1)
_SMALL_TABLE_ALONE, _SMALL_TABLE_IN_BATCH = 1500, 600  # fused levels, up to which memory does not matter
_ALIGNMENT = 32  # that tensor cores want of each side of a matrix


def fusion_for(levels: tuple[int, ...], is_batch: bool) -> Fusion:
    """The largest groups whose table is small, or no larger than that of the variables."""
    room = max(sum(levels), _SMALL_TABLE_IN_BATCH if is_batch else _SMALL_TABLE_ALONE)
    plans = (fusion(levels, most) for most in (_JOINT_LEVELS_IN_BATCH if is_batch else _JOINT_LEVELS_ALONE))
    return next(plan for plan in plans if plan.size <= room)


@partial(jax.jit, static_argnames="levels")
def by_products(codes: Array, multipliers: Array | None, levels: tuple[int, ...]) -> Array:
    """(MZ)ᵀZ for each column M of multipliers, in int8 with sums in int32, which is the work of tensor cores."""
    size, n_rows = sum(levels), codes.shape[1]
    times = jnp.ones((n_rows, 1), jnp.int8) if multipliers is None else multipliers.astype(jnp.int8)
    padding = (0, -size % _ALIGNMENT)
    variable = np.pad(np.repeat(np.arange(len(levels)), levels), padding)
    level = np.pad(np.concatenate([np.arange(n, dtype=np.int32) for n in levels]), padding, constant_values=-1)
    step = (
        min(_BYTES_IN_A_PRODUCT // ((times.shape[1] + 1) * level.size), n_rows) // _ALIGNMENT * _ALIGNMENT + _ALIGNMENT
    )

    def add_rows(tables: Array, start: Array) -> tuple[Array, None]:
        rows = start + jnp.arange(step)
        z = (jnp.take(codes, rows, axis=1, mode="clip")[variable] == level[:, None]).astype(jnp.int8)
        of_rows = jnp.take(times, rows, axis=0, mode="fill", fill_value=0).T
        return tables + jnp.einsum("rin,jn->rij", of_rows[:, None, :] * z, z, preferred_element_type=jnp.int32), None

    empty = jnp.zeros((times.shape[1], level.size, level.size), jnp.int32)
    return jax.lax.scan(add_rows, empty, np.arange(0, n_rows, step))[0][:, :size, :size].astype(jnp.float64)


@partial(jax.jit, static_argnames="levels")
def by_scattering(codes: Array, multipliers: Array | None, weights: Array | None, levels: tuple[int, ...]) -> Array:
    """The upper halves of the tables of fused groups, as (cells, replicates). A row adds all its replicates at once."""
    plan = fusion_for(levels, multipliers is not None)
    starts = np.cumsum(plan.sizes) - plan.sizes
    # Groups are padded with variables that count for nothing, so that all are fused in a few operations.
    members, strides = np.zeros((2, max(map(len, plan.groups)), len(plan.groups)), np.int32)
    for g, (group, categories) in enumerate(zip(plan.groups, plan.categories, strict=True)):
        members[: len(group), g], strides[: len(group), g] = group, categories[categories[:, 1] == 0, 3]
    fused = sum(codes[variables] * by[:, None] for variables, by in zip(members, strides, strict=True))
    fused = (fused + starts[:, None]).astype(jnp.int32 if plan.size <= _LARGEST_INT32_TABLE else jnp.int64)
    amounts = jnp.ones((codes.shape[1], 1), jnp.int32) if multipliers is None else multipliers
    amounts = amounts.astype(jnp.promote_types(amounts.dtype, jnp.int32))
    if weights is not None:
        amounts = amounts * weights[:, None]
    return _scattered(lambda a, b: fused[a] * plan.size + fused[b], plan.pairs, amounts, plan.size**2)


@partial(jax.jit, static_argnames="size")
def unfused(upper: Array, indicator: Array | None, size: int) -> Array:
    """Burt tables of the variables, from what `by_scattering` gave."""
    upper = upper.T.reshape(-1, size, size)
    whole = upper + jnp.triu(upper, 1).mT
    return whole if indicator is None else indicator.T @ whole @ indicator


@partial(jax.jit, static_argnames=["levels", "n_groups"])
def by_group(codes: Array, weights: Array | None, groups: Array, levels: tuple[int, ...], n_groups: int) -> Array:
    """The lower triangle of each group's table."""
    n_cells, offsets = triangles.n_cells(sum(levels)), jnp.asarray(np.cumsum((0, *levels)))

    def cells(later: Array, earlier: Array) -> Array:
        row, column = (offsets[q][:, None] + codes[q] for q in (later, earlier))
        return groups.astype(jnp.int64) * n_cells + row * (row + 1) // 2 + column

    amounts = jnp.ones(codes.shape[1], jnp.int32) if weights is None else weights
    pairs = np.column_stack(np.tril_indices(len(levels)))
    return _scattered(cells, pairs, amounts[:, None], n_groups * n_cells).reshape(n_groups, n_cells)


def _scattered(cells: Callable[[Array, Array], Array], pairs: np.ndarray, amounts: Array, n_cells: int) -> Array:
    """The rows' amounts, added to the `cells` that each pair gives them. Several pairs go in a step."""
    at_once = min(len(pairs), max(1, _AMOUNTS_IN_A_STEP // amounts.size))
    steps = np.pad(pairs, ((0, -len(pairs) % at_once), (0, 0)), constant_values=-1).reshape(-1, at_once, 2)

    def add_pairs(sums: Array, some: Array) -> tuple[Array, None]:
        places = jnp.where(some[:, :1] < 0, n_cells, cells(some[:, 0], some[:, 1]))
        return sums.at[places].add(amounts, mode="drop"), None

    return jax.lax.scan(add_pairs, jnp.zeros((n_cells, amounts.shape[1]), amounts.dtype), steps.astype(np.int32))[0]
