"""The bootstrap from a Burt table for each group of respondents.

Burt tables add. So the rows are counted once, and a batch of replicates is its draws times the groups' tables.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fastca.analysis.state import FitState
from fastca.backends import cpu, triangles
from fastca.backends.counting import can_count_groups, home_of_groups
from fastca.backends.memory import free_memory, require_memory
from fastca.backends.placement import HOST, Placement, home_of, to_host
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array
from fastca.coding.chunks import Chunk
from fastca.coding.outsiders import with_outsiders_apart
from fastca.coding.selections import EVERYONE, Level
from fastca.errors import InputError, check_whole, warn
from fastca.execution.cluster import own_backend
from fastca.execution.passes import Pass
from fastca.resampling.groupings import RANDOM_GROUPS, Clusters, Grouping, random_groups
from fastca.resampling.refit import ONE_STEP
from fastca.resampling.schemes import check_scheme
from fastca.sample.respondents import Sample

USUAL_GROUPS = 1024
MOST_CLUSTERS = 50_000  # that one-step replicates take as they are
_SHARE_OF_MEMORY = 0.25  # that the tables of a design's clusters may take without being asked for
# Each group's table is written once for each chunk, so chunks are long. A stream's are copied as they are joined.
_HELD_CHUNK_BYTES, _STREAMED_CHUNK_BYTES = 384 << 20, 128 << 20
_BYTES_TO_SORT_A_ROW = 24
_COPIES_ON_A_DEVICE = 3  # of the tables, while they are counted
_LONG_RUN = 3e12  # pairs of answers counted in all the replicates: about two minutes of one core


def usual_scheme(state: FitState, kind: str, scheme: str | None) -> str | None:
    """One-step replicates take replicate weights or clusters as they are, and otherwise random groups."""
    sample = state.sample
    if scheme is not None or kind != ONE_STEP or sample is None or sample.spec.replicates:
        return scheme
    has_few = sample.units is not None and sample.spec.clusters and sample.units.per_stratum.sum() <= MOST_CLUSTERS
    return None if has_few else RANDOM_GROUPS


def checked_n_groups(scheme: str | None, n_groups: int | None) -> int | None:
    """None for the other schemes."""
    if scheme == RANDOM_GROUPS:
        return USUAL_GROUPS if n_groups is None else check_whole("n_groups", n_groups, 2)
    if n_groups is not None:
        raise InputError("`n_groups` is for scheme='groups'.", "Give that too, or leave it out.")
    return None


def grouping_for(
    state: FitState, scheme: str | None, n_groups: int | None, seed: int, backend: Backend, thin_width: int
) -> Grouping | None:
    """None if the replicates are to be counted from the rows, or drawn from a two-way table.

    `n_groups` is what `checked_n_groups` gave, and `thin_width` is 0 if the tables are whole.
    """
    if n_groups is not None:
        return grouping_to_save(state, n_groups, seed, backend, thin_width)
    sample = state.sample
    if sample is None or sample.units is None or scheme not in (None, Clusters.name):
        return None
    if not (thin_width or can_count_groups(state.model.burt_counts)):
        return None
    n_tables = int(sample.units.per_stratum.sum()) + _n_calibrated(sample)
    n_cells = n_tables * (thin_width or triangles.n_cells(sum(sample.counted_levels)))
    fits = 8 * n_cells <= _SHARE_OF_MEMORY * min(free_memory(), backend.free_memory())
    # A cell of a cluster's table costs a replicate about as much as a pair of one respondent's answers does.
    is_quicker = sample.spec.clusters is not None if thin_width else n_cells <= _pairs_of_answers(sample)
    return Clusters(sample.units) if fits and is_quicker else None


def _n_calibrated(sample: Sample) -> int:
    return 0 if sample.spec.margins is None else sample.spec.margins.n_categories


def _pairs_of_answers(sample: Sample) -> int:
    return sample.n_rows * triangles.n_cells(len(sample.variables))


def grouping_to_save(state: FitState, n_groups: int | None, seed: int, backend: Backend, thin_width: int) -> Grouping:
    """Random groups, or without `n_groups` the design's clusters. What cannot be had is refused."""
    sample = state.resampled("`bootstrap`")
    if sample is None:
        raise InputError("scheme='groups' is for respondents. A two-way table is drawn by its cells: leave it out.")
    size = sum(sample.counted_levels)
    if sample.spec.replicates:
        check_scheme(sample, RANDOM_GROUPS)
    if not (thin_width or can_count_groups(state.model.burt_counts)):
        raise InputError(
            f"scheme='groups' keeps a dense table for each group, and {size:,} categories are too many for that.",
            "Choose kind='one-step', whose tables are thin; or leave out `scheme`, or pool rare levels with `recode`.",
        )
    grouping: Grouping
    if n_groups is not None:
        grouping = random_groups(sample, seed, n_groups)
    elif sample.units is not None and sample.spec.clusters:
        grouping = Clusters(sample.units)
    else:
        raise InputError("This sample has no clusters to count.", "Choose scheme='groups', for random groups.")
    task = f"Holding a table of {size:,} categories for each of {len(grouping.groups):,} groups"
    remedy = "Lower `n_groups`, or join strata, each of which has two groups at least"
    remedy += "." if thin_width else "; or choose kind='one-step', or leave out `scheme`."
    needed = 8 * (len(grouping.groups) + _n_calibrated(sample)) * (thin_width or triangles.n_cells(size))
    require_memory(needed, task, remedy)
    require_memory(needed * (_COPIES_ON_A_DEVICE if backend.is_accelerator else 1), task, remedy, backend.free_memory)
    return grouping


def mention_quicker_way_if_long(state: FitState, kind: str, n_replicates: int, grouping: Grouping | None) -> None:
    if (sample := state.sample) is None or (kind == ONE_STEP and grouping is not None):
        return
    if grouping is None:
        work = _pairs_of_answers(sample)
    else:
        work = len(grouping.groups) * triangles.n_cells(sum(sample.counted_levels))
    if n_replicates * work > _LONG_RUN:
        _mention("kind" if kind != ONE_STEP else "scheme")


@cache
def _mention(option: str) -> None:
    quicker = {
        "kind": "kind='one-step' (--kind one-step) reads the rows once, and corrects the fit for each replicate",
        "scheme": "scheme='groups' (--scheme groups) counts the rows only once",
    }
    warn(f"This bootstrap will take minutes or more. {quicker[option]}, and is many times quicker.")


@dataclass(frozen=True)
class CountGroups(Pass[Chunk, Array]):
    """A row for each group, which holds the lower triangle of its Burt table. It stays where it was counted."""

    grouping: Grouping
    n_categories: int
    n_rows: int
    placement: Placement
    shares_the_machine: bool = False
    level: Level = EVERYONE  # whose rows are counted

    @classmethod
    def of(cls, sample: Sample, grouping: Grouping, placement: Placement) -> "CountGroups":
        row_bytes = sum(8 * len(variable.levels) if variable.fuzzy else 1 for variable in sample.variables)
        chunk_bytes = _STREAMED_CHUNK_BYTES if sample.held is None else _HELD_CHUNK_BYTES
        n_rows = max(1, chunk_bytes // (row_bytes + _BYTES_TO_SORT_A_ROW))
        return cls(grouping, sum(sample.counted_levels), n_rows, placement)

    def for_tasks(self) -> "CountGroups":
        return replace(self, shares_the_machine=True)

    @property
    def rows_at_once(self) -> int:
        return self.n_rows

    @property
    def result_bytes(self) -> int:
        return 8 * self.grouping.groups.n_tables * triangles.n_cells(self.n_categories)

    def of_part(self, part: Chunk) -> Array:
        return self.continued(None, part)

    def continued(self, earlier: Array | None, part: Chunk) -> Array:
        backend = cpu.host(1) if self.shares_the_machine and self.placement == HOST else own_backend(self.placement)
        home, sums = home_of_groups(backend, part.answers.fuzzy is not None), earlier
        with home.scope():
            if sums is None:
                sums = home.zeros((self.grouping.groups.n_tables, triangles.n_cells(self.n_categories)))
            for rows, groups in self.grouping.members(with_outsiders_apart(self.level.marked(part))):
                if (own := self.level.rows_in(rows)) is not None:
                    rows, groups = rows.rows(own), groups[own]
                if rows.n_rows:
                    sums = home.with_groups_counted(rows.answers, rows.amounts, groups, sums)
        return sums

    def to_send(self, result: Array) -> np.ndarray:
        return to_host(result)


def diagonals_of(tables: Array) -> np.ndarray:
    """For each group, the weight of its members in each category that was counted: Σwz²."""
    backend = home_of(tables).backend()
    diagonal = triangles.diagonal(triangles.size_of(tables.shape[1]))
    with backend.scope():
        return backend.get(backend.xp.take(tables, backend.put(diagonal), axis=1))
