import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from support import answers, close

import fastca
from fastca import FastcaWarning, InputError

QUESTIONS = list("ABCD")


@pytest.fixture
def data(wg93):
    return wg93.assign(w=1 + wg93.index % 5)


def fit_of(data, **options):
    return fastca.mca(data, 3, columns=QUESTIONS, supplementary=["sex", "age"], **options)


@pytest.mark.parametrize("variable", ["age", "A", ("sex", "age")])
def test_masses_means_and_covariances(data, variable, method, tmp_path):
    data.to_csv(tmp_path / "data.csv", index=False)
    points, weights = fit_of(data, weights="w", method=method).rows.principal, data["w"].to_numpy()
    members = list(data.groupby(np.atleast_1d(variable).tolist()).indices.values())
    for source in (data, fastca.Source(tmp_path / "data.csv", memory=0), dd.from_pandas(data, npartitions=3)):
        groups = fit_of(source, weights="w", method=method).groups(variable)
        close(groups.mass, [weights[own].sum() / weights.sum() for own in members])
        close(groups.mean, [np.average(points[own], axis=0, weights=weights[own]) for own in members])
        close(groups.covariance, [np.cov(points[own].T, aweights=weights[own], ddof=0) for own in members])


def test_a_concentration_ellipse_holds_most_of_a_normal_cloud():
    data = answers(20_000, [6] * 14).assign(half=np.arange(20_000) % 2)
    fit = fastca.mca(data, supplementary="half")
    ellipses = fit.groups("half").concentration_ellipses()
    inside = ellipses.contains(fit.rows.principal.reshape(-1, 2, 2))
    close(ellipses.level, 1 - np.exp(-2))
    close(inside.mean(axis=0), ellipses.level, 0.04)
    assert len(fit.plot(regions=ellipses).collections) > len(fit.plot().collections)


def test_homogeneity_of_two_groups_is_their_test_value(data):
    fit = fit_of(data, method="indicator")
    close(fit.groups("sex").homogeneity()["statistic"], fastca.v_test(fit).loc["sex:1"])
    assert len(fit.groups("age").homogeneity()) == 15 * 3
    with pytest.warns(FastcaWarning, match="contrast"):
        fit_of(data, weights="w").groups("sex").homogeneity()


def test_groups_need_a_crisp_variable_of_the_fit(data):
    with pytest.raises(InputError, match="'edu'"):
        fit_of(data).groups("edu")
    with pytest.raises(InputError, match="fuzzy"):
        fit_of(data, recode={"age": fastca.Fuzzy()}).groups("age")


def test_quantile_groups(tmp_path, random):
    data = answers(30_000, [4] * 9).assign(w=random.uniform(0.1, 4, 30_000))
    fit = fastca.mca(data, weights="w")
    for axis in (1, 0):
        expected = np.quantile(
            fit.rows.principal[:, axis], [0.2, 0.4, 0.6, 0.8], weights=data["w"], method="inverted_cdf"
        )
        close(fit.quantiles(5, axis), expected)
    close(fastca.mca(dd.from_pandas(data, npartitions=4), weights="w").quantiles(5), expected)
    fastca.write_scores(fit, data, tmp_path / "scores.csv", quantiles=5)
    shares = data["w"].groupby(pd.read_csv(tmp_path / "scores.csv")["quantile"]).sum() / data["w"].sum()
    assert shares.index.tolist() == [1, 2, 3, 4, 5]
    close(shares, 0.2, 0.002)


def test_ties_that_empty_a_quantile_group():
    with pytest.warns(FastcaWarning, match="of the 10 groups have any"):
        fastca.mca(answers(500, [2, 2]), 1).quantiles(10)


def test_ties_that_make_quantile_groups_unequal(random):
    owns = random.normal(size=(5000, 1)) + random.normal(size=(5000, 7)) > [0, 0.6, 0.9, 1.3, 1.6, 1.9, 2.3]
    with pytest.warns(FastcaWarning, match=f"The 5 groups hold from 1.* to {1 - owns.any(axis=1).mean():.1%} of the"):
        fastca.mca(owns, 1, method="indicator").quantiles(5)


def test_homogeneity_says_when_it_is_no_test(data, random):
    with pytest.warns(FastcaWarning, match="'A' shaped these axes"):
        fit_of(data).groups(("sex", "A")).homogeneity()
    is_extreme = np.abs(fit_of(data).rows.standard[:, 0]) > 1
    party = np.where(is_extreme, random.choice(["a", "b"], 871), "c")
    with pytest.warns(FastcaWarning, match=r"On axis 1, the members of 'a' and 'b' have 2\.\d times the variance"):
        fit_of(data.assign(sex=party)).groups("sex").homogeneity()


def test_a_wave_with_a_split_ballot_counts_as_a_smaller_one():
    data = answers(3000, [3] * 6).assign(wave=np.arange(3000) % 2)
    is_unasked = (data[["wave"]].to_numpy() == 1) & (np.arange(3000)[:, None] // 2 % 3 != np.arange(6) // 2)
    is_unasked[::7] = False
    split = data.astype(float).mask(np.column_stack([is_unasked, np.zeros(3000, bool)]))
    fit = fastca.mca(split, method="indicator", supplementary="wave", missing="pairwise")
    tests = fit.groups("wave").homogeneity()
    errors = fastca.bootstrap(fit, 800, seed=1).contrast("wave:0", "wave:1")["se"] * np.sqrt(fit.eigenvalues)
    close(tests["difference"] / tests["statistic"] / errors.to_numpy(), 1, 0.05)
    close(tests["statistic"] / fastca.v_test(fit).loc["wave:0"].to_numpy(), 1, 0.01)
