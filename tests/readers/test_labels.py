"""Labels or positions, pandas indexes, and the labels of a two-way table."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from support import answers, close, same_fit

import fastca
from fastca import Design, FastcaWarning, InputError, Source
from fastca.sklearn import CA, MCA

YEARS = [2001, 2002, 2003, 2005]


@pytest.fixture
def caith(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return fastca.datasets.load("caith")


@pytest.fixture
def data():
    return answers(300, [3, 3, 3, 3])


@pytest.mark.parametrize("labels", [list("abcd"), ["2", "0", "3", "1"], [2, 0, 3, 1]])
def test_labels_if_both_have_them_and_otherwise_positions(data, author, labels):
    for analyse, frame in ((fastca.mca, data), (fastca.ca, author.iloc[:, :4])):
        frame = frame.set_axis(labels, axis=1)
        fit = analyse(frame)
        backwards = frame.iloc[:, ::-1].rename(columns=str).reset_index(drop=True)
        for new in (frame.to_numpy(), frame.to_numpy().tolist(), backwards, pl.from_pandas(backwards), dict(backwards)):
            close(fit.transform(new), fit.rows.principal)
    close(fastca.mca(data.to_numpy()).transform(data), fastca.mca(data).rows.principal)


def test_an_array_has_all_the_fitted_columns_or_the_active_ones(data):
    fit = fastca.mca(data, columns=["q3", "q0", "q1"])
    for new in (data, data[["q3", "q0", "q1"]]):
        close(fit.transform(new.to_numpy()), fit.rows.principal)
    with pytest.raises(InputError, match="2 columns.*Give 3 or 4"):
        fit.transform(data.to_numpy()[:, :2])


def test_two_readings_that_differ_are_reported(data):
    expected = fastca.mca(data).rows.principal
    with pytest.warns(FastcaWarning, match="matched by position"):
        close(fastca.mca(data.to_numpy()).transform(data.set_axis([2, 0, 3, 1], axis=1)), expected)
    with pytest.warns(FastcaWarning, match="not that of `columns`"):
        close(fastca.mca(data, columns=data.columns[::-1]).transform(data.to_numpy()) ** 2, expected**2)
    numbered = pd.DataFrame(data.to_numpy())
    close(fastca.mca(numbered).transform(numbered[[2, 0, 3, 1]]), expected)


def test_one_respondent_in_any_form(data):
    fit, row = fastca.mca(data), data.iloc[7]
    for new in (row, row.to_dict(), row.tolist(), row.to_numpy()):
        close(fit.transform(new), fit.rows.principal[7:8])


def test_scoring_that_knows_none_of_a_variables_levels(data):
    with pytest.warns(FastcaWarning, match="knows none of the levels .* 'q1'"):
        MCA().fit(data).transform(data.assign(q1=data["q1"].map(dict(enumerate("abc")))))


@pytest.mark.own_backend
def test_the_estimators_go_by_position_without_feature_names(data, author):
    numbered = data.set_axis([2, 0, 3, 1], axis=1)
    for fitted_on in (numbered, data.to_numpy()):
        close(MCA().fit(fitted_on).transform(numbered.set_axis([0, 1, 3, 2], axis=1)), fastca.mca(data).rows.principal)
    digits = author.iloc[:, :3].set_axis(["2", "0", "1"], axis=1)
    close(CA().fit_transform(digits), fastca.ca(digits).rows.principal)


def test_the_estimator_reads_missing_values_as_mca_does(data):
    gaps = np.arange(data.size).reshape(data.shape) % 7 == 0
    expected = fastca.mca(data.mask(gaps), missing="exclude").rows.principal
    text = data.map(str).astype(object)
    for given in (
        np.ma.masked_array(data.to_numpy(), gaps),
        np.where(gaps, np.nan, text).tolist(),
        np.where(gaps, np.array(pd.NA), text),
        data.astype("Int8").mask(gaps).set_axis([5, 6, 7, 8], axis=1),
    ):
        close(MCA(missing="exclude").fit_transform(given), expected)


def indexed_arguments(data):
    """Calls that are given something with an index, which is first put through a function."""
    weights, clusters = 1.0 + data["q0"], pd.Series(data.index % 9, data.index)
    replicates = pd.DataFrame({name: weights * (clusters != i) for i, name in enumerate("abc")})
    dummies = fastca.Indicator(pd.get_dummies(data.astype(str)), [3] * 4)
    return [
        lambda change: fastca.mca(data, weights=change(weights)),
        lambda change: fastca.mca(data, counts=change(weights)),
        lambda change: fastca.mca(data, design=Design(clusters=change(clusters))),
        lambda change: fastca.mca(data, weights=weights, design=Design(replicates=change(replicates), method="jk1")),
        lambda change: fastca.mca(data.to_numpy(), weights=weights, design=Design(clusters=change(clusters))),
        lambda change: fastca.mca(dummies, weights=change(weights)),
        lambda change: fastca.mca(dict(data) | {"q3": change(data["q3"])}),
        lambda change: fastca.crosstab(data, "q0", "q1", values=change(weights)),
        lambda change: MCA().fit(data, sample_weight=change(weights)),
        lambda change: CA().fit(data.set_axis(list("abcd"), axis=1) + 1, sample_weight=change(weights)),
        lambda change: fastca.ca((data + 1).rename_axis("id"), supplementary_rows=change(clusters == 0)),
    ]


@pytest.mark.parametrize("which", range(11))
def test_whatever_has_an_index_must_have_the_datas(data, which):
    call = indexed_arguments(data.set_axis(3 * data.index + 1000))[which]
    call(lambda values: values)
    with pytest.raises(InputError, match="index in another order"):
        call(lambda values: values[::-1])
    with pytest.raises(InputError, match="another index"):
        call(lambda values: values.set_axis(values.index + 3))
    with pytest.warns(FastcaWarning, match="went by position"):
        call(lambda values: values.reset_index(drop=True))


INDEXES = [
    pd.Index(YEARS, name="year"),
    pd.date_range("2020", periods=4, tz="Europe/Paris"),
    pd.period_range("2020", periods=4, freq="Q"),
    pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["letter", "number"]),
    pd.CategoricalIndex(pd.cut([1, 2, 3, 4], 4)),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
def test_scores_join_back_to_the_table(caith, index):
    table = caith.set_axis(index)
    fit = fastca.ca(table, supplementary_rows=[index[0]]).flip(0)
    fit.save("fit.npz")
    for kept in (fit, fastca.load("fit.npz")):
        joined = table.join(kept.rows.to_frame(keep_index=True)["dim1"])
        close(joined["dim1"], fit.transform(table)[:, 0])


def test_scores_join_back_to_the_respondents(data):
    data = data.set_axis(pd.MultiIndex.from_arrays([data.index // 3, data.index % 3]))[::-1].mask(lambda d: d == 9)
    data.iloc[::5, 0] = np.nan
    for given in (data, dict(data), fastca.Indicator(pd.get_dummies(data.astype("Int8").astype("string")), [3] * 4)):
        fit = fastca.mca(given, missing="drop")
        close(
            data.join(fit.rows.to_frame(keep_index=True)["dim1"])["dim1"],
            fastca.mca(data, missing="drop").transform(data)[:, 0],
        )


@pytest.mark.parametrize("index", [None, *INDEXES[::3]], ids=["text", "years", "two levels"])
def test_a_stored_index_holds_the_labels(caith, index):
    table = caith if index is None else caith.set_axis(index)
    table.to_parquet("table.parquet")
    table.to_feather("table.feather")
    for given in ("table.parquet", "table.feather", pa.table(table)):
        fit = fastca.ca(given)
        same_fit(fit, fastca.ca(caith))
        assert list(fit.rows.labels) == list(fastca.ca(table).rows.labels)


def test_a_stored_index_is_no_variable_and_a_default_one_takes_no_counts(caith, data):
    data.set_axis(data.index % 5).rename_axis("region").to_parquet("data.parquet")
    same_fit(fastca.mca("data.parquet"), fastca.mca(data))
    assert "region:4" in fastca.mca("data.parquet", supplementary="region").columns.labels
    caith.reset_index(drop=True).to_parquet("table.parquet")
    same_fit(fastca.ca("table.parquet"), fastca.ca(caith))


def test_labels_that_look_like_numbers(caith):
    expected, years = fastca.ca(caith), caith.set_axis(pd.Index(YEARS, name="year")).reset_index()
    unnamed = pd.read_csv(io.StringIO(caith.reset_index(drop=True).to_csv()))
    years.to_csv("years.csv", index=False)
    years.to_parquet("years.parquet")
    as_text = years.astype({"year": str})
    for given in (
        as_text,
        pl.from_pandas(as_text),
        years.astype({"year": "category"}),
        unnamed,
        "years.csv",
        "years.parquet",
    ):
        same_fit(fastca.ca(given), expected)
    for given in (years, pl.from_pandas(years)):
        with pytest.warns(FastcaWarning, match="'year' looks like labels.*set_index"):
            fastca.ca(given)
    caith.to_csv("counts.csv", index=False)
    with pytest.warns(FastcaWarning, match="'fair', holds numbers.*`label_columns`"):
        fastca.ca("counts.csv")
    same_fit(fastca.ca(Source("counts.csv", label_columns=0)), expected)
    close(expected.transform("counts.csv"), expected.rows.principal)


def test_several_columns_of_labels(caith):
    words = caith.set_axis(pd.MultiIndex.from_product([["north", "south"], ["men", "women"]], names=["region", "sex"]))
    words.to_csv("words.csv")
    for given in ("words.csv", words.reset_index(), words.reset_index()[::-1][::-1].set_axis([7, 3, 1, 9])):
        assert list(fastca.ca(given).rows.labels) == ["north:men", "north:women", "south:men", "south:women"]
    words.to_excel("words.xlsx")
    with pytest.warns(FastcaWarning, match="merged cells"):
        assert list(fastca.ca("words.xlsx").rows.labels)[1] == "north:women"
    caith.set_axis(INDEXES[3]).to_csv("numbers.csv")
    with pytest.warns(FastcaWarning, match="'number' looks like labels.*`label_columns` to 2"):
        fastca.ca("numbers.csv")
    same_fit(fastca.ca(Source("numbers.csv", label_columns=2)), fastca.ca(caith))
    with pytest.raises(InputError, match=r"set_index\('sex', append=True\)"):
        fastca.ca(words.reset_index("sex"))


def test_a_multiindex_is_named_by_its_tuples_in_any_dtype(caith):
    table = caith.set_axis(INDEXES[3])
    for wanted in (("a", 2), [("a", 2)], "a:2"):
        assert fastca.ca(table, supplementary_rows=wanted).rows.labels[-1] == "a:2"
    fit = fastca.ca(table.T)
    close(fit.transform(table.T.convert_dtypes()), fit.rows.principal)
    close(fastca.ca(table).distance_shares(("a", 1), ("b", 2)), fastca.ca(caith).distance_shares("blue", "dark"))


@pytest.mark.parametrize("scale", [1e-13, 1, 1e13])
def test_totals_are_noticed_at_any_scale(caith, scale):
    fastca.ca(caith * scale)
    netted = pd.concat([caith, pd.DataFrame({"NET pale": caith[:2].sum(), "Total": caith.sum()}).T])
    shares = pd.concat([caith, caith.sum().to_frame("All").T]).apply(lambda row: row / row.sum(), axis=1)
    unnamed = pd.concat([caith, caith.sum().to_frame("everyone").T])
    for table, message in (
        (netted, "'NET pale', 'Total'"),
        (shares.T, "column 'All'"),
        (unnamed, "'everyone' is the sum"),
    ):
        with pytest.warns(FastcaWarning, match=message):
            fastca.ca(table * scale)


@pytest.mark.filterwarnings("ignore:Axis . mostly shows who answered")
def test_unusual_containers(data, caith):
    same_fit(fastca.ca(sparse.dok_array(caith.to_numpy())), fastca.ca(caith.to_numpy()))
    expected, codes, rest = fastca.mca(data).eigenvalues, data["q0"].to_numpy(), data.iloc[:, 1:].to_dict("list")
    words = [[None, "x", "y"][code] for code in codes]
    with_nulls = [pa.array(half).dictionary_encode(null_encoding="encode") for half in (words[:150], words[150:])]
    narrow = [
        pa.DictionaryArray.from_arrays(pa.array(half, pa.int8()), [*"abc", *(f"{start}{i}" for i in range(70))])
        for start, half in zip("pq", np.split(codes, 2), strict=True)
    ]
    data.assign(q0=pd.cut(data["q0"], 3).astype("interval")).to_feather("intervals.feather")
    for given in (
        pa.table({"q0": pa.chunked_array(with_nulls)} | rest),
        pa.table({"q0": pa.chunked_array(narrow)} | rest),
        {"q0": (codes / 2).astype(">f8")} | rest,
        pl.DataFrame({"*": codes} | rest),
        pl.DataFrame({"q0": pl.Series(words, dtype=pl.Object)} | rest),
        fastca.Indicator(pd.get_dummies(data.astype("string")), [3] * 4),
        "intervals.feather",
    ):
        close(fastca.mca(given).eigenvalues, expected)
    data.assign(q0=pd.cut(data["q0"], 3)).to_feather("cut.feather")
    with pytest.raises(InputError, match="categories that are intervals.*as text"):
        fastca.mca("cut.feather")
    for given in ({"q0": [[1], [1, 2], []] * 100} | rest, pa.table({"q0": [{"a": 1}] * 300} | rest)):
        with pytest.raises(InputError, match="Column 'q0' holds lists"):
            fastca.mca(given)


def test_first_tries_from_other_packages(data):
    with pytest.raises(InputError, match="Matplotlib axes"):
        fastca.mca(data).plot(data)
    with pytest.raises(AttributeError, match="fastca.mca, or use fastca.sklearn.MCA"):
        fastca.MCA  # noqa: B018
