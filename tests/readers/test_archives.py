"""What a file or a DDI codebook says about its codes is used."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import answers, close, same_fit

import fastca
from fastca import FastcaWarning, InputError, Source
from fastca.readers.files import fixed_width

pytestmark = pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
DATA = answers(300, [4, 4, 4], seed=3) + 1


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def var(name, place=None, inside="", labels=None, more=""):
    location = "" if place is None else '<location RecSegNo="{}" StartPos="{}" EndPos="{}"/>'.format(*place)
    categories = (
        f"<catgry><catValu>{code}</catValu><labl>{text}</labl></catgry>" for code, text in (labels or {}).items()
    )
    return f'<var name="{name}" {more}>{location}{"".join(categories)}{inside}</var>'


def study(variables, files=("poll.dat",), stated="", path="poll.xml", title=""):
    about = "".join(
        f'<fileDscr ID="F{i}"><fileTxt><fileName>{name}</fileName><dimensns>{stated}</dimensns></fileTxt></fileDscr>'
        for i, name in enumerate(files)
    )
    Path(path).write_text(f"<codeBook><titl>{title}</titl>{about}<dataDscr>{''.join(variables)}</dataDscr></codeBook>")
    return path


def write_records(layout="{}{}{}\n", data=DATA):
    Path("poll.dat").write_text("".join(layout.format(*row) for row in data.to_numpy()))


IN_A_LINE = [var(f"q{q}", (1, q + 1, q + 1)) for q in range(3)]
DECLARATIONS = {
    '<catgry missing="Y"><catValu>4</catValu></catgry>': [4],
    '<invalrng><item VALUE="04"/></invalrng>': [4],
    '<invalrng><range min="3" max="9"/></invalrng>': [3, 4],
    '<invalrng><range minExclusive="3"/></invalrng>': [4],
    '<invalrng><range max="1"/><item VALUE="4"/></invalrng>': [1, 4],
}


@pytest.mark.parametrize(("declaration", "codes"), DECLARATIONS.items())
@pytest.mark.parametrize("way", ["records", "frame", "named by its codebook"])
def test_declared_codes_are_missing(declaration, codes, way):
    book = study([var("q0", (1, 1, 1), declaration), *IN_A_LINE[1:]])
    write_records() if way == "records" else DATA.to_csv("poll.csv.gz", index=False)
    data, options = (DATA, {"codebook": book}) if way == "frame" else (book, {})
    fit = fastca.mca(data, missing="drop", **options)
    same_fit(fit, fastca.mca(DATA[~DATA["q0"].isin(codes)]))
    fit.save("fit.npz")
    assert np.array_equal(np.isnan(fastca.load("fit.npz").transform(data)[:, 0]), DATA["q0"].isin(codes))
    measured = fastca.mca(data, supplementary_numeric="q0", **options).correlations()
    close(measured, fastca.mca(DATA, supplementary_numeric="q0", missing_codes={"q0": codes}).correlations())
    if way != "frame":
        same_fit(fastca.mca(Source(data, declared_missing="keep")), fastca.mca(DATA))


def test_a_weight_that_is_declared_missing_is_no_weight():
    book = study([var("q2", inside='<invalrng><item VALUE="4"/></invalrng>')])
    with pytest.raises(InputError, match="the weight is missing"):
        fastca.mca(DATA, weights="q2", codebook=book)


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_declared_codes_can_be_kept_apart(suffix):
    labels = {1: "no", 2: "yes", 3: "refused", 4: "unsure"}
    if suffix == "sav":
        options = {"missing_ranges": {"q0": [{"lo": 3, "hi": 4}]}, "variable_value_labels": {"q0": labels}}
        pyreadstat.write_sav(DATA, "poll.sav", **options)
    else:
        tagged = DATA.astype(object).replace({"q0": {3: "a", 4: "b"}})
        in_file = {"q0": dict(zip([1, 2, "a", "b"], labels.values(), strict=True))}
        pyreadstat.write_dta(tagged, "poll.dta", missing_user_values={"q0": ["a", "b"]}, variable_value_labels=in_file)
    path, kept = f"poll.{suffix}", Source(f"poll.{suffix}", declared_missing="keep")
    fit = fastca.mca(kept)
    same_fit(fit, fastca.mca(DATA, codebook={"q0": labels}))
    close(fit.transform(path), fit.rows.principal)
    same_fit(fastca.mca(path), fastca.mca(DATA, codebook={"q0": labels}, missing_codes={"q0": [3, 4]}))
    close(*(fastca.mca(data, supplementary_numeric="q0").correlations() for data in (kept, path)))
    if suffix == "sav":
        with pytest.raises(InputError, match="'q0:refused', which is declared missing.*declared_missing='keep'"):
            fastca.mca(path, columns=["q1", "q2"], where={"q0": 3})


def test_each_file_of_a_study_has_its_own_variables():
    health, walls = dict(enumerate(["good", "fair", "poor", "bad"], 1)), dict(enumerate("wxyz", 1))
    variables = [var(f"q{q}", (1, q + 1, q + 1), labels=health, more='files="F0"') for q in range(3)]
    variables += [var(name, (1, 1, 1), labels=walls, more='files="F1"') for name in ("q0", "roof")]
    book = study(variables, ("POLL.NSDstat", "houses.dat"), path="study.xml")
    expected = fastca.mca(DATA, codebook=dict.fromkeys(DATA, health))
    write_records()
    for data, options in [("poll.dat", {}), (book, {}), (DATA, {"codebook": book})]:
        same_fit(fastca.mca(data, **options), expected)
    DATA[["q0"]].assign(x=DATA["q1"]).to_csv("houses.csv", index=False)
    assert fastca.mca("houses.csv", codebook=book).columns.labels[0] == "q0:w"
    with pytest.raises(InputError, match="label these columns in different ways"):
        fastca.mca(pd.read_csv("houses.csv"), codebook=book)
    with pytest.raises(InputError, match="describes 'houses.csv', 'poll.dat'"):
        fastca.mca(book)


@pytest.mark.parametrize("block_bytes", [fixed_width.BLOCK_BYTES, 101])
@pytest.mark.parametrize(
    "layout", ["{}{}\n {}\n\n", "{}{}      \r\n {}      \r\ncard 3  \r\n", "{}{}-card1\n {}-card2\nx\n"]
)
def test_a_case_may_take_several_records(monkeypatch, block_bytes, layout):
    monkeypatch.setattr(fixed_width, "BLOCK_BYTES", block_bytes)
    stated = "<caseQnty>300</caseQnty><logRecL>8</logRecL><recPrCas>3</recPrCas>"
    study([*IN_A_LINE[:2], var("q2", (2, 2, 2))], stated=stated)
    write_records(layout)
    same_fit(fastca.mca("poll.dat"), fastca.mca(DATA))
    write_records(layout, DATA[:200])
    with pytest.raises(InputError, match="has 200 cases, and poll.xml states 300"):
        fastca.mca("poll.dat")


def test_the_stated_cases_are_checked_in_any_format():
    DATA[:200].to_csv("poll.csv", index=False)
    book = study([var("q0", labels={1: "one"})], stated="<caseQnty>300</caseQnty>")
    for data, options in [("poll.csv", {"codebook": book}), (book, {})]:
        with pytest.warns(FastcaWarning, match="states 300 cases for poll.csv, which has 200"):
            fastca.mca(data, **options)


@pytest.mark.parametrize(("code", "title"), [("1", ""), ("1.0", "IPUMS"), ("010", ""), ("010", "IPUMS")])
def test_implied_decimals(code, title):
    book = study([var("q0", (1, 1, 3), labels={code: "one"}, more='dcml="1"'), var("q1", (1, 4, 4))], title=title)
    write_records("0{}0{}\n")
    assert fastca.mca("poll.dat").columns.labels[0] == "q0:one"
    if title or code == "1":
        assert fastca.mca(DATA, codebook=book).columns.labels[0] == "q0:one"


@pytest.mark.parametrize(
    "variable",
    [
        var("q0", (1, 1, 1), more='dcml="999999999"'),
        var("q0", (1, 1, 10**12)),
        var("q0", (10**9, 1, 1)),
        var("q0", (1, -3, 1)),
        var("q0", (1, 1, 1), "<invalrng><range/></invalrng>"),
    ],
)
def test_absurd_numbers_are_refused(variable):
    study([variable, *IN_A_LINE[1:]])
    write_records()
    with pytest.raises(InputError, match="poll.xml is cut off or damaged"):
        fastca.mca("poll.dat")


def test_absurd_codes_label_nothing():
    book = study([var("q0", labels={"1e999999999": "huge", "1e-999999999": "tiny", 1: "one"})])
    same_fit(fastca.mca(DATA, codebook=book), fastca.mca(DATA, codebook={"q0": {1: "one"}}))


def test_a_codebooks_names_may_be_in_another_case():
    Path("book.csv").write_text("variable,code,label\nQ0,1,one\nq1,1,uno\n")
    expected = fastca.mca(DATA, codebook={"q0": {1: "one"}, "q1": {1: "uno"}})
    same_fit(fastca.mca(DATA, codebook="book.csv"), expected)
    both = fastca.mca(DATA.rename(columns={"q2": "Q0"}), codebook="book.csv").columns.labels
    assert {"q0:1", "Q0:one"} <= set(both)
