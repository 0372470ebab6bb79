"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from fastca.readers.arrow import pyarrow
from fastca.readers.columns import Batch, Column, check_names, check_unique, numbered
from fastca.readers.files.source import reading

_BATCH_BYTES = 48 << 20
_FEWEST_BATCH_ROWS = 1 << 14
_PART_ROWS = 1 << 22


def _read_ahead(batches: Iterator[Any]) -> Iterator[Any]:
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
    def __init__(self, path: Path, shown: str, row_groups: Sequence[int] | None = None) -> None:
        """Of a Parquet file only these `row_groups` are read, if any are named."""
        self.path, self.shown = path, shown
        pa = pyarrow()
        with reading(path, "a Parquet or Feather file", pa.ArrowException), path.open("rb") as file:
            self.is_parquet = file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".pq")
            if self.is_parquet:
                import pyarrow.parquet as pq

                parquet = pq.ParquetFile(file)
                self.schema = parquet.schema_arrow
                self.group_sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
            else:
                self.schema, self.group_sizes = pa.ipc.open_file(file).schema, []
        check_unique(self.schema.names, shown)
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

    def names(self) -> list[str]:
        """Without the index that pandas may have saved."""
        index = (self.schema.pandas_metadata or {}).get("index_columns", [])
        return [name for name in self.schema.names if name not in index or not name.startswith("__index_level_")]

    def batches(self, names: Sequence[str], numeric: Sequence[str] = ()) -> Iterator[Batch]:
        check_names(names, self.names(), self.shown)
        pa, first_row = pyarrow(), self.first_row
        declared = {
            name: pa.types.is_dictionary(self.schema.field(name).type) and not self._from_polars(name) for name in names
        }
        with reading(self.path, "a Parquet or Feather file", pa.ArrowException):
            for batch in _read_ahead(self._parquet(names) if self.is_parquet else self._feather(names)):
                place = numbered(f"{self.shown}, ", first_row + 1)
                columns = {name: Column(name, batch[name], place, None, declared[name], ours=True) for name in names}
                yield Batch(len(batch), columns)
                first_row += len(batch)

    def _from_polars(self, name: str) -> bool:
        """Polars writes a Categorical's values as it met them, which is no declared order."""
        return any(key.startswith(b"_PL_CATEGORICAL") for key in self.schema.field(name).metadata or {})

    def _parquet(self, names: Sequence[str]) -> Iterator[Any]:
        import pyarrow.parquet as pq

        text = [name for name in names if "string" in str(self.schema.field(name).type)]
        kinds = [self.schema.field(name).type for name in names]
        row_bytes = sum(map(_cell_bytes, kinds))
        with pq.ParquetFile(self.path, read_dictionary=text, pre_buffer=False) as file:
            for group in self.row_groups:  # One at a time: a reader holds on to all that it is given.
                yield from file.iter_batches(max(_FEWEST_BATCH_ROWS, _BATCH_BYTES // row_bytes), [group], list(names))

    def _feather(self, names: Sequence[str]) -> Iterator[Any]:
        pa = pyarrow()
        options = pa.ipc.IpcReadOptions(included_fields=[self.schema.get_field_index(name) for name in names])
        with pa.OSFile(str(self.path)) as file:
            reader = pa.ipc.open_file(file, options=options)
            yield from map(reader.get_batch, range(reader.num_record_batches))
