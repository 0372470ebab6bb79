"""One-step replicates of a two-way table, whose cells are drawn, or of a `Cross`, whose thin tables are counted."""

from functools import cached_property

import numpy as np

from fastca.analysis.cross.state import CrossModel
from fastca.analysis.simple.state import TableState
from fastca.backends import cpu
from fastca.backends.answers import Answers
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array, Matrix
from fastca.coding.chunks import Chunk
from fastca.core import simple, stepping
from fastca.core.arithmetic import inverse, total
from fastca.core.stepping import NearTable, Stepped
from fastca.resampling.one_step.adding import Adder
from fastca.resampling.one_step.rest import KnownRest, rest_of
from fastca.resampling.one_step.steps import Block, Steps, are_determined

_SIDES = "columns", "rows"


class TableSteps(Steps):
    state: TableState

    def __init__(self, state: TableState) -> None:
        super().__init__(state)
        self.model, host = state.model, cpu.host()
        with host.scope():
            sides = simple.both_sides(host.table(self.model.table), self.model.selections(host))
            short, long = reversed(sides) if self.model.by_rows else sides
            of_short = short.standard(state.axes.vectors[None])
            of_long = long.analysed(long.project(short.masses, of_short))
        variances = total(long.masses * of_long**2)
        is_kept = are_determined(variances[0, 0], state.n_axes) & (variances > self.model.rounding_error(1.0))
        self.vectors = state.axes.vectors * is_kept[0]
        of_short, of_long = of_short * is_kept, of_long * np.sqrt(inverse(variances * is_kept))
        self.standard = (of_long, of_short) if self.model.by_rows else (of_short, of_long)
        self.masses = [side.masses[0] for side in sides]

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Each category has the sums of both sides' coordinates, although it needs only those of the other side."""
        if not isinstance(self.model, CrossModel):
            return ()
        size, n_columns = self.model.burt_counts.shape[0], 1 + self.standard[0].shape[-1]
        return Block("totals", 1, size), *(Block(side, n_columns, size) for side in _SIDES)

    @cached_property
    def probe(self) -> np.ndarray:
        assert isinstance(self.model, CrossModel)
        size = self.model.burt_counts.shape[0]
        probes = [np.zeros((size, 1))]
        for places, masks, standard in zip(self.model.places, self.model.sides, self.standard, strict=True):
            probes.append(np.zeros((size, 1 + standard.shape[-1])))
            probes[-1][places] = np.column_stack([masks.active, standard[0]])
        return np.hstack(probes)

    def values_of(self, chunk: Chunk, answers: Answers, backend: Backend) -> Array:
        """The first is 1, for the totals."""
        return super().values_of(chunk, answers, backend) + backend.keep("totals", np.eye(1, self.probe.shape[1]))

    def count(self, chunk: Chunk, adder: Adder) -> None:
        adder.by_category(chunk.answers, self.values_of(chunk, adder.host.put_answers(chunk.answers), adder.host))

    def find_rest(self) -> KnownRest:
        from scipy.linalg import block_diag

        host, model = cpu.host(), self.model
        vectors = [np.sqrt(masses) * standard[0] for masses, standard in zip(self.masses, self.standard, strict=True)]
        operator = stepping.both_ways(host.table(model.table), model.selections(host))
        last_axis = np.vstack(vectors)[:, self.state.n_axes - 1] / np.sqrt(2)
        return rest_of(operator, block_diag(*vectors), np.vstack(self.masses)[:, 0] > 0, last_axis)

    def _near(self, backend: Backend) -> NearTable:
        columns, rows = (backend.keep(f"scores of {side}", x) for side, x in zip(_SIDES, self.standard, strict=True))
        sides = self.model.selections(backend)
        return NearTable(backend.table(self.model.table), sides, (columns, rows), self.rest.on(backend))

    def of_thin(self, backend: Backend, tables: Array) -> Stepped:
        assert isinstance(self.model, CrossModel)
        blocks, pairs = self.split(tables), zip(reversed(_SIDES), self.model.places, strict=True)
        sums = tuple(backend.xp.take(blocks[other], backend.keep(f"not {other}", at), axis=-2) for other, at in pairs)
        solve = backend.compiled(stepping.of_thin_sides)
        return solve(sums, self._near(backend), by_rows=self.model.by_rows, plan=self.plan(backend))

    def of_whole(self, backend: Backend, tables: Matrix) -> Stepped:
        solve = backend.compiled(stepping.of_two_way_tables)
        return solve(backend.table(tables), self._near(backend), by_rows=self.model.by_rows, plan=self.plan(backend))
