"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from fastca.errors import InputError
from fastca.readers.arrow import outline_of_schema, pyarrow, teach_arrow_pandas_types
from fastca.readers.columns import Batch, Column, numbered
from fastca.readers.files.containers import Location, PlainFile
from fastca.readers.files.source import reading
from fastca.readers.outline import told_apart

_BATCH_BYTES = 48 << 20
_FEWEST_BATCH_ROWS = 1 << 14
_PART_ROWS = 1 << 22


def read_ahead(batches: Iterator[Any]) -> Iterator[Any]:
    """The next batch is decoded while this one is counted."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def _cell_bytes(kind: Any) -> int:
    """Text is read as a dictionary, with four bytes for each index."""
    return max(1, kind.bit_width // 8) if pyarrow().types.is_primitive(kind) and kind != "null" else 4


class ColumnarFile:
    def __init__(self, location: Location, row_groups: Sequence[int] | None = None) -> None:
        """Of a Parquet file only these `row_groups` are read, if any are named."""
        self.location, self.file = location, PlainFile(location, location.suffix)
        self.is_parquet = location.start().startswith(b"PAR1") or location.suffix in (".parquet", ".pq")
        with self._reading():
            self.schema, self.group_sizes = self._read_schema()
            plain = (field for field in self.schema if not pyarrow().types.is_dictionary(field.type))
            if any(b"pandas." in value for field in plain for value in (field.metadata or {}).values()):
                teach_arrow_pandas_types()
                self.schema, _ = self._read_schema()
        # Arrow reads a file's columns by name, so it cannot read those that share one.
        distinct, repeats = told_apart(self.schema.names, str(location))
        names = [name for name, told in zip(self.schema.names, distinct, strict=True) if name == told]
        self.outline = replace(outline_of_schema(self.schema), names=names, repeats=repeats)
        self.row_groups = range(len(self.group_sizes)) if row_groups is None else row_groups
        self.first_row = sum(self.group_sizes[: self.row_groups[0]]) if self.row_groups else 0

    def runs_of_row_groups(self) -> list[tuple[int, ...]]:
        """Consecutive row groups, in runs of a few million rows."""
        runs: list[list[int]] = []
        n_rows = _PART_ROWS
        for group, size in enumerate(self.group_sizes):
            if n_rows >= _PART_ROWS:
                runs.append([])
                n_rows = 0
            runs[-1].append(group)
            n_rows += size
        return [tuple(run) for run in runs]

    def _unreadable_intervals(self) -> InputError:
        return InputError(
            f"{self.location} has a column of categories that are intervals, as from `pd.cut`, which Arrow cannot "
            "read back.",
            "Save it again, with that column as text: `.astype(str)`.",
        )

    def _reading(self) -> AbstractContextManager[None]:
        return reading(self.location, "a Parquet or Feather file", pyarrow().ArrowException, UnicodeError)

    def _read_schema(self) -> tuple[Any, list[int]]:
        """Also gives the rows in each row group."""
        with self.file.path.open("rb") as file:
            if not self.is_parquet:
                try:
                    return pyarrow().ipc.open_file(file).schema, []
                except TypeError:  # from pandas, once it has registered its types with Arrow
                    raise self._unreadable_intervals() from None
            import pyarrow.parquet as pq

            parquet = pq.ParquetFile(file)
            return parquet.schema_arrow, [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        pa, first_row = pyarrow(), self.first_row
        declared = {
            name: pa.types.is_dictionary(self.schema.field(name).type) and not self._from_polars(name) for name in names
        }
        with self._reading():
            for batch in read_ahead(self._parquet(names) if self.is_parquet else self._feather(names)):
                place = numbered(f"{self.location}, ", first_row + 1)
                columns = {name: Column(name, batch[name], place, None, declared[name], ours=True) for name in names}
                yield Batch(len(batch), columns)
                first_row += len(batch)

    def _from_polars(self, name: str) -> bool:
        """Polars writes a Categorical's values as it met them, which is no declared order."""
        return any(key.startswith(b"_PL_CATEGORICAL") for key in self.schema.field(name).metadata or {})

    def _parquet(self, names: Sequence[str]) -> Iterator[Any]:
        import pyarrow.parquet as pq

        pa, kinds = pyarrow(), {name: self.schema.field(name).type for name in names}
        text = {name for name, kind in kinds.items() if kind in (pa.string(), pa.large_string())}
        if text:  # Arrow cannot read text into a dictionary if it is stored as differences.
            metadata = pq.read_metadata(self.file.path)
            chunks = (
                metadata.row_group(group).column(i) for group in self.row_groups for i in range(metadata.num_columns)
            )
            text -= {chunk.path_in_schema for chunk in chunks if any("DELTA" in name for name in chunk.encodings)}
        row_bytes = sum(map(_cell_bytes, kinds.values()))
        with pq.ParquetFile(
            self.file.path, read_dictionary=list(text), pre_buffer=False, page_checksum_verification=True
        ) as file:
            for group in self.row_groups:  # One at a time: a reader holds on to all that it is given.
                yield from file.iter_batches(max(_FEWEST_BATCH_ROWS, _BATCH_BYTES // row_bytes), [group], list(names))

    def _feather(self, names: Sequence[str]) -> Iterator[Any]:
        pa = pyarrow()
        about = (
            (self.schema.pandas_metadata or {}).get("columns", [])
            if "interval" in str(self.schema.types).lower()
            else []
        )
        categorical = {column["field_name"] for column in about if column["pandas_type"] == "categorical"}
        if any(name in categorical and "interval" in str(self.schema.field(name).type) for name in names):
            raise self._unreadable_intervals()
        options = pa.ipc.IpcReadOptions(included_fields=[self.schema.get_field_index(name) for name in names])
        with pa.OSFile(str(self.file.path)) as file:
            reader = pa.ipc.open_file(file, options=options)
            for batch in map(reader.get_batch, range(reader.num_record_batches)):
                batch.validate(full=True)  # The format has no checksum, but a bad index or offset shows.
                yield batch
