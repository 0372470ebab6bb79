"""Text files as people save them."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import close, same_fit

import fastca
from fastca import FastcaWarning, InputError, Source
from fastca.backends.cpu import kernels
from fastca.readers.factors import row_labels
from fastca.readers.files import text
from fastca.readers.inputs import local_parts


@pytest.fixture(params=[kernels.available()[0], "portable"])
def parser(request):
    """The kernel that splits text, and Arrow's parser."""
    with kernels.forced(request.param):
        yield


@pytest.fixture
def data(attitudes, parser):
    data = attitudes[:200].assign(
        A=lambda d: d["A"].map({1: "très", 2: "größer, “ja”", 3: "5 €", 4: 'a "b"'}), w=1000.25 + np.arange(200) / 8
    )
    return data.rename(columns={"B": "âge"})


def zipped(content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("data.csv", content)
    return archive.getvalue()


def lines_changed(change):
    return lambda data: "\n".join(change(data.to_csv(index=False).splitlines())).encode()


def as_csv(encoding="utf-8", **options):
    return lambda data: data.to_csv(index=False, **options).encode(encoding)


ORDINARY = {  # how the file is made, and what is reported
    "plain": (as_csv(), None),
    "byte-order mark": (as_csv("utf-8-sig"), None),
    "UTF-16": (as_csv("utf-16"), None),
    "UTF-16 with no mark": (as_csv("utf-16-be"), "utf-16-be"),
    "Windows": (as_csv("cp1252", lineterminator="\r\n"), "cp1252"),
    "old Mac": (as_csv(lineterminator="\r"), None),
    "all quoted": (as_csv(quoting=csv.QUOTE_ALL, na_rep="NA"), None),
    "tabs": (as_csv(sep="\t"), "tabs"),
    "decimal commas": (as_csv(sep=";", decimal=","), "semicolons|decimal comma"),
    "thousands": (as_csv(float_format="{:,.3f}".format), None),
    "Excel's sep line": (lambda data: b"sep=|\n" + as_csv(sep="|")(data), None),
    "title": (lines_changed(lambda lines: ["Survey of 1993, wave 2", "", *lines]), "line 3 for the header"),
    "padded title": (lines_changed(lambda lines: ["Survey,,,,", ",,,,", *lines]), "line 3 for the header"),
    "blank lines": (lines_changed(lambda lines: ["", *lines[:9], "", "  ", *lines[9:], "", ""]), None),
    "blank rows": (lines_changed(lambda lines: [*lines[:9], ",,,,", *lines[9:], ", ,,,"]), "every cell is empty"),
    "trailing commas": (lines_changed(lambda lines: [line + "," for line in lines]), None),
    "stray spaces": (
        lambda data: data.map(lambda x: f" {x}\u00a0" if x == x else " ").add_prefix(" ").to_csv(index=False).encode(),
        None,
    ),
    "pandas' index": (lambda data: data.to_csv().encode(), "row labels"),
    "R's short header": (lambda data: data.to_csv(index_label=False).encode(), "row labels"),
    "gzip": (lambda data: gzip.compress(as_csv()(data)), None),
    "bzip2": (lambda data: bz2.compress(as_csv()(data)), None),
    "xz": (lambda data: lzma.compress(as_csv()(data)), None),
    "zstd": (lambda data: pa.compress(as_csv()(data), "zstd", asbytes=True), None),
    "zip": (lambda data: zipped(as_csv()(data)), None),
}


@pytest.mark.parametrize("block_bytes", [text.BLOCK_BYTES, 1001])
@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_gives_the_clean_result(data, tmp_path, monkeypatch, kind, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    make, reported = ORDINARY[kind]
    (tmp_path / "data.csv").write_bytes(make(data))
    with pytest.warns(FastcaWarning, match=reported) if reported else warnings.catch_warnings():
        fit = fastca.mca(tmp_path / "data.csv", weights="w")
    same_fit(fit, fastca.mca(data, weights="w"))


@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_each_guess_has_an_option_that_silences_it(data, tmp_path):
    (path := tmp_path / "data.csv").write_bytes(b"a;b;c;d;e\n" + as_csv("cp1252", sep=";", decimal=",")(data))
    source = Source(path, delimiter=";", encoding="cp1252", decimal=",", skip_rows=1)
    same_fit(fastca.mca(source, weights="w"), fastca.mca(data, weights="w"))
    path.write_bytes(as_csv(header=False)(data))
    close(fastca.mca(Source(path, header=False), weights=4).eigenvalues, fastca.mca(data, weights="w").eigenvalues)
    path.write_bytes(as_csv()(data.iloc[:, :4]) + b",,,\n" * 30)
    assert fastca.mca(Source(path, keep_blank_rows=True), 1).n == 230


def test_only_empty_cells_and_na_are_missing_by_default(tmp_path):
    spellings = ["None", "null", "nan", "01", "1", "1.0", "NA", ""]
    (path := tmp_path / "data.csv").write_text(
        "a,b\n" + "".join(f"{level},{i % 3}\n" for i, level in enumerate(spellings * 5))
    )
    assert list(fastca.mca(path).columns.level[:6]) == ["01", "1", "None", "nan", "null", "(missing)"]
    fit = fastca.mca(Source(path, na=["null"]), missing_codes={"a": "None"})
    assert list(fit.columns.level[:5]) == ["01", "1", "NA", "nan", "(missing)"]
    close(fit.transform(path), fit.rows.principal)


BROKEN = {
    "line 11 has 6 cells": lambda lines: [*lines[:10], lines[10] + ",7", *lines[11:]],
    "line 151 has 2 cells": lambda lines: [*lines[:150], "1,2", *lines[151:]],
    "line 202 has 3 cells.*cut off": lambda lines: [*lines, "1,2,3"],
    "line 202: a quote is never closed": lambda lines: [*lines, '1,2,3,4,"1000'],
    "line 101 repeats the header": lambda lines: [*lines[:100], *lines],
    "line 1, has more than one column called 'C'": lambda lines: ["A,C,C,D,w", *lines[1:]],
    "line 92: 'heavy' is not a number": lambda lines: [*lines[:90], "", "1,2,3,4,heavy", *lines[90:]],
    "line 3: the weight is -2": lambda lines: [*lines[:2], "1,2,3,4,-2", *lines[2:]],
    "line 3: the weight is missing": lambda lines: [*lines[:2], "1,2,3,4,", *lines[2:]],
    "is empty": lambda lines: [],
}


@pytest.mark.parametrize("block_bytes", [text.BLOCK_BYTES, 1001])
@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_named_with_its_line(data, tmp_path, monkeypatch, message, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    (tmp_path / "data.csv").write_bytes(lines_changed(BROKEN[message])(data))
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        fastca.mca(tmp_path / "data.csv", weights="w")


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd", "zip", "UTF-16"])
def test_a_file_that_is_cut_off(data, tmp_path, kind):
    (tmp_path / "data.csv").write_bytes(ORDINARY[kind][0](data)[:-31])
    with pytest.raises(InputError, match="data.csv.*cut off"):
        fastca.mca(tmp_path / "data.csv", weights="w")


@pytest.mark.parametrize(
    ("row", "options"), [("1,1,1,1,202537.5", {"weights": "w"}), ("Total,,,,", {"columns": ["A", "C", "D"]})]
)
@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered", "ignore:Half of axis 1 comes from about 1 ")
def test_a_closing_row_of_totals_is_named(data, tmp_path, row, options):
    (tmp_path / "data.csv").write_bytes(lines_changed(lambda lines: [*lines, row])(data))
    with pytest.warns(FastcaWarning, match="last row looks like a total|disconnected") as caught:
        fastca.mca(tmp_path / "data.csv", **options)
    assert "last row" in str(caught[0].message)


def test_what_is_not_a_text_table(tmp_path, random):
    (tmp_path / "noise.csv").write_bytes(random.bytes(5000))
    (tmp_path / "mixed.csv").write_bytes("a,b\n1,1\né,1\n".encode("cp1252") + "é,2\n".encode())
    (tmp_path / "header.csv").write_text("a,b\n")
    cases = {
        "absent.csv": "does not exist",
        "mixed.csv": "line 3: the text is not valid utf-8",
        "header.csv": "no rows",
        "noise.csv": "not ",
    }
    for name, message in cases.items():
        with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
            fastca.mca(tmp_path / name)


@pytest.mark.parametrize(("delimiter", "separator"), [(",", ","), (";", "."), (";", " "), ("\t", "\u202f"), (",", "'")])
def test_thousands_separators_in_counts(tmp_path, delimiter, separator):
    table = fastca.datasets.load("caith") * 3
    table.map(lambda count: f"{count:,}".replace(",", separator)).to_csv(tmp_path / "table.csv", sep=delimiter)
    with warnings.catch_warnings(record=True, action="always") as caught:
        same_fit(fastca.ca(Source(tmp_path / "table.csv", delimiter=delimiter)), fastca.ca(table))
    assert len(caught) == (separator in ",.")


def test_a_number_that_could_be_either_is_refused(tmp_path):
    (path := tmp_path / "table.tsv").write_text("\ta\tb\nx\t1,234\t500\ny\t20\t2,000\n")
    with pytest.raises(InputError, match="'1,234' may have a decimal mark or a thousands separator.*`decimal`"):
        fastca.ca(path, 1)
    close([fastca.ca(Source(path, decimal=mark), 1).n for mark in ".,"], [3754, 523.234])


def test_an_empty_cell_of_a_table_is_placed(tmp_path):
    (path := tmp_path / "table.csv").write_text(",a,b\nx,1,5\n\nNA,,2\n")
    with pytest.raises(InputError, match=r"row 'NA', column 'a' \(.*table.csv, line 4\) is empty"):
        fastca.ca(path)


def test_the_encoding_is_guessed_when_a_block_ends_with_its_first_accent(tmp_path, monkeypatch):
    start = "a,b\n" + "x,y\n" * 10 + "café"
    (path := tmp_path / "data.csv").write_text(f"{start},y\n", encoding="cp1252", newline="")
    monkeypatch.setattr(text, "BLOCK_BYTES", len(start))
    with pytest.warns(FastcaWarning, match="read as cp1252"):
        batches = list(local_parts(path)[0].batches(["a"]))
    assert row_labels(batches[-1].columns["a"])[-1] == "café"


CELL = st.text('ab1 ,;"\n\té“', min_size=1, max_size=6).map(lambda cell: f"x{cell}y")


@given(
    st.lists(st.tuples(CELL, CELL, CELL), min_size=3, max_size=40),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(40, 400),
)
def test_any_cells_come_back_as_written(tmp_path_factory, rows, delimiter, encoding, ending, quoting, block_bytes):
    assume(encoding != "cp1252" or "é““" not in str(rows))  # Those three bytes are also a character of UTF-8.
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    pd.DataFrame(rows, columns=list("abc")).to_csv(
        path, sep=delimiter, encoding=encoding, lineterminator=ending, quoting=quoting, index=False
    )
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        batches = list(local_parts(path)[0].batches(list("abc")))
    assert [row for batch in batches for row in zip(*map(row_labels, batch.columns.values()), strict=True)] == rows


@given(
    st.lists(
        st.sampled_from([b"a", b"1", b",", b";", b"\n", b"\r", b'"', b" ", b"\xe9", b"NA", b"b,c\n", b"1,2\n"]),
        max_size=40,
    )
)
def test_no_file_gives_anything_but_a_fit_or_a_message(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "pieces.csv").write_bytes(b"".join(pieces))
    for analyse in (fastca.mca, fastca.ca):
        with warnings.catch_warnings(action="ignore", category=FastcaWarning):
            try:
                assert analyse(path).total_inertia >= 0
            except InputError as error:
                assert str(error).endswith((".", "?"))


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from(["a", "a long cell", ",", ",", "\n", "\r\n", '"', '""', " ", "1,2\n", '"x,""y",']), max_size=25
    )
)
def test_the_kernel_reads_what_arrow_does(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "twins.csv").write_bytes(
        ("p,q\n" + "1,2\n" * 30 + "".join(pieces)).encode()
    )
    found = []
    for variant in kernels.available():
        with kernels.forced(variant), warnings.catch_warnings(action="ignore"):
            try:
                batches = local_parts(Source(path, delimiter=",", skip_rows=0))[0].batches(["q", "p"])
                found.append([list(row_labels(own)) for batch in batches for own in batch.columns.values()])
            except InputError as error:
                found.append(str(error))
    assert all(own == found[-1] for own in found)
