"""Launches the CUDA kernels. Nothing here imports CuPy, so the tests can run it on the CPU."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.resources import files
from math import ceil
from typing import Any

import numpy as np

from fastca.backends.answers import Answers
from fastca.backends.draws import Draws
from fastca.backends.fusion import fusion, unfuse
from fastca.backends.portable import Backend, power_of_two_below
from fastca.backends.protocols import Array

Kernel = Callable[[tuple[int, ...], tuple[int, ...], tuple[Any, ...]], None]  # grid, block, arguments

THREADS = 256
TILE_BYTES = 48 << 10  # the static shared memory that every architecture allows
SLICE_ROWS = 1 << 15  # rows for each block, which repay clearing and flushing its tile
MOST_BLOCKS = 65_535  # along y and z
_JOINT_LEVELS_ALONE, _JOINT_LEVELS_IN_BATCH = 72, 24  # a pair of groups must fit a tile of doubles
_C_TYPES = {"uint8": "unsigned char", "uint16": "unsigned short", "uint32": "unsigned int", "float64": "double"}


def program(name: str, **definitions: object) -> str:
    """The source of a kernel, with its types and sizes defined."""
    source = (files("fastca.backends") / "cuda_sources" / f"{name}.cu").read_text(encoding="utf-8")
    return "".join(f"#define {key} {value}\n" for key, value in definitions.items()) + source


def _blocks(n_items: int, each: int) -> int:
    return max(1, min(MOST_BLOCKS, ceil(n_items / each)))


class CudaBackend(Backend, ABC):
    """Raw kernels check nothing, so every array is made contiguous and every scalar has its exact width."""

    @abstractmethod
    def kernel(self, source: str, name: str) -> Kernel: ...

    def _launch(self, name: str, grid: tuple[int, ...], *arguments: Any, **definitions: object) -> None:
        self.kernel(program(name, **definitions), name)(grid, (THREADS,), arguments)

    def _contiguous(self, array: Array | None) -> Array:
        """A kernel that was compiled not to read an argument still takes a pointer."""
        if array is None:
            return self.xp.zeros(1)
        return array if array.flags.c_contiguous else array.copy(order="C")

    def _ints(self, values: Any) -> Array:
        return self.put(np.ascontiguousarray(values, dtype=np.int32))

    def batch_size(self, bytes_each: int) -> int:
        """An eighth of the free memory. The cap bounds the workspace of the batched eigensolver."""
        return max(1, min(256, self.free_memory() // 8 // bytes_each))

    def table_bytes(self, levels: tuple[int, ...], n_categories: int) -> int:
        return 8 * (n_categories**2 + 3 * fusion(levels, _JOINT_LEVELS_IN_BATCH).size ** 2)

    def _count_crisp(self, answers: Answers, multipliers: Array | None, weights: Array | None) -> Array:
        xp, n_rows = self.xp, np.int64(answers.n_rows)
        plan = fusion(answers.levels, _JOINT_LEVELS_ALONE if multipliers is None else _JOINT_LEVELS_IN_BATCH)
        fused = xp.empty((len(plan.groups), answers.n_rows), dtype=xp.uint16)
        members = self._ints(np.concatenate(plan.groups)), self._ints(np.cumsum([0, *map(len, plan.groups)]))
        self._launch(
            "fuse",
            (_blocks(answers.n_rows, 16 * THREADS), len(plan.groups)),
            *(self._contiguous(answers.codes), n_rows, self._ints(answers.levels), *members, fused),
            Code=_C_TYPES[answers.codes.dtype.name],
        )

        n_replicates = 1 if multipliers is None else multipliers.shape[1]
        whole = weights is None and (multipliers is None or multipliers.dtype.kind == "u")
        cell = np.dtype(np.uint32 if whole else np.float64)
        tile_cells = TILE_BYTES // cell.itemsize
        fitting = min(32, n_replicates, tile_cells // int(np.diff(plan.offsets).max()) ** 2)
        lanes = power_of_two_below(fitting)  # replicates that one block counts
        upper = xp.zeros((n_replicates, plan.size, plan.size), dtype=xp.float64)
        self._launch(
            "count",
            (len(plan.pairs), _blocks(answers.n_rows, SLICE_ROWS), ceil(n_replicates / lanes)),
            *(fused, n_rows, self._ints(plan.pairs), self._ints(plan.offsets), np.int32(plan.size)),
            *(self._contiguous(multipliers), np.int32(n_replicates), np.int32(lanes), self._contiguous(weights), upper),
            Cell=_C_TYPES[cell.name],
            TILE_CELLS=tile_cells,
            WEIGHTED=int(weights is not None),
            **({} if multipliers is None else {"Multiplier": _C_TYPES[multipliers.dtype.name]}),
        )
        return unfuse(upper, 1 - xp.eye(plan.size), None if plan.indicator is None else self.put(plan.indicator))

    def draw(self, wanted: Draws) -> Array:
        xp = self.xp
        drawn = xp.zeros((int(wanted.starts[-1]), len(wanted.keys)), dtype=xp.uint32)  # atomics need 32 bits
        tables = (self.put(np.ascontiguousarray(x)) for x in (wanted.keys, wanted.blocks, wanted.starts, wanted.counts))
        self._launch("draw", (len(wanted.blocks), len(wanted.keys)), *tables, drawn)
        return xp.astype(drawn, xp.uint8)

    def _gather_crisp(self, answers: Answers, table: Array) -> Array:
        sums = self.xp.empty((answers.n_rows, table.shape[1]), dtype=self.xp.float64)
        self._launch(
            "gather",
            (_blocks(sums.size, 4 * THREADS),),
            *(self._contiguous(answers.codes), np.int64(answers.n_rows), self._ints(answers.offsets)),
            *(np.int32(len(answers.levels)), self._contiguous(table), np.int32(table.shape[1]), sums),
            Code=_C_TYPES[answers.codes.dtype.name],
        )
        return sums
