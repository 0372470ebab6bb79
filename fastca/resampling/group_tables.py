"""The bootstrap from a Burt table for each group of respondents.

Burt tables add. So the rows are counted once, and a batch of replicates is its draws times the groups' tables.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fastca.analysis.multiple.state import SurveyState
from fastca.analysis.state import FitState
from fastca.backends import cpu, triangles
from fastca.backends.counting import can_count_groups
from fastca.backends.memory import free_memory, require_memory
from fastca.backends.portable import Backend
from fastca.coding.chunks import Chunk
from fastca.errors import InputError, check_whole, warn
from fastca.execution.jobs import Worker
from fastca.execution.passes import Pass
from fastca.resampling.groupings import RANDOM_GROUPS, Clusters, Grouping, Groups, random_groups
from fastca.resampling.jobs import BootstrapJob
from fastca.resampling.refit import Refit, Replicates, concatenated
from fastca.sample.respondents import Sample

USUAL_GROUPS = 1024
_SHARE_OF_MEMORY = 0.25  # that the tables of a design's clusters may take without being asked for
# Each group's table is written once for each chunk, so chunks are long. A stream's are copied as they are joined.
_HELD_CHUNK_BYTES, _STREAMED_CHUNK_BYTES = 384 << 20, 128 << 20
_BYTES_TO_SORT_A_ROW = 24
_REPLICATES_IN_A_PRODUCT = 128  # With fewer, reading the tables takes longer than multiplying them.
_LONG_RUN = 3e12  # pairs of answers counted in all the replicates: about two minutes of one core


def grouping_for(
    state: FitState, scheme: str | None, n_groups: int | None, seed: int, backend: Backend
) -> Grouping | None:
    """None if the replicates are to be counted from the rows, or drawn from a two-way table.

    `n_groups` is what `checked_n_groups` gave.
    """
    if n_groups is not None:
        return _checked_random_groups(state, seed, n_groups, backend)
    sample = state.sample
    if sample is None or sample.units is None or scheme not in (None, Clusters.name):
        return None
    if not can_count_groups(state.model.table):
        return None
    # A cell of a cluster's table costs a replicate about as much as a pair of one respondent's answers does.
    n_cells = int(sample.units.per_stratum.sum()) * triangles.n_cells(state.model.table.shape[0])
    fits = 8 * n_cells <= _SHARE_OF_MEMORY * min(free_memory(), backend.free_memory())
    return Clusters(sample.units) if fits and n_cells <= _pairs_of_answers(sample) else None


def checked_n_groups(scheme: str | None, n_groups: int | None) -> int | None:
    """None for the other schemes."""
    if scheme == RANDOM_GROUPS:
        return USUAL_GROUPS if n_groups is None else check_whole("n_groups", n_groups, 2)
    if n_groups is not None:
        raise InputError("`n_groups` is for scheme='groups'. Give that too, or leave it out.")
    return None


def _pairs_of_answers(sample: Sample) -> int:
    return sample.n_rows * triangles.n_cells(len(sample.variables))


def _checked_random_groups(state: FitState, seed: int, n_groups: int, backend: Backend) -> Grouping:
    if not isinstance(state, SurveyState):
        raise InputError("scheme='groups' is for respondents. A two-way table is drawn by its cells: leave it out.")
    sample, size = state.respondents("`bootstrap`"), state.model.table.shape[0]
    if sample.roles.replicates:
        raise InputError("The design has its own replicate weights, so nothing is drawn. Leave out `scheme`.")
    if not can_count_groups(state.model.table):
        raise InputError(
            f"scheme='groups' keeps a dense table for each group, and {size:,} categories are too many for that. "
            "Leave out `scheme`, or pool rare levels with `recode`."
        )
    grouping = random_groups(sample, seed, n_groups)
    task = f"Holding a table of {size:,} categories for each of {len(grouping.groups):,} groups"
    remedy = "Lower `n_groups`, or join strata, each of which has two groups at least; or leave out `scheme`."
    for free in (free_memory, backend.free_memory):
        require_memory(8 * len(grouping.groups) * triangles.n_cells(size), task, remedy, free)
    return grouping


def mention_groups_if_long(state: FitState, n_replicates: int) -> None:
    """For a run by rows."""
    sample, table = state.sample, state.model.table
    if sample is None or sample.roles.replicates or not can_count_groups(table):
        return
    n_cells, by_rows = USUAL_GROUPS * triangles.n_cells(table.shape[0]), _pairs_of_answers(sample)
    if n_replicates * by_rows > _LONG_RUN and 10 * n_cells < by_rows and 8 * n_cells < free_memory():
        _mention_groups()


@cache
def _mention_groups() -> None:
    warn(
        "This bootstrap counts every row again for each replicate, which will take minutes or more. "
        "scheme='groups' (--scheme groups) counts them once, and is many times quicker."
    )


@dataclass(frozen=True)
class CountGroups(Pass[Chunk, np.ndarray]):
    """A row for each group, which holds the lower triangle of its Burt table."""

    grouping: Grouping
    n_rows: int
    threads: int | None  # None for all

    @classmethod
    def of(cls, sample: Sample, grouping: Grouping) -> "CountGroups":
        row_bytes = sum(8 * len(variable.levels) if variable.fuzzy else 1 for variable in sample.variables)
        chunk_bytes = _STREAMED_CHUNK_BYTES if sample.held is None else _HELD_CHUNK_BYTES
        n_rows = max(1, chunk_bytes // (row_bytes + _BYTES_TO_SORT_A_ROW))
        return cls(grouping, n_rows, 1 if sample.is_partitioned else None)  # Dask runs a task for each core.

    @property
    def rows_at_once(self) -> int:
        return self.n_rows

    def of_part(self, part: Chunk) -> np.ndarray:
        return self.continued(np.zeros((len(self.grouping.groups), triangles.n_cells(part.answers.n_categories))), part)

    def continued(self, earlier: np.ndarray, part: Chunk) -> np.ndarray:
        host = cpu.host(self.threads)
        with host.scope():
            for rows, groups in self.grouping.members(part):
                host.count_groups(rows.answers, rows.amounts, groups, earlier)
        return earlier


class GroupJob(BootstrapJob):
    """It holds the groups' tables, and needs no rows."""

    def __init__(self, refit: Refit, grouping: Grouping, tables: np.ndarray, seed: int) -> None:
        self.refit, self.tables, self.seed = refit, tables, seed
        self.groups: Groups = grouping.groups
        self.scheme_name, self.size = grouping.name, refit.state.model.table.shape[0]

    def holds(self) -> np.ndarray:
        """For each group, whether it has somebody with a weight in each category, and last in any."""
        holds = self.tables[:, triangles.places(self.size).diagonal()] > 0
        return np.column_stack([holds, holds.any(axis=1)])

    def degrees_of_freedom(self) -> np.ndarray:
        """That random groups leave to each category, and last to everyone."""
        return self.groups.degrees_of_freedom(self.holds())

    def batch_size(self, backend: Backend) -> int:
        """Several of the solver's batches, unless the tables are so large that memory limits those."""
        solved_at_once = self.refit.batch_size(backend)
        return solved_at_once * min(4, max(1, _REPLICATES_IN_A_PRODUCT // solved_at_once))

    def run(self, worker: Worker, numbers: np.ndarray) -> Replicates:
        backend = worker.backend
        if worker.resident is None:
            worker.resident = backend.put(self.tables)
        sums = backend.put(self.groups.multipliers(self.seed, numbers)) @ worker.resident
        step, solved = self.refit.batch_size(backend), []
        for first in range(0, numbers.size, step):
            worker.check()
            some = slice(first, min(first + step, numbers.size))
            solved.append(self.refit(backend, backend.unpacked(sums[some, :], self.size), numbers[some]))
        return concatenated(solved)
