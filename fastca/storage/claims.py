"""One job at a time writes to a folder, but for the shards of one run.

A job's claim is a file that marks the folder as unfinished, and on which it holds the system's lock. The system lets
go of the lock when the job ends, however it ends. So a killed job leaves the mark, but bars nobody.
"""

import errno
import os
import socket
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from fastca.errors import InputError, warn
from fastca.execution.shards import Shard, shard_suffix

MARKS = "unfinished*.txt"
_TRIES, _PAUSE = 20, 0.05  # seconds. Another job may hold a lock for a moment, to see whether anyone does.
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


def unfinished_mark(folder: Path, shard: Shard | None) -> Path:
    """A file that stands in the folder from the start of a run to its end."""
    return folder / f"unfinished{shard_suffix(shard)}.txt"


class Claim:
    def __init__(self, folder: Path, shard: Shard | None = None) -> None:
        self.folder, self.path = folder, unfinished_mark(folder, shard)
        self.was_unfinished = self.path.exists()
        self._text = (
            "A run of fastca began here and has not finished. The other files may be of an older run.\n"
            f"Process {os.getpid()} on {socket.gethostname()}, run {uuid.uuid4().hex}.\n"
        ).encode()
        self._file = self._locked_mark()
        siblings = () if shard is None else folder.glob(f"unfinished-*-{shard_suffix(shard).split('-', 2)[2]}.txt")
        for other in set(folder.glob(MARKS)) - {self.path, *siblings}:
            if _is_held(other):
                self.release(is_settled=not self.was_unfinished)
                raise self._in_use(other)
        self._file.truncate(0)
        self._file.write(self._text)

    def _locked_mark(self) -> BinaryIO:
        for _ in range(_TRIES):
            file = self.path.open("a+b", buffering=0)
            try:
                with suppress(FileNotFoundError):  # Its last holder may have removed it since it was opened.
                    if _lock(file) and os.path.samestat(os.fstat(file.fileno()), self.path.stat()):
                        return file
            except OSError as error:
                warn(
                    f"The file system of {self.folder} has no locks ({error.strerror}). If a second job writes there, "
                    "it is the first that will stop."
                )
                return file
            file.close()
            time.sleep(_PAUSE)
        raise self._in_use(self.path)

    def _in_use(self, mark: Path) -> InputError:
        holder = ""
        with suppress(OSError):
            holder = mark.read_text(errors="replace").partition("\n")[2].partition(",")[0].lower()
        return InputError(
            f"Another job is writing to {self.folder}{f' ({holder})' if holder else ''}.",
            "Wait for it to end, or choose another folder.",
        )

    def is_ours(self) -> bool:
        """Some cluster file systems keep locks within each node. Then a later job writes its own name in the mark."""
        try:
            return self.path.read_bytes() == self._text
        except FileNotFoundError:
            return False

    def check(self) -> None:
        if not self.is_ours():
            raise InputError(f"Another job has taken over {self.folder}.", "Run this one again, with its own folder.")

    def release(self, is_settled: bool) -> None:
        """The mark goes if the folder `is_settled`: finished, or as it was found."""
        if is_settled and sys.platform != "win32":
            self.path.unlink(missing_ok=True)
        self._file.close()
        if is_settled and sys.platform == "win32":  # Windows cannot remove a file that is open, ours or the next job's.
            with suppress(OSError):
                self.path.unlink()


def _lock(file: BinaryIO) -> bool:
    """False if someone else has the lock. Closing the file lets go of it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(1 << 30)  # Beyond the text, which others may then still read.
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD:
            return False
        raise
    return True


def _is_held(mark: Path) -> bool:
    for _ in range(_TRIES):
        try:
            with mark.open("r+b", buffering=0) as file:
                if _lock(file):
                    return False
        except OSError:  # It has gone, or there are no locks.
            return False
        time.sleep(_PAUSE)
    return True
