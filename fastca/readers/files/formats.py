"""Tells what a file is, from its first bytes or else from its name."""

import re

from fastca.errors import InputError, warn
from fastca.readers.files.containers import Location

# For each ending, the module that reads it.
READERS = {
    **dict.fromkeys((".parquet", ".pq", ".feather", ".arrow", ".ipc"), "columnar"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "excel"),
    **dict.fromkeys((".sav", ".zsav", ".por", ".dta", ".sas7bdat", ".xpt"), "statistical"),
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat"), "text"),
}
_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Microsoft's container: an old workbook, or an encrypted new one
_SAS_MARK = bytes(12) + b"\xc2\xea\x81"

# How a file starts, and the ending that goes with that.
_MARKS = {
    b"PAR1\x15": ".parquet",
    b"ARROW1": ".feather",
    b"$FL2@": ".sav",
    b"$FL3@": ".sav",
    b"<stata_dta>": ".dta",
    _SAS_MARK + b"\x60": ".sas7bdat",
    b"HEADER RECORD*******LIB": ".xpt",
}
_EXPORT = "Export the data as Parquet or CSV."
_UNPACK = "Unpack it with another program, and name the file."

# Sound files that fastca does not read: a pattern for their start, what they are, and what to do.
_FOREIGN = (
    (
        rb"[XB]\n\0\0\0[\2\3]|RD[XAB][23]\n",
        "R's own format",
        "In R, write the data with write.csv or arrow::write_parquet.",
    ),
    (rb"PARE", "an encrypted Parquet file", "Write it again without encryption."),
    (rb"FEA1", "a Feather file of version 1", "Write it again as Feather 2 or Parquet."),
    (rb"\xff\xff\xff\xff....\x10\0\0\0", "an Arrow stream", "Write it as an Arrow file, or as Parquet."),
    (rb".{8}ENCRYPTED", "an SPSS file that is protected by a password", "Save it from SPSS without one."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", "In SAS, restore it with PROC CIMPORT, and give the .sas7bdat file."),
    (re.escape(_SAS_MARK + b"\x63"), "a SAS catalog", "Give the .sas7bdat file, and this one as the option `catalog`."),
    (rb"%PDF-", "a PDF document", "Give the data file that came with it."),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"Obj\x01|ORC[\x00-\x08\x0a\x11]", "an Avro or ORC file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "Load it with numpy.load, and pass the array."),
    (
        rb"\x80[\x04\x05]\x95",
        "a Python pickle",
        "If you trust it, load it with pandas.read_pickle, and pass the frame.",
    ),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d", "packed with 7-Zip, RAR, LZ4 or compress", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer, and not the data", "Fetch them with `git lfs pull`."),
    (rb"(?i)\s*<(!doctype html|html|table)", "a web page", "If it is a failed download, fetch the data again."),
    (rb"\s*<\?xml", "an XML document", "If it is a codebook, give it as `codebook`, with the data file."),
    (rb'\s*\[?\s*\{\s*"[^"\n]*"\s*:', "JSON", "Load it with pandas.read_json, and pass the frame."),
)


def format_of(location: Location) -> str:
    """The ending that the file has, or ought to have. Whatever is not known is text."""
    start, suffix = location.start(), location.suffix
    for mark, marked in _MARKS.items():
        if start.startswith(mark):
            return marked
    for pattern, what, remedy in _FOREIGN:
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"{location} is {what}, which fastca does not read.", remedy)
    if start.startswith(_OFFICE):
        if suffix in (".xlsx", ".xlsm", ".xlsb") and _is_encrypted(location):
            raise protected_workbook(location)
        return ".xls"
    if start.startswith(b"PK\x03\x04"):
        if location.member is not None and READERS.get(suffix) != "excel":
            raise InputError(f"{location} is an archive inside an archive.", "Unpack the outer one.")
        return suffix if suffix in (".xlsb", ".ods") else ".xlsx"
    is_plain_text = b"\0" not in start and b"\n" in start
    if is_plain_text and READERS.get(suffix, "text") != "text" and suffix != ".por":
        warn(f"{location} holds plain text, whatever its name says, and was read as that.")
        return ".txt"
    return suffix if suffix in READERS else ".txt"


def _is_encrypted(location: Location) -> bool:
    with location.open() as file:
        return "EncryptedPackage".encode("utf-16-le") in file.read()


def protected_workbook(location: Location) -> InputError:
    return InputError(f"{location} is a workbook that is protected by a password.", "Save it from Excel without one.")
