"""What one-step replicates need of a fit: how its thin tables are laid out, counted and solved."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace

from fastca.analysis.state import FitState
from fastca.backends.answers import Answers
from fastca.backends.placement import to_host
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk
from fastca.core.problem import Plan
from fastca.core.stepping import Stepped
from fastca.resampling.one_step.adding import Adder
from fastca.resampling.one_step.rest import KnownRest

_NO_STRENGTH = 1e-9  # as a share of the first axis's


def are_determined(strengths: np.ndarray, n_axes: int) -> np.ndarray:
    """False for a spare axis whose eigenvalue is zero. Rounding chose it, and would then change the replicates."""
    return (np.arange(strengths.size) < n_axes) | (strengths > _NO_STRENGTH * strengths[0])


class Block(NamedTuple):
    """Of a thin table. Its columns lie one after another."""

    name: str
    n_columns: int
    n_points: int


class Steps(ABC):
    """Call the methods that solve within the backend's scope."""

    vectors: np.ndarray  # the fit's, with zeros for those that are not determined

    def __init__(self, state: FitState) -> None:
        self.state = state

    @property
    @abstractmethod
    def blocks(self) -> tuple[Block, ...]:
        """Those that have every category come first, after "totals". There are none if whole tables are needed."""

    @property
    @abstractmethod
    def probe(self) -> np.ndarray:
        """(categories, columns). A row's values are the sums of this over its categories."""

    @property
    def is_counted_by_category(self) -> bool:
        """Whether a thin table is just the sums of the rows' values in each category, as an accelerator can count."""
        return True

    def values_of(self, chunk: Chunk, answers: Answers, backend: Backend) -> Array:
        """For the chunk's `answers`, which are on the backend's device."""
        return backend.gather(answers, backend.keep("probe", self.probe))

    @abstractmethod
    def count(self, chunk: Chunk, adder: Adder) -> None:
        """Add these rows to some thin tables. The adder knows their weights, and which tables each row goes to."""

    @abstractmethod
    def find_rest(self) -> KnownRest: ...

    @abstractmethod
    def of_thin(self, backend: Backend, tables: Array) -> Stepped:
        """From a row for each replicate."""

    @abstractmethod
    def of_whole(self, backend: Backend, tables: Matrix) -> Stepped:
        """From tables like the one that the fit analysed."""

    @cached_property
    def rest(self) -> KnownRest:
        return self.find_rest()

    @property
    def least_doubt(self) -> float:
        """The length of a step that would be as inexact as any replicate is, for reasons that its own does not show."""
        return self.rest.error

    @property
    def width(self) -> int:
        """The numbers in a thin table."""
        return sum(block.n_columns * block.n_points for block in self.blocks)

    def start_of(self, name: str) -> int:
        before = self.blocks[: [block.name for block in self.blocks].index(name)]
        return sum(block.n_columns * block.n_points for block in before)

    def split(self, tables: Array) -> dict[str, Array]:
        """Each block, as (tables, points, columns)."""
        xp, blocks = array_namespace(tables), {}
        for name, n_columns, n_points in self.blocks:
            first = self.start_of(name)
            cells = tables[:, first : first + n_columns * n_points]
            blocks[name] = xp.reshape(cells, (tables.shape[0], n_columns, n_points)).mT
        return blocks

    def diagonals(self, tables: Array) -> np.ndarray:
        """For each table, the weight of its members in each category: Σwz²."""
        if self.is_counted_by_category:
            return to_host(tables[:, : self.blocks[0].n_points])
        blocks = self.split(tables)
        squares = blocks.get("squares", np.zeros((len(tables), 0, 1)))[..., 0]
        return np.hstack([blocks["totals"][:, : self.blocks[0].n_points - squares.shape[1], 0], squares])

    def plan(self, backend: Backend) -> Plan:
        state = self.state
        plan = Plan(
            state.n_axes, "eigh", backend.loop, backend.orthonormal, state.settings.tol, state.settings.max_iter
        )
        return replace(plan, n_terms=self.rest.n_terms)
