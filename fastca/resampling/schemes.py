"""Ways to resample respondents. Each gives a multiplier for every row in every replicate of a batch."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from fastca.backends.draws import BLOCK_ROWS, Draws, block_sizes
from fastca.backends.portable import Backend
from fastca.backends.protocols import Array
from fastca.coding.chunks import Chunk
from fastca.resampling.streams import generators
from fastca.sample.respondents import Sample
from fastca.sample.units import Units

_MEAN_OF_SMALL_COUNTS = 16  # Multipliers that small are counted several times more quickly as bytes.


class Scheme(ABC):
    name: str
    other_names: tuple[str, ...] = ()  # that `scheme=` also takes
    multiplier_bytes = 1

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
        return chunk.weights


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


@dataclass(frozen=True, eq=False)
class Counted(Scheme):
    """Draws from the respondents that the rows stand for: over blocks of rows, and then within each."""

    seed: int
    counts: np.ndarray
    name = "respondents"
    other_names = ("multinomial",)
    multiplier_bytes = 8

    def prepare(self, replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals = np.add.reduceat(self.counts, np.arange(0, self.counts.size, BLOCK_ROWS))
        block_draws = np.zeros((replicates.size, totals.size), np.int64)
        _multinomials(generators(self.seed, replicates), np.full(replicates.size, totals.sum()), totals, block_draws)
        return replicates, block_draws

    def multipliers(self, prepared: tuple[np.ndarray, np.ndarray], chunk: Chunk, backend: Backend) -> Array:
        replicates, block_draws = prepared
        rows = chunk.place
        blocks = range(rows.start // BLOCK_ROWS, ceil(rows.stop / BLOCK_ROWS))
        first = blocks.start * BLOCK_ROWS
        counts = self.counts[first : blocks.stop * BLOCK_ROWS]
        drawn = np.zeros((replicates.size, counts.size), np.int64)
        for block, start in zip(blocks, range(0, counts.size, BLOCK_ROWS), strict=True):
            in_block = slice(start, start + BLOCK_ROWS)
            streams = generators(self.seed, replicates, 1 + block)
            _multinomials(streams, block_draws[:, block], counts[in_block], drawn[:, in_block])
        drawn = drawn[:, rows.start - first : rows.stop - first]
        as_bytes = counts.mean() <= _MEAN_OF_SMALL_COUNTS and drawn.max() <= np.iinfo(np.uint8).max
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
    name = "rao-wu"

    @property
    def state_bytes(self) -> int:
        return int(self.units.per_stratum.sum())

    def prepare(self, replicates: np.ndarray) -> np.ndarray:
        return rao_wu_draws(self.seed, self.units.per_stratum, replicates)

    def multipliers(self, prepared: np.ndarray, chunk: Chunk, backend: Backend) -> Array:
        return backend.xp.take(backend.put(prepared), backend.put(self.units.of_row[chunk.place]), axis=0)

    def weights(self, chunk: Chunk) -> np.ndarray:
        factors = self.units.inflation[self.units.stratum[self.units.of_row[chunk.place]]]
        return factors if chunk.amounts is None else factors * chunk.amounts


def rao_wu_draws(seed: int, per_stratum: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """How often each unit is drawn, as (units, replicates). Units are numbered stratum by stratum."""
    n_draws = np.maximum(per_stratum - 1, 1)
    # For each draw: how many units its stratum has, and the number of the first.
    among, first = np.repeat(per_stratum, n_draws), np.repeat(np.cumsum(per_stratum) - per_stratum, n_draws)
    drawn = np.empty((per_stratum.sum(), replicates.size), np.uint8)
    for column, generator in zip(drawn.T, generators(seed, replicates), strict=True):
        column[:] = np.bincount(first + generator.integers(among), minlength=column.size)
    return drawn


@dataclass(frozen=True)
class Supplied(Scheme):
    """The survey's own replicate weights."""

    columns: tuple[str, ...]
    name = "supplied"
    multiplier_bytes = 8

    def prepare(self, replicates: np.ndarray) -> list[str]:
        return [self.columns[r] for r in replicates]

    def multipliers(self, prepared: list[str], chunk: Chunk, backend: Backend) -> Array:
        return backend.put(np.ascontiguousarray(np.array([chunk.numbers[name] for name in prepared]).T))

    def weights(self, chunk: Chunk) -> np.ndarray | None:
        return chunk.counts


def scheme_for(sample: Sample, seed: int) -> Scheme:
    if sample.roles.replicates:
        return Supplied(sample.roles.replicates)
    if sample.units is not None:
        return RaoWu(seed, sample.units)
    return Respondents(seed, sample.n_rows) if sample.counts is None else Counted(seed, sample.counts)
