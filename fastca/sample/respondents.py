"""The respondents of a fit, held in memory or read again for each pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastca.backends.counting import CHUNK_ROWS
from fastca.coding.chunks import Chunk, Variables, in_equal_chunks, joined
from fastca.errors import InputError
from fastca.execution.passes import Pass, Together, remote_pass, run_pass, run_pass_on_threads
from fastca.execution.remote import Remote
from fastca.readers.columns import Part
from fastca.sample.design import Variance
from fastca.sample.fingerprint import Digest, HashRows, sha256
from fastca.sample.roles import Roles
from fastca.sample.rows import encode_rows, input_batches
from fastca.sample.units import Units

Result = TypeVar("Result")


class SamplePart(NamedTuple):
    """A part of the input, and where its rows stand."""

    part: Part
    first_input_row: int
    rows: range  # among the rows that were kept

    def chunks(self, roles: Roles, variables: Variables) -> Iterator[Chunk]:
        """The rows read again, with the levels of the whole sample."""
        next_row, roles = self.rows.start, replace(roles, coding=roles.coding.for_new_rows(variables))
        for batch in input_batches(self.part, roles, self.first_input_row):
            chunk, _ = encode_rows(batch, roles)
            pairs = zip(chunk.variables, variables, strict=True)
            has_new_levels = any(set(seen.levels) - set(fitted.levels) for seen, fitted in pairs)
            if has_new_levels or next_row + chunk.n_rows > self.rows.stop:
                raise _changed()
            if chunk.n_rows:
                yield replace(joined([chunk], variables), first_row=next_row)
            next_row += chunk.n_rows
        if next_row < self.rows.stop:
            raise _changed()


def _as_wanted(chunks: Iterator[Chunk], pass_: Pass[Chunk, Any]) -> Iterator[Chunk]:
    """Chunks come as the files give them, and are joined for a pass that asks for long ones."""
    return in_equal_chunks(chunks, pass_.rows_at_once) if pass_.rows_at_once else chunks


def _changed() -> InputError:
    return InputError("The data have changed since they were fitted. Fit them again.")


@dataclass(frozen=True, eq=False)
class Sample:
    roles: Roles
    variables: Variables
    n_rows: int  # that were kept
    held: Chunk | None  # None if the rows did not fit in memory
    parts: list[SamplePart]  # empty if they did
    digest: str | None  # of Dask partitions, which are hashed as they are counted
    index: Any  # the labels of the input's rows, if it has any
    positions: np.ndarray | None  # of the rows kept, if some were dropped
    counts: np.ndarray | None
    units: Units | None
    variance: Variance
    _hashed: list[str] = field(default_factory=list, init=False)  # the fingerprint, once it is known

    @property
    def has_design(self) -> bool:
        return self.units is not None or bool(self.roles.replicates)

    @property
    def is_partitioned(self) -> bool:
        """Whether the rows are those of a Dask frame."""
        return self.held is None and isinstance(self.parts[0].part, Remote)

    def chunks(self, n_rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """All the rows in order, in this process, at most `n_rows` at a time."""
        if self.held is not None:
            yield from self.held.split(n_rows)
        for part in self.parts:
            for chunk in part.chunks(self.roles, self.variables):
                yield from chunk.split(n_rows)

    def run(self, pass_: Pass[Chunk, Result], n_rows: int = CHUNK_ROWS, client: Any = None) -> Result:
        """Run a pass wherever the rows are, on chunks of at most `n_rows` unless it asks for others."""
        n_rows = pass_.rows_at_once or n_rows
        if self.is_partitioned:
            return self.remote_passes([Remote.of(pass_)], n_rows)[0].fetch(client)
        if self.held is None:
            return run_pass(pass_, _as_wanted(self.chunks(n_rows), pass_))
        if pass_.rows_at_once:
            return run_pass(pass_, self.held.split(n_rows))
        return run_pass_on_threads(pass_, self.held.split(n_rows))

    def remote_passes(self, passes: list[Remote], n_rows: int) -> list[Remote]:
        """These passes as Dask's tasks, which read the files or partitions where they run."""
        parts = [
            Remote.of(part).then(SamplePart, first_input_row, rows)
            for part, first_input_row, rows in self.parts
            if rows
        ]
        roles, variables = Remote.of(self.roles), Remote.of(self.variables)
        return [remote_pass(pass_.then(_OverParts, roles, variables, n_rows), parts) for pass_ in passes]

    def check_unchanged(self) -> None:
        """Writing into a Series' array gets past copy-on-write, and the kernels must never see a code out of range."""
        if self.held is not None and self.held.shared_columns:
            answers = self.held.answers
            if any(codes.max() >= n_levels for codes, n_levels in zip(answers.codes, answers.levels, strict=True)):
                raise _changed()

    def index_of_kept_rows(self) -> Any:
        """The input's pandas index, or else positions in the input."""
        if self.index is None:
            return np.arange(self.n_rows) if self.positions is None else self.positions
        return self.index if self.positions is None else self.index[self.positions]

    def run_all(self, passes: Sequence[Pass[Chunk, Any]], client: Any = None) -> list[Any]:
        """Run these passes at one reading, which for streamed files serves the fingerprint too."""
        if self.held is not None or not passes:
            return [self.run(pass_) for pass_ in passes]
        if not self.is_partitioned and not self._hashed:
            *results, digests = self.run(Together((*passes, HashRows())))
            self._hashed.append(self._with_design(*digests))
            return results
        return list(self.run(Together(tuple(passes)), client=client))

    @property
    def fingerprint(self) -> str:
        """A hash of all that a replicate depends on. It is the same whether the rows are held or streamed."""
        if not self._hashed:
            digests = [Digest()] if self.digest else run_pass(HashRows(), self.chunks())
            self._hashed.append(self._with_design(*digests))
        return self._hashed[0]

    def _with_design(self, digest: Digest) -> str:
        for array in (*(self.units or ()), self.variance.factors):
            digest.add_array("design", array)
        return sha256(f"{self.digest} {digest.text()} {(self.variance.df, self.variance.balanced)}")


@dataclass(frozen=True)
class _OverParts(Pass[SamplePart, Any]):
    """A pass over chunks, made into one over the parts that give them."""

    over_chunks: Pass[Chunk, Any]
    roles: Roles
    variables: Variables
    n_rows: int

    def of_part(self, part: SamplePart) -> Any:
        chunks = (short for chunk in part.chunks(self.roles, self.variables) for short in chunk.split(self.n_rows))
        return run_pass(self.over_chunks, _as_wanted(chunks, self.over_chunks))

    def add(self, earlier: Any, later: Any) -> Any:
        return self.over_chunks.add(earlier, later)
