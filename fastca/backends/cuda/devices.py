"""The GPUs that CuPy sees: their names, whether this CUDA can use them, and how a thread takes one up."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import cupy
from cupy.cuda import driver, runtime

from fastca.errors import InputError

_OLDEST_CARD = {12: (5, 0), 13: (7, 5)}  # the least compute capability that each CUDA compiles for
_MAJOR, _MINOR = 75, 76  # cudaDevAttrComputeCapability
_DRIVER_TOO_OLD = 35  # cudaErrorInsufficientDriver, which a machine with no driver gives too
_FOR_HANDLES = 512 << 20  # cuBLAS and cuSOLVER take memory outside CuPy's pool, for each thread that calls them
_OTHER_CUDA = "Run `pip uninstall cupy-cuda13x`, and install fastca with its [cuda12] extra."

_streams: dict[int, Any] = {}
_lock = Lock()


def device_count() -> int:
    try:
        return runtime.getDeviceCount() if cupy.is_available() else 0
    except runtime.CUDARuntimeError:  # no driver, or one that is too old
        return 0


def _none_found() -> InputError:
    try:
        runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status == _DRIVER_TOO_OLD and (version := runtime.driverGetVersion()):
            return InputError(
                f"The GPU's driver is for CUDA {version // 1000}.{version % 1000 // 10}, too old for this CuPy.",
                f"{_OTHER_CUDA} Or update the driver." if version // 1000 == 12 else "Update the driver.",
            )
    return InputError(
        "CuPy is installed but finds no GPU.",
        "Check the driver with nvidia-smi, ask the scheduler for a GPU, or use the numpy backend.",
    )


def device_numbers(device: Any) -> list[int]:
    """From a number, or a name such as "gpu:1". None, "gpu" and "cuda" give all that serve, the current one first."""
    if (n_devices := device_count()) == 0:
        raise _none_found()
    position = str(device).removeprefix("cuda:").removeprefix("gpu:")
    if device in (None, "gpu", "cuda"):
        numbers = [(runtime.getDevice() + step) % n_devices for step in range(n_devices)]
    elif position in map(str, range(n_devices)):
        numbers = [int(position)]
    else:
        raise InputError(f"CuPy has no device {device!r}.", f"Give 'gpu', or a number from 0 to {n_devices - 1}.")
    cuda = runtime.runtimeGetVersion() // 1000
    oldest = (0, 0) if runtime.is_hip else _OLDEST_CARD.get(cuda, max(_OLDEST_CARD.values()))
    if not (usable := [number for number in numbers if _capability(number) >= oldest]):
        major, minor = _capability(numbers[0])
        raise InputError(
            f"GPU {numbers[0]} has the compute capability {major}.{minor}, for which CUDA {cuda} cannot compile.",
            _OTHER_CUDA if (major, minor) >= _OLDEST_CARD[12] else "Use a newer GPU, or the numpy backend.",
        )
    return usable


def _capability(number: int) -> tuple[int, int]:
    return runtime.deviceGetAttribute(_MAJOR, number), runtime.deviceGetAttribute(_MINOR, number)


def identity(number: int) -> str:
    """The same in every process, although each job of a cluster may number its GPUs from 0."""
    return repr(runtime.getDeviceProperties(number).get("uuid", number))


def model(number: int) -> str:
    return runtime.getDeviceProperties(number)["name"].decode()


@contextmanager
def taken_up(number: int) -> Iterator[None]:
    """On this device, and on the one stream that all our threads share there, so that its work runs in order.

    Choosing a device makes a context on it. So a thread that had none is not sent back to device 0 afterwards.
    """
    before = runtime.getDevice() if driver.ctxGetCurrent() else number
    runtime.setDevice(number)
    try:
        with _lock:
            if number not in _streams:
                _streams[number] = cupy.cuda.Stream()
        ours, callers = _streams[number], cupy.cuda.get_current_stream()
        needs_waiting = callers.ptr not in (0, ours.ptr)  # The usual default stream waits, and is waited for, anyway.
        if needs_waiting:
            ours.wait_event(callers.record())
        try:
            with ours:
                yield
        finally:
            if needs_waiting:
                callers.wait_event(ours.record())
    finally:
        if before != number:
            runtime.setDevice(before)


def free_memory() -> int:
    """Of the current device: what is unused or spare in the pool, within any limit that was set on the pool."""
    pool = cupy.get_default_memory_pool()
    free = runtime.memGetInfo()[0]
    free += pool.free_bytes() + _spare_in_rmm() - min(_FOR_HANDLES, free // 16)
    return min(free, limit - pool.used_bytes()) if (limit := pool.get_limit()) else free


def _spare_in_rmm() -> int:
    """dask-cuda may give CuPy an RMM pool, which looks used up. It tells only its size, of which half is counted on."""
    if "rmm" not in (getattr(cupy.cuda.get_allocator(), "__module__", None) or ""):
        return 0
    resource = sys.modules["rmm"].mr.get_current_device_resource()
    return resource.pool_size() // 2 if hasattr(resource, "pool_size") else 0
