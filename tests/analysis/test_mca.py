import pickle
import tracemalloc

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import answers, close, close_axes, same_fit, same_points

import fastca
from fastca import FastcaWarning, InputError


@settings(max_examples=40)
@given(
    st.lists(st.integers(3, 6), min_size=6, max_size=9),
    st.sampled_from(["indicator", "burt", "adjusted", "jca"]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_any_survey_agrees_with_the_textbook(levels, method, weighted, whole, seed):
    data = answers(400, levels, seed)
    weights = np.random.default_rng(seed).uniform(0.2, 3, 400) if weighted else None
    subset = whole | (np.arange(sum(levels)) != 1)
    fit = fastca.mca(data, method=method, weights=weights, exclude=None if whole else "q0:1")
    expected = naive.mca(*naive.indicator(data), method, 2, weights, subset)
    close(fit.eigenvalues, expected.inertias, 1e-8)
    close(fit.total_inertia, expected.total, 1e-8)
    close(fit.columns.distance, expected.distances, 1e-7)
    close_axes(
        np.vstack([fit.columns.principal, fit.rows.principal]), np.vstack([expected.columns, expected.rows]), 1e-7
    )


def test_respondents_are_the_rows_of_the_indicator_matrix(on, attitudes, random):
    weights = random.uniform(1, 2, len(attitudes))
    fit = fastca.mca(attitudes, method="indicator", weights=weights, exclude="A:3", **on)
    expected = fastca.ca(naive.indicator(attitudes)[0] * weights[:, None], subset_columns=set(range(20)) - {2}).rows
    for name in ("mass", "distance", "inertia", "principal", "standard", "contribution", "cos2"):
        close(getattr(fit.rows, name), getattr(expected, name))


def test_the_iterative_solver_gives_the_dense_fit(on, method):
    data = answers(2000, [5, 9, 4, 12, 7, 8, 3])
    options = {"method": method, "supplementary": "q6", "exclude": "q1:0"}
    same_fit(fastca.mca(data, solver="iterative", **options, **on), fastca.mca(data, solver="dense", **options), 1e-7)


@pytest.mark.parametrize("method", ["indicator", "burt"])
def test_a_supplementary_copy_lands_on_its_twin(attitudes, method):
    data = attitudes.assign(copy=attitudes["B"])[["copy", *"ABCD"]]
    points = fastca.mca(data, method=method, supplementary="copy", exclude="A:3").columns
    assert list(points.labels[-5:]) == [f"copy:{level}" for level in range(1, 6)]
    for name in ("principal", "standard", "distance", "cos2"):
        close(getattr(points, name)[-5:], getattr(points, name)[4:9])


def test_a_supplementary_category_is_the_mean_of_its_respondents(wg93):
    fit = fastca.mca(wg93, method="jca", supplementary=["sex", "age", "edu"])
    close(fit.columns.principal[20:22], pd.DataFrame(fit.rows.principal).groupby(wg93["sex"]).mean())
    assert np.isnan([*fit.explained, *fit.columns.cos2[0], *fit.rows.contribution[0]]).all()
    close(np.nansum(fit.columns.total_contribution), 1)


def test_the_scale_of_weights_changes_nothing(attitudes, random, method):
    weights = random.uniform(0.1, 3, len(attitudes))
    fit, scaled = (fastca.mca(attitudes, method=method, weights=weights * factor) for factor in (1, 100))
    same_fit(fit, scaled)
    close(fit.burt(), scaled.burt())
    assert fit.summary() == scaled.summary()


def test_counts_stand_for_repeated_rows(attitudes, method):
    patterns = attitudes.value_counts().reset_index()
    same_fit(fastca.mca(patterns, method=method, counts="count"), fastca.mca(attitudes, method=method))


def test_the_tolerance_of_jca_does_not_depend_on_n(attitudes):
    small, large = (fastca.mca(attitudes, method="jca", counts=np.full(871, each)) for each in (1, 10**7))
    assert small.n_iter == large.n_iter
    same_fit(small, fastca.mca(attitudes, method="jca", tol=1e-14), 1e-8)


def test_running_out_of_iterations_warns(attitudes):
    with pytest.warns(FastcaWarning, match="did not converge"):
        fit = fastca.mca(attitudes, method="jca", max_iter=2)
    assert (fit.converged, fit.n_iter) == (False, 2)


@pytest.fixture
def gappy(wg93):
    data = wg93[[*"ABCD", "edu"]].astype(float).set_axis(np.arange(871) + 1000)
    data.iloc[::7, 0] = data.iloc[::11, 2] = data.iloc[::5, 4] = np.nan
    return data


def test_the_three_treatments_of_missing_answers(gappy, method):
    fit = lambda data=gappy, **options: fastca.mca(data, method=method, columns=list("ABCD"), **options)  # noqa: E731
    assert list(fit().columns.labels[:7]) == ["A:1", "A:2", "A:3", "A:4", "A:5", "A:(missing)", "B:1"]
    close(fit().columns.principal, fit(gappy.fillna(9)).columns.principal)
    with pytest.warns(FastcaWarning, match="'99', which matches no value"):
        same_fit(fit(gappy.fillna(-9), missing_codes=[-9, 99]), fit())
    same_fit(fit(missing="exclude"), fit(exclude=["A:(missing)", "C:(missing)"]))
    dropped, complete = fit(missing="drop"), gappy.dropna(subset=list("ABCD"))
    same_fit(dropped, fit(complete))
    assert list(dropped.rows.labels) == list(complete.index)
    close(pd.DataFrame(dropped.transform(gappy)).dropna(), dropped.rows.principal)


@pytest.mark.parametrize("missing", ["category", "exclude", "drop"])
def test_missing_supplementary_answers_leave_the_other_levels_alone(gappy, wg93, missing):
    data = wg93[list("ABCD")].assign(edu=gappy["edu"].to_numpy())
    fit = fastca.mca(data, supplementary="edu", missing=missing)
    assert fit.n == 871 and ("edu:(missing)" in fit.columns.labels) == (missing == "category")
    close(fit.columns.principal[20:26], pd.DataFrame(fit.rows.principal).groupby(data["edu"]).mean())


def test_transform_of_training_rows(on, gappy):
    fit = fastca.mca(gappy, supplementary="edu", missing="exclude", **on)
    close(fit.transform(gappy.iloc[[700, 0, 3], 3::-1]), fit.rows.principal[[700, 0, 3]])
    close(fit.transform(pl.from_pandas(gappy)), fit.rows.principal)
    assert fit.transform(gappy.iloc[:0]).shape == (0, 2)


def test_transform_of_a_level_never_seen(attitudes):
    fit, new = fastca.mca(attitudes), attitudes.iloc[:2].assign(B=[1, 8])
    with pytest.raises(InputError, match="Column 'B', row 1: .* level '8'"):
        fit.transform(new)
    each = fit.transform(attitudes.iloc[[1] * 5].assign(B=range(1, 6)))
    close(fit.transform(new, unknown="ignore")[1], 4 * fit.columns.mass[5:10] @ each)
    with pytest.raises(InputError, match="'D'"):
        fit.transform(attitudes[list("ABC")])


def test_levels_that_nobody_with_weight_chose_are_left_out(attitudes, method):
    declared = attitudes.assign(A=pd.Categorical(attitudes["A"], [0, 1, 2, 3, 4, 5, 6]))
    same_fit(fastca.mca(declared, method=method), fastca.mca(attitudes, method=method))
    kept = attitudes["A"] != 3
    fit = fastca.mca(attitudes, method=method, weights=kept * 1.0)
    same_points(fit.columns, fastca.mca(attitudes[kept], method=method).columns, 1e-8)
    assert np.isfinite(fit.rows.principal).all()


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda data, kind=kind: data.astype(kind)
            for kind in ("category", "str", object, "float32", "Int8", "uint64", "int64[pyarrow]")
        ),
        *(pl.from_pandas, pa.table, lambda data: pl.from_pandas(data).lazy(), lambda data: data.to_dict("list")),
        lambda data: pl.from_pandas(data).cast(pl.String).cast(pl.Categorical),
        lambda data: pa.concat_tables([pa.table(data[:400].astype(str)), pa.table(data[400:].astype(str))]),
        lambda data: data.map(lambda value: [f" {value}", f"{value}.0 ", value, float(value)][value % 4]),
    ],
)
def test_frames_of_any_kind(attitudes, convert):
    same_fit(fastca.mca(convert(attitudes)), fastca.mca(attitudes))


@pytest.mark.parametrize("shift", [0, -4, -129, 250, 10**12])
def test_arrays_of_any_integers(attitudes, shift):
    array = attitudes.to_numpy() + shift
    fit = fastca.mca(
        array.astype(np.result_type(np.min_scalar_type(array.min()), np.min_scalar_type(array.max()))), supplementary=3
    )
    close(fit.columns.principal, fastca.mca(attitudes, supplementary="D").columns.principal)
    assert fit.columns.labels[0] == f"0:{1 + shift}"


@pytest.mark.parametrize("last", [3, 300])
def test_a_large_array_laid_out_by_row(last):
    array = np.ascontiguousarray(answers(300_000, [4, 3, 5, 4]))
    array[-1, -1] = last
    same_fit(fastca.mca(array), fastca.mca(np.asfortranarray(array)))


def test_the_order_of_levels(attitudes):
    order = ["low", "high", "mid", "top", "none"]
    words = np.array(order)[attitudes["A"] - 1]
    data = attitudes.assign(A=pd.Categorical(words, order), B=words[::-1], C=attitudes["C"] * 4, D=attitudes["D"] > 2)
    levels = list(fastca.mca(data).columns.level)
    assert levels == [*order, *sorted(order), "4", "8", "12", "16", "20", "False", "True"]
    assert list(fastca.mca(pl.from_pandas(data).with_columns(pl.col("A").cast(pl.Enum(order)))).columns.level) == levels


def test_names_with_colons_are_distinct_points(attitudes):
    data = attitudes.assign(A="b:" + attitudes["A"].astype(str)).rename(columns={"A": "a", "B": "a:b"})
    points = fastca.mca(data).columns
    assert points.labels[0] == points.labels[5] and (points.variable[5], points.level[5]) == ("a:b", "1")
    with pytest.raises(InputError, match="pair"):
        fastca.mca(data, exclude="a:b:1")
    close(fastca.mca(data, exclude=[("a:b", 1)]).eigenvalues, fastca.mca(attitudes, exclude="B:1").eigenvalues)


def test_levels_that_differ_in_case_are_named(attitudes):
    with pytest.warns(FastcaWarning, match="'Yes', 'yes' differ only in case"):
        fastca.mca(attitudes.assign(A=attitudes["A"].map({1: "Yes", 2: "yes"}).fillna("No")))


@pytest.mark.parametrize(
    ("column", "kind"),
    [
        (np.arange(871), "an identifier"),
        ([f"id{i}" for i in range(871)], "an identifier"),
        (pd.Categorical(range(871)), "an identifier"),
        (np.arange(871) % 300 / 7, "a continuous measurement"),
        (pd.to_datetime(np.arange(871) % 90, unit="D"), "a date"),
        (pd.to_datetime(np.arange(871) % 90, unit="D").strftime("%d/%m/%Y"), "a date"),
    ],
)
def test_columns_that_are_not_categorical(attitudes, column, kind):
    with pytest.raises(InputError, match=f"Column 'x' looks like {kind}.*`columns`.*`recode`"):
        fastca.mca(attitudes.assign(x=column))
    assert fastca.mca(attitudes.assign(x=column), categorical="x").columns.variable[-1] == "x"


def test_too_many_levels():
    with pytest.raises(InputError, match="'id' has more than 65,535"):
        fastca.mca({"id": np.arange(70_000).astype(str), "a": np.arange(70_000) % 2})


@pytest.mark.parametrize("role", ["weights", "counts"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_a_bad_weight_is_named(attitudes, role, value):
    weights = np.where(np.isin(np.arange(871), [17, 40]), value, 1)
    with pytest.raises(InputError, match="Column 'w', row 17"):
        fastca.mca(attitudes.assign(w=weights), **{role: "w"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.zeros(871)}, "all zero"),
        ({"weights": np.ones(870)}, "870 values"),
        ({"weights": pd.Series(np.ones(871))[::-1]}, "index in another order"),
        ({"weights": np.ones(872)}, "872 values"),
        ({"counts": np.full(871, 0.5)}, "not a whole number"),
        ({"method": "Burt"}, "'burt'"),
        ({"missing": "omit"}, "'drop'"),
        ({"supplementary": "sx"}, "Did you mean 'sex'"),
        ({"columns": ["A"]}, "at least two"),
        ({"columns": ["A", "B"], "supplementary": "B"}, "twice"),
        ({"subset": ["A:7"]}, "no category 'A:7'"),
        ({"subset": []}, "No active category"),
        ({"recode": {"age": 4}}, "fastca.Bins"),
        ({"design": "age"}, "fastca.Design"),
        ({"tol": 0}, "tol"),
        ({"missing": "drop", "missing_codes": {"sex": [1, 2]}}, "No row answers"),
    ],
)
def test_bad_options(wg93, options, message):
    with pytest.raises(InputError, match=message):
        fastca.mca(wg93, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:0], "no rows"),
        (lambda data: data["A"], "two-dimensional"),
        (lambda data: data.set_axis(list("ABBD"), axis=1), "more than one column called 'B'"),
        (lambda data: data.assign(A=[[1]] * 871), "'A' holds lists"),
    ],
)
def test_bad_frames(attitudes, change, message):
    with pytest.raises(InputError, match=message):
        fastca.mca(change(attitudes))


@pytest.mark.parametrize("method", ["adjusted", "jca"])
def test_independent_variables_have_no_adjusted_axes(method):
    with pytest.warns(FastcaWarning, match="no eigenvalue .* above 1/Q"):
        fit = fastca.mca(np.indices((3, 4, 2)).reshape(3, -1).T, method=method)
    assert fit.n_components == 0 and fit.rows.principal.shape == (24, 0) and "no axes" in fit.summary()


def test_equal_inertias_still_give_one_map(on):
    data = np.indices((3, 4, 2)).reshape(3, -1).T
    with pytest.warns(FastcaWarning, match="equal inertias"):
        fit = fastca.mca(data, 2, method="burt", **on)
        other = fastca.mca(data, 4, method="burt", weights=np.full(24, 0.7))
    close(fit.columns.principal, other.columns.principal[:, :2])


def test_other_degenerate_data_are_named(attitudes):
    with pytest.warns(FastcaWarning, match="equal inertias"):
        fastca.mca(np.indices((3, 4, 2)).reshape(3, -1).T, method="indicator")
    with pytest.warns(FastcaWarning, match="same level of 'x'"):
        assert np.isfinite(fastca.mca(attitudes.assign(x=1)).columns.cos2).all()
    with pytest.warns(FastcaWarning, match="2 disconnected blocks"):
        fastca.mca(pd.concat([attitudes, attitudes[:500] + 5]))


@pytest.mark.parametrize("method", ["indicator", "burt", "adjusted"])
def test_more_axes_change_nothing_in_the_first(attitudes, method):
    two, five = (fastca.mca(attitudes, k, method=method) for k in (2, 5))
    close(five.columns.principal[:, :2], two.columns.principal)
    close(five.explained[:2], two.explained)
    adjusted = fastca.mca(attitudes, None).eigenvalues
    close(two.benzecri_rates(), adjusted / adjusted.sum())


@pytest.mark.parametrize("method", ["indicator", "burt"])
def test_the_burt_table_and_its_reconstitution(attitudes, method):
    fit, (z, _) = fastca.mca(attitudes, None, method=method), naive.indicator(attitudes)
    close(fit.burt(), z.T @ z)
    close(fit.reconstitute(), z.T @ z)
    close(fit.pair_inertias().loc["A", "C"], fastca.ca(fastca.crosstab(attitudes, "A", "C")).total_inertia)


def test_changing_the_frame_later_leaves_the_fit_alone(attitudes):
    for data in (attitudes.astype("category"), attitudes - 1):
        fit, expected = fastca.mca(data), fastca.mca(data.copy()).rows.principal
        data.iloc[:300] = np.nan if data.dtypes.iloc[0] == "category" else 1
        close(fit.rows.principal, expected)
        close(pickle.loads(pickle.dumps(fit)).rows.principal, expected)


@pytest.mark.skipif(int(pd.__version__.partition(".")[0]) < 3, reason="Codes are shared only with pandas 3.")
def test_codes_changed_behind_the_back_of_pandas_never_reach_a_kernel(attitudes):
    data = attitudes.astype("category")
    fit = fastca.mca(data)
    data["A"].array[0] = np.nan
    with pytest.raises(InputError, match="have changed"):
        fastca.bootstrap(fit, 2)


@pytest.mark.own_backend
def test_memory_stays_near_the_size_of_the_codes():
    data = pd.concat([answers(1000, [2 + q % 9 for q in range(40)]).astype("int8")] * 1000, ignore_index=True)
    tracemalloc.start()
    fastca.bootstrap(fastca.mca(data), 64, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * data.size + 100e6


def test_a_table_of_ticked_options(random):
    """The three readings that docs/methods.md describes."""
    ticks = (answers(500, [2] * 5).to_numpy() | (np.arange(5) == random.integers(5, size=(500, 1)))).astype(int)
    close(fastca.ca(ticks).eigenvalues, naive.ca(ticks, 2).inertias)
    both_answers = np.column_stack([column for tick in ticks.T for column in (1 - tick, tick)])
    same_fit(fastca.mca(ticks, 1), fastca.mca(fastca.Indicator(both_answers, [2] * 5), 1))
    with pytest.raises(InputError, match="several options"):
        fastca.mca(fastca.Indicator(np.hstack([ticks, ticks]), [5, 5]))
