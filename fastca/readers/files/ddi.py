"""DDI Codebook XML, as IPUMS and the data archives write it. One document may describe several files of a study."""

import math
import re
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from decimal import Decimal
from itertools import compress
from pathlib import PureWindowsPath
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from fastca.errors import InputError, listing
from fastca.readers.files.containers import COMPRESSED, Location
from fastca.readers.files.formats import READERS
from fastca.readers.files.source import reading
from fastca.readers.no_answers import Declared, reads_as_no_answer
from fastca.readers.outline import Description, description_of
from fastca.readers.spelling import MISSING, is_number, label_of

_LONGEST_RECORD, _MOST_RECORDS, _MOST_DECIMALS, _MOST_CASES = 1 << 20, 1000, 30, 10**15
_CODE_IN_NOTES = re.compile(r"^\s*(-?[\d.]+)\s*=\s*(.+)$", re.MULTILINE)


class Field(NamedTuple):
    """A variable's place in records of fixed width."""

    record: int  # among those of one case, from 0
    start: int  # from 0
    stop: int
    is_numeric: bool
    decimals: int  # that are implied: with 2, the digits 12345 are 123.45


class DataFile(NamedTuple):
    """What a DDI document says of one file."""

    document: Location
    name: str
    variables: list[Element]
    encoding: str | None
    is_delimited: bool
    is_hierarchical: bool
    is_from_ipums: bool
    n_cases: int | None
    records_per_case: int
    record_length: int | None

    def fields(self) -> dict[str, Field]:
        """Empty unless the data are of fixed width."""
        with _reading(self.document):
            placed = (
                {} if self.is_delimited else {variable.attrib["name"]: _field(variable) for variable in self.variables}
            )
        return {name: field for name, field in placed.items() if field is not None}

    def descriptions(self, of_fixed_width: bool = False) -> dict[str, Description]:
        with _reading(self.document):
            return {
                variable.attrib["name"]: _description(variable, self._implied_decimals(variable, of_fixed_width))
                for variable in self.variables
            }

    def _implied_decimals(self, variable: Element, of_fixed_width: bool) -> int:
        """IPUMS writes codes as its records have them, with no point. Most archives write the values themselves."""
        if (field := _field(variable)) is None or self.is_delimited:
            return 0
        codes = [category.findtext("{*}catValu", "").strip() for category in variable.findall("{*}catgry")]
        fill_the_field = bool(codes) and all(len(code) == field.stop - field.start > field.decimals for code in codes)
        return field.decimals if self.is_from_ipums or (of_fixed_width and fill_the_field) else 0

    def is_called(self, name: str) -> bool:
        """Whatever its ending, since an archive offers one file in several formats."""
        return bare_name(self.name) == bare_name(name)


def bare_name(name: str) -> str:
    """Without folders, endings or capitals."""
    path = PureWindowsPath(name.casefold())
    return (path.with_suffix("") if path.suffix in COMPRESSED else path).stem


def _reading(document: Location) -> AbstractContextManager[None]:
    return reading(document, "a DDI codebook", ParseError, ValueError, LookupError, ArithmeticError)


def read_ddi(document: Location) -> list[DataFile]:
    """The files that it describes. There are none in XML of another kind."""
    with _reading(document), document.open() as file:
        text = file.read()
        root = fromstring(text)
        variables, files = root.findall(".//{*}dataDscr/{*}var"), root.findall(".//{*}fileDscr")
        owners = [_files_of(variable) for variable in variables]
        found = []
        for about in files or [Element("fileDscr")]:
            is_own = [len(files) < 2 or not keys or about.get("ID") in keys for keys in owners]
            if own := list(compress(variables, is_own)):
                found.append(_data_file(document, about, own, b"IPUMS" in text))
        return found


def _files_of(variable: Element) -> list[str]:
    place = variable.find("{*}location")
    return (variable.get("files") or ("" if place is None else place.get("fileid", ""))).split()


def _data_file(document: Location, about: Element, variables: list[Element], is_from_ipums: bool) -> DataFile:
    def stated(tag: str, most: int) -> int | None:
        """Archives write 0, or words, where they do not know."""
        text = about.findtext(f".//{{*}}dimensns/{{*}}{tag}", "").strip().replace(",", "")
        return _whole(text, tag, 0, most) or None if text.isdecimal() else None

    structure, file_type = about.find(".//{*}fileStrc"), about.find(".//{*}fileType")
    return DataFile(
        document=document,
        name=about.findtext(".//{*}fileName", "").strip(),
        variables=variables,
        encoding=None if file_type is None else file_type.get("charset"),
        is_delimited=bool(re.search("delimit|csv|comma", about.findtext(".//{*}format", ""), re.IGNORECASE)),
        is_hierarchical=structure is not None and structure.get("type") == "hierarchical",
        is_from_ipums=is_from_ipums,
        n_cases=stated("caseQnty", _MOST_CASES),
        records_per_case=stated("recPrCas", _MOST_RECORDS) or 1,
        record_length=stated("logRecL", _LONGEST_RECORD),
    )


def _whole(text: str, what: str, least: int, most: int) -> int:
    if not (text.strip().isdecimal() and len(text) < 30 and least <= int(text) <= most):
        raise ValueError(f"{what} is {text[:30]!r}, and must be a whole number from {least:,} to {most:,}")
    return int(text)


def _is_numeric(variable: Element) -> bool:
    kind = variable.find("{*}varFormat")
    return kind is None or kind.get("type", "numeric") == "numeric"


def _field(variable: Element) -> Field | None:
    place, name = variable.find("{*}location"), variable.attrib["name"]
    if place is None or "StartPos" not in place.attrib:
        return None
    first = _whole(place.attrib["StartPos"], f"StartPos of {name}", 1, _LONGEST_RECORD)
    if "EndPos" in place.attrib:
        last = _whole(place.attrib["EndPos"], f"EndPos of {name}", first, _LONGEST_RECORD)
    else:
        last = first - 1 + _whole(place.get("width", ""), f"the width of {name}", 1, _LONGEST_RECORD)
    record = _whole(place.get("RecSegNo") or "1", f"RecSegNo of {name}", 0, _MOST_RECORDS)
    decimals = _whole(variable.get("dcml") or "0", f"dcml of {name}", 0, _MOST_DECIMALS)
    return Field(max(record - 1, 0), first - 1, last, _is_numeric(variable), decimals)


def _description(variable: Element, implied_decimals: int) -> Description:
    def code_of(text: str) -> str:
        """Codes are written as the records have them, such as 01."""
        text = text.strip()
        if not (_is_numeric(variable) and is_number(text) and math.isfinite(float(text))):
            return label_of(text)
        number = Decimal(text if float(text) else 0).scaleb(0 if "." in text else -implied_decimals)
        return label_of(int(number) if number == int(number) else float(number))

    # IPUMS gives the special codes of a measurement in its notes, as in "9999999 = N/A".
    notes = _CODE_IN_NOTES.findall(variable.findtext("{*}codInstr", ""))
    labels = {code_of(code): label for code, label in notes if reads_as_no_answer(label)}
    missing = [code_of(item.attrib["VALUE"]) for item in variable.findall("{*}invalrng/{*}item")]
    for category in variable.findall("{*}catgry"):
        code = code_of(category.findtext("{*}catValu", ""))
        labels[code] = category.findtext("{*}labl")
        missing += [code] * (category.get("missing", "N").upper() == "Y")
    ranges = tuple(_ends(span, code_of) for span in variable.findall("{*}invalrng/{*}range"))
    declared = Declared(tuple(code for code in dict.fromkeys(missing) if code != MISSING), ranges)
    return description_of(variable.findtext("{*}labl"), labels, declared)


def _ends(span: Element, code_of: Callable[[str], str]) -> tuple[float, float]:
    """The least and the greatest number in a range, which may be open at one end."""

    def end(name: str, outwards: float) -> float:
        if is_number(text := code_of(span.get(f"{name}Exclusive", ""))):
            return math.nextafter(float(text), -outwards)
        return float(text) if is_number(text := code_of(span.get(name, ""))) else outwards

    ends = end("min", -math.inf), end("max", math.inf)
    if all(map(math.isinf, ends)):
        raise ValueError("a range of missing codes has no end")
    return ends


def file_for(files: list[DataFile], names: Collection[str], columns: Collection[str]) -> DataFile:
    """The one that the data are: it has one of their `names`, or else most of their columns."""
    if len(files) == 1:
        return files[0]
    candidates = [file for file in files if any(map(file.is_called, names))] or files
    present = {name.casefold() for name in columns}

    def said_of_columns(file: DataFile) -> dict[str, Description]:
        return {name.casefold(): said for name, said in file.descriptions().items() if name.casefold() in present}

    said = list(map(said_of_columns, candidates))
    best = [number for number, found in enumerate(said) if len(found) == max(map(len, said))]
    if any(said[number] != said[best[0]] for number in best):
        raise InputError(
            f"{files[0].document} describes {listing(candidates[number].name for number in best)}, which label these "
            "columns in different ways.",
            "Give the data file the name of the one that it is.",
        )
    return candidates[best[0]]


def layout_beside(data: Location) -> DataFile | None:
    """What a DDI document in the same folder says of these records of fixed width. It has their name, or names them."""
    documents = [file for file in data.neighbours() if file.suffix == ".xml" and not file.name.name.startswith(".")]
    same_name = [file for file in documents if file.name.stem.lower() == data.name.stem.lower()]
    for document in same_name or [file for file in documents if b"codeBook" in file.start()]:
        files = read_ddi(document)
        named = [file for file in files if file.is_called(data.name.name)]
        for file in named or (files if same_name and len(files) == 1 else []):
            if file.fields():
                return file
    return None


def data_beside(document: Location) -> Location:
    """The data file that a DDI document describes. Any other XML is left as it is, to be refused by name."""
    if not (files := read_ddi(document)):
        return document
    names = {bare_name(file.name) for file in files} | ({bare_name(document.name.name)} if len(files) == 1 else set())
    beside = [file for file in document.neighbours() if file.suffix in READERS and bare_name(file.name.name) in names]
    found = [file for file in beside if file.suffix != ".txt"] or beside  # Beside other data, text is notes.
    if len(files) == 1:
        found.sort(key=lambda file: (file.suffix != ".dat", bare_name(file.name.name) != bare_name(document.name.name)))
    if not found:
        described = listing(file.name for file in files)
        raise InputError(f"{document} describes {described}, which is not beside it.", "Put the two in one folder.")
    if len(found) > 1 and (len(files) > 1 or found[0].suffix != ".dat"):
        raise InputError(
            f"{document} describes {listing(file.name.name for file in found)}.",
            "Name the data file, and give this one as `codebook`.",
        )
    return found[0]
