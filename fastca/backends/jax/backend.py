"""The JAX backend, and how its devices are named."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import draws
from fastca.backends.answers import Answers
from fastca.backends.fusion import fusion
from fastca.backends.jax import kernels
from fastca.backends.jax.sparse import sparse_table
from fastca.backends.portable import Backend, power_of_two_below
from fastca.backends.protocols import Array, Table
from fastca.errors import InputError

_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = 128, 32
_HOST_BATCH_BYTES, _MOST_IN_BATCH = 256 << 20, 128


def find_device(device: Any) -> Any:
    """From a JAX device, a position among the local ones, or a name such as "gpu" or "gpu:1"."""
    if device is None or isinstance(device, jax.Device):
        return device
    platform, _, position = str(device).partition(":")
    if platform.isdecimal():
        platform, position = "", platform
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
        budget = _HOST_BATCH_BYTES if self.device.platform == "cpu" else self.free_memory() // 8
        return power_of_two_below(min(_MOST_IN_BATCH, budget // bytes_each))

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 8 * (n_categories**2 + 2 * fusion(levels, _JOINT_LEVELS_IN_BATCH).size ** 2)

    def put(self, array: np.ndarray) -> Array:
        return jax.device_put(array, self.device)

    def get(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def _sparse_table(self, matrix: Any) -> Table:
        return sparse_table(matrix, self.put)

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        most = _JOINT_LEVELS_ALONE if multipliers is None else _JOINT_LEVELS_IN_BATCH
        indicator = fusion(answers.levels, most).indicator
        return kernels.count(answers.codes, multipliers, weights, indicator, answers.levels, most)

    def draw(self, wanted: draws.Draws) -> Array:
        sizes = tuple(wanted.blocks[:, 1].tolist())
        usual = max(sizes) + max(sizes) // 8 + 64  # so far above the mean that the shape all but never changes
        numbers = self.put(wanted.blocks[:, 0].astype(np.uint32))
        most = max(usual, int(wanted.counts.max()))
        return kernels.draw(self.put(wanted.keys), numbers, self.put(wanted.counts), sizes, most)

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        return kernels.gather(answers.codes, self.put(answers.offsets[:-1]), table)


@cache
def _jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnames=inspect.getfullargspec(function).kwonlyargs)
