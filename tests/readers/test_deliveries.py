"""Files as agencies and survey tools ship them: in archives and folders, of fixed width, and with long headers."""

import bz2
import gc
import gzip
import lzma
import pickle
import struct
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from support import answers, close, same_fit

import fastca
from fastca import FastcaWarning, InputError, Source
from fastca.cli import main
from fastca.readers import outline
from fastca.readers.factors import row_labels
from fastca.readers.files import fixed_width
from fastca.readers.inputs import local_parts
from fastca.readers.numbers import numbers

WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "parquet": lambda data, path: data.to_parquet(path),
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
}


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return answers(300, [3, 4, 3, 3])


def written(data, name):
    WRITERS[name.rpartition(".")[2].lower()](data, name)
    return Path(name).read_bytes()


def zipped(name, **members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(".".join(member.rsplit("_", 1)), content)
    return name


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_compressed_or_in_an_archive(data, suffix, tmp_path, monkeypatch):
    content, expected = written(data, f"data.{suffix}"), fastca.mca(data)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    Path(f"data.{suffix}.gz").write_bytes(gzip.compress(content))
    Path("README.pdf").write_bytes(b"%PDF-1.4")
    with tarfile.open("data.tar.xz", "w:xz") as tar:
        tar.add("README.pdf")
        tar.add(f"data.{suffix}", f"release/data.{suffix}")
    alone = zipped("alone.zip", **{f"data_{suffix}": content})
    for source in (
        Source(f"data.{suffix}.gz", memory=0),
        alone,
        Source("data.tar.xz", member=f"data.{suffix}", memory=0),
    ):
        close(pickle.loads(pickle.dumps(fastca.mca(source))).rows.principal, expected.rows.principal)
    agency = zipped(
        "agency.zip", **{f"DATA_{suffix.upper()}": content}, README_pdf="%PDF", notes_txt="Read me.", DATA_DO=""
    )
    with pytest.warns(FastcaWarning, match="read 'DATA.*passed over 'DATA.DO', 'README.pdf', 'notes.txt'"):
        same_fit(fastca.mca(agency), expected)
    gc.collect()
    assert list(scratch.iterdir()) == []


def test_an_archive_of_several_data_files(data):
    halves = {"psam_pusa_csv": written(data[:100], "a.csv"), "psam_pusb_csv": written(data[100:], "b.csv")}
    with pytest.warns(FastcaWarning, match="read 'psam_pusa.csv', 'psam_pusb.csv'"):
        same_fit(fastca.mca(zipped("pums.zip", **halves)), fastca.mca(data))
    zipped("both.zip", **halves, households_csv="x,y\n1,2\n")
    with pytest.warns(FastcaWarning), pytest.raises(InputError, match="'households.csv'.*option `member`"):
        fastca.mca("both.zip")
    same_fit(fastca.mca(Source("both.zip", member="psam_p*")), fastca.mca(data))
    with pytest.raises(InputError, match="Did you mean 'households.csv'"):
        fastca.mca(Source("both.zip", member="household.csv"))
    with pytest.raises(InputError, match="a.csv is none"):
        fastca.mca(Source("a.csv", member="x"))


def test_folders_and_patterns(data):
    Path("waves").mkdir()
    for number, first in ((2, 0), (10, 100)):
        written(data[first : first * 2 + 100], f"waves/wave{number}.sav")
    expected = fastca.mca(data).rows.principal
    for given in ("waves", "waves/*.sav", "**/wave*"):
        close(fastca.mca(given).rows.principal, expected)
    written(data, "waves/all.csv")
    for name in ("README", "all.csv.md5", "_more.csv", "_SUCCESS", ".DS_Store"):
        Path("waves", name).write_text("Read me first.")
    with pytest.warns(FastcaWarning, match="over 'README', '_more.csv', 'all.csv.md5', 'wave2.sav', 'wave10.sav'\\."):
        close(fastca.mca("waves").rows.principal, expected)
    with pytest.raises(InputError, match="matches no file"):
        fastca.mca("waves/*.dta")


FOREIGN = {
    "R's own format": gzip.compress(b"X\n\0\0\0\3\0\4\2\2"),
    "a PDF document": b"%PDF-1.7\n",
    "a web page": b"<!DOCTYPE html>\n<html>Sign in</html>\n",
    "JSON": b'[{"a": 1, "b": 2}]\n',
    "a Python pickle": pickle.dumps(list(range(99)), 5),
    "a Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\n",
    "a workbook that is protected": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + "EncryptedPackage".encode("utf-16-le"),
}


@pytest.mark.parametrize("what", FOREIGN)
def test_a_sound_file_of_another_kind_is_named(data, what):
    Path("data.xlsx").write_bytes(FOREIGN[what])
    with pytest.raises(InputError, match=f"data.xlsx is {what}") as refusal:
        fastca.mca("data.xlsx")
    assert "damaged" not in str(refusal.value)


def test_a_url_and_a_misnamed_file(data):
    with pytest.raises(InputError, match="https://example.org/data.csv is a URL"):
        fastca.mca("https://example.org/data.csv")
    Path("export.csv").write_bytes(written(data, "data.sav"))
    same_fit(fastca.mca("export.csv"), fastca.mca(data))
    Path("export.xls").write_bytes(written(data, "data.csv"))
    with pytest.warns(FastcaWarning, match="holds plain text"):
        same_fit(fastca.mca("export.xls"), fastca.mca(data))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_several_compressed_streams_whole_and_damaged(data, compress):
    text = written(data, "data.csv")
    first, second = compress(text[:1000]), compress(text[1000:])
    Path("data.csv.z").write_bytes(first + bytes(4) + second + bytes(8))
    same_fit(fastca.mca("data.csv.z"), fastca.mca(data))
    for position in (1, len(second) // 2, len(second) - 3):
        Path("data.csv.z").write_bytes(
            first + second[:position] + bytes([second[position] ^ 4]) + second[position + 1 :]
        )
        with pytest.raises(InputError, match="cut off or damaged"):
            fastca.mca("data.csv.z")


def test_zstd_that_starts_with_a_skippable_frame(data):
    packed = pa.compress(written(data, "data.csv"), "zstd", asbytes=True)
    Path("data.zst").write_bytes(struct.pack("<III", 0x184D2A5E, 4, 0) + packed)
    same_fit(fastca.mca("data.zst"), fastca.mca(data))


def test_parquet_with_differences_and_with_checksums(data):
    for encoding in ("DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"):
        pq.write_table(pa.table(data.astype(str)), "data.parquet", use_dictionary=False, column_encoding=encoding)
        same_fit(fastca.mca("data.parquet"), fastca.mca(data))
    weights = 1 + np.arange(300) / 1001
    pq.write_table(pa.table(data.assign(w=weights)), "data.parquet", write_page_checksum=True, compression="none")
    content = bytearray(Path("data.parquet").read_bytes())
    content[content.index(weights[150].tobytes())] ^= 1
    Path("data.parquet").write_bytes(content)
    with pytest.raises(InputError, match="cut off or damaged"):
        fastca.mca("data.parquet", weights="w")


def test_columns_aligned_by_spaces(data):
    data = data.rename(columns={"q0": "region"}).assign(q1=data["q1"].map({0: "a", 1: "bb", 2: "c  d", 3: "eeeeee"}))
    Path("data.txt").write_text(data.replace("c  d", '"c  d"').to_string(index=False))
    same_fit(fastca.mca(Source("data.txt", delimiter=" ")), fastca.mca(data))
    gappy = data.drop(columns="q1").assign(q2=data["q2"].where(data.index % 4 > 0))
    gappy.to_csv("data.txt", sep=" ", index=False)
    same_fit(fastca.mca(Source("data.txt", delimiter=" ")), fastca.mca(gappy))


HEADERS = {
    "Qualtrics": [
        ["q0", "q1", "q2", "q3"],
        ["First,\nreally?", "Second", "Third", "Fourth"],
        ['{"ImportId":"QID1"}'] * 4,
    ],
    "SurveyMonkey": [["q0", "q1", "Travel?", ""], ["Response", "Response", "Bus", "Car"]],
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("tool", "title"), [("Qualtrics", "First, really?"), ("SurveyMonkey", "Travel? - Car")])
def test_the_headers_of_survey_tools(data, tool, title, suffix):
    rows = pd.DataFrame(HEADERS[tool] + data.to_numpy().tolist())
    getattr(rows, "to_csv" if suffix == "csv" else "to_excel")(name := f"data.{suffix}", header=False, index=False)
    with pytest.warns(FastcaWarning, match=f"rows for the header, as {tool}"):
        guessed = fastca.mca(name)
    for fit in (guessed, fastca.mca(Source(name, header_rows=len(HEADERS[tool])))):
        close(fit.rows.principal, fastca.mca(data).rows.principal)
        assert title in fit.summary()


@pytest.mark.own_backend
def test_a_second_header_row_of_no_known_tool(data, capsys):
    pd.concat([pd.DataFrame([["How old?", "Where?", "Why?", "When?"]], columns=data.columns), data]).to_csv(
        "data.csv", index=False
    )
    assert main(["mca", "data.csv"]) == 0 and "line 2 looks like more of the header" in capsys.readouterr().err
    assert main(["mca", "data.csv", "--header-rows", "2"]) == 0
    printed = capsys.readouterr()
    assert "300 respondents" in printed.out and "warning" not in printed.err


def workbook(data, edit):
    book = openpyxl.Workbook()
    for row in [list(data), *data.to_numpy(object).tolist()]:
        book.active.append(row)
    edit(book)
    book.save("data.xlsx")
    return "data.xlsx"


def test_hidden_sheets_errors_merges_and_decimal_commas_in_a_workbook(data):
    def hide(book):
        book.create_sheet("lists", 0).sheet_state = "hidden"
        book.active = 1

    same_fit(fastca.mca(workbook(data, hide)), fastca.mca(data))
    with pytest.warns(FastcaWarning, match="1 cells of column 'q1', from row 5, hold errors"):
        fastca.mca(workbook(data, lambda book: book.active.cell(5, 2, "#DIV/0!")))
    fastca.mca("data.xlsx", columns=["q0", "q2", "q3"])
    data = data.sort_values("q0")
    with pytest.warns(FastcaWarning, match="column 'q0' has merged cells, from row 2"):
        same_fit(fastca.mca(workbook(data, lambda book: book.active.merge_cells("A2:A40"))), fastca.mca(data))
    with pytest.warns(FastcaWarning, match="decimal comma"):
        fit = fastca.mca(workbook(data.assign(w=["1,5", 2.25] * 150), lambda book: None), weights="w")
    same_fit(fit, fastca.mca(data, weights=[1.5, 2.25] * 150))


def test_encodings_and_dates_of_statistical_files(data):
    seasons = data.assign(q0=np.array(["été", "hiver", "août"])[data["q0"]])
    seasons.to_stata("data.dta", write_index=False, version=114)
    for encoding in ("latin-1", "L1", "windows-1252", "iso8859_15"):
        same_fit(fastca.mca(Source("data.dta", encoding=encoding)), fastca.mca(seasons))
    pyreadstat.write_sav(data.assign(day=6e12), "data.sav", variable_format={"day": "DATETIME20"})
    with pytest.raises(InputError, match="Column 'day' .* out of range"):
        fastca.mca("data.sav")
    assert fastca.mca("data.sav", columns=list(data)).n == 300


def test_the_number_of_columns_has_a_limit(data, monkeypatch):
    monkeypatch.setattr(outline, "MOST_COLUMNS", 3)
    written(data, "data.csv")
    for given in ("data.csv", data):
        with pytest.raises(InputError, match="has 4 columns, and the most allowed is 3"):
            fastca.mca(given)


@pytest.mark.own_backend
def test_running_out_of_memory_is_never_an_empty_message(data, monkeypatch, capsys):
    def exhausted(*_, **__):
        raise MemoryError

    written(data, "data.sav")
    monkeypatch.setattr(pyreadstat, "read_sav", exhausted)
    with pytest.raises(InputError, match="data.sav took more memory than there is"):
        fastca.mca("data.sav")
    monkeypatch.undo()
    monkeypatch.setattr(fastca, "mca", exhausted)
    assert main(["mca", str(fastca.datasets.path("wg93"))]) == 1 and "Out of memory" in capsys.readouterr().err


DDI = """<?xml version="1.0" encoding="UTF-8"?>
<codeBook xmlns="ddi:codebook:2_5"><stdyDscr><citation><serStmt><serName abbr="usa">Made up</serName>
<serInfo>DOI:none</serInfo></serStmt></citation><dataAccs><useStmt><citReq>None</citReq><conditions>None</conditions>
</useStmt></dataAccs></stdyDscr>
<fileDscr ID="ExtractData"><fileTxt><fileName>usa_00001.dat</fileName><fileCont>Records</fileCont>
<fileStrc type="{structure}"/><fileType charset="ISO-8859-1">data</fileType><format>fixed length fields</format>
<filePlac>Nowhere</filePlac></fileTxt></fileDscr><dataDscr>{variables}</dataDscr></codeBook>"""
VARIABLE = """<var ID="{name}" name="{name}" dcml="{decimals}" intrvl="discrete">
<location StartPos="{start}" EndPos="{end}" width="{width}"/><labl>About {name}</labl><txt>None</txt>{categories}
<concept>None</concept><varFormat type="{kind}"/></var>"""


@pytest.fixture
def extract(data):
    """Writes the records and their DDI file, and gives the values that they hold."""
    rows = np.arange(300)
    data = data.assign(
        w=1 + rows % 70 * 1.25, income=(rows * 37 % 900 - 200) / 10, place=np.array(["Léon", "Ax"])[rows % 2]
    )
    layout = {"q0": (2, 0), "q1": (1, 0), "q2": (3, 0), "q3": (1, 0), "w": (10, 2), "income": (5, 1), "place": (5, 0)}
    variables, start, records = "", 1, [""] * 300
    for name, (width, decimals) in layout.items():
        cells = [f"{x:<{width}}" if name == "place" else f"{round(x * 10**decimals):0{width}}" for x in data[name]]
        records = [record + cell for record, cell in zip(records, cells, strict=True)]
        categories = "<catgry><catValu>01</catValu><labl>One</labl></catgry>" if name == "q0" else ""
        kind = "character" if name == "place" else "numeric"
        variables += VARIABLE.format(
            name=name,
            decimals=decimals,
            start=start,
            end=start + width - 1,
            width=width,
            categories=categories,
            kind=kind,
        )
        start += width
    Path("usa_00001.xml").write_text(DDI.format(structure="rectangular", variables=variables))
    Path("usa_00001.dat.gz").write_bytes(gzip.compress("".join(f"{record}\n" for record in records).encode("latin-1")))
    return data


@pytest.mark.parametrize("block_bytes", [fixed_width.BLOCK_BYTES, 1001])
def test_an_ipums_extract(extract, monkeypatch, block_bytes):
    monkeypatch.setattr(fixed_width, "BLOCK_BYTES", block_bytes)
    options = {"weights": "w", "supplementary": "place", "supplementary_numeric": "income"}
    expected = fastca.mca(extract, codebook={"q0": {1: "One"}}, **options)
    records = gzip.decompress(Path("usa_00001.dat.gz").read_bytes())
    zipped(
        "both.zip", usa_00001_dat=records.replace(b"\n", b"\r\n")[:-2], usa_00001_xml=Path("usa_00001.xml").read_text()
    )
    for source in (Source("usa_00001.dat.gz", memory=0), "usa_00001.xml", Source("both.zip", member="*.dat")):
        fit = fastca.mca(source, **options)
        same_fit(fit, expected)
        close(fit.correlations(), expected.correlations())
        assert "About q0" in fit.summary()


@pytest.mark.filterwarnings("ignore")
def test_an_extract_is_read_as_ipumspy_reads_it(extract):
    readers = pytest.importorskip("ipumspy.readers")
    theirs = readers.read_microdata(readers.read_ipums_ddi("usa_00001.xml"), "usa_00001.dat.gz")
    [batch] = local_parts("usa_00001.dat.gz")[0].batches(list(theirs))
    assert list(row_labels(batch.columns.pop("place"))) == list(theirs["place"])
    for name, column in batch.columns.items():
        close(numbers(column), theirs[name], 1e-15)


def test_a_damaged_or_undescribed_extract(extract):
    records = gzip.decompress(Path("usa_00001.dat.gz").read_bytes())
    broken = {
        "line 300 has 22 characters.*describes 27": records[:-6],
        "line 3 has 26 characters": records[:60] + records[61:],
        "'q0'.*line 2: b'x.' is not a number": records[:28] + b"x" + records[29:],
    }
    for message, content in broken.items():
        Path("usa_00001.dat").write_bytes(content)
        with pytest.raises(InputError, match=message):
            fastca.mca("usa_00001.dat", columns=["q0", "q1"])
    codebook = Path("usa_00001.xml")
    codebook.write_text(codebook.read_text().replace("rectangular", "hierarchical"))
    with pytest.raises(InputError, match="hierarchical extract.*rectangular"):
        fastca.mca("usa_00001.dat.gz")
    Path("alone.dat").write_bytes(b"0102\n0201\n")
    with pytest.raises(InputError, match="fixed width.*as alone.xml"):
        fastca.mca("alone.dat")
