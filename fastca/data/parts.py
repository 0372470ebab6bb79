"""Any input as a list of parts."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fastca.data.columns import Batch, Part
from fastca.data.files.source import Source, file_parts
from fastca.data.frames import FramePart, library_of
from fastca.data.indicator import Indicator, IndicatorPart
from fastca.data.levels import name_of


def as_source(data: Any, **options: Any) -> Source | None:
    """The files that `data` names, if it does."""
    if isinstance(data, Source):
        return data
    paths = data if type(data) in (list, tuple) and data else [data]
    return Source(paths, **options) if all(isinstance(path, str | os.PathLike) for path in paths) else None


def is_dask(data: object) -> bool:
    return library_of(data).startswith("dask") and hasattr(data, "columns")


class DaskPart:
    """A partition, which is computed when it is read here, or in a task when it is read on a cluster."""

    def __init__(self, task: Any, names: list[str]) -> None:
        self.task, self._names = task, names

    def names(self) -> list[str]:
        return self._names

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        return self.task.compute().batches(names, numeric)


def reduced_in_tree(combine: Callable[..., Any], tasks: list[Any]) -> Any:
    """One Dask task that combines many, a few at a time."""
    import dask

    while len(tasks) > 1:
        tasks = [dask.delayed(combine)(*tasks[first : first + 4]) for first in range(0, len(tasks), 4)]
    return tasks[0]


def column_names(data: Any) -> list[str]:
    return [name_of(name) for name in data.columns] if is_dask(data) else parts_of(data)[0].names()


def parts_of(data: Any, needed: Sequence[str] | None = None) -> list[Part]:
    """`needed` lets Dask read no other column."""
    if (source := as_source(data)) is not None:
        return file_parts(source)
    if isinstance(data, Indicator):
        return [IndicatorPart(data)]
    if not is_dask(data):
        return [FramePart(data)]
    import dask

    frame = data[[key for key in data.columns if needed is None or name_of(key) in needed]]
    tasks = (dask.delayed(FramePart)(partition, f"partition {i}") for i, partition in enumerate(frame.to_delayed()))
    return [DaskPart(task, column_names(frame)) for task in tasks]
