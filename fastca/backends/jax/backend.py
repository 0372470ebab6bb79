"""The JAX backend, and how its devices are named."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from fastca.backends import draws, triangles
from fastca.backends.answers import Answers
from fastca.backends.devices import fixed_point
from fastca.backends.devices.device import MULTIPLIER_BYTES, DeviceBackend, out_of_memory
from fastca.backends.jax import counting, kernels
from fastca.backends.jax.sparse import sparse_table
from fastca.backends.portable import power_of_two_below
from fastca.backends.protocols import Array, Table
from fastca.errors import InputError

_HOST_BATCH_BYTES, _MOST_IN_HOST_BATCH = 256 << 20, 32  # on the CPU, whose cache a batch should stay in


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
            f"JAX has no device {device!r}; it has {known}.", "For a GPU, install JAX with its CUDA extra."
        ) from None


class JaxBackend(DeviceBackend):
    orthonormal = staticmethod(kernels.orthonormal)
    loop = staticmethod(jax.lax.while_loop)
    fixed_shapes = True

    def __init__(self, device: Any = None) -> None:
        chosen = find_device(device)
        self.devices = jax.local_devices() if chosen is None else [chosen]
        super().__init__(jnp, self.devices[0])
        self.is_accelerator = self.device.platform != "cpu"
        self.n_devices = len(self.devices)

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        try:
            with (
                jax.enable_x64(True),
                jax.default_matmul_precision("highest"),
                jax.default_device(self.device),
                # The caller's strict settings are for the caller's own code. A point that is absent is NaN here.
                jax.numpy_rank_promotion("allow"),
                jax.numpy_dtype_promotion("standard"),
                jax.transfer_guard("allow"),
                jax.debug_nans(False),
                jax.debug_infs(False),
            ):
                yield
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            raise out_of_memory(str(error).splitlines()[0].rstrip(".")) from None

    def compiled(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return _jit(function)

    def _each_device(self) -> Iterator[DeviceBackend]:
        return map(JaxBackend, self.devices)

    def free_memory(self) -> int:
        usage = self.device.memory_stats()
        return usage["bytes_limit"] - usage["bytes_in_use"] if usage else super().free_memory()

    def batch_size(self, bytes_each: int) -> int:
        if self.is_accelerator:
            return super().batch_size(bytes_each)
        return power_of_two_below(min(_MOST_IN_HOST_BATCH, _HOST_BATCH_BYTES // bytes_each))

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 8 * (n_categories**2 + 2 * counting.fusion_for(levels, True).size ** 2) + MULTIPLIER_BYTES

    def put(self, array: np.ndarray) -> Array:
        return jax.device_put(array, self.device)

    def get(self, array: Array) -> np.ndarray:
        with jax.transfer_guard("allow"):
            return np.asarray(array)

    def _sparse_table(self, matrix: Any, squared: bool = False) -> Table:
        return sparse_table(matrix, self.keep, squared)

    def unpacked(self, packed: Array, size: int) -> Array:
        return _take_cells(packed, self.keep("places", triangles.places(size), np.int32))

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        codes, levels = answers.codes, answers.levels
        if self.is_accelerator and weights is None and (multipliers is None or multipliers.dtype == np.uint8):
            return counting.by_products(codes, multipliers, levels)
        plan = counting.fusion_for(levels, multipliers is not None)
        upper = fixed_point.counted(partial(counting.by_scattering, codes, levels=levels), multipliers, weights)
        indicator = None if plan.indicator is None else self.keep("indicator", plan.indicator, float)
        return counting.unfused(upper, indicator, plan.size)

    def _count_integers_by_group(self, answers: Answers, weights: Array | None, groups: Array, n_groups: int) -> Array:
        return counting.by_group(answers.codes, weights, groups, answers.levels, n_groups)

    def _count_thin_integers(self, answers: Answers, amounts: Array, groups: Array, n_groups: int) -> Array:
        return kernels.count_thin(
            answers.codes, self.put(answers.offsets[:-1]), amounts, groups, n_groups, answers.n_crisp
        )

    def draw(self, wanted: draws.Draws) -> Array:
        sizes = tuple(wanted.blocks[:, 1].tolist())
        usual = max(sizes) + max(sizes) // 8 + 64  # so far above the mean that the shape all but never changes
        numbers = self.put(wanted.blocks[:, 0].astype(np.uint32))
        most = max(usual, int(wanted.counts.max()))
        return kernels.draw(self.put(wanted.keys), numbers, self.put(wanted.counts), sizes, most)

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        return kernels.gather(answers.codes, self.put(answers.offsets[:-1]), table)


@jax.jit
def _take_cells(packed: Array, places: Array) -> Array:
    return jnp.take(packed, places, axis=1, mode="clip")


@cache
def _jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(function, static_argnames=inspect.getfullargspec(function).kwonlyargs)
