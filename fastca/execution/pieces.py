"""Work whose results have a row for each row of the input, and so are not added up as those of a pass are."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

from fastca.errors import collected_warnings, warn
from fastca.execution.cluster import in_order
from fastca.execution.remote import Remote, fetch_all
from fastca.readers.columns import Part


class Pieces:
    """An input as one piece, which this process reads a batch at a time."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def __len__(self) -> int:
        return 1

    def first_rows(self) -> list[int]:
        """How many rows come before each piece."""
        return [0]

    def streamed(self, work: Callable[[Any], Iterable[Any]]) -> Iterator[Iterable[Any]]:
        """For each piece in turn, all that the work yields for it."""
        yield work(self.data)

    def each(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
        """As Python's `map`, with the pieces first."""
        return list(map(work, [self.data], *arguments))


class PiecesInTasks(Pieces):
    """A piece for each part. The warnings of their tasks are given here."""

    def __init__(self, parts: list[Remote], client: Any) -> None:
        self.parts, self.client = parts, client

    def __len__(self) -> int:
        return len(self.parts)

    def first_rows(self) -> list[int]:
        return list(accumulate(self.each(_length)[:-1], initial=0))

    def streamed(self, work: Callable[[Any], Iterable[Any]]) -> Iterator[Iterable[Any]]:
        shared = Remote.of(work)
        return map(_told, in_order([shared.then(_all_yielded, part) for part in self.parts], self.client))

    def each(self, work: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
        shared = Remote.of(work)
        tasks = [shared.then(_with_warnings, *given) for given in zip(self.parts, *arguments, strict=True)]
        return list(map(_told, fetch_all(tasks, self.client)))


def _length(part: Part) -> int:
    return sum(batch.n_rows for batch in part.batches(part.outline.names[:1]))


def _with_warnings(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    with collected_warnings() as warnings:
        return work(*arguments), warnings


def _all_yielded(work: Callable[[Any], Iterable[Any]], part: Part) -> tuple[list[Any], list[str]]:
    return _with_warnings(lambda: list(work(part)))


def _told(outcome: tuple[Any, list[str]]) -> Any:
    result, warnings = outcome
    for message in warnings:
        warn(message)
    return result
