"""Who counts in a fit, where its points lie, and what it says of that. test_crossings.py has the invariances."""

import naive
import numpy as np
import pandas as pd
import pytest
from support import answers, close, close_axes

import fastca
from fastca import FastcaWarning, InputError

QUESTIONS = ["q0", "q1", "q2", "q3", "q4"]


@pytest.fixture
def data():
    return answers(2000, [3, 4, 3, 4, 3, 3, 2]).rename(columns={"q5": "wave", "q6": "sex"}).astype(float)


def test_the_summary_counts_those_who_were_analysed(data):
    data.loc[:29, QUESTIONS] = np.nan
    fit = fastca.mca(data, columns=QUESTIONS, missing="pairwise", weights=data.index % 100 < 90)
    assert fit.n == 1770 and len(fit.rows) == 2000
    assert "1,770 respondents, 5 active variables, 17 active categories; 30 more gave" in fit.summary()
    assert "200 more had no weight" in fit.summary()
    with pytest.raises(InputError, match="No row answers any active variable"):
        fastca.mca(data[:30], columns=QUESTIONS, missing="pairwise")


def test_excluded_categories_are_named(data, tmp_path):
    fit = fastca.mca(data.assign(q3=data["q3"].mask(data.index < 40)), exclude="q1:2", missing="exclude")
    fit.report(tmp_path / "report.html")
    assert "Excluded categories: q1:2, q3:(missing)\n" in fit.summary()
    assert "<dd>q1:2, q3:(missing)</dd>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Excluded" not in fastca.mca(data).summary()


def test_a_pairwise_point_has_the_profile_of_its_members_who_answered(data, random):
    data[QUESTIONS] = data[QUESTIONS].mask(random.random((2000, 5)) < 0.2 * data[["wave"]].to_numpy())
    data.loc[data["wave"] == 1, "q4"] = np.nan  # The other four questions make up for it.
    data = data.dropna(how="all", subset=QUESTIONS)
    fit = fastca.mca(data, columns=QUESTIONS, supplementary="wave", missing="pairwise")
    standard = pd.DataFrame(fit.columns.standard, fit.columns.labels)
    scores = np.stack([standard.reindex([f"{name}:{level:.0f}" for level in data[name]]) for name in QUESTIONS], axis=1)
    for wave, asked in enumerate((5, 4, 5)):
        close(fit.columns.principal[wave - 3], np.nanmean(scores[data["wave"] == wave, :asked], axis=0).mean(axis=0))


def test_pairwise_within_classes_that_were_asked_different_questions(data):
    data.loc[data["wave"] == 1, "q0"] = np.nan
    data.loc[data["wave"] == 2, ["q1", "q2"]] = np.nan
    blocks = [pd.get_dummies(data[name]).where(data[name].notna(), axis=0).astype(float) for name in QUESTIONS]
    z = pd.concat(blocks, axis=1, ignore_index=True)
    residuals = z - z.groupby(data["wave"]).transform("mean")
    covariance = residuals.fillna(0).T @ residuals.fillna(0) / (z.notna().T.astype(float) @ z.notna())
    table = (covariance + np.outer(z.mean(), z.mean())).to_numpy()
    expected = naive.mca(z.fillna(0).to_numpy(), [3, 4, 3, 4, 3], "indicator", 2, burt=table)
    fit = fastca.mca(data, method="indicator", columns=QUESTIONS, missing="pairwise", within="wave")
    close(fit.eigenvalues, expected.inertias)
    rows = residuals.fillna(0).to_numpy() @ expected.standard / data[QUESTIONS].count(axis=1).to_numpy()[:, None]
    close_axes(fit.rows.principal, rows)


def test_a_category_with_no_members_in_the_class_has_no_position(data):
    inside = (data["q0"] > 0) & (data["wave"] > 0)
    fit = fastca.mca(data, method="indicator", columns=QUESTIONS, supplementary="wave", where=inside, metric="all")
    assert not {"q0:0", "wave:0"} & set(fit.columns.labels)
    assert fit.n == len(fit.rows) == inside.sum() and "Excluded" not in fit.summary()
    close(fit.columns.contribution[~fit.columns.supplementary].sum(axis=0), 1)


def test_a_canonical_axis_takes_no_share_of_another_variables_distance(data):
    fit = fastca.mca(data, method="indicator", columns=QUESTIONS, between="wave", supplementary="sex")
    points = fit.columns.to_frame()
    assert points.loc["sex:0", ["distance", "quality", "cos2_1"]].isna().all()
    close(points.loc["wave:0", "quality"], 1)


def test_escofiers_coding_is_of_the_rows_analysed(data, random):
    data = data.assign(age=40 + 6 * data["q0"] + random.normal(0, 6, 2000))
    data["q1"] = data["q1"].where(data["age"] < 52)
    options = {"method": "indicator", "recode": {"age": fastca.Escofier()}}
    close(fastca.mca(data, missing="drop", **options).eigenvalues, fastca.mca(data.dropna(), **options).eigenvalues)


@pytest.mark.parametrize("method", ["indicator", "adjusted"])
def test_the_delta_method_standardises_again_as_replicates_do(data, random, method):
    data = data.assign(x=np.exp(0.6 * data["q0"] + 0.3 * random.normal(size=2000)))
    fit = fastca.mca(data, method=method, recode={"x": fastca.Escofier()})
    variances = np.diagonal(fastca.delta_ellipses(fit).covariance, 0, 1, 2)
    close(fastca.bootstrap(fit, 1500, seed=1).standard_errors() / np.sqrt(variances), 1, 0.05)


@pytest.mark.parametrize("options", [{"exclude": "q0:0"}, {"where": {"sex": 1}, "metric": "all"}, {"within": "wave"}])
@pytest.mark.parametrize("method", ["indicator", "burt"])
def test_modified_rates_are_of_the_fits_own_axes(data, options, method):
    inertias = fastca.mca(data, columns=QUESTIONS, method="indicator", **options).spectrum
    squares = (inertias[inertias > 1 / 5] - 1 / 5) ** 2
    close(fastca.mca(data, columns=QUESTIONS, method=method, **options).benzecri_rates(), squares / squares.sum())


def test_indicator_fits_are_compared_by_their_association(data, random):
    waves = {"strong": data, "noise": data.apply(random.permutation)}
    found = fastca.compare_inertia({name: fastca.mca(wave, method="indicator") for name, wave in waves.items()})
    adjusted = [fastca.mca(wave) for wave in waves.values()]
    close(found[["inertia", "total_inertia"]], [[fit.spectrum.sum(), fit.total_inertia] for fit in adjusted])
    assert found["ratio"]["noise"] < 0.05 and set(found["method"]) == {"adjusted"}
    fits = [fastca.mca(wave, method="indicator") for wave in waves.values()]
    close(fastca.compare_inertia(fits, 2)["inertia"], [fit.eigenvalues.sum() for fit in fits])


def with_rare_pattern(data):
    return data.assign(**{name: data[name].mask(data.index < 8, 4) for name in QUESTIONS[1:]}), {}


def with_heavy_weights(data):
    return data, {"weights": np.where(data.index < 8, 1000, 1)}


def with_outliers(data):
    noise = np.random.default_rng(0).normal(size=(4, 2000)) + 200 * (np.arange(2000) < 8)
    return data.assign(**dict(zip("wxyz", noise, strict=True))), {"recode": dict.fromkeys("wxyz", fastca.Escofier())}


def with_a_tiny_class(data):
    data.loc[:7, QUESTIONS] = 0
    return data.assign(place=np.where(data.index < 8, 2, data.index % 2)), {"between": "place"}


@pytest.mark.filterwarnings("ignore:The data fall into")
@pytest.mark.parametrize("spoil", [with_rare_pattern, with_heavy_weights, with_outliers, with_a_tiny_class])
def test_an_axis_that_a_handful_make(data, spoil):
    data, options = spoil(data)
    with pytest.warns(FastcaWarning, match=r"Half of axis 1 comes from about [1-8] of the 2,000 respondents"):
        fastca.mca(data, 1, method="indicator", **options)


def test_many_rare_levels_of_different_people_are_no_handful(data, random):
    job = (100 * data["q0"] + random.integers(100, size=2000)).astype(int)
    assert fastca.mca(data.assign(job=job), method="indicator", categorical="job").notes == ()


@pytest.mark.filterwarnings("ignore:The data fall into")
@pytest.mark.parametrize("level", ["Missing", "-9. Refused", "Don't know / no answer", "N/A (skipped)", -8, 99])
def test_an_axis_of_levels_that_read_as_non_response(data, level):
    coded = (data[QUESTIONS] + 1).astype(int)
    coded = coded.map("option {}".format) if isinstance(level, str) else coded
    coded.iloc[:200, 1:] = level
    with pytest.warns(FastcaWarning, match=f"Axis 1 mostly shows who answered.*{str(level)[-2:-1]}.*`missing_codes`"):
        fastca.mca(coded)


@pytest.mark.parametrize("levels", [[-1, 0, 1, 2], [-2, -1, 1, 2], ["No", "Not at all", "National", "Missing out"]])
def test_answers_that_only_look_like_non_response(levels):
    codes = answers(2000, [4] * 5)
    codes.iloc[:400] = 0
    assert fastca.mca(codes.map(levels.__getitem__)).notes == ()


def test_two_questions_that_few_answered_together(data):
    data = data.assign(q0=data["q0"].where(data.index < 1020), q3=data["q3"].where(data.index >= 1000))
    with pytest.warns(FastcaWarning, match="Only about 20 respondents answered both 'q0' and 'q3'. "):
        fastca.mca(data, missing="pairwise")


@pytest.mark.parametrize("as_array", [False, True])
def test_only_the_members_get_a_group(data, as_array, tmp_path):
    data = data.assign(q0=data["q0"].mask((data["sex"] == 0) & (data.index < 50), 9), w=data.index % 10)
    options = {"where": data["sex"] == 1, "weights": data["w"]} if as_array else {"where": {"sex": 1}, "weights": "w"}
    fit = fastca.mca(data, columns=QUESTIONS, **options)
    unknown = "ignore" if as_array else "error"
    fastca.write_scores(fit, data, tmp_path / "all.csv", quantiles=4, unknown=unknown)
    scores = pd.read_csv(tmp_path / "all.csv")
    assert scores["quantile"].notna().equals((data["sex"] == 1) & (data["w"] > 0))
    assert scores["dim1"][data["q0"] < 9].notna().all()
    fastca.write_scores(fit, data[QUESTIONS][100:], tmp_path / "new.csv", quantiles=4)
    assert pd.read_csv(tmp_path / "new.csv")["quantile"].notna().all()


def test_a_saved_fit_cannot_match_a_mask(data, tmp_path):
    fit = fastca.mca(data, columns=QUESTIONS, where=data["sex"] == 1)
    fit.save(tmp_path / "fit.npz")
    with pytest.warns(FastcaWarning, match="`where` was an array"):
        fastca.write_scores(fastca.load(tmp_path / "fit.npz"), data, tmp_path / "all.csv", quantiles=fit.quantiles(4))
