"""The respondents of a fit, held in memory or read again for each pass."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from fastca.backends.memory import require_memory
from fastca.backends.placement import HOST, Placement
from fastca.backends.portable import CHUNK_ROWS
from fastca.coding.chunks import Chunk, Variables, joined
from fastca.errors import InputError, changed, listing
from fastca.execution.passes import Pass, Results, Together, remote_pass, run_pass, run_pass_on_threads
from fastca.execution.progress import Advance, reading_meter
from fastca.execution.remote import Remote
from fastca.readers.spelling import name_list
from fastca.sample import subpopulation
from fastca.sample.design import Variance
from fastca.sample.fingerprint import Digest, HashRows, sha256
from fastca.sample.parts import OverParts, SamplePart, as_wanted, in_runs
from fastca.sample.spec import Spec
from fastca.sample.units import Units

Result = TypeVar("Result")
_TREATMENTS = {
    "category": "are a level of their own",
    "exclude": "are left out of the map, and their respondents kept",
    "drop": "drop the whole row",
    "pairwise": "are left out pair by pair",
}


@dataclass(frozen=True, eq=False)
class Sample:
    """Unless its rows are held, nothing in it has an entry for each row."""

    spec: Spec
    variables: Variables
    n_rows: int  # that were kept
    n_outside: int  # those of them that are outside the class of a class-specific analysis
    n_people: int  # that the rows stand for
    n_input: int | None  # the rows of the input. None from a pickle of format 4 or earlier.
    held: Chunk | None  # None if the rows did not fit in memory, or were read in tasks
    parts: list[SamplePart]  # empty if they are held
    digest: str | None  # of parts that were read in tasks, which are hashed as they are counted
    index: Any  # the labels of the input's rows, if it has any
    units: Units | None
    variance: Variance
    # If the weights were calibrated: every row of the input, whether it was kept or not, with the margins as variables.
    everyone: "Sample | None" = None
    _hashed: list[str] = field(default_factory=list, init=False)  # the fingerprint, once it is known

    @property
    def has_design(self) -> bool:
        return self.units is not None or bool(self.spec.replicates)

    @property
    def counted_levels(self) -> tuple[int, ...]:
        """Of each variable, in the tables that replicates count. See `coding.outsiders`."""
        return tuple(len(variable.levels) * (2 if self.spec.keeps_outsiders else 1) for variable in self.variables)

    @property
    def is_partitioned(self) -> bool:
        """Whether the rows are those of a Dask frame."""
        return self.held is None and isinstance(self.parts[0].part, Remote)

    def described(self) -> tuple[tuple[str, str], ...]:
        """Headed lines for a report."""
        spec = self.spec

        def named(columns: str | tuple[str, ...] | None) -> str:
            name = " and ".join(name_list(columns))
            return "none" if columns is None else "given as an array" if name.startswith("<") else name

        lines = {"Rows read": f"{self.n_input:,}", "Weights": named(spec.weights), "Design": "none"}
        if self.units is not None:
            n_strata, n_units = self.units.per_stratum.size, self.units.per_stratum.sum()
            strata = f"{n_strata:,} strata ({named(spec.strata)})" if spec.strata else ""
            clusters = f"{n_units:,} clusters ({named(spec.clusters)})" if spec.clusters else ""
            lines["Design"] = " in ".join(filter(None, [clusters, strata])) or "a simple random sample"
            if spec.fpc:
                lines["Finite population"] = named(spec.fpc)
            if spec.margins:
                lines["Calibrated to"] = ", ".join(variable.name for variable in spec.margins.variables)
        elif spec.replicates:
            lines["Design"] = f"{len(spec.replicates)} replicate weights"
        if spec.counts:
            lines["Counts"] = named(spec.counts)
        if spec.where:
            lines["Subpopulation"] = subpopulation.described(spec)
        exceptions = [
            f"those of {listing(names)} {words}"
            for treatment, words in _TREATMENTS.items()
            if (names := [name for name, own in spec.missing_of.items() if own == treatment])
        ]
        return (
            *lines.items(),
            ("Missing answers", "; ".join([_TREATMENTS[spec.missing], *exceptions])),
            ("Rows kept", f"{self.n_rows - self.n_outside:,}"),
        )

    def index_at(self, positions: np.ndarray) -> Any:
        """The input's labels for all the rows that are analysed, which are at these positions in it."""
        index = positions if self.index is None else self.index
        return index[positions] if len(index) > len(positions) else index

    def in_memory(self, task: str, client: Any = None) -> "Sample":
        """With its rows held, and so read once more if they were not."""
        if self.held is not None:
            return self
        row_bytes = sum(8 * len(variable.levels) if variable.fuzzy else 2 for variable in self.variables)
        row_bytes += 8 * (len(self.spec.numeric) + 4)
        require_memory(2 * row_bytes * self.n_rows, f"Holding the rows for {task}", "Use a machine with more memory.")
        return replace(self, held=joined(self.run(_Listed(), client=client), self.variables), parts=[], digest=None)

    def runs_in_tasks(self, client: Any) -> bool:
        """Files that were fitted on a cluster are read there again, if there still is one."""
        return self.is_partitioned or (client is not None and self.digest is not None)

    def chunks(self, n_rows: int = CHUNK_ROWS) -> Iterator[Chunk]:
        """All the rows in order, in this process, at most `n_rows` at a time."""
        if self.held is not None:
            yield from self.held.split(n_rows)
        for part in self.parts:
            for chunk in part.chunks(self.spec, self.variables):
                yield from chunk.split(n_rows)

    def run(self, pass_: Pass[Chunk, Result], n_rows: int = CHUNK_ROWS, client: Any = None) -> Result:
        """Run a pass wherever the rows are, on chunks of at most `n_rows` unless it asks for others."""
        n_rows = pass_.rows_at_once or n_rows
        if self.runs_in_tasks(client):
            return self.in_tasks(pass_, n_rows).fetch(client)
        if self.held is None:
            return run_pass(pass_, as_wanted(self.chunks(n_rows), pass_))
        if pass_.rows_at_once:
            return run_pass(pass_, self.held.split(n_rows))
        return run_pass_on_threads(pass_, self.held.split(n_rows))

    def run_all(
        self, passes: Mapping[str, Pass[Chunk, Any]], client: Any = None, progress: bool | None = False
    ) -> Results:
        """Run these passes at one reading, which for streamed files serves the fingerprint too."""
        if self.held is not None or not passes:
            return {name: self.run(pass_) for name, pass_ in passes.items()}
        if self.runs_in_tasks(client):
            return self.run(Together(passes), client=client)
        hashing = {"digests": HashRows()} if self.digest is None and not self._hashed else {}
        with reading_meter(progress, self.n_rows) as advance:
            results = self.run(Together({**passes, "progress": _Tell(advance), **hashing}))
        if hashing:
            self._hashed.append(self._with_design(*results["digests"]))
        return results

    def run_keeping(
        self,
        passes: Mapping[str, Pass[Chunk, Any]],
        large: str,
        summary: Callable[[Any], Any],
        client: Any,
        progress: bool | None,
    ) -> tuple[Any, Results]:
        """As `run_all`, where one result is `large`. It stays where it is, and its `summary` joins the others."""
        summarised = partial(_with_summary, large, summary)
        if client is None or not self.runs_in_tasks(client):
            results = self.run_all(passes, client, progress)
            return results[large], summarised(results)
        found = self.in_tasks(Together(passes)).started(client)
        return found.then(itemgetter(large)), found.then(summarised).fetch(client)

    def placement_of_passes(self, placement: Placement, client: Any) -> Placement:
        """Rows that are read in this process cannot use the devices of a cluster."""
        return placement if client is None or self.runs_in_tasks(client) else HOST

    def in_tasks(self, pass_: Pass[Chunk, Any], n_rows: int = CHUNK_ROWS) -> Remote:
        """The result of a pass, as Dask's tasks. A task takes enough rows to outweigh the result that it sends on."""
        fewest_rows = pass_.result_bytes // len(self.variables)
        return self.task_maker(pass_.rows_at_once or n_rows, fewest_rows)(Remote.of(pass_.for_tasks()))

    def task_maker(self, n_rows: int, fewest_rows: int = 0, client: Any = None) -> Callable[[Remote], Remote]:
        """For many passes over the same parts. With a client, what each part needs is sent now, and once."""

        def sent(value: object) -> Remote:
            return Remote.of(value) if client is None or isinstance(value, Remote) else Remote.of(value).started(client)

        def remote(part: SamplePart) -> Remote:
            return sent(part.part).then(SamplePart, sent(part.place))

        runs = [Remote.listed([remote(self.parts[i]) for i in run]) for run in in_runs(self.parts, fewest_rows)]
        spec, variables = sent(self.spec), sent(self.variables)
        return lambda pass_: remote_pass(pass_.then(OverParts, spec, variables, n_rows), runs)

    def check_not_calibrated(self, task: str) -> None:
        if self.everyone is not None:
            raise InputError(
                f"{task} cannot allow for calibrated weights.", "Use `bootstrap`, or leave `calibrated` out."
            )

    def check_unchanged(self) -> None:
        """Writing into a Series' array gets past copy-on-write, and the kernels must never see a code out of range."""
        if self.held is not None and self.held.shared_columns:
            answers = self.held.answers
            if any(codes.max() >= n_levels for codes, n_levels in zip(answers.codes, answers.levels, strict=True)):
                raise changed()

    @property
    def fingerprint(self) -> str:
        """A hash of all that a replicate depends on. It is the same whether the rows are held or streamed."""
        if not self._hashed:
            digests = [self._digest_of_places()] if self.digest else run_pass(HashRows(), self.chunks())
            self._hashed.append(self._with_design(*digests))
        return self._hashed[0]

    def _digest_of_places(self) -> Digest:
        digest = Digest()
        for _, place in self.parts:
            digest.add_array("design", place.listed_units if place.units is None else np.array(place.checksum))
        return digest

    def _with_design(self, digest: Digest) -> str:
        for array in (*(self.units or ()), self.variance.factors):
            digest.add_array("design", array)
        if self.everyone is not None:
            digest.add_array("design", np.frombuffer(self.everyone.fingerprint.encode(), np.uint8))
        return sha256(f"{self.digest} {digest.text()} {(self.variance.df, self.variance.balanced)}")


def _with_summary(name: str, summary: Callable[[Any], Any], results: Results) -> Results:
    return results | {name: summary(results[name])}


class _Listed(Pass[Chunk, list[Chunk]]):
    def of_part(self, part: Chunk) -> list[Chunk]:
        return [part]


@dataclass(frozen=True)
class _Tell(Pass[Chunk, int]):
    advance: Advance

    def of_part(self, part: Chunk) -> int:
        self.advance(part.n_rows)
        return part.n_rows
