"""Streams the coordinates of rows to a file."""

import os
from pathlib import Path
from typing import Any, BinaryIO

from fastca.analysis.fit import Fit, state_of
from fastca.analysis.frames import by_axis
from fastca.errors import InputError
from fastca.readers.arrow import is_arrow, pyarrow, single_array
from fastca.readers.files.finding import files_of
from fastca.readers.inputs import as_source
from fastca.readers.spelling import name_of
from fastca.report.tables import FORMULA_START, PLAIN_NUMBER
from fastca.storage.atomic import replacing


def write_scores(
    fit: Fit, data: Any, path: str | os.PathLike, *, identifier: Any = None, unknown: str = "error"
) -> int:
    """Write `fit.transform(data)` to a `.parquet` or `.csv` file a batch at a time, and return the number of rows.

    The first column is `identifier`, copied from the data. Without one it is `row`, counting from 1,
    or for a two-way table its `label`.
    """
    check_scores_path(path, data)
    with replacing(path) as file:
        return stream_scores(fit, data, file, Path(path).suffix.lower() == ".csv", identifier, unknown)


def check_scores_path(path: str | os.PathLike, data: Any) -> None:
    if Path(path).suffix.lower() not in (".csv", ".parquet", ".pq"):
        raise InputError(f"Scores are written as Parquet or CSV. End the name {path} in .parquet or .csv.")
    check_not_input(Path(path), data)


def check_not_input(path: Path, data: Any) -> None:
    source = as_source(data)
    if source is not None and path.exists() and any(path.samefile(file) for file, _ in files_of(source, quietly=True)):
        raise InputError(f"{path} is an input, and would be overwritten. Write the results somewhere else.")


def stream_scores(fit: Fit, data: Any, file: BinaryIO, as_csv: bool, identifier: Any, unknown: str) -> int:
    pa = pyarrow()
    from pyarrow import csv, parquet

    identifier = None if identifier is None else name_of(identifier)
    writer, schema, n_rows = None, None, 0
    try:
        for name, identifiers, coordinates in state_of(fit).scored(data, identifier, unknown):
            labels = _as_arrow(identifiers)
            axes = {axis: pa.array(values, from_pandas=True) for axis, values in by_axis("dim", coordinates).items()}
            table = pa.table([_as_text(labels) if as_csv else labels, *axes.values()], [name, *axes])
            if writer is None:
                schema = table.schema
                writer = (
                    csv.CSVWriter(file, schema) if as_csv else parquet.ParquetWriter(file, schema, use_dictionary=False)
                )
            writer.write_table(table.cast(schema))
            n_rows += len(table)
    finally:
        if writer is not None:
            writer.close()
    if writer is None:
        raise InputError("The data have no rows to score. Check that this is the file or frame you meant.")
    return n_rows


def _as_arrow(values: Any) -> Any:
    pa = pyarrow()
    labels = single_array(values if is_arrow(values) else pa.array(values, from_pandas=True))
    return labels.dictionary_decode() if pa.types.is_dictionary(labels.type) else labels


def _as_text(labels: Any) -> Any:
    import pyarrow.compute as pc

    if "string" not in str(labels.type):
        return labels
    labels = labels.cast("string")
    formulas = pc.and_not(
        pc.match_substring_regex(labels, FORMULA_START), pc.match_substring_regex(labels, PLAIN_NUMBER)
    )
    return pc.if_else(formulas, pc.binary_join_element_wise("'", labels, ""), labels)
