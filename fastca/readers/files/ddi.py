"""DDI Codebook XML, as IPUMS and the data archives write it: titles, value labels, and the places of the columns."""

from decimal import Decimal
from typing import NamedTuple
from xml.etree import ElementTree

from fastca.errors import InputError
from fastca.readers.files.containers import Location
from fastca.readers.files.source import reading
from fastca.readers.outline import Description, description_of
from fastca.readers.spelling import is_number


class Field(NamedTuple):
    """A variable's place in a record of fixed width."""

    start: int  # from 0
    stop: int
    is_numeric: bool
    decimals: int  # that are implied: with 2, the digits 12345 are 123.45


class Ddi(NamedTuple):
    location: Location
    descriptions: dict[str, Description]
    fields: dict[str, Field]  # empty unless the data are of fixed width
    data_file: str
    encoding: str | None
    is_hierarchical: bool


def read_ddi(location: Location) -> Ddi | None:
    """None for XML of another kind."""
    with reading(location, "a DDI codebook", ElementTree.ParseError, ValueError, LookupError), location.open() as file:
        root = ElementTree.fromstring(file.read())
        variables = root.findall(".//{*}dataDscr/{*}var")
        if not variables:
            return None
        names = [variable.attrib["name"] for variable in variables]
        fields = {name: field for name, variable in zip(names, variables, strict=True) if (field := _field(variable))}
        descriptions = dict(zip(names, map(_description, variables), strict=True))
    structure, file_type = root.find(".//{*}fileStrc"), root.find(".//{*}fileType")
    is_delimited = any(
        word in root.findtext(".//{*}fileTxt/{*}format", "").lower() for word in ("delimit", "csv", "comma")
    )
    return Ddi(
        location=location,
        descriptions=descriptions,
        fields={} if is_delimited else fields,
        data_file=root.findtext(".//{*}fileTxt/{*}fileName", "").strip(),
        encoding=None if file_type is None else file_type.get("charset"),
        is_hierarchical=structure is not None and structure.get("type") == "hierarchical",
    )


def _is_numeric(variable: ElementTree.Element) -> bool:
    kind = variable.find("{*}varFormat")
    return kind is None or kind.get("type", "numeric") == "numeric"


def _field(variable: ElementTree.Element) -> Field | None:
    place = variable.find("{*}location")
    if place is None or "StartPos" not in place.attrib:
        return None
    start = int(place.attrib["StartPos"]) - 1
    stop = int(place.attrib["EndPos"]) if "EndPos" in place.attrib else start + int(place.attrib["width"])
    if not 0 <= start < stop:
        raise ValueError(f"{variable.attrib['name']} ends before it starts")
    return Field(start, stop, _is_numeric(variable), int(variable.get("dcml") or 0))


def _description(variable: ElementTree.Element) -> Description:
    field, labels = _field(variable), {}
    for category in variable.findall("{*}catgry"):
        text = category.findtext("{*}catValu", "").strip()
        code: object = text
        if _is_numeric(variable) and is_number(text):  # Codes are written as the records have them, such as 01.
            implied = 0 if field is None or "." in text else field.decimals
            number = Decimal(text).scaleb(-implied)
            code = int(number) if number == int(number) else float(number)
        labels[code] = category.findtext("{*}labl")
    return description_of(variable.findtext("{*}labl"), labels)


def layout_beside(data: Location) -> Ddi | None:
    """The DDI file that describes these records of fixed width: it has their name, or else names them."""
    candidates = [file for file in data.neighbours() if file.suffix == ".xml"]
    same_name = [file for file in candidates if file.name.stem.lower() == data.name.stem.lower()]
    for file in same_name or [file for file in candidates if b"codeBook" in file.start()]:
        ddi = read_ddi(file)
        if ddi is not None and ddi.fields and (same_name or ddi.data_file == data.name.name):
            return ddi
    return None


def data_beside(codebook: Location) -> Location:
    """The records that a DDI file describes. Any other XML is left as it is, to be refused by name."""
    ddi = read_ddi(codebook)
    if ddi is None or not ddi.fields:
        return codebook
    for name in (f"{codebook.name.stem}.dat", ddi.data_file):
        if found := [file for file in codebook.neighbours() if file.name.name == name]:
            return found[0]
    raise InputError(f"{codebook} describes {ddi.data_file}, which is not beside it.", "Put the two in one folder.")
