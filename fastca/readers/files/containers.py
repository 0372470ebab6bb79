"""A file on the disk or in an archive, compressed or not, as a stream of its own bytes."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

from fastca.errors import InputError
from fastca.readers.arrow import pyarrow
from fastca.readers.files.source import reading

COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zstd")
FAULTS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_START_BYTES = 4096
_READ_BYTES = 1 << 16
_TAR_MARK = slice(257, 262)  # where a tar archive has "ustar"


@dataclass(frozen=True)
class Location:
    path: Path  # absolute
    shown: str  # the path as the user gave it
    member: str | None = None  # the file within it, if it is an archive
    n_older: int = 0  # the older versions of that file, which a tar archive may hold before it

    def __str__(self) -> str:
        return self.shown if self.member is None else f"{self.shown} ({self.member})"

    @property
    def name(self) -> PurePosixPath:
        """Without the ending that its compression added."""
        return without_compression(PurePosixPath(self.member or self.path.name))

    @property
    def suffix(self) -> str:
        return self.name.suffix.lower()

    @contextmanager
    def open(self, what: str = "a data file") -> Iterator[Any]:
        """A failure while it is read, in the caller's block too, becomes an InputError."""
        with reading(self, what, *FAULTS), ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            if self.member is not None:
                file = stack.enter_context(self._open_member(file, stack))
            yield _decompressed(file)

    def _open_member(self, file: Any, stack: ExitStack) -> Any:
        assert self.member is not None
        if not _is_zip(file.peek(4)):
            tar = stack.enter_context(tarfile.open(fileobj=_decompressed(file), mode="r|"))  # noqa: SIM115
            versions = (entry for entry in tar if entry.isfile() and entry.name == self.member)
            entry = next(islice(versions, self.n_older, None))
            return io.BufferedReader(_Forward(tar.extractfile(entry)))
        try:
            return io.BufferedReader(zipfile.ZipFile(file).open(self.member))
        except NotImplementedError:
            problem = "is packed by a method that Python lacks, such as Deflate64"
        except RuntimeError:
            problem = "is protected by a password"
        raise InputError(f"{self} {problem}.", "Unpack it with another program, and name the file.")

    def start(self) -> bytes:
        """Its first bytes, which tell its format."""
        with self.open() as file:
            return file.read(_START_BYTES)

    def members(self) -> list[str] | None:
        """The files in it, or None if it is no archive. A workbook is a zip too, but is not meant here."""
        if self.member is not None:
            return None
        with reading(self, "an archive", *FAULTS), self.path.open("rb") as file:
            if _is_zip(file.peek(4)):
                names = zipfile.ZipFile(file).namelist()
                if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
                    return None
                return [name for name in names if not name.endswith("/")]
        if self.start()[_TAR_MARK] != b"ustar":
            return None
        with self.open("an archive") as file, tarfile.open(fileobj=file, mode="r|") as tar:
            names = [entry.name for entry in tar if entry.isfile()]
            while file.read(_READ_BYTES):  # The checksum of a compressed archive is at its very end.
                pass
        return names

    def inside(self, member: str, members: list[str]) -> "Location":
        """A file of this archive. Where `tar -u` has added it again, the last version is the file."""
        return Location(self.path, self.shown, member, members.count(member) - 1)

    def neighbours(self) -> list["Location"]:
        """The files in the same folder, on the disk or in the archive."""
        if self.member is None:
            folder = Path(self.shown).parent
            return [Location(path, str(folder / path.name)) for path in sorted(self.path.parent.iterdir())]
        members = Location(self.path, self.shown).members() or []
        beside = (name for name in members if PurePosixPath(name).parent == PurePosixPath(self.member).parent)
        return [self.inside(name, members) for name in dict.fromkeys(beside)]


def located(path: str | os.PathLike) -> Location:
    return Location(Path(path).expanduser().absolute(), str(path))


def without_compression(name: PurePosixPath) -> PurePosixPath:
    return name.with_suffix("") if name.suffix.lower() in COMPRESSED else name


class PlainFile:
    """A path for a library that can read nothing else. A packed file is unpacked for as long as this object lives."""

    def __init__(self, location: Location, suffix: str) -> None:
        self.path = location.path
        with location.open() as file:
            if location.member is None and isinstance(getattr(file, "raw", None), io.FileIO):
                return
            handle, name = tempfile.mkstemp(suffix=suffix, prefix="fastca-")
            self.path = Path(name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            with open(handle, "wb", buffering=0) as unpacked:
                shutil.copyfileobj(file, _Unpacking(unpacked, location))


@dataclass
class _Unpacking:
    """Tells a full disk from a damaged file."""

    file: Any
    location: Location

    def write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self.file.write(data) :]
        except OSError as error:
            raise InputError(
                f"Cannot unpack {self.location} in {tempfile.gettempdir()}: {error.strerror}.",
                "Set TMPDIR to a folder with more room.",
            ) from None


def _is_zip(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _decompressed(file: Any) -> Any:
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if start.startswith(b"BZh") and start[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):  # a block, or the end of a stream
        return io.BufferedReader(_Streams(file, bz2.BZ2Decompressor))
    if start.startswith(b"\xfd7zXZ"):
        return io.BufferedReader(_Streams(file, lzma.LZMADecompressor))
    is_skippable_frame = start[1:4] == b"\x2a\x4d\x18" and start[0] >> 4 == 5  # RFC 8878, section 3.1.2
    if start.startswith(b"\x28\xb5\x2f\xfd") or is_skippable_frame:
        return pyarrow().CompressedInputStream(file, "zstd")
    return file


class _Forward(io.RawIOBase):
    """A file that can only be read on, in a form that can be buffered."""

    def __init__(self, file: Any) -> None:
        self.file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def take(self, size: int) -> bytes:
        return self.file.read(size)


class _Streams(_Forward):
    """Compressed streams one after another. `bz2.open` and `lzma.open` would stop, in silence, at a damaged one."""

    def __init__(self, file: Any, decompressor: Callable[[], Any]) -> None:
        super().__init__(file)
        self.new_decompressor, self.decompressor = decompressor, decompressor()

    def take(self, size: int) -> bytes:
        while True:
            if self.decompressor.eof:
                if not (packed := self._start_of_next_stream()):
                    return b""
                self.decompressor = self.new_decompressor()
            elif not self.decompressor.needs_input:
                packed = b""
            elif not (packed := self.file.read(_READ_BYTES)):
                raise EOFError("it ends inside a compressed stream")
            if data := self.decompressor.decompress(packed, size):
                return data

    def _start_of_next_stream(self) -> bytes:
        """Zero bytes may pad a stream."""
        packed = self.decompressor.unused_data.lstrip(b"\0")
        while not packed and (more := self.file.read(_READ_BYTES)):
            packed = more.lstrip(b"\0")
        return packed
