"""Any input as a list of parts, a Dask frame included."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fastca.backends.memory import parse_size
from fastca.backends.placement import Placement
from fastca.backends.portable import Backend
from fastca.errors import InputError
from fastca.execution.pieces import Pieces, PiecesInTasks
from fastca.execution.remote import Remote
from fastca.readers.columns import Batch, Part
from fastca.readers.files.opening import FilePart
from fastca.readers.files.source import Source
from fastca.readers.frames import FramePart, library_of, naming_of
from fastca.readers.inputs import as_source, local_parts
from fastca.readers.lazy import lazy_kind
from fastca.readers.outline import Description, Outline
from fastca.readers.spelling import name_of


class Partition(Remote):
    """A part of a Dask frame. A pass reads it in a task; `batches` brings it to this process."""

    def __init__(self, frame: Any, number: int, names: list[str]) -> None:
        self.frame, self.number = frame, number  # The frame is a dask.delayed.
        self.outline = Outline(names)
        super().__init__(Remote(frame).then(FramePart, f"partition {number}").task)

    @staticmethod
    def beside(first: Any, second: Any) -> "Partition":
        """A partition with the columns of both."""
        frame = Remote(first.frame).then(_side_by_side, Remote(second.frame)).task
        return Partition(frame, first.number, first.outline.names + second.outline.names)

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        return self.fetch().batches(names, numeric)


def _side_by_side(first: Any, second: Any) -> Any:
    import pandas as pd

    if not first.index.equals(second.index):
        raise InputError("The new variables must have the partitions and the index of the frame that was fitted.")
    return pd.concat([first, second], axis=1)


class Input:
    """Files, an array or a frame, opened once."""

    @classmethod
    def of(cls, data: Any) -> "Input":
        """The command line opens its files before it calls a function, which need not open them again."""
        return data if isinstance(data, Input) else cls(data)

    def __init__(self, data: Any) -> None:
        self.data, self.source = data, as_source(data)
        self.n_stated: int | None = None  # the rows that a codebook says there are
        self.is_partitioned = library_of(data).startswith("dask") and hasattr(data, "columns")
        self._local_parts = [] if self.is_partitioned else local_parts(data)
        if self.is_partitioned:
            self.outline = Outline([name_of(key) for key in data.columns], naming_of(data.columns))
        else:
            self.outline = self._local_parts[0].outline

    @property
    def file_names(self) -> list[str]:
        locations = dict.fromkeys(part.location for part in self._local_parts if isinstance(part, FilePart))
        return [location.name.name for location in locations]

    @property
    def document(self) -> Path | None:
        """The DDI file by which the data were named, if they were."""
        document = getattr(self._local_parts[0], "document", None) if self._local_parts else None
        return None if document is None else document.path

    @property
    def memory(self) -> float:
        """The bytes of codes up to which the rows are held. More are read again for each pass."""
        if self.source is not None:
            return float(self.source.memory)
        return float(parse_size(Source.memory, "memory")) if lazy_kind(self.data) else math.inf

    def descriptions(self) -> list[Mapping[str, Description]]:
        """What each file says of its variables."""
        return [part.outline.descriptions for part in self._local_parts]

    def parts(self, needed: Sequence[str]) -> list[Part]:
        """Knowing the columns that are `needed` lets Dask read no other."""
        if not self.is_partitioned:
            return self._local_parts
        wanted = set(needed)
        keys = [key for key in self.data.columns if name_of(key) in wanted]
        names = [name_of(key) for key in keys]
        return [Partition(frame, number, names) for number, frame in enumerate(self.data[keys].to_delayed())]

    def is_read_in_tasks(self, client: Any) -> bool:
        """A Dask frame always is, and files are if there is a cluster. Rows in this process's memory never are."""
        return self.is_partitioned or (client is not None and isinstance(self._local_parts[0], FilePart))

    def backend_for_solving(self, placement: Placement, client: Any) -> Backend:
        """If the rows are counted on a cluster's devices, this process need have none."""
        return placement.planner(client is not None and self.is_read_in_tasks(client))

    def pieces(self, needed: Sequence[str], client: Any) -> Pieces:
        """Columns that are not all known by name go by position."""
        if not self.is_read_in_tasks(client):
            return Pieces(self.data)
        goes_by_name = self.outline.naming == "given" and set(needed) <= set(self.outline.names)
        parts = self.parts(needed if goes_by_name else self.outline.names)
        return PiecesInTasks([Remote.of(part) for part in parts], client)
