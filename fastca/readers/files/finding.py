"""The files that a `Source` names: in folders, in archives and by patterns. Nothing is passed over in silence."""

import glob
import hashlib
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from fastca.errors import InputError, listing, not_found, warn
from fastca.readers.files.containers import Location, without_compression
from fastca.readers.files.formats import READERS
from fastca.readers.files.source import Source, paths_of, reading

Constants = dict[str, str | None]  # the columns that a file's folders stand for, as in `year=2016/`

_PARTS_OF_A_TABLE = (".parquet", ".pq", ".feather", ".arrow", ".ipc", ".csv", ".tsv", "")
_DOCUMENT = re.compile(
    r"(read.?me|licen[cs]e|copying|notice|change(s|log)|manifest|\w*sums?|citation)\b.*", re.IGNORECASE
)
_LITTER = re.compile(r"~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)  # Office's lock files, and Windows' own
_URL = re.compile(r"[a-z][a-z0-9+]+:[/\\]", re.IGNORECASE)  # A Path has lost the second slash.


def files_of(source: Source, quietly: bool = False) -> list[tuple[Path, Constants]]:
    found: list[tuple[Path, Constants]] = []
    for path in (match for given in paths_of(source) for match in _matches(given)):
        if path.is_dir():
            found += [(path / file, _constants(file)) for file in _in_folder(path, quietly)]
        elif path.is_file():
            found.append((path, {}))
        else:
            raise InputError(f"{path} is not a regular file, which can be read twice.", "Save it to one.")
    return found


def _matches(path: Path) -> list[Path]:
    with reading(path, "a path", ValueError):
        if path.exists():
            return [path]
    if _URL.match(str(path)):
        raise InputError(
            f"{path.as_posix().replace(':/', '://', 1)} is a URL, and fastca reads local files.", "Download it first."
        )
    if glob.escape(str(path)) == str(path):
        raise InputError(f"{path} does not exist.", "Check the path.")
    matches = [match for match in glob.glob(_pattern(path), recursive=True) if not _LITTER.fullmatch(Path(match).name)]
    if not matches:
        raise InputError(f"{path} does not exist, and as a pattern it matches no file.", "Check the path.")
    folders = {Path(match) for match in matches if Path(match).is_dir()}
    # A file in a folder that matched too is read with that folder.
    return [Path(match) for match in sorted(matches, key=_naturally) if folders.isdisjoint(Path(match).parents)]


def _pattern(path: Path) -> str:
    """A folder that exists is no pattern, though its name may have brackets."""
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    return str(glob.escape(str(folder)) / path.relative_to(folder))


def _naturally(name: object) -> str:
    """A key by which part-2 comes before part-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(name))


def _constants(file: PurePosixPath) -> Constants:
    pairs = (unquote(folder).partition("=") for folder in file.parts[:-1] if "=" in folder)
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, _, value in pairs}


def _suffix(file: PurePosixPath) -> str:
    return without_compression(file).suffix.lower()


def _is_hidden(file: PurePosixPath) -> bool:
    return any(name[0] in "._" for name in file.parts)


def _is_bookkeeping(file: PurePosixPath) -> bool:
    """What Spark, Git, Office, Windows and macOS leave beside data, and holds none."""
    if any(name[0] == "." or name == "__MACOSX" for name in file.parts) or _LITTER.fullmatch(file.name):
        return True
    return _is_hidden(file) and _suffix(file) not in READERS


def _may_be_data(files: Sequence[PurePosixPath]) -> list[PurePosixPath]:
    return [file for file in files if not _is_hidden(file) and not _DOCUMENT.fullmatch(file.name)]


def _in_folder(folder: Path, quietly: bool) -> list[PurePosixPath]:
    """The parts of a table, if it has any. Otherwise its data files, if they are of one kind."""
    inside = (PurePosixPath(file.relative_to(folder).as_posix()) for file in folder.rglob("*") if file.is_file())
    files = sorted((file for file in inside if not _is_bookkeeping(file)), key=_naturally)
    if PurePosixPath("unfinished.txt") in files and b"fastca" in (folder / "unfinished.txt").read_bytes()[:100]:
        raise InputError(f"fastca has not finished writing the folder {folder}.", "Run that command again.")
    candidates = _may_be_data(files)
    chosen = [
        file for file in candidates if _suffix(PurePosixPath(file.name.removesuffix(".zip"))) in _PARTS_OF_A_TABLE
    ]
    chosen = [file for file in chosen if file.suffix != ".zip" or len(file.suffixes) > 1]
    if not chosen:
        chosen = [file for file in candidates if _suffix(file) in (*READERS, ".zip")]
        if len({_suffix(file) for file in chosen}) != 1:
            what = f"data files of several kinds: {listing(chosen)}" if chosen else "no data file that fastca knows"
            raise InputError(f"The folder {folder} holds {what}.", "Name the files themselves.")
    if not quietly and (others := sorted(set(files) - set(chosen), key=_naturally)):
        warn(
            f"In the folder {folder}, passed over {listing(others)}. "
            f"To choose the files, name them, or give a pattern such as {folder / '*'}{chosen[0].suffix}."
        )
    return chosen


def members_to_read(archive: Location, members: list[str], wanted: str | None) -> list[str]:
    """Those that the option `member` names, or else the data files, if they are of one kind."""
    if wanted is not None:
        chosen = [name for name in members if wanted in (name, PurePosixPath(name).name)]
        chosen = chosen or [
            name for name in members if fnmatchcase(name, wanted) and not _is_bookkeeping(PurePosixPath(name))
        ]
        if not chosen:
            raise not_found(f"file in {archive} called", wanted, members)
        return sorted(set(chosen), key=_naturally)
    files = {
        PurePosixPath(name): name
        for name in sorted(members, key=_naturally)
        if not _is_bookkeeping(PurePosixPath(name))
    }
    if len(files) == 1:
        return list(files.values())
    data = [file for file in _may_be_data(list(files)) if _suffix(file) in READERS]
    data = [file for file in data if _suffix(file) != ".txt"] or data  # Beside other data, text is notes.
    if len({_suffix(file) for file in data}) != 1:
        raise several_members(archive, [files[file] for file in data or files])
    others = [name for file, name in files.items() if file not in data]
    passed_over = f", and passed over {listing(others)}" if others else ""
    warn(f"In {archive}, read {listing(data)}{passed_over}. The option `member` overrides this.")
    return [files[file] for file in data]


def several_members(archive: Location, members: list[str]) -> InputError:
    if not members:
        return InputError(f"{archive} is an empty archive.", "Check that this is the file you meant.")
    return InputError(
        f"{archive} is an archive of {listing(members, 20)}.", "Say which to read with the option `member`."
    )


def file_hash(path: Path) -> str:
    """Its SHA-256."""
    with reading(path, "a data file"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
