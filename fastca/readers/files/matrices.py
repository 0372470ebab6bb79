"""Sparse tables in Matrix Market and SciPy's `.npz`."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

from fastca.backends.memory import require_memory
from fastca.readers.files.source import reading


def is_matrix_file(path: Path) -> bool:
    return path.name.lower().endswith((".npz", ".mtx", ".mtx.gz", ".mtx.bz2"))


def read_matrix(path: Path) -> Any:
    import scipy.io
    import scipy.sparse

    if path.suffix.lower() == ".npz":
        with reading(
            path, "a table from scipy.sparse.save_npz", ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error
        ):
            with zipfile.ZipFile(path) as archive:
                n_bytes = sum(member.file_size for member in archive.infolist())
            require_memory(3 * n_bytes, f"The table in {path}", "Ask for more memory.")
            return scipy.sparse.load_npz(path)
    with reading(path, "a Matrix Market file", ValueError, OverflowError, zlib.error):
        path.stat()
        n_rows, n_columns, n_cells = scipy.io.mminfo(path)[:3]
        require_memory(48 * n_cells + 200 * (n_rows + n_columns), f"The table in {path}", "Ask for more memory.")
        return scipy.io.mmread(path)
