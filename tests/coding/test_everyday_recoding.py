"""Each way to recode gives the fit of the data that were recoded by hand, held or streamed."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from support import answers, close, same_fit, same_replicates

import fastca
from fastca import FastcaWarning, InputError, Source

pytestmark = pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
DATA = answers(400, [5, 5, 4, 3, 40], seed=2).rename(columns={"q4": "age"}) + 1
QUESTIONS = ["q0", "q1", "q2", "q3"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def streamed(data):
    """In parts that lack some of the levels."""
    for number, rows in enumerate(np.split(np.arange(len(data)), [2, 5])):
        data.iloc[rows].to_parquet(f"part{number}.parquet", index=False)
    return Source("part*.parquet", memory=0)


@pytest.mark.parametrize(
    ("code", "label"), [(-9, "-9. Refused"), (999, "N.I.U."), (98, "Weiß nicht"), (0, "Not in universe")]
)
@pytest.mark.parametrize("recoding", [fastca.Bins(3), fastca.Escofier(), None])
def test_a_code_that_is_labelled_as_no_answer_is_no_number(code, label, recoding):
    refused = DATA.index % 12 == 0
    labels = {"age": {code: label, 40: "40 or more"}}
    pyreadstat.write_dta(DATA.assign(age=DATA["age"].mask(refused, code)), "s.dta", variable_value_labels=labels)
    options = {"recode": {"age": recoding}} if recoding else {"supplementary_numeric": "age"}
    fit, expected = (fastca.mca(data, **options) for data in ("s.dta", DATA.assign(age=DATA["age"].mask(refused))))
    same_fit(fit, expected)
    close(fit.correlations(), expected.correlations())


def test_ipums_gives_such_codes_in_its_notes(tmp_path):
    notes = "<codInstr>AGE is a number.\n\n999 = N/A\n40 = Top code</codInstr>"
    (tmp_path / "b.xml").write_text(f'<codeBook><dataDscr><var name="age">{notes}</var></dataDscr></codeBook>')
    options = {"supplementary_numeric": "age"}
    found = fastca.mca(DATA.replace({"age": {7: 999}}), codebook="b.xml", **options).correlations()
    close(found, fastca.mca(DATA, missing_codes={"age": 7}, **options).correlations())


def test_a_label_that_cannot_be_read_is_reported_only_on_a_code_that_stands_apart():
    with pytest.warns(FastcaWarning, match="'-9 Ei vastausta' was taken for a number"):
        fastca.mca(DATA.replace({"age": {7: -9}}), supplementary_numeric="age", codebook={"age": {-9: "Ei vastausta"}})
    ends = {"q0": {-2: "against", 2: "for"}}
    fastca.mca(DATA[QUESTIONS] - 3, recode={"q0": fastca.Doubled()}, codebook=ends)


@pytest.mark.parametrize("container", [pd.DataFrame, streamed, "polars", "codebook"])
def test_ordered_categories_can_be_doubled(container):
    words = ["never", "seldom", "don't know", "often", "always"]
    rated = DATA[QUESTIONS].assign(q0=pd.Categorical.from_codes(DATA["q0"] - 1, words, ordered=True))
    as_text, options = rated.astype({"q0": str}), {"recode": {"q0": fastca.Doubled()}}
    expected = fastca.mca(DATA[QUESTIONS].replace({"q0": {3: np.nan, 4: 3, 5: 4}}), **options)
    if container == "codebook":
        fit = fastca.mca(as_text, codebook={"q0": dict(zip([1, 2, 9, 3, 4], words, strict=True))}, **options)
    elif container == "polars":
        fit = fastca.mca(pl.from_pandas(as_text).cast({"q0": pl.Enum(words)}), **options)
    else:
        fit = fastca.mca(container(rated), **options)
    same_fit(fit, expected)
    close(fit.transform(as_text), expected.rows.principal)


LABELS = {"q*": {1: "don't know", 2: "no"}}
LISTED = {
    "columns": ({"columns": "q*", "supplementary": "q2"}, {"columns": ["q0", "q1", "q3"], "supplementary": "q2"}),
    "overlapping": ({"columns": ["q3", "q?", "q[01]*"]}, {"columns": ["q3", "q0", "q1", "q2"]}),
    "supplementary": (
        {"columns": ["q0", "q1"], "supplementary": "q*", "supplementary_numeric": "a*"},
        {"columns": ["q0", "q1"], "supplementary": ["q2", "q3"], "supplementary_numeric": "age"},
    ),
    "within": ({"columns": "q*", "within": "*3"}, {"columns": QUESTIONS[:3], "within": "q3"}),
    "recode": (
        {"recode": {"*": fastca.Bins(3), "q*": fastca.Doubled(), "q1": fastca.Bins([2])}},
        {"recode": dict.fromkeys(QUESTIONS, fastca.Doubled()) | {"age": fastca.Bins(3), "q1": fastca.Bins([2])}},
    ),
    "missing_codes": (
        {"columns": QUESTIONS, "missing_codes": {"q*": 1, "q1": 5}},
        {"columns": QUESTIONS, "missing_codes": dict.fromkeys(QUESTIONS, 1) | {"q1": [1, 5]}},
    ),
    **{
        f"exclude {pattern}": (
            {"columns": QUESTIONS, "exclude": [pattern], "codebook": LABELS},
            {
                "columns": QUESTIONS,
                "exclude": [f"{q}:1" for q in QUESTIONS],
                "codebook": dict.fromkeys(QUESTIONS, LABELS["q*"]),
            },
        )
        for pattern in ("*:don't know", "q?:1", "*know", ("*", "don*"))
    },
    "blocks": (
        {"blocks": {"x": "q[01]*", "y": ["q2", "*3"]}, "variable_weights": {"*1": 2}, "method": "burt"},
        {"blocks": {"x": ["q0", "q1"], "y": ["q2", "q3"]}, "variable_weights": {"q1": 2}, "method": "burt"},
    ),
}


@pytest.mark.parametrize("case", LISTED)
def test_a_pattern_stands_for_the_names_that_match_it(case):
    same_fit(*(fastca.mca(DATA, **options) for options in LISTED[case]))


def test_patterns_in_tables_and_maps(smoke):
    same_fit(*(fastca.ca(fastca.Cross(DATA, "q0", columns)) for columns in ("q[12]*", ["q1", "q2"])))
    same_fit(*(fastca.ca(smoke, supplementary_rows=rows) for rows in ("?E", ["SE", "JE"])))
    shown = fastca.mca(DATA[QUESTIONS]).plot(variables="*3", lines="q?")
    assert {text.get_text() for text in shown.texts} == {"q3:1", "q3:2", "q3:3"}


def test_a_name_that_exists_is_no_pattern_and_a_pattern_must_match():
    data = DATA[QUESTIONS].set_axis(["why?", "why1", "*", "why2"], axis=1)
    assert set(fastca.mca(data, columns=["why?", "*"]).columns.variable) == {"why?", "*"}
    with pytest.raises(InputError, match="no column in the data called 'x\\*', or that matches it"):
        fastca.mca(data, columns=["why1", "x*"])


@pytest.mark.parametrize("container", [pd.DataFrame, streamed])
@pytest.mark.parametrize(
    ("mapping", "by_hand", "labels"),
    [
        ({1: "low", 2: "low", (4, 5): "high"}, {2: 1, 5: 4}, {1: "low", 4: "high"}),
        ({5: 1, 1: 5, 3: None}, {5: 1, 1: 5, 3: np.nan}, {}),
        ({2: 1, None: 3}, {2: 1, np.nan: 3}, {}),
    ],
)
def test_a_mapping_merges_levels(container, mapping, by_hand, labels):
    data = DATA[QUESTIONS].assign(q0=DATA["q0"].mask(DATA.index % 20 == 7))
    fit = fastca.mca(container(data), recode={"q0": mapping})
    expected = fastca.mca(data.replace({"q0": by_hand}), codebook={"q0": labels})
    same_fit(fit, expected)
    same_replicates(*(fastca.bootstrap(each, 2, seed=1) for each in (fit, expected)))
    fit.save("fit.npz")
    close(fastca.load("fit.npz").transform(data), expected.rows.principal)


def test_a_mapping_names_codes_or_labels_and_keeps_a_declared_order():
    words = ["never", "seldom", "at times", "often", "always"]
    labelled = {"data": DATA[QUESTIONS], "codebook": {"q0": dict(enumerate(words, 1))}}
    declared = {"data": DATA[QUESTIONS].assign(q0=pd.Categorical.from_codes(DATA["q0"] - 1, words))}
    by_label = {"never": "rarely", "seldom": "rarely", "always": "often"}
    for given, mapping in [(labelled, {1: "rarely", 2: "rarely", 5: 4}), (labelled, by_label), (declared, by_label)]:
        assert list(fastca.mca(**given, recode={"q0": mapping}).columns.level[:4]) == [
            "rarely",
            "at times",
            "often",
            "1",
        ]
    with pytest.warns(FastcaWarning, match="`recode` names 'nevre', which matches no value"):
        fastca.mca(**declared, recode={"q0": {"nevre": "seldom"}})
    with pytest.raises(InputError, match="Map each old level to one new one"):
        fastca.mca(**declared, recode={"q0": {"rarely": ["never", "seldom"]}})


GAPPY = DATA[QUESTIONS].mask(np.random.default_rng(0).random((400, 4)) < 0.12)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("container", [pd.DataFrame, streamed])
@pytest.mark.parametrize("others", ["category", "exclude", "drop", "pairwise"])
@pytest.mark.parametrize("own", ["category", "exclude", "drop"])
def test_a_variable_may_have_its_own_treatment_of_missing_answers(container, own, others):
    options = {"method": "indicator", "supplementary": "q3"}
    fit = fastca.mca(container(GAPPY), missing={"*": others, "q0": own}, **options)
    by_hand = GAPPY.dropna(subset="q0") if own == "drop" else GAPPY.fillna({"q0": 9})
    expected = fastca.mca(by_hand, missing=others, exclude="q0:9" if own == "exclude" else None, **options)
    close(fit.eigenvalues, expected.eigenvalues)
    close(fit.columns.principal, expected.columns.principal)
    close(fit.rows.principal, expected.rows.principal)
    close(fit.transform(GAPPY)[by_hand.index], expected.transform(by_hand))
    for kind in ("total", "one-step"):
        same_replicates(*(fastca.bootstrap(each, 2, kind=kind, seed=1) for each in (fit, expected)))


def test_treatments_in_a_table_and_those_that_cannot_be():
    table = fastca.crosstab(GAPPY, "q0", "q1", missing={"q0": "drop"})
    assert table.shape == (5, 6) and table.to_numpy().sum() == GAPPY["q0"].count()
    same_fit(fastca.ca(fastca.Cross(GAPPY, "q0", "q1", missing={"q0": "drop"})), fastca.ca(table))
    with pytest.raises(InputError, match="'q3' is supplementary, so it cannot decide"):
        fastca.mca(GAPPY, supplementary="q3", missing={"q3": "drop"})
    with pytest.raises(InputError, match="no column in the analysis called 'q9'"):
        fastca.mca(GAPPY, missing={"q9": "drop"})


OPTIONS = ["bike", "bus", "car"]
TICKED = (DATA[["q0", "q1", "q2"]] > 2).set_axis(OPTIONS, axis=1)
LISTS = pd.Series([[option for option in OPTIONS[::-1] if row[option]] for _, row in TICKED.iterrows()])
BY_HAND = TICKED.apply(lambda column: column.map({False: "no", True: "yes"})).rename(columns="travel[{}]".format)
CELLS = {
    "plain": (";", LISTS.map(";".join)),
    "closed": (";", LISTS.map(lambda options: "".join(f"{option}; " for option in options))),
    "commas": (",", LISTS.map(", ".join)),
    "JSON": (";", LISTS.map(lambda options: str(options).replace("'", '"'))),
    "printed": (";", LISTS.map(str)),
    "lists": (";", LISTS),
}


@pytest.mark.parametrize("container", [pd.DataFrame, streamed])
@pytest.mark.parametrize("spelling", CELLS)
def test_ticks_become_a_variable_for_each_option(container, spelling):
    separator, cells = CELLS[spelling]
    data, by_hand = pd.DataFrame({"travel": cells, "q3": DATA["q3"]}), BY_HAND.join(DATA["q3"])
    fit = fastca.mca(container(data), 1, recode={"travel": fastca.Ticks(separator, blank="no")})
    expected = fastca.mca(by_hand, 1)
    same_fit(fit, expected)
    same_replicates(*(fastca.bootstrap(each, 2, seed=1) for each in (fit, expected)))
    fit.save("fit.npz")
    close(fastca.load("fit.npz").transform(data), expected.rows.principal)
    if spelling != "lists":
        with pytest.warns(FastcaWarning, match="several answers in one cell.*Give it Ticks"):
            fastca.mca(data, 1)


def test_the_options_take_their_columns_place_in_every_role():
    data, names = DATA[["q3"]].assign(travel=CELLS["plain"][1], band=DATA["age"] // 10), list(BY_HAND)
    by_hand, recode = (
        BY_HAND[LISTS.map(bool)].reindex(DATA.index).join(data[["q3", "band"]]),
        {"travel": fastca.Ticks()},
    )
    for options, listed in [
        ({"supplementary": "travel"}, {"supplementary": names}),
        ({"columns": "travel", "missing": "drop"}, {"columns": names, "missing": "drop"}),
        (
            {"blocks": {"a": "travel", "b": ["q3", "band"]}, "missing": {"travel": "exclude"}},
            {"blocks": {"a": names, "b": ["q3", "band"]}, "missing": "exclude"},
        ),
    ]:
        fit = fastca.mca(data, method="indicator", recode=recode, **options)
        same_fit(fit, fastca.mca(by_hand, method="indicator", **listed))


def test_options_may_be_codes_or_hold_the_separator():
    codes = LISTS.map(lambda options: ",".join(str(OPTIONS.index(option) + 1) for option in options) or "0")
    pd.DataFrame({"travel": codes, "q3": DATA["q3"]}).to_csv("s.csv", sep=";", index=False)
    source, expected = Source("s.csv", delimiter=";"), fastca.mca(BY_HAND.join(DATA["q3"]), 1)
    ticks = fastca.Ticks(",", options=[1, "bus", 3])
    same_fit(
        fastca.mca(source, 1, recode={"travel": ticks}, codebook={"travel": dict(enumerate(OPTIONS, 1))}), expected
    )
    with pytest.warns(FastcaWarning, match="read as a decimal mark|several answers"):
        fastca.mca(source, 1)
    data = pd.DataFrame({"travel": CELLS["commas"][1].str.replace("bus", "bus, tram"), "q3": DATA["q3"]})
    ticks = fastca.Ticks(",", options=["bike", "bus, tram", "car"], blank="no")
    close(fastca.mca(data, 1, recode={"travel": ticks}).eigenvalues, expected.eigenvalues)


def test_a_new_row_may_have_an_option_that_the_fit_never_saw():
    fit = fastca.mca({"travel": CELLS["plain"][1], "q3": DATA["q3"]}, 1, recode={"travel": fastca.Ticks()})
    with pytest.raises(InputError, match="row 1: the fit has never seen the option 'Bus'"):
        fit.transform({"travel": ["car", "car;Bus"], "q3": [1, 1]})
    close(*fit.transform({"travel": ["car", "car;Bus"], "q3": [1, 1]}, unknown="ignore"))


@pytest.mark.parametrize(
    ("levels", "is_joined"),
    [
        (["Bus, tram", "Car", "Walk", "Bus, tram, Car"], True),
        (["a|b", "a|c", "b|c", "a|b|c"], True),
        (["Yes, often", "Yes, seldom", "No, never", "No"], False),
        (["[1, 5]", "[6, 9]", "[10, 20]"], False),
        (["agree", "strongly agree", "disagree", "strongly disagree"], False),
    ],
)
def test_only_combinations_are_taken_for_several_answers(levels, is_joined, recwarn):
    fastca.mca(DATA[QUESTIONS].assign(x=np.resize(levels, 400)))
    assert any("several answers" in str(warning.message) for warning in recwarn) == is_joined


def test_ticked_options_that_differ_only_in_case_are_reported(attitudes):
    data = attitudes.assign(news=np.resize(["tv;web", "tv", "WEB", "radio;web", "radio"], len(attitudes)))
    with pytest.warns(fastca.FastcaWarning, match="In column 'news' the levels .*'WEB'.* differ only in case"):
        fastca.mca(data, supplementary="news", recode={"news": fastca.Ticks()})
