"""Values that Dask works out where they are needed. Each is a task, so Dask can redo what a lost worker held."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_BRANCHES = 4  # results that one task of a tree adds


class Remote:
    def __init__(self, task: Any) -> None:
        self.task = task  # a dask.delayed

    @staticmethod
    def of(value: object) -> "Remote":
        """It travels as a pickle, since Dask would take lists and dataclasses apart in search of tasks."""
        if isinstance(value, Remote):
            return value
        import dask

        return Remote(dask.delayed(pickle.loads)(pickle.dumps(value)))

    def then(self, function: Callable[..., Any], *arguments: object) -> "Remote":
        """The function of this value and the arguments, which may be remote too."""
        import dask

        tasks = (Remote.of(argument).task for argument in arguments)
        return Remote(dask.delayed(function)(self.task, *tasks))

    def fetch(self, client: Any = None) -> Any:
        """With no client, by Dask's default scheduler."""
        [value] = fetch_all([self], client)
        return value


def fetch_all(values: Sequence[Remote], client: Any) -> tuple[Any, ...]:
    import dask

    with large_graph():
        return dask.compute(*(value.task for value in values), scheduler=client)


def added_in_tree(values: list[Remote], add: Callable[..., Remote]) -> Remote:
    while len(values) > 1:
        values = [add(*values[first : first + _BRANCHES]) for first in range(0, len(values), _BRANCHES)]
    return values[0]


@contextmanager
def large_graph() -> Iterator[None]:
    """Dask would have large values scattered, but scattered data die with their worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield
