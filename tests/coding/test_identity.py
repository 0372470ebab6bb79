"""A level has one identity, whichever argument names it and whichever file labels it."""

import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import answers, close, same_fit

import fastca
from fastca import FastcaWarning, InputError, Pool, Source
from fastca.cli import main

SCALE = {0: "never", 1: "seldom", 2: "often", 3: "always"}


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = answers(400, [4, 4, 3, 3])
    return frame.assign(age=np.where(frame.index % 6 == 0, 99, 18 + frame.index % 50 + 3 * frame["q0"]))


def as_sav(frame, name="data.sav", titles=None, **labels):
    pyreadstat.write_sav(frame, name, variable_value_labels=labels, column_labels=titles)
    return name


def levels(fit, variable):
    return list(fit.columns.level[fit.columns.variable == variable])


def fitted(data, **options):
    return fastca.mca(data, columns=["q0", "q1", "q2", "q3"], **options)


@pytest.mark.parametrize("name", [3, 3.0, np.float32(3), "3", "3.0", "always", " always "])
@pytest.mark.parametrize("labelled_by", ["file", "codebook"])
def test_every_argument_takes_a_code_or_a_label(data, name, labelled_by):
    given, book = (as_sav(data, q0=SCALE), {}) if labelled_by == "file" else (data, {"codebook": {"q0": SCALE}})
    cases = [
        ({"missing_codes": {"q0": name}}, {"missing_codes": {"q0": 3}}),
        ({"recode": {"q0": Pool(keep=[0, name])}}, {"recode": {"q0": Pool(keep=["0", "3"])}}),
        ({"exclude": [("q0", name)]}, {"exclude": "q0:3"}),
        ({"exclude": f"q0:{name}"}, {"exclude": "q0:3"}),
    ]
    for options, by_code in cases:
        close(fitted(given, **options, **book).columns.principal, fitted(data, **by_code).columns.principal)


@pytest.mark.parametrize("source", ["file", "codebook", "text"])
def test_a_missing_label_of_a_measurement(data, source):
    given, book = {
        "file": (as_sav(data, age={99: "Refused"}), None),
        "codebook": (data, {"age": {99: "Refused"}}),
        "text": (data.assign(age=data["age"].astype(object).replace(99, "Refused")), None),
    }[source]
    options, clean = {"missing_codes": ["Refused"], "codebook": book}, data.assign(age=data["age"].replace(99, np.nan))
    for recoding in (fastca.Bins(3), fastca.Fuzzy(), fastca.Escofier()):
        same_fit(fastca.mca(given, recode={"age": recoding}, **options), fastca.mca(clean, recode={"age": recoding}))
    correlated = fitted(given, supplementary_numeric="age", **options).correlations()
    close(correlated, fitted(clean, supplementary_numeric="age").correlations())


@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_a_code_and_another_codes_label_never_merge(data):
    path = as_sav(data, q0={0: "not asked", 1: "0", 2: "3"})
    fit = fitted(path)
    assert levels(fit, "q0") == ["not asked", "0", "3", "3 (unlabelled)"]
    for new in (path, data):
        close(fit.transform(new), fitted(data).rows.principal)
    for name, code in ((0, 0), ("0", 1)):
        with pytest.warns(FastcaWarning, match="could be a code or the label of code 1"):
            close(
                fitted(path, missing_codes={"q0": name}).eigenvalues,
                fitted(data, missing_codes={"q0": code}).eigenvalues,
            )
    close(fitted(path, exclude="q0:3 (unlabelled)").eigenvalues, fitted(data, exclude="q0:3").eigenvalues)
    pool = pickle.loads(pickle.dumps(Pool(keep=[0])))
    with pytest.warns(FastcaWarning, match="taken as the code"):
        assert levels(fitted(path, recode={"q0": pool}), "q0") == ["not asked", "(other)"]


def test_new_rows_may_hold_the_labels(data):
    path = as_sav(data, q0={0: "not asked", 1: "0", 2: "1", 3: "2"}, q1=SCALE)
    with pytest.warns(FastcaWarning, match="counts 'not asked' as no answer"):
        fit = fitted(path)
    close(fit.transform(pd.read_spss(path)), fit.rows.principal)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing_codes": ["Dont know"]}, "'Dont know', which matches no value"),
        ({"recode": {"q0": Pool(keep=[0, 7])}}, "keeps '7', which matches no value"),
        ({"codebook": {"Q9": SCALE}}, "describes 'Q9', which the data do not have"),
        ({"codebook": {"q0": {11: "a", 12: "b"}}}, "None of the codebook's codes for 'q0'"),
    ],
)
def test_a_name_that_matches_nothing_is_reported(data, options, message):
    with pytest.warns(FastcaWarning, match=message):
        fitted(data, **options)


def test_a_missing_code_that_one_part_has_or_a_codebook_declares_is_no_slip(data):
    data.to_csv("first.csv", index=False)
    data.replace({"q1": {0: -9}}).to_csv("second.csv", index=False)
    fit = fitted(
        Source(["first.csv", "second.csv"], memory=0), missing_codes=[-9, 8], codebook={"q2": {0: "a", 8: "unsure"}}
    )
    assert levels(fit, "q1")[-1] == "(missing)"


@pytest.mark.parametrize("memory", [0, "1G"])
def test_waves_are_matched(data, memory):
    first, expected = as_sav(data, "1.sav", q0=SCALE), fitted(pd.concat([data, data]), codebook={"q0": SCALE})
    reworded = as_sav(data, "2.sav", q0=SCALE | {1: "rarely"})
    recoded = as_sav(data.assign(q0=3 - data["q0"]), "3.sav", q0={3 - code: label for code, label in SCALE.items()})
    for waves in ([first, as_sav(data, "4.sav")], ["4.sav", first], [first, recoded]):
        fit = fitted(Source(waves, memory=memory))
        same_fit(fit, expected)
        close(fit.rows.principal, expected.rows.principal)
    with pytest.warns(FastcaWarning, match="matched by code: 'rarely' as 'seldom'"):
        same_fit(fitted(Source([first, reworded], memory=memory)), expected)
    same_fit(fitted([first, reworded], codebook={"q0": SCALE}), expected)
    close(fitted(first).transform(recoded), fitted(data).rows.principal)
    close(fitted(data).transform(first), fitted(data).rows.principal)


def test_strata_go_by_code_in_every_wave(data):
    data = data.assign(stratum=data.index % 2, psu=data.index % 8)
    waves = [as_sav(data, f"{word}.sav", stratum={0: word, 1: "south"}) for word in ("north", "North")]
    assert fastca.bootstrap(fitted(waves, design=fastca.Design("stratum", "psu")), 2, seed=0).df == 6


def test_single_precision_is_spelled_as_it_was_typed(data):
    tenths = data.assign(q0=np.float32([0.1, 0.2, 0.3, 9.9])[data["q0"]])
    tenths.to_stata("data.dta", write_index=False)
    for given in ("data.dta", tenths, tenths.astype({"q0": "category"}), tenths.astype({"q0": float})):
        assert levels(fitted(given, missing_codes={"q0": 9.9}), "q0") == ["0.1", "0.2", "0.3", "(missing)"]
        binned = fitted(given, missing_codes={"q0": 9.9}, recode={"q0": fastca.Bins([0.15])})
        assert levels(binned, "q0")[-1] == "(missing)"


def test_a_fit_with_the_long_spelling_scores_the_short(data):
    tenths = data.assign(q0=np.float32([0.1, 0.2, 0.3, 9.9])[data["q0"]])
    long = tenths.assign(q0=[repr(float(value)) for value in tenths["q0"]])
    fit = fitted(long)
    assert levels(fit, "q0")[0] == "0.10000000149011612"
    close(fit.transform(tenths), fit.rows.principal)


DDI = """<?xml version="1.0"?>
<codeBook xmlns="ddi:codebook:2_5"><dataDscr><var name="q0"><labl>How often?</labl>{}</var>
<var name="unused"><labl>Something else</labl></var></dataDscr></codeBook>"""


@pytest.mark.parametrize("form", ["mapping", "csv", "xml"])
def test_a_codebook_in_each_form(data, form):
    book = {"q0": {"": "How often?", 3: "always", 0: "never", 1: "NA"}}
    if form == "csv":
        rows = [("q0", code, label) for code, label in book["q0"].items()]
        pd.DataFrame(rows, columns=["variable", "code", "label"]).to_csv(book := "book.csv", index=False)
    elif form == "xml":
        pairs = (("03", "always"), ("00", "never"), ("01", "NA"))
        categories = "".join(f"<catgry><catValu>{code}</catValu><labl>{label}</labl></catgry>" for code, label in pairs)
        with open(book := "book.xml", "w") as file:
            file.write(DDI.format(categories))
    fit = fitted(data, codebook=book)
    assert levels(fit, "q0") == ["never", "NA", "2", "always"]
    fit.save("fit.npz")
    for kept in (fit, fastca.load("fit.npz")):
        close(kept.transform(data), fitted(data).rows.principal)
        assert "How often?" in kept.summary()
        assert [text.get_text() for text in kept.plot().get_legend().get_texts()] == [
            "How often? (q0)",
            "q1",
            "q2",
            "q3",
        ]
    assert list(fastca.crosstab(data, "q0", "q1", codebook=book).index) == levels(fit, "q0")


def test_a_codebook_overrides_a_files_labels_and_keeps_its_titles(data):
    path = as_sav(data, titles={"q0": "How often?"}, q0=SCALE)
    fit = fitted(path, codebook={"q0": {0: "always", 3: "never"}})
    assert levels(fit, "q0") == ["always", "seldom", "often", "never"] and "How often?" in fit.summary()
    close(fit.transform(path), fitted(data).rows.principal)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value\nq0,1\n", "Give it 'variable', 'code', 'label'"),
        ("variable,code,label\nq0,1,a\nq0,1,b\n", "more than one label for code 1 of 'q0'"),
        ("variable,code,label\nq0,1,a\n,2,b\n", "line 3: every row of a codebook needs its variable"),
        ("variable,code,label\n", "holds no label"),
        ("variable,code,label\nq0,1,\0\n", "Save the codebook as plain CSV in UTF-8"),
        ("<html></html>", "none of the `var` elements"),
        ("<codeBook><dataDscr>", "cut off or damaged"),
    ],
)
@pytest.mark.parametrize("name", ["book", "answer options"])
def test_a_bad_codebook(data, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        fitted(data, codebook=name)


@pytest.mark.own_backend
def test_the_bundled_codebook_from_the_command_line(capsys):
    data, book = (str(find("cces2016")) for find in (fastca.datasets.path, fastca.datasets.codebook))
    assert (
        main(["mca", data, "--columns", "ideo,racerare,pid7na", "--codebook", book, "--missing-codes", "ideo=3"]) == 0
    )
    printed = capsys.readouterr().out
    assert "racerare:agree" in printed and "Racism is rare" in printed and "ideo:moderate" not in printed
    assert "model-labelled" in fastca.datasets.credit("cces2016")


def test_dates_are_binned_as_years(data):
    days = pd.date_range("2021-01-01", periods=400, freq="2D")
    expected = fastca.mca(data.assign(age=days.year), recode={"age": fastca.Bins([2021.5, 2022.5])})
    for dates in (days + pd.Timedelta("1h"), (days + pd.Timedelta("1h")).astype(str)):
        fit = fastca.mca(data.assign(age=dates), recode={"age": fastca.Bins([2022, 2023])})
        close(fit.columns.principal, expected.columns.principal)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["bus", "car", "bus;car", "car"], "several answers in one cell, as in 'bus;car'"),
        (["1", "2", "1 2", "2 1"], "several answers in one cell"),
        (["1", "2", "3", "1E+00"], "'1', '1E\\+00' are the same number"),
        (["1", "2", ".", ".a"], "'.', '.a' looks like a missing value"),
    ],
)
def test_levels_that_are_not_what_they_seem(data, values, message):
    data = data.assign(q0=np.array(values)[data["q0"]])
    for call in (fitted, lambda frame: fastca.crosstab(frame, "q0", "q1")):
        with pytest.warns(FastcaWarning, match=message):
            call(data)
    assert len(levels(fitted(data, categorical="q0"), "q0")) == len(set(values))
