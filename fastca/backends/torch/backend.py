"""The PyTorch backend, and how its devices are named."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
import torch
from array_api_compat import torch as namespace

from fastca.backends import cpu
from fastca.backends.answers import Answers, code_type
from fastca.backends.cpu.tuned import TunedBackend
from fastca.backends.devices import fixed_point
from fastca.backends.devices.device import MULTIPLIER_BYTES, DeviceBackend, out_of_memory
from fastca.backends.draws import Draws
from fastca.backends.matrices import is_sparse
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.backends.threads import thread_count
from fastca.backends.torch import counting, tensors
from fastca.errors import InputError


def find_devices(device: Any) -> list[torch.device]:
    """None gives all the GPUs, or with none the CPU. "gpu" and "cuda" give all the GPUs, the current one first."""
    n_gpus = torch.cuda.device_count() if torch.cuda.is_available() else 0
    name = f"cuda:{device}" if str(device).isdecimal() else str(device).replace("gpu", "cuda")
    if name == "cuda" or (device is None and n_gpus):
        found = [torch.device("cuda", (torch.cuda.current_device() + step) % n_gpus) for step in range(n_gpus)]
    else:
        try:
            found = [torch.device("cpu" if device is None else name)]
        except RuntimeError:
            found = []
    if not found or (found[0].type == "cuda" and found[0].index >= n_gpus):
        raise InputError(
            f"PyTorch has no device {device!r}; it has {', '.join(device_names())}.",
            "For a GPU, check its driver with nvidia-smi, and that this is not PyTorch's build for the CPU alone.",
        )
    _check_double_precision(found[0])
    return found


def device_names() -> list[str]:
    numbers = range(torch.cuda.device_count() if torch.cuda.is_available() else 0)
    return [*(f"cuda:{number} ({torch.cuda.get_device_name(number)})" for number in numbers), "cpu"]


def _check_double_precision(device: torch.device) -> None:
    remedy = "Use device='cpu', or the numpy backend."
    if device.type == "mps":
        raise InputError("Apple's GPUs have no float64, without which the smaller inertias would be wrong.", remedy)
    try:
        if device.type not in ("cpu", "cuda"):
            torch.ones(1, dtype=torch.float64, device=device).item()
    except (RuntimeError, TypeError, AssertionError, ImportError) as error:
        complaint = str(error).splitlines()[0][:200]
        raise InputError(f"PyTorch cannot compute in float64 on {device} ({complaint}).", remedy) from None


class TorchBackend(DeviceBackend):
    """On the CPU a tensor is an array too, so the C++ kernels count and draw."""

    def __init__(self, device: Any = None, threads: int | None = None) -> None:
        self.devices = find_devices(device)
        super().__init__(namespace, self.devices[0])
        self.is_accelerator, self.n_devices = self.device.type != "cpu", len(self.devices)
        host = cpu.host(threads)
        self.host = host if isinstance(host, TunedBackend) and not self.is_accelerator else None

    @contextmanager
    def scope(self, size: int = 0) -> Iterator[None]:
        """Every thread keeps to the device's default stream."""
        is_cuda = self.device.type == "cuda"
        try:
            with (
                torch.no_grad(),
                torch.autocast(self.device.type, enabled=False),
                self.device,
                torch.cuda.device(self.device) if is_cuda else nullcontext(),
            ):
                yield
        except torch.OutOfMemoryError as error:
            raise out_of_memory(str(error).partition(". GPU")[0]) from None

    def _each_device(self) -> Iterator[DeviceBackend]:
        if self.is_accelerator:
            return map(TorchBackend, self.devices)
        return (TorchBackend(self.device, threads=1) for _ in range(thread_count()))

    def identity(self) -> str:
        is_cuda = self.device.type == "cuda"
        return str(torch.cuda.get_device_properties(self.device).uuid) if is_cuda else super().identity()

    def free_memory(self) -> int:
        if self.device.type != "cuda":
            return super().free_memory()
        spare = torch.cuda.memory_reserved(self.device) - torch.cuda.memory_allocated(self.device)
        return torch.cuda.mem_get_info(self.device)[0] + spare

    def batch_size(self, bytes_each: int) -> int:
        if self.is_accelerator:
            return super().batch_size(bytes_each)
        return Backend.batch_size(self, bytes_each) if self.host is None else self.host.batch_size(bytes_each)

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        if self.host is not None:
            return self.host.table_bytes(levels, n_categories)
        return 8 * (n_categories**2 + 3 * counting.fusion_for(levels, True).size ** 2) + MULTIPLIER_BYTES

    def put(self, array: np.ndarray) -> Array:
        """A tensor can be neither read-only nor reversed, and PyTorch does little with uint16."""
        array = np.asarray(array, np.int32 if array.dtype == np.uint16 else None)
        if not array.flags.writeable or any(stride < 0 for stride in array.strides):
            array = array.copy()
        return torch.from_numpy(array).to(self.device)

    def get(self, array: Array) -> np.ndarray:
        return tensors.to_host(array)

    def adopt(self, matrix: Matrix, original: Any) -> None:
        if self.is_accelerator and not is_sparse(matrix):
            super().adopt(matrix, original.detach())

    def _on_host(self, answers: Answers) -> Answers:
        return Answers(answers.codes.numpy().astype(code_type(answers.levels), copy=False), answers.levels)

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        if self.host is not None:
            amounts = (
                None if array is None else np.ascontiguousarray(array.numpy()) for array in (multipliers, weights)
            )
            return self.put(self.host.count(self._on_host(answers), *amounts))
        plan = counting.fusion_for(answers.levels, multipliers is not None)
        tables = fixed_point.counted(partial(counting.of_fused, answers, plan), multipliers, weights)
        if plan.indicator is None:
            return tables
        indicator = self.keep("indicator", plan.indicator, float)
        return indicator.T @ tables @ indicator

    def _count_integers_by_group(self, answers: Answers, weights: Array | None, groups: Array, n_groups: int) -> Array:
        return counting.by_group(answers, weights, groups, n_groups)

    def _count_thin_integers(self, answers: Answers, amounts: Array, groups: Array, n_groups: int) -> Array:
        return counting.thin(answers, amounts, groups, n_groups)

    def draw(self, wanted: Draws) -> Array:
        return counting.draw(wanted, self.device) if self.host is None else self.put(self.host.draw(wanted))

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        if self.host is not None:
            return self.put(self.host.gather(self._on_host(answers), np.ascontiguousarray(table.numpy())))
        return super()._gather_crisp(answers, table)
