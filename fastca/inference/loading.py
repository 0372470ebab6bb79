"""Reads what any `save` wrote."""

import os
from pathlib import Path
from typing import Any

from fastca.analysis.records import fit_from, frozen
from fastca.data.files import archive
from fastca.data.files.archive import Record
from fastca.data.files.source import reading
from fastca.inference.permutation import PermutationTest
from fastca.inference.regions import Ellipses, Hulls
from fastca.inference.result import bootstrap_from

_PLAIN: dict[str, Any] = {"ellipses": Ellipses, "hulls": Hulls, "permutation_test": PermutationTest}


def load(path: str | os.PathLike) -> Any:
    """A fit, a bootstrap, regions or a permutation test, from a file that its `save` wrote."""
    kind, record = archive.read(path)
    with reading(Path(path), "a file that fastca saved", KeyError, TypeError):
        return _build(kind, record)


def _build(kind: str, record: Record) -> Any:
    if kind == "fit":
        return fit_from(record)
    if kind == "bootstrap":
        return bootstrap_from(record)
    return _PLAIN[kind](**{name: frozen(value) for name, value in record.items()})
