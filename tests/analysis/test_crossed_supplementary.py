"""Supplementary variables that cross several columns, and measurements that have plausible values."""

import numpy as np
import pytest
from support import answers, close

import fastca

ACTIVE = ["q0", "q1", "q2", "q3"]
DATA = answers(500, [3, 4, 3, 3, 2, 3, 30]).rename(columns={"q4": "sex", "q5": "year", "q6": "age"})
DATA["sex"] = DATA["sex"].mask(DATA.index % 9 == 0)
DATA["q0"] = DATA["q0"].mask(DATA.index % 11 == 0)


@pytest.mark.parametrize("missing", ["category", "exclude", "drop", "pairwise"])
@pytest.mark.parametrize("is_streamed", [False, True])
def test_a_crossed_variable_is_the_column_that_one_would_make(missing, is_streamed, tmp_path):
    sex = DATA["sex"].map({0: "0", 1: "1"})
    both = (sex.fillna("(missing)") if missing == "category" else sex) + "/" + DATA["year"].astype(str)
    expected = fastca.mca(DATA.assign(**{"sex/year": both}), columns=ACTIVE, supplementary="sex/year", missing=missing)
    DATA.sort_values("year").to_parquet(tmp_path / "survey.parquet", row_group_size=60)
    data = fastca.Source(tmp_path / "survey.parquet", memory=0) if is_streamed else DATA
    fit = fastca.mca(data, columns=ACTIVE, supplementary=[("sex", "year")], missing=missing)
    assert sorted(fit.columns.labels) == sorted(expected.columns.labels)
    close(fit.columns.to_frame().loc[expected.columns.labels, ["dim1", "dim2"]], expected.columns.principal)
    close(fit.correlation_ratios().loc["sex/year"], expected.correlation_ratios().loc["sex/year"])
    close(sorted(fit.groups(("sex", "year")).mass), sorted(expected.groups("sex/year").mass))


def test_it_is_named_as_groups_names_it_and_takes_labels_and_bins():
    options = {"codebook": {"sex": {0: "man", 1: "woman"}}, "recode": {"age": fastca.Bins(2)}, "columns": ACTIVE}
    groups = fastca.mca(DATA, supplementary=["sex", "age"], **options).groups(("sex", "age"))
    fit = fastca.mca(DATA, supplementary=[("sex", "age"), "year"], **options)
    assert fit.columns.labels[-6:].tolist() == [f"{groups.variable}:{label}" for label in groups.labels]
    close(fit.columns.principal[-6:], groups.mean)
    wider = fit.with_supplementary({"odd": DATA.index % 2})
    close(wider.columns.to_frame().loc[fit.columns.labels, ["dim1", "dim2"]], fit.columns.principal)


def test_its_parts_are_not_active_unless_they_are_named():
    fit = fastca.mca(DATA.drop(columns="age"), supplementary=[("sex", "year")])
    assert fit.variable_contributions().index.tolist() == ACTIVE
    with pytest.raises(fastca.InputError, match="fuzzy, so it cannot be crossed"):
        fastca.mca(DATA, supplementary=[("sex", "age")], recode={"age": fastca.Fuzzy()})
    with pytest.raises(fastca.InputError, match="Two variables would be called 'sex/year'"):
        fastca.mca(DATA, columns=ACTIVE, supplementary=[("sex", "year")] * 2)


def test_plausible_values_give_the_mean_of_their_correlations():
    data = DATA.assign(**{f"pv{i}": DATA["age"] + np.random.default_rng(i).normal(0, 5, 500) for i in range(3)})
    each = fastca.mca(data, columns=ACTIVE, supplementary_numeric=["pv0", "pv1", "pv2", "age"]).correlations()
    fit = fastca.mca(data, columns=ACTIVE, supplementary_numeric={"math": ["pv0", "pv1", "pv2"], "years": "age"})
    assert fit.correlations().index.tolist() == ["math", "years"] and "math" in fit.summary()
    close(fit.correlations(), [each[:3].mean(), each.loc["age"]])
    with pytest.raises(fastca.InputError, match="3 columns for 'math', 2 columns for 'reading'"):
        fastca.mca(data, supplementary_numeric={"math": ["pv0", "pv1", "pv2"], "reading": ["age", "year"]})
