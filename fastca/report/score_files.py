"""Tables of scores to a file, or to a folder that is whole or plainly not."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from fastca.backends.memory import require_memory
from fastca.errors import InputError, listing, not_installed, warn
from fastca.readers.arrow import pyarrow
from fastca.report.tables import FORMULA_START, PLAIN_NUMBER, as_cell, free_name
from fastca.storage.atomic import replacing
from fastca.storage.claims import Claim, unfinished_mark

SUFFIXES = (".csv", ".parquet", ".pq", ".dta", ".sav")
_STAGING = ".partial"  # the folder in which the parts wait until all are written
_PART = re.compile(r"part-\d+\.parquet")
_LONGEST_NAME = 28  # characters, which leaves room to tell two apart within Stata's 32
_EXACT_UP_TO = 2**53


def write_file(tables: Iterable[Any], path: Path) -> int:
    """Gives the number of rows. With none, no file is left."""
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix in (".dta", ".sav"):
            return _write_whole(tables, file, suffix)
        return checked_rows(write_tables(tables, file, as_csv=suffix == ".csv"))


def checked_rows(n_rows: int) -> int:
    if n_rows == 0:
        raise InputError("The data have no rows to score.", "Check that this is the file or frame you meant.")
    return n_rows


def write_tables(tables: Iterable[Any], file: BinaryIO, as_csv: bool) -> int:
    """Gives the number of rows."""
    from pyarrow import csv, parquet

    writer, schema, n_rows = None, None, 0
    try:
        for table in tables:
            if as_csv:
                table = pyarrow().table(list(map(_as_text, table.columns)), list(map(as_cell, table.column_names)))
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
    return n_rows


def _as_text(labels: Any) -> Any:
    import pyarrow.compute as pc

    if "string" not in str(labels.type):
        return labels
    labels = labels.cast("string")
    formulas = pc.and_not(
        pc.match_substring_regex(labels, FORMULA_START), pc.match_substring_regex(labels, PLAIN_NUMBER)
    )
    return pc.if_else(formulas, pc.binary_join_element_wise("'", labels, ""), labels)


def statistical_writer(suffix: str) -> Callable[..., None]:
    try:
        import pyreadstat
    except ImportError:
        raise not_installed(f"Writing a {suffix} file", "pyreadstat", "formats") from None
    return pyreadstat.write_dta if suffix == ".dta" else pyreadstat.write_sav


def _write_whole(tables: Iterable[Any], file: BinaryIO, suffix: str) -> int:
    """A file for Stata or SPSS states its size and its widths first, so all its rows are gathered."""
    import pyreadstat

    gathered, n_bytes = [], 0
    for table in tables:
        gathered.append(table)
        n_bytes += table.nbytes
        require_memory(3 * n_bytes, f"Gathering the scores for a {suffix} file", "Write Parquet or CSV, which stream.")
    checked_rows(sum(map(len, gathered)))
    whole = pyarrow().concat_tables(table.cast(gathered[0].schema) for table in gathered)
    frame = pyarrow().table(list(map(_exact_in_doubles, whole.columns)), _legal(whole.column_names)).to_pandas()
    with tempfile.TemporaryDirectory(prefix="fastca-") as folder:
        path = Path(folder, f"scores{suffix}")
        try:
            statistical_writer(suffix)(frame, str(path))
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise InputError(f"A {suffix} file cannot hold these scores ({error}).", "Write Parquet or CSV.") from None
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)
    return len(frame)


def _exact_in_doubles(column: Any) -> Any:
    """Those programs keep numbers as doubles, in which a longer identifier would lose its last digits."""
    import pyarrow.compute as pc

    if not pyarrow().types.is_integer(column.type):
        return column
    ends = [abs(end or 0) for end in pc.min_max(column).as_py().values()]
    return column.cast("string" if max(ends) > _EXACT_UP_TO else "float64")


def _legal(names: list[str]) -> list[str]:
    legal = {name: name for name in names if re.fullmatch(r"[A-Za-z]\w{0,31}", name, re.ASCII)}
    for name in (changed := [name for name in names if name not in legal]):
        plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:_LONGEST_NAME]
        legal[name] = free_name(plain if plain[:1].isalpha() else f"v{plain}", list(legal.values()), "2")
    if changed:
        became = listing(map(legal.get, changed))
        warn(f"Stata and SPSS do not allow the names {listing(changed)}, which became {became}.")
    return [legal[name] for name in names]


def check_folder(folder: Path, replaces_parts: bool = False) -> None:
    """It must be empty, but for what an unfinished run left there."""
    mark = unfinished_mark(folder, None)
    replaces_parts |= mark.exists()
    others = (file.name for file in folder.iterdir() if file != mark and not file.name.endswith(_STAGING))
    if any(not (replaces_parts and _PART.fullmatch(name)) for name in others):
        raise InputError(f"The folder {folder} is not empty, so old and new scores would be mixed.", "Choose another.")


def clear_folder(folder: Path) -> None:
    shutil.rmtree(folder / _STAGING, ignore_errors=True)
    for file in folder.iterdir():
        if _PART.fullmatch(file.name) or file.name.endswith(_STAGING):
            file.unlink()


@contextmanager
def filling(folder: Path) -> Iterator[Path]:
    """Gives a hidden folder to write the parts in. Until they are all in place, a mark stops any reader of Parquet."""
    claim = Claim(folder)
    try:
        if not claim.was_unfinished and any(_PART.fullmatch(file.name) for file in folder.iterdir()):
            raise InputError(f"Another job has just written its scores to {folder}.", "Choose another folder.")
        try:
            clear_folder(folder)
            (folder / _STAGING).mkdir()
            yield (folder / _STAGING).absolute()
            claim.check()
            for part in (folder / _STAGING).glob("part-*.parquet"):
                part.replace(folder / part.name)
            shutil.rmtree(folder / _STAGING, ignore_errors=True)
        except BaseException:
            if claim.is_ours():
                clear_folder(folder)
            raise
    finally:
        claim.release(is_settled=claim.is_ours())
