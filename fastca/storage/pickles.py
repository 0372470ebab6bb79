"""Pickles, which hold a versioned record and name nothing of fastca's but `restore`.

So this module and that function must keep their names, and everything else is free to move.
"""

from dataclasses import fields
from typing import Any

import fastca
from fastca.analysis.cross.cross import Cross
from fastca.coding.recodings import OfNumbers, Pool, Ticks
from fastca.readers.files.source import Source
from fastca.readers.indicator import Indicator, indicator_arguments
from fastca.sample.design import Design
from fastca.storage.archive import FORMAT_VERSION, Record, check_version
from fastca.storage.migrations import migrated
from fastca.storage.records import record_of, result_from


def reduce(value: object) -> tuple[Any, ...]:
    """For the `__reduce__` of every public class."""
    return restore, (FORMAT_VERSION, *_record_to_pickle(value))


def _record_to_pickle(value: Any) -> tuple[str, Record]:
    """More than a file holds: a fit keeps its backend and its respondents."""
    if isinstance(value, Indicator):
        return "argument", {"class": "Indicator", "arguments": indicator_arguments(value)}
    # Their public constructors will always take these.
    if isinstance(value, Cross | Design | Source | OfNumbers | Pool | Ticks):
        arguments = {field.name: getattr(value, field.name) for field in fields(value)}
        return "argument", {"class": _public_name(value), "arguments": arguments}
    return "result", record_of(value, in_pickle=True)


def _public_name(value: object) -> str:
    return next(cls.__name__ for cls in type(value).__mro__ if cls.__name__ in fastca.__all__)


def restore(version: int, kind: str, record: Record) -> Any:
    check_version(version, "This pickle")
    if kind == "argument":
        return getattr(fastca, record["class"])(**record["arguments"])
    return result_from(migrated(kind, record, version), in_pickle=True)
