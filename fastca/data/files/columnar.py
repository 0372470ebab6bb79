"""Parquet and Feather."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from fastca.data.columns import Batch, Column, Part, check_names, check_unique, numbered
from fastca.data.files.arrow import pyarrow
from fastca.data.files.source import Source, reading

_BATCH_BYTES = 48 << 20
_PART_ROWS = 1 << 22  # a large file is several parts, which a cluster can read side by side


def open_parts(path: Path, source: Source) -> list[Part]:
    pa = pyarrow()
    with reading(path, "a Parquet or Feather file", pa.ArrowException), path.open("rb") as file:
        if file.read(4) != b"PAR1" and path.suffix.lower() not in (".parquet", ".pq"):
            return [_ColumnarPart(path, pa.ipc.open_file(file).schema, None, 0)]
        import pyarrow.parquet as pq

        parquet = pq.ParquetFile(file)
        parts: list[_ColumnarPart] = []
        first_row = 0
        for group in range(parquet.num_row_groups):
            if not parts or first_row - parts[-1].first_row >= _PART_ROWS:
                parts.append(_ColumnarPart(path, parquet.schema_arrow, [], first_row))
            parts[-1].row_groups.append(group)  # type: ignore[union-attr]
            first_row += parquet.metadata.row_group(group).num_rows
        return list(parts) or [_ColumnarPart(path, parquet.schema_arrow, [], 0)]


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


class _ColumnarPart:
    def __init__(self, path: Path, schema: Any, row_groups: list[int] | None, first_row: int) -> None:
        check_unique(schema.names, str(path))
        self.shown, self.path, self.schema = str(path), path.absolute(), schema
        self.row_groups, self.first_row = row_groups, first_row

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
            for batch in _read_ahead(self._feather(names) if self.row_groups is None else self._parquet(names)):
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
            for group in self.row_groups or ():  # One at a time: a reader holds on to all that it is given.
                yield from file.iter_batches(max(1 << 14, _BATCH_BYTES // row_bytes), [group], list(names))

    def _feather(self, names: Sequence[str]) -> Iterator[Any]:
        pa = pyarrow()
        options = pa.ipc.IpcReadOptions(included_fields=[self.schema.get_field_index(name) for name in names])
        with pa.OSFile(str(self.path)) as file:
            reader = pa.ipc.open_file(file, options=options)
            yield from map(reader.get_batch, range(reader.num_record_batches))
