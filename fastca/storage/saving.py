"""Results to files and back."""

import os
from pathlib import Path
from typing import Any

from fastca.readers.files.source import reading
from fastca.storage import archive
from fastca.storage.migrations import migrated
from fastca.storage.records import record_of, result_from


def save(result: object, path: str | os.PathLike) -> None:
    archive.write(path, "result", record_of(result))


def load(path: str | os.PathLike) -> Any:
    """Open a file that fastca saved, in this release or any earlier one. It runs no code from the file.

    Parameters
    ----------
    path : str or path
        A file that a result's `save` wrote, a shard or a checkpoint.

    Returns
    -------
    Fit, Bootstrap, Estimate, Comparison, GroupTables, Ellipses, Hulls, PermutationTest, Groups or Typology
        Whatever was saved. A fit comes without its respondents: it can `transform`, but cannot be resampled.

    Examples
    --------
    >>> fastca.ca(fastca.datasets.load("smoke")).save("fit.npz")
    >>> fastca.load("fit.npz").n
    193.0
    """
    version, kind, record = archive.read(path)
    with reading(Path(path), "a file that fastca saved", KeyError, TypeError):
        return result_from(migrated(kind, record, version))
