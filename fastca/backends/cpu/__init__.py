"""NumPy on the host, with the compiled kernels where they were built."""

from fastca.backends.cpu import kernels
from fastca.backends.cpu.plain import NumpyBackend
from fastca.backends.cpu.tuned import TunedBackend
from fastca.backends.portable import Backend
from fastca.backends.threads import thread_count


def host(threads: int | None = None) -> NumpyBackend:
    """The fastest backend for this processor."""
    variant = kernels.variant()
    threads = threads or thread_count()
    return NumpyBackend(threads) if variant == "portable" else TunedBackend(threads, variant)


def host_beside(backend: Backend) -> NumpyBackend:
    """The backend itself if it is the host, so that a worker keeps to its share of the threads."""
    return backend if isinstance(backend, NumpyBackend) else host()
