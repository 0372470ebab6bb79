"""What has been asked of the devices."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass
class Work:
    launches: Counter[str] = field(default_factory=Counter)  # by the kernel's name
    devices: Counter[int] = field(default_factory=Counter)  # the launches on each
    calls: Counter[str] = field(default_factory=Counter)  # of the vendors' libraries, by name
    largest_batched: int = 0  # the rows of the largest matrices that were decomposed as a batch
    multiplications: int = 0  # in matrix products
    uploads: list[int] = field(default_factory=list)  # the bytes of each copy
    downloads: list[int] = field(default_factory=list)
    peak_bytes: int = 0  # the most that was allocated on one device, which includes what CuPy's pool holds spare

    @property
    def solver_calls(self) -> int:
        return sum(n for name, n in self.calls.items() if name.startswith("cusolver"))


in_progress: list[Work] = []


@contextmanager
def counted() -> Iterator[Work]:
    """The work of all threads within the block. Spare memory is first given back."""
    import cupy

    gc.collect()  # Arrays of earlier work that lie in cycles would count towards the peak.
    for device in range(cupy.cuda.runtime.getDeviceCount()):
        with cupy.cuda.Device(device):
            cupy.get_default_memory_pool().free_all_blocks()
    in_progress.append(Work())
    try:
        yield in_progress[-1]
    finally:
        in_progress.pop()
