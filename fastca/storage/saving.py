"""Results to files and back."""

import os
from pathlib import Path
from typing import Any

from fastca.readers.files.source import reading
from fastca.storage import archive
from fastca.storage.migrations import migrated
from fastca.storage.records import record_of, result_from


def save(result: object, path: str | os.PathLike) -> None:
    archive.write(path, *record_of(result))


def load(path: str | os.PathLike) -> Any:
    """A fit, a bootstrap, regions or a permutation test, from a file that its `save` wrote."""
    version, kind, record = archive.read(path)
    with reading(Path(path), "a file that fastca saved", KeyError, TypeError):
        return result_from(kind, migrated(kind, record, version))
