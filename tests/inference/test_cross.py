"""CA of a sample's two-way table, with its weights and design."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import answers, close, close_axes, r_values, same_fit

import fastca
from fastca import Cross, Design, FastcaWarning, InputError
from fastca.inference.linearised.cell_totals import cell_covariance

SURVEY = r_values()["survey"]


def summed(people, rows, columns):
    return pd.crosstab([people[name] for name in rows], people[columns], people["w"], aggfunc="sum").fillna(0)


def test_it_is_the_table_of_weights_scaled_to_the_sample(people):
    table = summed(people, ["A"], "C")
    same_fit(fastca.ca(Cross(people, "A", "C", weights="w")), fastca.ca(table * 600 / people["w"].sum()))


def test_crossed_and_stacked_variables(people):
    fit = fastca.ca(Cross(people, [("sex", "age"), "edu"], ["A", "B"], weights="w"))
    table = np.block([[summed(people, rows, column) for column in "AB"] for rows in (["sex", "age"], ["edu"])])
    expected = fastca.ca(table)
    close(fit.eigenvalues, expected.eigenvalues)
    close_axes(fit.rows.principal, expected.rows.principal)
    assert (fit.rows.labels[1], fit.rows.labels[-1], fit.columns.labels[5]) == ("sex/age:1/2", "edu:6", "B:1")
    with pytest.raises(InputError, match="stacked"):
        fastca.rao_scott_test(fit)


@pytest.mark.parametrize("case", SURVEY["rao_scott"])
def test_rao_and_scott_against_svychisq(people, case):
    replicates = np.array(SURVEY["jkn"]["factors"])[people["cluster"]] * people[["w"]].to_numpy()
    options = {
        "weights": {},
        "strata": {"design": Design("stratum")},
        "clusters": {"design": Design("stratum", "cluster")},
        "subpopulation": {"design": Design("stratum", "cluster"), "where": {"sex": 2}},
        "jkn": {"design": Design(replicates=replicates, method="jkn", scale=0.5)},
    }
    has_few_clusters = case not in ("weights", "strata")
    with pytest.warns(FastcaWarning, match="method='score'") if has_few_clusters else nullcontext():
        test = fastca.rao_scott_test(fastca.ca(Cross(people, "A", "C", weights="w", **options[case])))
    expected = SURVEY["rao_scott"][case]
    close([test.statistic, test.df, test.denominator_df], [expected["statistic"], *expected["df"]], 1e-7)
    close(np.log(test.p_value), np.log(expected["p_value"]), 1e-7)


@pytest.mark.parametrize("design", [None, Design(clusters="cluster")], ids=["rows", "clusters"])
def test_the_score_form_against_each_respondents_own_score(people, design):
    w, (a, b) = people["w"].to_numpy() / people["w"].sum(), (pd.get_dummies(people[x]).to_numpy(float) for x in "AC")
    r, c = w @ a, w @ b
    scores = (w[:, None, None] * (a - r)[:, :, None] * (b - c)[:, None] / np.sqrt(np.outer(r, c))).reshape(600, -1)
    totals = scores if design is None else pd.DataFrame(scores).groupby(people["cluster"]).sum().to_numpy()
    products = totals @ totals.T
    own = (products.diagonal() ** 2).sum()
    df = min(16, (products.trace() ** 2 - own) / ((products**2).sum() - own))
    statistic = (scores.sum(axis=0) ** 2).sum() / products.trace()
    test = fastca.rao_scott_test(fastca.ca(Cross(people, "A", "C", weights="w", design=design)), method="score")
    close(test[:3], [statistic, df, np.inf])
    close(np.log(test.p_value), stats.chi2.logsf(df * statistic, df))


def test_the_score_form_takes_the_same_variance_from_strata_as_from_their_jackknife(people):
    replicates = np.array(SURVEY["jkn"]["factors"])[people["cluster"]] * people[["w"]].to_numpy()
    tests = [
        fastca.rao_scott_test(fastca.ca(Cross(people, "A", "C", weights="w", design=design)), method="score")
        for design in (Design("stratum", "cluster"), Design(replicates=replicates, method="jkn", scale=0.5))
    ]
    close(tests[0].statistic / tests[1].statistic, 1, 0.02)
    assert [test.denominator_df / test.df for test in tests] == pytest.approx([12, 12])


def test_each_form_warns_where_it_fails(random):
    thin = fastca.ca(Cross(random.integers(12, size=(400, 2)), 0, 1, weights=random.lognormal(0, 1, 400)))
    with pytest.warns(FastcaWarning, match="may be far too small"):
        assert fastca.rao_scott_test(thin).p_value < 0.05
    assert fastca.rao_scott_test(thin, method="score").p_value > 0.05
    with pytest.warns(FastcaWarning, match="too few for the p-value"):
        fastca.rao_scott_test(fastca.ca(Cross(random.random((400, 2)) < 0.05, 0, 1), 1), method="score")


def test_regions_follow_the_design(wg93):
    """Everyone is copied four times into one cluster, which adds no information."""
    copied = wg93.loc[wg93.index.repeat(4)].rename_axis("person").reset_index()
    plain = fastca.ca(Cross(wg93, "A", "C"))
    clustered = fastca.ca(Cross(copied, "A", "C", design=Design(clusters="person")))
    expected = fastca.delta_ellipses(fastca.ca(pd.crosstab(wg93["A"], wg93["C"]))).covariance
    for fit in (plain, clustered):
        close(1000 * fastca.delta_ellipses(fit).covariance, 1000 * expected, 0.005)
        errors = fastca.bootstrap(fit, 600, seed=1).standard_errors()
        close(errors**2 / np.diagonal(expected, 0, 1, 2), 1, 0.15)


@pytest.mark.parametrize(
    "task",
    [fastca.chi_square_test, fastca.malinvaud_test, fastca.delta_ellipses, fastca.bootstrap, fastca.permutation_test],
)
def test_summed_weights_do_not_pass_for_counts(wg93, task):
    table = fastca.crosstab(wg93.assign(w=100 * (1 + wg93.index % 3)), "age", "A", values="w")
    with pytest.warns(FastcaWarning, match="Cross"):
        task(fastca.ca(table))


@pytest.mark.parametrize("task", [fastca.chi_square_test, fastca.malinvaud_test, fastca.permutation_test])
def test_tests_for_simple_samples_point_to_rao_and_scott(people, task):
    with pytest.raises(InputError, match="rao_scott_test"):
        task(fastca.ca(Cross(people, "A", "C", weights="w")))


def test_a_simple_sample_has_pearsons_test(wg93):
    found, expected = fastca.ca(Cross(wg93, "A", "B")), fastca.ca(pd.crosstab(wg93["A"], wg93["B"]))
    close(fastca.chi_square_test(found), fastca.chi_square_test(expected))
    with pytest.raises(InputError, match="needs the respondents"):
        fastca.rao_scott_test(expected)


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_a_contrast_is_the_spread_of_a_difference(people):
    fit = fastca.mca(people, columns=list("ABCD"), supplementary="sex", weights="w")
    boot = fastca.bootstrap(fit, 300, align="axes", seed=1)
    contrast = boot.contrast("sex:1", ("sex", 2))
    close(contrast["difference"], fit.columns.principal[-2] - fit.columns.principal[-1])
    close(contrast["se"], (boot.columns[:, -2] - boot.columns[:, -1]).std(axis=0, ddof=1))
    with pytest.raises(InputError, match="sex:3"):
        boot.contrast("sex:1", "sex:3")


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
@pytest.mark.parametrize("n_rows", [60, 150, 3000])
@pytest.mark.parametrize("design", [None, fastca.Design("stratum"), fastca.Design("stratum", "psu")])
def test_the_design_effects_are_those_of_a_dense_calculation_with_any_empty_cells(n_rows, design, random):
    data = answers(n_rows, [6, 5]).assign(w=random.uniform(1, 3, n_rows))
    data = data.assign(stratum=data.index % 3, psu=data.index % 30)
    fit = fastca.ca(fastca.Cross(data, "q0", "q1", weights="w", design=design))
    totals, covariance = cell_covariance(fit._state, fit._state.sample)
    shares = totals / totals.sum()
    slopes = (np.eye(30) - shares[:, None]) / totals.sum()
    contrasts = np.kron(np.eye(6)[:, 1:] - 1 / 6, np.eye(5)[:, 1:] - 1 / 5)
    scaled = contrasts / np.where(shares > 0, shares, np.inf)[:, None]
    effects = np.linalg.lstsq(contrasts.T @ scaled, scaled.T @ slopes @ covariance @ slopes.T @ scaled)[0]
    test = fastca.rao_scott_test(fit)
    close(
        [test.statistic, test.df],
        [fit.total_inertia / effects.trace(), effects.trace() ** 2 / (effects @ effects).trace()],
    )
