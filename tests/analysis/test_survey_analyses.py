"""Subpopulations, and pairwise, partial, canonical and weighted analyses, against R and against dense calculations."""

import naive
import numpy as np
import pandas as pd
import pytest
from support import ACTIVE, answers, close, close_axes, r_values, same_fit

import fastca
from fastca import Design, FastcaWarning, InputError

QUESTIONS, LEVELS = ["q0", "q1", "q2", "q3", "q4"], [3, 4, 3, 5, 4]
R_WEIGHTS = 1 + np.arange(1, 1501) % 7


@pytest.fixture
def data(random):
    frame = answers(3000, [*LEVELS, 3, 4]).rename(columns={"q5": "wave", "q6": "country"})
    return frame.assign(w=random.uniform(0.2, 3, len(frame)))


def fit_of(data, **options):
    return fastca.mca(data, **{"columns": QUESTIONS, "weights": "w"} | options)


def like_naive(fit, expected):
    close(fit.eigenvalues, expected.inertias, 1e-8)
    close(fit.total_inertia, expected.total, 1e-8)
    close_axes(fit.columns.principal, expected.columns, 1e-7)


def with_split_ballots(data):
    """Each third of the sample is not asked one or two of the questions."""
    ballots = {"q0": 0, "q1": 0, "q2": 1, "q3": 2}
    return data.assign(**{name: data[name].where(data.index % 3 != skipped) for name, skipped in ballots.items()})


def test_a_subpopulation_is_the_fit_of_its_rows(data, method):
    inside = data["wave"].isin([0, 2]) & (data["country"] == 1)
    expected = fit_of(data[inside], method=method)
    for where in ({"wave": [0, 2], "country": 1}, inside, inside.to_numpy(), "inside"):
        fit = fit_of(data.assign(inside=inside), method=method, where=where)
        same_fit(fit, expected)
        close(fit.rows.principal, expected.rows.principal)
        assert fit.rows.to_frame(keep_index=True).index.equals(data.index[inside])


def test_a_subpopulation_keeps_the_design_as_r_does(people):
    survey = r_values()["survey"]
    replicates = np.array(survey["jkn"]["factors"])[people["cluster"]] * people[["w"]].to_numpy()
    options = {"method": "indicator", "columns": list("ABCD"), "weights": "w"}
    design = Design(replicates=replicates, method="jkn", scale=0.5)
    women = fastca.mca(people, design=design, where={"sex": 2}, **options)
    close(women.eigenvalues, survey["subpopulation"]["inertias"], 1e-7)
    close(fastca.bootstrap(women).eigenvalue_se, survey["subpopulation"]["se"], 1e-7)

    # Cluster 14 is alone in its stratum among these rows, which is no fault while the others stay in the design.
    part = fastca.mca(people, design=Design("stratum", "cluster"), where=people["cluster"] < 15, **options)
    assert fastca.bootstrap(part, 20, seed=1).df == survey["subpopulation"]["df"]


def test_class_specific_analysis(data, method):
    inside, weights = (data["wave"] == 1).to_numpy(), data["w"].to_numpy()
    z, _ = naive.indicator(data[QUESTIONS])
    shares = np.average(z, axis=0, weights=weights)
    table = naive.covariance(z[inside], z[inside], weights[inside]) + np.outer(shares, shares)
    fit = fit_of(data, method=method, where={"wave": 1}, metric="all")
    like_naive(fit, expected := naive.mca(z, LEVELS, method, 2, burt=table))
    rows = expected.rows[inside]
    close_axes(fit.rows.principal, rows - np.average(rows, axis=0, weights=weights[inside]), 1e-7)


@pytest.mark.parametrize("option", ["within", "between"])
def test_partial_and_canonical_analyses(data, method, option):
    z, h, weights = naive.indicator(data[QUESTIONS])[0], naive.indicator(data[["wave", "country"]])[0], data["w"].values
    shares, explained = np.average(z, axis=0, weights=weights), naive.predicted(z, h, weights)
    kept = explained if option == "between" else z - explained + shares
    fit = fit_of(data, method=method, **{option: ["wave", "country"]})
    expected = naive.mca(kept, LEVELS, method, 2, weights)
    close(fit.eigenvalues, expected.inertias, 1e-8)
    close(fit.total_inertia, expected.total, 1e-8)
    close_axes(fit.columns.principal[: sum(LEVELS)], expected.columns, 1e-7)
    rows = expected.rows if option == "within" else (z - shares) / len(LEVELS) @ expected.standard
    close_axes(fit.rows.principal, rows, 1e-7)
    close(fit.transform(data[:40]), fit.rows.principal[:40])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bca", {"between": "cohort"}),
        ("wca", {"within": "cohort"}),
        ("pcaiv", {"between": ["collegeed", "cohort"]}),
        ("pcaivortho", {"within": ["collegeed", "cohort"]}),
    ],
)
@pytest.mark.filterwarnings("ignore:Half of axis 2 comes from about 7 ")  # the oldest cohort
def test_against_ade4(cces, name, options):
    data, expected = cces.assign(cohort=cces["age"] // 20), r_values()["ade4"][name]
    fit = fastca.mca(data, method="indicator", columns=ACTIVE, weights=R_WEIGHTS, **options)
    close(fit.eigenvalues, expected["inertias"], 1e-7)
    close_axes(fit.columns.principal[~fit.columns.supplementary], expected["columns"], 1e-7)
    close_axes(fit.rows.principal[:25], expected["rows"], 1e-7)


def test_against_vegan(cces):
    data, expected = cces.assign(cohort=cces["age"] // 20), r_values()["vegan"]["cca"]
    fit = fastca.mca(data, method="indicator", columns=ACTIVE, weights=R_WEIGHTS, between="cohort", within="collegeed")
    close(fit.eigenvalues, expected["inertias"], 1e-7)
    close(fit.total_inertia, expected["total"], 1e-7)


def test_pairwise(data, method):
    data = with_split_ballots(data)
    data.loc[7, QUESTIONS] = np.nan
    z, _ = naive.indicator(data[QUESTIONS])
    table = naive.pairwise_table(data[QUESTIONS], data["w"].to_numpy())
    fit = fit_of(data, method=method, missing="pairwise")
    like_naive(fit, expected := naive.mca(z, LEVELS, method, 2, burt=table))
    given = z.sum(axis=1) > 0
    close_axes(fit.rows.principal[given], z[given] @ expected.standard / z[given].sum(axis=1, keepdims=True), 1e-7)
    assert np.isnan(fit.rows.principal[7]).all()


def test_pairwise_is_the_usual_fit_of_complete_answers(data, method):
    same_fit(fit_of(data, method=method, missing="pairwise"), fit_of(data, method=method))


def test_pairwise_recovers_the_map_of_a_split_ballot():
    complete = answers(60_000, LEVELS)
    found, expected = fastca.mca(with_split_ballots(complete), missing="pairwise"), fastca.mca(complete)
    close_axes(found.columns.principal, expected.columns.principal, 0.02)


@pytest.mark.filterwarnings("ignore:The data fall into")
@pytest.mark.parametrize("missing", ["category", "exclude"])
def test_an_axis_of_non_response_is_named(data, missing):
    data.loc[:1000, QUESTIONS] = np.nan
    with pytest.warns(FastcaWarning, match=r"Axis \d mostly shows who answered.*missing='pairwise'"):
        fit = fit_of(data, missing=missing)
    assert "mostly shows who answered" in fit.summary()


def test_scattered_missing_answers_bring_no_warning(data, random):
    data[QUESTIONS] = data[QUESTIONS].where(random.random((len(data), 5)) > 0.05)
    assert fit_of(data).notes == ()


@pytest.mark.parametrize("method", ["indicator", "burt"])
def test_a_weight_of_two_is_the_variable_given_twice(data, method):
    fit = fit_of(data, method=method, variable_weights={"q1": 2})
    twice = fit_of(data.assign(again=data["q1"]), method=method, columns=[*QUESTIONS, "again"])
    close(fit.eigenvalues, twice.eigenvalues)
    close(fit.total_inertia, twice.total_inertia)
    close_axes(fit.columns.principal, twice.columns.principal[: sum(LEVELS)])
    close_axes(fit.rows.principal, twice.rows.principal)
    close(fit.variable_contributions().loc["q1"], 2 * twice.variable_contributions().loc["q1"])


def test_blocks_are_factominers_multiple_factor_analysis(cces):
    expected = r_values()["factominer"]["mfa"]
    blocks = {"politics": ACTIVE[:2], "religion": ACTIVE[2:4], "other": ACTIVE[4:]}
    fit = fastca.mca(cces, 3, method="indicator", weights=R_WEIGHTS, blocks=blocks)
    scale = (1 / np.array(expected["first"][:3])).sum()
    close(fit.eigenvalues * scale, expected["inertias"], 1e-7)
    close_axes(fit.rows.principal[:25] * np.sqrt(scale), expected["rows"], 1e-7)


def test_mixed_data_is_factominers_famd(cces):
    expected, recode = r_values()["factominer"]["famd"], {"age": fastca.Escofier(), "racerare": fastca.Escofier()}
    fit = fastca.mca(cces, 3, method="indicator", columns=[*ACTIVE[:4], *recode], recode=recode)
    close(fit.eigenvalues * 6, expected["inertias"], 1e-7)
    close_axes(fit.rows.principal[:25] * np.sqrt(6), expected["rows"], 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "all"}, "where"),
        ({"where": {"wave": 9}}, "'wave:9', which matches no value"),
        ({"where": "country"}, "true or false"),
        ({"where": {"wav": 1}}, "'wave'"),
        ({"within": "q0"}, "q0"),
        ({"within": "wave", "between": "wave"}, "wave"),
        ({"variable_weights": {"q0": 2}}, "method='indicator' or 'burt'"),
        ({"variable_weights": {"q0": 0}, "method": "burt"}, "positive number"),
        ({"blocks": {"a": ["q0", "q1"]}, "method": "burt"}, "exactly one of the `blocks`"),
    ],
)
def test_what_has_no_meaning_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit_of(data, **options)


def test_two_questions_that_nobody_answered_together(data):
    data = data.assign(q0=data["q0"].where(data.index < 1500), q3=data["q3"].where(data.index >= 1500))
    with pytest.raises(InputError, match="Nobody answered both 'q0' and 'q3'"):
        fit_of(data, missing="pairwise")


def test_profiles_and_residuals(smoke):
    fit = fastca.ca(smoke)
    close(fit.profiles(), smoke.div(smoke.sum(axis=1), axis=0))
    close(fit.profiles(points="columns"), (smoke / smoke.sum()).T)
    close(fit.residuals(), naive.residuals(smoke)[0])


def test_supplementary_columns_after_the_fit(author):
    expected = fastca.ca(author, supplementary_columns=["y", "z"]).flip(1)
    fit = fastca.ca(author.drop(columns=["y", "z"])).flip(1)
    same_fit(fit.with_supplementary(author[["y", "z"]][::-1]), expected)


@pytest.mark.parametrize("options", [{}, {"where": {"wave": [0, 1]}}, {"missing": "drop"}, {"exclude": "q1:0"}])
def test_supplementary_variables_after_the_fit(data, method, options, tmp_path):
    data.loc[::11, "q2"] = np.nan
    data.to_csv(tmp_path / "data.csv", index=False)
    expected = fit_of(data, method=method, supplementary="country", **options).varimax()
    for source in (data, fastca.Source(tmp_path / "data.csv", memory=0)):
        same_fit(fit_of(source, method=method, **options).varimax().with_supplementary(data["country"]), expected, 1e-7)
    with pytest.raises(InputError, match="have 10 rows"):
        fit_of(data).with_supplementary(data["country"][:10])


def test_contributions_by_variable(data):
    fit = fit_of(data, supplementary="wave")
    by_category = pd.DataFrame(fit.columns.contribution).groupby(fit.columns.variable).sum()
    close(fit.variable_contributions(), by_category.loc[QUESTIONS])
