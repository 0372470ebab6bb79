"""The `.npz` container of saved results: a JSON record whose arrays are stored beside it, with no pickle."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fastca.backends.matrices import is_sparse
from fastca.backends.memory import require_memory
from fastca.errors import InputError
from fastca.readers.files.source import reading
from fastca.storage.atomic import replacing

FORMAT_VERSION = 10
Record = dict[str, Any]
_TEXT_AS_OBJECTS = 8  # about how many times larger JSON is once it has been parsed


def check_version(version: int, what: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} has format {version}, and this fastca reads up to {FORMAT_VERSION}.", "Upgrade fastca."
        )


def write(path: str | os.PathLike, kind: str, record: Record) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        """Stands in for what JSON cannot hold.

        No name that a user chose is ever a key, so none can be taken for these.
        """
        if is_sparse(value):
            return {"$sparse": [value.data, value.indices, value.indptr], "shape": value.shape}
        if isinstance(value, np.generic):
            return value.item()
        if value.dtype == object:
            return {"$text": value.tolist()}
        arrays[name := f"array{len(arrays)}"] = value
        return {"$array": name}

    text = json.dumps({"format": FORMAT_VERSION, "kind": kind, "record": record}, default=set_aside)
    with replacing(path) as file:
        np.savez(file, fastca=np.frombuffer(text.encode(), np.uint8), **arrays)


def read(path: str | os.PathLike) -> tuple[int, str, Record]:
    """The version of its format, its kind and its record."""
    faults = (ValueError, KeyError, TypeError, NotImplementedError, RuntimeError, zipfile.BadZipFile, zlib.error)
    with reading(Path(path), "a file that fastca saved", *faults), zipfile.ZipFile(path) as archive:

        def array(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as member:
                values = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # Reaching the end checks the CRC.
                return values

        def restore(value: Record) -> Any:
            if "$sparse" in value:
                from scipy.sparse import csr_array

                matrix = csr_array(tuple(value["$sparse"]), shape=value["shape"])
                matrix.check_format()
                return matrix
            if "$text" in value:
                return np.array(value["$text"], dtype=object)
            return array(value["$array"]) if "$array" in value else value

        if "fastca.npy" not in archive.namelist():
            raise InputError(f"{path} was not saved by fastca.", "Give a file from `save` or from `--out`.")
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        needed = sum(sizes.values()) + _TEXT_AS_OBJECTS * sizes["fastca.npy"]
        require_memory(needed, f"Loading {path}", "Ask for more memory.")
        text = array("fastca").tobytes()
        check_version(json.loads(text)["format"], path)
        saved = json.loads(text, object_hook=restore)
        return saved["format"], saved["kind"], saved["record"]
