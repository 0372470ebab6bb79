"""JAX: compiled, on any of its devices, and in float64 whatever the caller's setting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import draws
from fastca.backends.answers import Answers
from fastca.backends.fusion import fusion, unfuse
from fastca.backends.matrices import row_of_cells
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Table
from fastca.errors import InputError

_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = 128, 32


def find_device(device: Any) -> Any:
    """From a JAX device, a position among the local ones, or a name such as "gpu" or "gpu:1"."""
    if device is None or isinstance(device, jax.Device):
        return device
    platform, _, position = ("", "", str(device)) if str(device).isdecimal() else str(device).partition(":")
    try:
        return jax.local_devices(backend=platform or None)[int(position or 0)]
    except (RuntimeError, IndexError, ValueError):
        known = ", ".join(map(str, jax.local_devices()))
        raise InputError(
            f"JAX has no device {device!r}; it has {known}. For a GPU, install JAX with its CUDA extra."
        ) from None


class JaxBackend(Backend):
    loop = staticmethod(jax.lax.while_loop)
    fixed_shapes = True

    def __init__(self, device: Any = None) -> None:
        chosen = find_device(device)
        self.devices = jax.local_devices() if chosen is None else [chosen]
        super().__init__(jnp, self.devices[0])

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        with jax.enable_x64(True), jax.default_matmul_precision("highest"), jax.default_device(self.device):
            yield

    def compiled(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return _jit(function)

    def team(self, n_tasks: int) -> list[Backend]:
        return [JaxBackend(device) for device in self.devices[: max(1, n_tasks)]]

    def free_memory(self) -> int:
        usage = self.device.memory_stats()
        return usage["bytes_limit"] - usage["bytes_in_use"] if usage else super().free_memory()

    def batch_size(self, bytes_each: int) -> int:
        budget = 256 << 20 if self.device.platform == "cpu" else self.free_memory() // 8
        return 1 << max(0, min(7, (budget // bytes_each).bit_length() - 1))

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 8 * (n_categories**2 + 2 * fusion(levels, _JOINT_LEVELS_IN_BATCH).size ** 2)

    def put(self, array: np.ndarray) -> Array:
        return jax.device_put(array, self.device)

    def get(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def _sparse_table(self, matrix: Any) -> Table:
        # Sizes are rounded up coarsely, so that replicates share their compiled code.
        slab = max(256, 1 << min(16, matrix.nnz.bit_length() - 1)) if matrix.nnz else 256
        step = slab << max(0, (matrix.nnz // slab).bit_length() - 3)
        cells = (matrix.data, row_of_cells(matrix), matrix.indices)
        values, rows, columns = (self.put(np.pad(x, (0, step - matrix.nnz % step)).reshape(-1, slab)) for x in cells)
        return _SparseTable(values, rows, columns, matrix.shape)

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        most = _JOINT_LEVELS_ALONE if multipliers is None else _JOINT_LEVELS_IN_BATCH
        indicator = fusion(answers.levels, most).indicator
        return count(answers.codes, multipliers, weights, indicator, answers.levels, most)

    def draw(self, wanted: draws.Draws) -> Array:
        sizes = tuple(wanted.blocks[:, 1].tolist())
        usual = max(sizes) + max(sizes) // 8 + 64  # so far above the mean that the shape all but never changes
        numbers = self.put(wanted.blocks[:, 0].astype(np.uint32))
        most = max(usual, int(wanted.counts.max()))
        return draw(self.put(wanted.keys), numbers, self.put(wanted.counts), sizes, most)

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        return _gather(answers.codes, self.put(answers.offsets[:-1]), table)


@cache
def _jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnames=["plan"] if "plan" in function.__annotations__ else [])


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
    fused = fused.astype(jnp.int32 if plan.size < 46_000 else jnp.int64)  # A cell's number is below its square.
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
    counters = jnp.arange(-(-most // 4), dtype=jnp.uint32)
    lanes = jnp.arange(len(keys))[:, None]

    def add_block(drawn: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
        number, size, start, n = block
        rows = start + draws.places(keys, number, size, counters)
        return drawn.at[rows, lanes].add((jnp.arange(rows.shape[1]) < n[:, None]).astype(jnp.int32)), None

    blocks = numbers, np.array(sizes, dtype=np.uint32), np.cumsum((0, *sizes[:-1])), counts.T
    return jax.lax.scan(add_block, jnp.zeros((sum(sizes), len(keys)), jnp.int32), blocks)[0].astype(jnp.uint8)


@jax.jit
def _gather(codes: Array, offsets: Array, table: Array) -> Array:
    def add_variable(sums: Array, variable: tuple[Array, Array]) -> tuple[Array, None]:
        return sums + table[variable[0] + variable[1]], None

    return jax.lax.scan(add_variable, jnp.zeros((codes.shape[1], table.shape[1])), (codes, offsets))[0]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _SparseTable:
    """The filled cells in slabs, (slabs, cells), padded with zeros."""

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
    def add_slab(product: Array, slab: tuple[Array, ...]) -> tuple[Array, None]:
        return product.at[slab[1]].add(slab[0][:, None] * x[0][slab[2]], mode="promise_in_bounds"), None

    return jax.lax.scan(add_slab, jnp.zeros((n_rows, x.shape[-1])), (values, rows, columns))[0][None]
