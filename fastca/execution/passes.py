"""The one way to go over the rows: work out something small for each part, and add the results."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Generic, Self, TypeVar

from fastca.backends import threads
from fastca.backends.system.blas import single_threaded_blas
from fastca.execution.remote import Remote, added_in_tree

Rows = TypeVar("Rows")
Result = TypeVar("Result")


class Pass(ABC, Generic[Rows, Result]):
    """A function of a part, and a way to add its results. It is pickled if it has to run on a cluster."""

    @property
    def rows_at_once(self) -> int | None:
        """A pass whose result is large asks for parts this long. It takes one at a time, and has its own threads."""
        return None

    @property
    def result_bytes(self) -> int:
        """The size of its result, where that is large."""
        return 0

    @abstractmethod
    def of_part(self, part: Rows) -> Result: ...

    def add(self, earlier: Result, later: Result) -> Result:
        """The result for two runs of rows, of which one follows the other. By default arrays add, and lists join."""
        return earlier + later  # type: ignore[operator]

    def continued(self, earlier: Result, part: Rows) -> Result:
        """The result for the earlier rows and one more part.

        A stream is read by this method. A pass overrides it if it gains from knowing what came before.
        """
        return self.add(earlier, self.of_part(part))

    def to_send(self, result: Result) -> Result:
        """A task's result in a form that can go to another machine."""
        return result

    def for_tasks(self) -> Self:
        """The pass as it should run in tasks, of which several share a machine."""
        return self


Results = dict[str, Any]  # of several passes, by their names


@dataclass(frozen=True)
class Together(Pass[Any, Results]):
    """Several passes, for which the rows are read once."""

    passes: Mapping[str, Pass[Any, Any]]

    @property
    def rows_at_once(self) -> int | None:
        return max(pass_.rows_at_once or 0 for pass_ in self.passes.values()) or None

    @property
    def result_bytes(self) -> int:
        return sum(pass_.result_bytes for pass_ in self.passes.values())

    def for_tasks(self) -> Self:
        return replace(self, passes={name: pass_.for_tasks() for name, pass_ in self.passes.items()})

    def to_send(self, result: Results) -> Results:
        return {name: pass_.to_send(result[name]) for name, pass_ in self.passes.items()}

    def of_part(self, part: Any) -> Results:
        return {name: pass_.of_part(part) for name, pass_ in self.passes.items()}

    def continued(self, earlier: Results, part: Any) -> Results:
        return {name: pass_.continued(earlier[name], part) for name, pass_ in self.passes.items()}

    def add(self, earlier: Results, later: Results) -> Results:
        return {name: pass_.add(earlier[name], later[name]) for name, pass_ in self.passes.items()}


def run_pass(pass_: Pass[Any, Result], parts: Iterable[Any], client: Any = None) -> Result:
    """On Dask if the parts are there. Otherwise as a stream, of which one part at a time is in memory."""
    if isinstance(parts, Sequence) and isinstance(parts[0], Remote):
        return remote_pass(pass_, parts).fetch(client)
    remaining = iter(parts)
    return reduce(pass_.continued, remaining, pass_.of_part(next(remaining)))


def run_pass_on_threads(pass_: Pass[Rows, Result], parts: Sequence[Rows]) -> Result:
    """For parts in memory. Results are added in order, so the number of threads changes no bit."""
    if len(parts) == 1:
        return pass_.of_part(parts[0])
    with single_threaded_blas():
        return reduce(pass_.add, threads.ahead(pass_.of_part, parts))


def remote_pass(pass_: Pass[Any, Result] | Remote, parts: Sequence[Remote]) -> Remote:
    """A task for each part, whose results are added in a tree. Nothing runs until it is fetched."""
    shared = Remote.of(pass_)
    return added_in_tree([shared.then(_of_part, part) for part in parts], lambda *some: shared.then(_added, *some))


def _of_part(pass_: Pass[Rows, Result], part: Rows) -> Result:
    return pass_.of_part(part)


def _added(pass_: Pass[Rows, Result], *results: Result) -> Result:
    return reduce(pass_.add, results)
