"""Ways to resample respondents. Each gives a multiplier for every row in every replicate of a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from fastca.backends import cpu
from fastca.backends.draws import BLOCK_ROWS, LARGEST_BYTE, Draws, block_sizes
from fastca.backends.portable import CHUNK_ROWS, Backend
from fastca.backends.protocols import Array
from fastca.backends.streams import generators
from fastca.coding.chunks import Chunk, product_of
from fastca.errors import InputError
from fastca.execution.passes import Pass, Results
from fastca.resampling.groupings import RANDOM_GROUPS, Clusters, Grouping, calibrated, random_groups
from fastca.sample.respondents import Sample
from fastca.sample.units import Units

_MEAN_OF_SMALL_COUNTS = 16  # Multipliers that small are counted several times more quickly as bytes.


class Scheme(ABC):
    name: str
    other_names: tuple[str, ...] = ()  # that `scheme=` also takes
    multiplier_bytes = 1
    draws_on_host = False  # whether `multipliers` is mostly the host's work

    @property
    def state_bytes(self) -> int:
        """What `prepare` takes for each replicate, where that is much."""
        return 0

    @abstractmethod
    def prepare(self, replicates: np.ndarray) -> Any:
        """What is drawn once for a batch, whatever the rows."""

    @abstractmethod
    def multipliers(self, prepared: Any, chunk: Chunk, backend: Backend) -> Array:
        """How often each row counts in each replicate, as (rows, replicates) on the device."""

    def weights(self, chunk: Chunk) -> np.ndarray | None:
        """What the multipliers multiply."""
        return product_of(chunk.weights, chunk.is_analysed)

    def amounts(self, prepared: Any, chunk: Chunk) -> np.ndarray:
        """What each row weighs in each replicate, as (rows, replicates) on the host."""
        host, weights = cpu.host(1), self.weights(chunk)
        with host.scope():
            multipliers = self.multipliers(prepared, chunk, host)
        return np.asarray(multipliers, float) if weights is None else multipliers * weights[:, None]


@dataclass(frozen=True)
class Respondents(Scheme):
    """n draws with replacement, made on the device."""

    seed: int
    n_rows: int
    name = "respondents"
    other_names = ("multinomial",)

    def prepare(self, replicates: np.ndarray) -> Draws:
        sizes = block_sizes(self.n_rows)
        keys, counts = [], []
        for generator in generators(self.seed, replicates):
            keys.append(generator.integers(1 << 32, size=2, dtype=np.uint32))
            counts.append(generator.multinomial(self.n_rows, sizes / self.n_rows))
        blocks = np.column_stack([np.arange(sizes.size), sizes]).astype(np.int64)
        return Draws(np.array(keys), blocks, np.array(counts, np.int64))

    def multipliers(self, prepared: Draws, chunk: Chunk, backend: Backend) -> Array:
        starts, rows = prepared.starts, chunk.place
        blocks = slice(np.searchsorted(starts, rows.start, "right") - 1, np.searchsorted(starts, rows.stop))
        wanted = Draws(prepared.keys, prepared.blocks[blocks], np.ascontiguousarray(prepared.counts[:, blocks]))
        first = int(starts[blocks.start])
        return backend.draw(wanted)[rows.start - first : rows.stop - first, :]


class BlockCounts(NamedTuple):
    """The counts of some consecutive rows, by blocks of the sample."""

    first_block: int
    totals: np.ndarray
    edges: dict[int, np.ndarray]  # the counts of each row, for the blocks that no one chunk holds whole


@dataclass(frozen=True)
class SumBlocks(Pass[Chunk, BlockCounts]):
    n_rows: int  # of the sample

    @property
    def rows_at_once(self) -> int:
        """Whole blocks, so that only the ends of a task's rows cut through one."""
        return CHUNK_ROWS

    def of_part(self, part: Chunk) -> BlockCounts:
        totals, edges = [], {}
        for piece in part.split(BLOCK_ROWS):
            assert piece.counts is not None
            block, start = divmod(piece.first_row, BLOCK_ROWS)
            totals.append(piece.counts.sum())
            if piece.n_rows < (size := min(BLOCK_ROWS, self.n_rows - block * BLOCK_ROWS)):
                narrow = piece.counts.astype(np.min_scalar_type(int(piece.counts.max())))
                edges[block] = np.pad(narrow, (start, size - start - piece.n_rows))
        return BlockCounts(part.first_row // BLOCK_ROWS, np.array(totals), edges)

    def add(self, earlier: BlockCounts, later: BlockCounts) -> BlockCounts:
        totals = np.pad(later.totals, (later.first_block - earlier.first_block, 0))
        totals[: earlier.totals.size] += earlier.totals
        shared = {
            block: earlier.edges[block] + later.edges[block] for block in earlier.edges.keys() & later.edges.keys()
        }
        return BlockCounts(earlier.first_block, totals, earlier.edges | later.edges | shared)


@dataclass(frozen=True, eq=False)
class Counted(Scheme):
    """Draws from the respondents that the rows stand for: over blocks of rows, and then within each."""

    seed: int
    blocks: BlockCounts
    name = "respondents"
    other_names = ("multinomial",)
    multiplier_bytes = 8
    draws_on_host = True

    def prepare(self, replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals = self.blocks.totals
        block_draws = np.zeros((replicates.size, totals.size), np.int64)
        _multinomials(generators(self.seed, replicates), np.full(replicates.size, totals.sum()), totals, block_draws)
        return replicates, block_draws

    def multipliers(self, prepared: tuple[np.ndarray, np.ndarray], chunk: Chunk, backend: Backend) -> Array:
        replicates, block_draws = prepared
        rows = chunk.place
        blocks = range(rows.start // BLOCK_ROWS, ceil(rows.stop / BLOCK_ROWS))
        first = blocks.start * BLOCK_ROWS
        empty = np.zeros(0)
        before = self.blocks.edges.get(blocks[0], empty)[: rows.start - first]
        after = self.blocks.edges.get(blocks[-1], empty)[rows.stop - blocks[-1] * BLOCK_ROWS :]
        assert chunk.counts is not None
        counts = np.concatenate([before, chunk.counts, after])
        drawn = np.zeros((replicates.size, counts.size), np.int64)
        for block, start in zip(blocks, range(0, counts.size, BLOCK_ROWS), strict=True):
            in_block = slice(start, start + BLOCK_ROWS)
            streams = generators(self.seed, replicates, 1 + block)
            _multinomials(streams, block_draws[:, block], counts[in_block], drawn[:, in_block])
        drawn = drawn[:, rows.start - first : rows.stop - first]
        as_bytes = counts.mean() <= _MEAN_OF_SMALL_COUNTS and drawn.max() <= LARGEST_BYTE
        return backend.put(np.ascontiguousarray(drawn.astype(np.uint8 if as_bytes else float).T))


def _multinomials(
    streams: Iterable[np.random.Generator], totals: np.ndarray, counts: np.ndarray, out: np.ndarray
) -> None:
    """A row of `out` for each stream. A count of 0 gets nothing, even the last, which would collect the rounding."""
    filled = slice(None) if counts.all() else np.flatnonzero(counts)
    shares = counts[filled] / counts.sum()
    for generator, total, drawn in zip(streams, totals, out, strict=True):
        if total:
            drawn[filled] = generator.multinomial(int(total), shares)


@dataclass(frozen=True, eq=False)
class RaoWu(Scheme):
    """Rao and Wu's rescaled bootstrap: m - 1 of a stratum's m clusters are drawn, and weigh m/(m - 1) times as much.

    A lone cluster stays.
    """

    seed: int
    units: Units
    is_held: bool = False  # whether the rows are, so that their units may stay on the device too
    name = "rao-wu"

    @property
    def state_bytes(self) -> int:
        return int(self.units.per_stratum.sum())

    def prepare(self, replicates: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(cpu.host(1).draw_clusters(self.seed, self.units.per_stratum, replicates).T)

    def multipliers(self, prepared: np.ndarray, chunk: Chunk, backend: Backend) -> Array:
        units = backend.keep(f"units from row {chunk.first_row if self.is_held else 0}", chunk.units)  # type: ignore[arg-type]
        return backend.xp.take(backend.keep("draws", prepared), units, axis=0)

    def weights(self, chunk: Chunk) -> np.ndarray:
        assert chunk.units is not None
        factors = self.units.inflation[self.units.stratum_of(chunk.units)]
        return factors if chunk.amounts is None else factors * chunk.amounts


@dataclass(frozen=True, eq=False)
class ByGroups(Scheme):
    """Each row gets the multipliers of the groups that it is in, which need not be whole numbers."""

    seed: int
    grouping: Grouping
    multiplier_bytes = 8
    draws_on_host = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.grouping.name

    @property
    def state_bytes(self) -> int:
        return 24 * self.grouping.groups.n_tables

    def prepare(self, replicates: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.grouping.groups.multipliers(self.seed, replicates).T)

    def multipliers(self, prepared: np.ndarray, chunk: Chunk, backend: Backend) -> Array:
        from scipy.sparse import csr_array

        rows, groups, people = [], [], []
        for members, of_members in self.grouping.members(replace(chunk, positions=np.arange(chunk.n_rows))):
            rows.append(members.input_rows)
            groups.append(of_members)
            people.append(np.ones(members.n_rows) if members.counts is None else members.counts)
        if not rows:  # They stand for nobody.
            return backend.put(np.zeros((chunk.n_rows, prepared.shape[1])))
        places = np.concatenate(rows), np.concatenate(groups)
        return backend.put(csr_array((np.concatenate(people), places), (chunk.n_rows, len(prepared))) @ prepared)


@dataclass(frozen=True)
class Supplied(Scheme):
    """The survey's own replicate weights."""

    columns: tuple[str, ...]
    name = "supplied"
    multiplier_bytes = 8
    draws_on_host = True

    def prepare(self, replicates: np.ndarray) -> list[str]:
        return [self.columns[r] for r in replicates]

    def multipliers(self, prepared: list[str], chunk: Chunk, backend: Backend) -> Array:
        return backend.put(np.ascontiguousarray(np.array([chunk.numbers[name] for name in prepared]).T))

    def weights(self, chunk: Chunk) -> np.ndarray | None:
        return product_of(chunk.counts, chunk.is_analysed)


def passes_for_scheme(sample: Sample) -> dict[str, Pass[Chunk, Any]]:
    """Whose results `scheme_for` takes."""
    return {"block counts": SumBlocks(sample.n_rows)} if sample.spec.counts and not sample.has_design else {}


def check_scheme(sample: Sample, asked: str | None) -> None:
    kind = Supplied if sample.spec.replicates else Respondents if sample.units is None else RaoWu
    if asked == RANDOM_GROUPS and kind is Supplied:
        raise InputError("The design has its own replicate weights, so nothing is drawn.", "Leave out `scheme`.")
    if asked not in (None, kind.name, *kind.other_names):
        raise InputError(
            f"`scheme` is {asked!r}, but these respondents take {kind.name!r} or 'groups'. The other schemes are for "
            "two-way tables.",
            "To say how respondents were sampled, give `mca` a `design` or `counts`.",
        )


def scheme_for(sample: Sample, seed: int, results: Results, client: Any = None) -> Scheme:
    if sample.spec.replicates:
        return Supplied(sample.spec.replicates)
    if sample.units is not None and (sample.units.spread is not None or sample.everyone is not None):
        return ByGroups(seed, calibrated(Clusters(sample.units), sample, client))
    if sample.units is not None:
        return RaoWu(seed, sample.units, sample.held is not None)
    return Counted(seed, results["block counts"]) if sample.spec.counts else Respondents(seed, sample.n_rows)


def scheme_of_rows(sample: Sample, seed: int, n_groups: int | None, client: Any = None) -> Scheme:
    """That gives each row what it weighs in the replicates of any bootstrap, however those are counted."""
    if n_groups is not None:
        return ByGroups(seed, calibrated(random_groups(sample, seed, n_groups), sample, client))
    return scheme_for(sample, seed, sample.run_all(passes_for_scheme(sample), client), client)
