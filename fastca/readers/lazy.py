"""Frames that are not in memory: a Polars LazyFrame, a DuckDB relation or an Arrow dataset. They are streamed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fastca.errors import InputError
from fastca.readers.arrow import outline_of_schema, pyarrow
from fastca.readers.columns import Batch, Column, numbered
from fastca.readers.files.columnar import read_ahead
from fastca.readers.frames import FramePart
from fastca.readers.outline import Outline, check_names

_BATCH_CELLS, _FEWEST_BATCH_ROWS = 2 << 20, 1 << 14


def _of_polars(frame: Any, positions: list[int], n_rows: int) -> Iterable[Any]:
    import polars as pl

    if not hasattr(frame, "collect_batches"):
        raise InputError("This Polars is too old to stream a LazyFrame.", "Upgrade it, or call `.collect()`.")
    return frame.select(pl.nth(positions)).collect_batches(chunk_size=n_rows)


def _of_duckdb(relation: Any, positions: list[int], n_rows: int) -> Iterable[Any]:
    chosen = relation.project(", ".join(f"#{position + 1}" for position in positions))
    reader = chosen.to_arrow_reader if hasattr(chosen, "to_arrow_reader") else chosen.fetch_arrow_reader
    return reader(n_rows)


def _of_arrow(dataset: Any, positions: list[int], n_rows: int) -> Iterable[Any]:
    names = [dataset.schema.names[position] for position in positions]
    return dataset.to_batches(columns=names, batch_size=n_rows, batch_readahead=1, fragment_readahead=1)


_READERS: dict[str, Callable[[Any, list[int], int], Iterable[Any]]] = {
    "LazyFrame": _of_polars,
    "DuckDBPyRelation": _of_duckdb,
    "Dataset": _of_arrow,
}


def lazy_kind(data: object) -> str | None:
    """The name of its class, or of one that it derives from, if it is one of these."""
    for kind in type(data).__mro__:
        if kind.__name__ in _READERS and kind.__module__.lstrip("_").startswith(("polars", "duckdb", "pyarrow")):
            return kind.__name__
    return None


@dataclass(frozen=True, eq=False)
class LazyPart:
    """Each pass runs the query again, for the columns in use alone."""

    frame: Any

    @cached_property
    def outline(self) -> Outline:
        kind = lazy_kind(self.frame)
        with reported_as_input_error():
            if kind == "Dataset":
                return replace(outline_of_schema(self.frame.schema), index=None)
            return Outline(self.frame.collect_schema().names() if kind == "LazyFrame" else list(self.frame.columns))

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.outline.names, "the data")
        position_of = {name: position for position, name in enumerate(self.outline.names)}
        n_rows, first_row = max(_FEWEST_BATCH_ROWS, _BATCH_CELLS // len(names)), 0
        with reported_as_input_error():
            pieces = _READERS[str(lazy_kind(self.frame))](self.frame, [position_of[name] for name in names], n_rows)
            for piece in read_ahead(_in_equal_pieces(pieces, n_rows)):
                part, place = FramePart(piece), numbered("", first_row)
                found: Iterable[Column] = next(part.batches(part.outline.names)).columns.values()
                pairs = zip(names, found, strict=True)
                yield Batch(len(piece), {name: replace(column, name=name, place=place) for name, column in pairs})
                first_row += len(piece)


def _in_equal_pieces(pieces: Iterable[Any], n_rows: int) -> Iterator[Any]:
    """A library may cut the rows elsewhere at each reading, and then they would seem to have changed."""
    waiting = None
    for piece in pieces:
        if hasattr(piece, "vstack"):
            waiting = piece if waiting is None else waiting.vstack(piece)
        else:
            table = pyarrow().Table.from_batches([piece])
            waiting = table if waiting is None else pyarrow().concat_tables([waiting, table])
        while len(waiting) >= n_rows:
            yield waiting[:n_rows]
            waiting = waiting[n_rows:]
    if waiting is not None and len(waiting):
        yield waiting


@contextmanager
def reported_as_input_error() -> Iterator[None]:
    """Turns a library's complaint about its query into ours."""
    try:
        yield
    except Exception as error:
        is_theirs = type(error).__module__.lstrip("_").startswith(("polars", "duckdb", "pyarrow"))
        if not (is_theirs or isinstance(error, OSError)):
            raise
        complaint = str(error).strip().partition("\n")[0][:300]
        raise InputError(f"The data could not be read ({complaint}).", "Check the query and its files.") from error
