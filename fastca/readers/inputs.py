"""Any input that this process reads itself, as a list of parts."""

import os
from typing import Any

from fastca.backends.placement import Placement, default_for
from fastca.readers.columns import Part
from fastca.readers.files.opening import FilePart, file_parts
from fastca.readers.files.source import Source
from fastca.readers.frames import FramePart
from fastca.readers.indicator import Indicator, IndicatorPart
from fastca.readers.lazy import LazyPart, lazy_kind


def as_source(data: Any, **options: Any) -> Source | None:
    """The files that `data` names, if it does."""
    if isinstance(data, Source):
        return data
    paths = data if type(data) in (list, tuple) and data else [data]
    return Source(paths, **options) if all(isinstance(path, str | os.PathLike) for path in paths) else None


def local_parts(data: Any) -> list[Part]:
    if (source := as_source(data)) is not None:
        return list(file_parts(source))
    if isinstance(data, FilePart | FramePart | LazyPart):
        return [data]
    if lazy_kind(data):
        return [LazyPart(data)]
    return [IndicatorPart(data) if isinstance(data, Indicator) else FramePart(data)]


def home_of_input(data: Any) -> Placement:
    """The library and device that hold the input."""
    return default_for(data.matrix if isinstance(data, Indicator) else data)
