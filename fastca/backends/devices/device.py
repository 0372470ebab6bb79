"""A backend whose memory is its own, and smaller than the host's."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fastca.backends.answers import Answers
from fastca.backends.devices import fixed_point
from fastca.backends.portable import Backend, power_of_two_below
from fastca.backends.protocols import Array
from fastca.errors import InputError, warn

_CHUNK_BYTES = 64 << 20  # of codes that are counted at once
_MOST_IN_BATCH = 256  # which bounds the workspace of the batched eigensolver
_SHARE_FOR_TABLES = 8  # A batch's tables take one part in so many of the free memory. The solver needs the rest.
MULTIPLIER_BYTES = 2 << 20  # for each replicate, at most, while a chunk is counted


def out_of_memory(detail: str) -> InputError:
    """For what planning could not foresee, such as another process that takes memory meanwhile."""
    return InputError(
        f"The device ran out of memory ({detail}).", "Free some, use fewer categories, or use the numpy backend."
    )


class DeviceBackend(Backend, ABC):
    is_accelerator = True

    _planned_bytes = 0  # that the last batch to be planned needs on a device

    def batch_size(self, bytes_each: int) -> int:
        size = power_of_two_below(min(_MOST_IN_BATCH, self.free_memory() // _SHARE_FOR_TABLES // bytes_each))
        self._planned_bytes = size * bytes_each * _SHARE_FOR_TABLES * 3 // 4
        return size

    @abstractmethod
    def _each_device(self) -> Iterator["DeviceBackend"]:
        """A backend for each device that it may use, with its own first."""

    def team(self, n_tasks: int) -> list[Backend]:
        """Batches are planned for the first device. Another that has no room for them is left out."""
        members: list[Backend] = []
        for member in self._each_device():
            if members and self._planned_bytes and (free := member.free_memory()) < self._planned_bytes:
                warn(f"The device {member.device} has only {free / 2**20:,.0f} MiB free, and was left out.")
            else:
                members.append(member)
            if len(members) >= n_tasks:
                break
        return members

    def rows_at_once(self, bytes_each: int) -> int:
        return min(super().rows_at_once(bytes_each), power_of_two_below(_CHUNK_BYTES // bytes_each))

    def with_groups_counted(
        self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, sums: Array
    ) -> Array:
        step = self.rows_at_once(answers.row_bytes)
        for start in range(0, answers.n_rows, step):
            rows = slice(start, start + step)
            sums += self._count_groups(
                answers.take(rows), None if weights is None else weights[rows], groups[rows], sums
            )
        return sums

    def _count_groups(self, answers: Answers, weights: np.ndarray | None, groups: np.ndarray, like: Array) -> Array:
        placed, of_rows = self.put_answers(answers), self.put(groups.astype(np.int32))
        return fixed_point.counted(
            lambda _, whole: self._count_integers_by_group(placed, whole, of_rows, len(like)),
            None,
            None if weights is None else self.put(weights),
        )

    @abstractmethod
    def _count_integers_by_group(self, answers: Answers, weights: Array | None, groups: Array, n_groups: int) -> Array:
        """The lower triangle of each group's table, for weights in fixed point."""

    # Thin tables of crisp answers, which are here already. Each has the sums of `values` (rows, columns) over the
    # members of each category, a column after another.

    def thin_of_groups(self, answers: Answers, values: Array, groups: np.ndarray, n_groups: int) -> Array:
        of_rows = self.put(groups.astype(np.int32))
        return fixed_point.counted(
            lambda whole, _: self._count_thin_integers(answers, whole, of_rows, n_groups), values, None
        )

    @abstractmethod
    def _count_thin_integers(self, answers: Answers, amounts: Array, groups: Array, n_groups: int) -> Array:
        """The same, for amounts in fixed point."""

    def thin_under_multipliers(self, answers: Answers, values: Array, multipliers: Array) -> Array:
        """A table for each column of the multipliers. Every row adds to all of them, which makes it a product."""
        xp, sums = self.xp, 0.0
        for rows, z in self._indicators(answers, xp.float64):
            amounts = xp.astype(multipliers[rows, :], xp.float64)[:, :, None] * values[rows, None, :]
            sums = sums + xp.reshape(amounts, (z.shape[0], -1)).T @ z
        return xp.reshape(sums, (multipliers.shape[1], -1))
