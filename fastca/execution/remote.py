"""Values that Dask works out where they are needed. Each is a task, so Dask can redo what a lost worker held."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fastca.backends.placement import to_host

_BRANCHES = 4  # results that one task of a tree adds
_OF_A_LOST_SCHEDULER = {"CancelledError", "CommClosedError", "ClosedClientError"}


class Remote:
    def __init__(self, task: Any) -> None:
        self.task = task  # a dask.delayed, or a future

    @staticmethod
    def of(value: object) -> "Remote":
        """It travels as a pickle, since Dask would take lists and dataclasses apart in search of tasks."""
        if isinstance(value, Remote):
            return value
        import dask

        return Remote(dask.delayed(pickle.loads)(pickle.dumps(value)))

    @staticmethod
    def listed(values: Sequence["Remote"]) -> "Remote":
        return values[0].then(_as_tuple, *values[1:])

    def started(self, client: Any) -> "Remote":
        """It is worked out now, and stays on the cluster. Later graphs only name it."""
        with watching(client), large_graph():
            return Remote(client.compute(self.task))

    def then(self, function: Callable[..., Any], *arguments: object) -> "Remote":
        """The function of this value and the arguments, which may be remote too."""
        import dask

        tasks = (Remote.of(argument).task for argument in arguments)
        return Remote(dask.delayed(function)(self.task, *tasks))

    def fetch(self, client: Any = None) -> Any:
        """With no client, by Dask's default scheduler."""
        [value] = fetch_all([self], client)
        return value


def _as_tuple(*values: Any) -> tuple[Any, ...]:
    return values


def fetch_all(values: Sequence[Remote], client: Any) -> tuple[Any, ...]:
    import dask

    with watching(client), large_graph():
        return dask.compute(*(value.task for value in values), scheduler=client)


def sendable(array: Any) -> Any:
    """An array that is on a device comes to the host. One that is on the cluster already stays there."""
    return array if isinstance(array, Remote) else to_host(array)


def fetched(array: Any, client: Any) -> Any:
    """On the host, from a device or from the cluster."""
    return array.fetch(client) if isinstance(array, Remote) else to_host(array)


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


@contextmanager
def watching(client: Any) -> Iterator[None]:
    """Says what happened if the cluster fails. An error of a task's own passes as it is."""
    try:
        yield
    except Exception as error:
        kinds = {kind.__name__ for kind in type(error).__mro__}  # by name, since `distributed` may not be installed
        if "KilledWorker" in kinds:
            raise ConnectionError(
                "Workers died again and again on one task, most likely for want of memory. "
                "Give them more, or fewer threads each."
            ) from error
        if kinds & _OF_A_LOST_SCHEDULER or (
            client is not None and client.status in ("closed", "closing", "connecting")
        ):
            raise ConnectionError(
                "The Dask scheduler was lost, or it cancelled the work. Start the cluster again and repeat the call: "
                "with a checkpoint, it carries on from the replicates that were finished."
            ) from error
        raise
