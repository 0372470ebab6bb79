"""The CUDA runtime: two devices, whose memory is the host's. All work is done at once, so streams have none."""

import bisect
import ctypes
import itertools
import threading
from typing import NamedTuple

from cupy_backends.cuda.api import runtime

from . import counts, hooks

N_DEVICES = 2
capacity = 40 << 30  # bytes of each device. A test may lower it.
_ALIGNMENT = 512
_POISONED_BYTES = 1 << 24  # of a new block are filled with NaN, so that reading them before writing shows
_UNREGISTERED, _ON_DEVICE = 0, 2  # cudaMemoryType
# cudaDeviceAttr, as an A100 answers: threads in a block and a warp, multiprocessors, and compute capability.
_ATTRIBUTES = {1: 1024, 10: 32, 16: 108, 75: 8, 76: 0}

_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype, _libc.aligned_alloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
_libc.free.restype, _libc.free.argtypes = None, [ctypes.c_void_p]


class _Block(NamedTuple):
    start: int
    size: int
    device: int


_blocks: list[_Block] = []  # in order
_lock = threading.RLock()
_thread = threading.local()
_streams = itertools.count(77)  # Streams 0 to 2 have meanings of their own.


def current_device() -> int:
    return getattr(_thread, "device", 0)


def _set_device(device: int) -> None:
    assert 0 <= device < N_DEVICES, f"there is no device {device}"
    _thread.device = device


def context() -> int:
    """A thread has none until it chooses a device, or allocates on one."""
    return int(hasattr(_thread, "device"))


def device_of(address: int) -> int | None:
    """None for the host's own memory."""
    with _lock:
        position = bisect.bisect_right(_blocks, address, key=lambda block: block.start)
        block = _blocks[position - 1] if position else _Block(0, 0, 0)
    return block.device if address < block.start + block.size else None


def _bytes_in_use() -> int:
    with _lock:
        return sum(block.size for block in _blocks if block.device == current_device())


def _allocate_on_host(size: int, flags: int = 0) -> int:
    return _libc.aligned_alloc(_ALIGNMENT, size + _ALIGNMENT)


def _allocate(size: int) -> int:
    _thread.device = current_device()
    start = _allocate_on_host(size)
    ctypes.memset(start, 0xFF, min(size, _POISONED_BYTES))
    with _lock:
        bisect.insort(_blocks, _Block(start, size, current_device()))
    for work in counts.in_progress:
        work.peak_bytes = max(work.peak_bytes, _bytes_in_use())
    return start


def _free(start: int) -> None:
    if start:
        with _lock:
            assert _blocks.pop(bisect.bisect_left(_blocks, (start,))).start == start, "not the start of a block"
        _libc.free(start)


def _copy(target: int, source: int, size: int, *kind_and_stream: int) -> None:
    for work in counts.in_progress:
        if device_of(source) is None:
            work.uploads.append(size)
        elif device_of(target) is None:
            work.downloads.append(size)
    ctypes.memmove(target, source, size)


def _copy_between(target: int, target_device: int, source: int, source_device: int, size: int, *stream: int) -> None:
    assert (device_of(target), device_of(source)) == (target_device, source_device), "memory of another device"
    ctypes.memmove(target, source, size)


def _fill(start: int, byte: int, size: int, *stream: int) -> None:
    assert size == 0 or device_of(start) == current_device(), "memory of another device"
    ctypes.memset(start, byte, size)


def _memory_type(address: int) -> int:
    return _UNREGISTERED if device_of(address) is None else _ON_DEVICE


def install() -> None:
    def nothing(*arguments: object) -> None:
        pass

    waits = "_ensure_context deviceSynchronize streamSynchronize streamWaitEvent eventSynchronize eventRecord"
    hooks.replace(runtime, **dict.fromkeys([*waits.split(), "eventDestroy", "streamDestroy"], nothing))
    hooks.replace(
        runtime,
        runtimeGetVersion=lambda: 13000,
        driverGetVersion=lambda: 13000,
        getDeviceCount=lambda: N_DEVICES,
        getDevice=current_device,
        setDevice=_set_device,
        getDeviceProperties=lambda device: {"warpSize": 32, "name": b"emulated", "uuid": bytes([device])},
        deviceGetAttribute=lambda attribute, device: _ATTRIBUTES.get(attribute, 0),
        deviceCanAccessPeer=lambda device, peer: 0,
        malloc=_allocate,
        free=_free,
        hostAlloc=_allocate_on_host,
        freeHost=_libc.free,
        memGetInfo=lambda: (max(0, capacity - _bytes_in_use()), capacity),
        memcpy=_copy,
        memcpyAsync=_copy,
        memcpyPeer=_copy_between,
        memcpyPeerAsync=_copy_between,
        memset=_fill,
        memsetAsync=_fill,
        pointerGetMemoryType=_memory_type,
        pointerGetAttributes=lambda at: runtime.PointerAttributes(device_of(at) or 0, at, 0, _memory_type(at)),
        eventCreate=lambda: 1,
        eventCreateWithFlags=lambda flags: 1,
        eventQuery=lambda event: 0,
        streamCreate=lambda: next(_streams),
        streamCreateWithFlags=lambda flags: next(_streams),
        streamCreateWithPriority=lambda flags, priority: next(_streams),
        streamIsCapturing=lambda stream: 0,
    )
