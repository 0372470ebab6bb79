"""Writing a file so that it is either whole or absent."""

import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_OPEN_FILES_ARE_FIXED = sys.platform == "win32"  # Windows will not replace or remove a file that anyone has open.
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds, in which a virus scanner or a backup has read it
CLOSE_IT = "If it is open in Excel or another program, close it there"


def patiently(change: Callable[..., object], *paths: Path) -> None:
    for pause in _PAUSES if _OPEN_FILES_ARE_FIXED else ():
        with suppress(PermissionError):
            change(*paths)
            return
        time.sleep(pause)
    change(*paths)


def is_held_open(path: Path) -> bool:
    """Whether another program keeps it from being replaced. Renaming a file to its own name tells."""
    try:
        if _OPEN_FILES_ARE_FIXED and path.is_file():
            patiently(os.rename, path, path)
    except PermissionError:
        return True
    return False


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is all on the disk. A kill leaves only a hidden `.partial`."""
    target = Path(path)
    partial = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        patiently(os.replace, partial, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial)):
            raise
        is_held = _OPEN_FILES_ARE_FIXED and isinstance(error, PermissionError)
        raise OSError(
            error.errno, f"Cannot write {target}: {error.strerror}{'. ' + CLOSE_IT if is_held else ''}"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
